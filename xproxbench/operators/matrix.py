"""A matrix, a sparse one, or a LinearOperator of SciPy or PyLops, on `x.ravel()`."""

import copy
import math
from typing import Any, Self

import numpy as np
from array_api_compat import device, is_cupy_array

from ..backend import checks
from ..backend.arrays import (
    Array,
    Shape,
    from_parts,
    is_complex,
    namespace,
    placement,
    to_device_of,
    to_host,
)
from ..backend.gpu import device_of
from ..backend.gradients import is_tracked

# Where PyLops and ASTRA state the shapes of the image and of the data.
_STATED_SHAPES = (("dims", "dimsd"), ("vshape", "sshape"))


def is_linear_operator(candidate: Any) -> bool:
    return all(hasattr(candidate, name) for name in ("matvec", "rmatvec", "shape"))


def is_sparse(candidate: Any) -> bool:
    return hasattr(candidate, "tocsr")


class _Dense:
    def __init__(self, matrix: Any) -> None:
        with device_of(matrix):
            values = to_host(checks.real_or_complex(checks.constant(matrix, "A"), "A"))
        checks.finite_peak(values, "A")
        self._values, self.shape, self.dtype = values, values.shape, values.dtype
        self._placed: dict[object, Array] = {}

    def _on(self, x: Array) -> Array:
        if (key := placement(x)[:3]) not in self._placed:
            self._placed[key] = to_device_of(self._values, x)
        return self._placed[key]

    def matvec(self, x: Array) -> Array:
        return namespace(x).matmul(self._on(x), x)

    def rmatvec(self, y: Array) -> Array:
        xp, matrix = namespace(y), self._on(y)
        return xp.conj(xp.matmul(xp.conj(y), matrix)) if is_complex(y) else xp.matmul(y, matrix)


class _Sparse:
    def __init__(self, matrix: Any) -> None:
        rows = matrix.tocsr()
        if rows.nnz:
            checks.finite_peak(checks.real_or_complex(rows.data, "A"), "A")
        self._rows, self.shape, self.dtype = rows, rows.shape, rows.dtype
        self._columns = rows.conj().T if rows.dtype.kind == "c" else rows.T

    def matvec(self, x: Array) -> Array:
        return self._rows @ x

    def rmatvec(self, y: Array) -> Array:
        return self._columns @ y


class Matrix:
    """Without the image's shape, a square one gives its result the shape of its input."""

    def __init__(self, given: Any, image_shape: Shape | None = None) -> None:
        kind = _Sparse if is_sparse(given) else _Dense
        self.is_stored = not is_linear_operator(given)
        self._flat = kind(given) if self.is_stored else given
        if len(self._flat.shape) != 2:
            raise ValueError(f"A must have two axes, got shape {self._flat.shape}")
        self._rows, self._columns = map(int, self._flat.shape)
        self.is_complex = np.dtype(getattr(self._flat, "dtype", float)).kind == "c"
        self._is_on_gpu = type(given).__module__.startswith("cupy")
        self._image_shape, self._data_shape = image_shape, None
        for names in _STATED_SHAPES:
            image, data = (tuple(map(int, getattr(given, name, ()))) for name in names)
            if image and data and (len(image + data) > 2 or image != data):
                self._image_shape, self._data_shape = image_shape or image, data
        if image_shape and math.prod(image_shape) != self._columns:
            raise ValueError(
                f"image_shape {image_shape} has {math.prod(image_shape)} values, "
                f"but A has {self._columns} columns"
            )

    def shaped(self, image: Shape | None, data: Shape | None) -> Self:
        """Return the same map, with these shapes where it has none of its own."""
        changed = copy.copy(self)
        changed._image_shape = self._image_shape or image
        if data and min(len(data), len(self._data_shape or ())) < 2:
            changed._data_shape = data
        return changed

    def __call__(self, x: Array) -> Array:
        if math.prod(x.shape) != self._columns or self._image_shape not in (None, tuple(x.shape)):
            taken = f"shape {self._image_shape}" if self._image_shape else f"{self._columns} values"
            raise ValueError(f"operator takes an image of {taken}, got shape {tuple(x.shape)}")
        keeps_shape = self._image_shape is None and self._rows == self._columns
        shape = self._data_shape or (tuple(x.shape) if keeps_shape else (self._rows,))
        return namespace(x).reshape(self._applied(self._flat.matvec, x), shape)

    def adjoint(self, y: Array) -> Array:
        if math.prod(y.shape) != self._rows:
            raise ValueError(f"operator has {self._rows} rows, but y has shape {tuple(y.shape)}")
        if self._image_shape is None and self._rows != self._columns:
            raise ValueError(
                f"operator is {self._rows} by {self._columns}, which does not say the image's "
                "shape: pass operators.as_operator(A, image_shape)"
            )
        try:
            x = self._applied(self._flat.rmatvec, y)
        except NotImplementedError:
            raise ValueError("operator has no adjoint: give its LinearOperator rmatvec") from None
        return namespace(y).reshape(x, self._image_shape or tuple(y.shape))

    def _applied(self, product: Any, x: Array) -> Array:
        xp = namespace(x)
        if is_complex(x) and not self.is_complex:
            parts = (self._applied(product, part) for part in (xp.real(x), xp.imag(x)))
            return from_parts(*parts)
        flat = xp.reshape(x, (-1,))
        if isinstance(self._flat, _Dense) or (self._is_on_gpu and is_cupy_array(x)):
            return product(flat)
        if is_tracked(x):
            raise ValueError("no gradient flows through a sparse matrix or a LinearOperator")
        result = checks.real_or_complex(product(to_host(flat)), "the result of operator")
        if is_complex(result) and not is_complex(x):
            raise ValueError("operator returns complex values, so y must be complex too")
        return xp.asarray(result, dtype=x.dtype, device=device(x))
