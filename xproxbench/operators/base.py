"""What all operators share: checked calls, norms, adjoints, their algebra, and users' own."""

import copy
import inspect
import itertools
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, Self

import numpy as np

from ..backend import checks
from ..backend.arrays import Array, Shape, as_complex, from_parts, is_complex, namespace, real_part
from ..backend.boundary import any_array
from ..backend.containers import Axes
from ..backend.zero_copy import call_users
from .matrix import Matrix, is_linear_operator, is_sparse
from .probing import Map, conformed, largest_gain

_POWER_ITERATIONS, _SPOT_CHECKS = 40, 3
# Power iteration approaches the norm from below, and too long a step diverges.
_NORM_MARGIN = 1.05


def is_operator(candidate: Any) -> bool:
    has_both = callable(candidate) and callable(getattr(candidate, "adjoint", None))
    return has_both or is_linear_operator(candidate) or is_sparse(candidate)


class Operator:
    """A linear map on the arrays of any array-API library.

    A subclass defines `forward` and `adjoint`, and also `norm` if a bound is known.
    """

    # Makes `A @ array` and `array @ A` plain type errors.
    __array_ufunc__ = None
    #: Whether A Aᵀ is the identity. The data term then has an exact prox.
    has_orthonormal_rows = False
    #: Whether Aᵀ A is.
    _has_orthonormal_columns = False
    #: Whether none of its entries is negative, so that it is its own |A|.
    _is_nonnegative = False
    #: Whether each datum is one pixel's value, or is lost.
    _only_loses = False
    #: Whether its own code takes complex values. Otherwise it is applied to each part.
    _takes_complex = False
    #: Whether it turns real values into complex ones.
    _is_complex = False
    #: Whether a user wrote some of it.
    _is_foreign = False

    def __init_subclass__(cls) -> None:
        cls._is_foreign = cls._is_foreign or "forward" in vars(cls)

    @any_array("x", lambda self, axes: self._axes_after(axes))
    def __call__(self, x: Array) -> Array:
        """Apply the operator to an image."""
        return self._applied(self._forward, checks.real_or_complex(x, "x"))

    def forward(self, x: Array) -> Array:
        """Apply the operator to an image, as a call does."""
        return self(x)

    @any_array("y", lambda self, axes: self._axes_before(axes))
    def adjoint(self, y: Array) -> Array:
        """Apply its adjoint to data."""
        return self._applied(self._adjoint, checks.real_or_complex(y, "y"))

    def norm(self, shape: Shape) -> float:
        """Return a bound on the spectral norm, for inputs of this shape."""
        return self._norm(np.zeros(shape))

    @property
    def T(self) -> "Operator":
        """The adjoint, as an operator."""
        return _Adjoint(self)

    def _applied(self, direction: Map, x: Array) -> Array:
        if self._takes_complex or not is_complex(x):
            return direction(x)
        return from_parts(direction(namespace(x).real(x)), direction(namespace(x).imag(x)))

    def _defaulting_to(self, channel_axis: int | None) -> "Operator":
        """Return this operator, with a call's `channel_axis` unless it has its own."""
        return self

    def _shaped(self, image: Shape | None, data: Shape | None) -> "Operator":
        """Return this operator, with a call's shapes if it works on flat vectors."""
        return self

    def _axes_after(self, axes: Axes) -> Axes:
        """Return those of A x, so that xarray's labels follow them."""
        return axes

    def _axes_before(self, axes: Axes) -> Axes:
        """Return those of Aᵀy."""
        return axes

    def __matmul__(self, inner: Any) -> "Operator":
        return _compose(self, inner)

    def __rmatmul__(self, outer: Any) -> "Operator":
        return _compose(outer, self)

    def __add__(self, other: Any) -> "Operator":
        return _Sum(self, other)

    def __mul__(self, factor: Any) -> "Operator":
        return _multiple(factor, self)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Operator":
        return -1 * self

    def __sub__(self, other: Any) -> "Operator":
        return self + (-Composition(factors_of(other)) if is_operator(other) else other)

    def __rsub__(self, other: Any) -> "Operator":
        return (-self).__add__(other)

    def __truediv__(self, divisor: Any) -> "Operator":
        return self.__mul__(1 / divisor)

    def _times(self, factor: complex) -> "Operator | None":
        """Return a multiple of it as one operator of its own kind, if there is one."""
        return None

    def _joined(self, outer: "Sequence[Operator]", inner: "Sequence[Operator]") -> "list[Operator]":
        """Return the factors of a product. It is the last of `outer`."""
        return [*outer, *inner]

    def _defines(self, name: str) -> bool:
        return getattr(type(self), name) is not getattr(Operator, name)

    def _by_its_own(self, name: str, x: Array) -> Array:
        if not self._defines(name):
            raise ValueError(f"operator {type(self).__name__} must define {name}")
        return conformed(call_users(getattr(self, name), x), f"operator.{name}", x)

    # Our own operators replace these three, and so skip the checks of a public call.
    def _forward(self, x: Array) -> Array:
        return self._by_its_own("forward", x)

    def _adjoint(self, y: Array) -> Array:
        return self._by_its_own("adjoint", y)

    def _norm(self, x: Array) -> float:
        if self._defines("norm"):
            return checks.nonnegative(self.norm(tuple(x.shape)), "operator.norm")
        return probed_norm(self._forward, self._adjoint, x)


class _Adjoint(Operator):
    def __init__(self, operator: Operator) -> None:
        self._operator = operator
        self.has_orthonormal_rows = operator._has_orthonormal_columns
        self._has_orthonormal_columns = operator.has_orthonormal_rows
        self._takes_complex, self._is_complex = operator._takes_complex, operator._is_complex
        self._is_foreign = operator._is_foreign

    def _defaulting_to(self, channel_axis: int | None) -> Self:
        return type(self)(self._operator._defaulting_to(channel_axis))

    def _forward(self, x: Array) -> Array:
        return self._operator._adjoint(x)

    def _adjoint(self, y: Array) -> Array:
        return self._operator._forward(y)

    def _axes_after(self, axes: Axes) -> Axes:
        return self._operator._axes_before(axes)

    def _axes_before(self, axes: Axes) -> Axes:
        return self._operator._axes_after(axes)

    def _norm(self, x: Array) -> float:
        return self._operator._norm(self._forward(x))


class Composition(Operator):
    """`factors[0] @ factors[1] @ ...`: the last factor acts first."""

    _takes_complex = True

    def __init__(self, factors: Sequence[Operator]) -> None:
        self._factors = tuple(factors)
        self.has_orthonormal_rows = all(f.has_orthonormal_rows for f in factors)
        self._has_orthonormal_columns = all(f._has_orthonormal_columns for f in factors)
        self._is_nonnegative = all(f._is_nonnegative for f in factors)
        self._is_complex = any(f._is_complex for f in factors)
        self._is_foreign = any(f._is_foreign for f in factors)

    def _defaulting_to(self, channel_axis: int | None) -> Operator:
        return Composition([factor._defaulting_to(channel_axis) for factor in self._factors])

    def _shaped(self, image: Shape | None, data: Shape | None) -> Operator:
        if factors := list(self._factors):
            factors[-1] = factors[-1]._shaped(image, None)
            factors[0] = factors[0]._shaped(None, data)
        return Composition(factors)

    def _forward(self, x: Array) -> Array:
        for factor in reversed(self._factors):
            x = factor._applied(factor._forward, x)
        return x

    def _adjoint(self, y: Array) -> Array:
        for factor in self._factors:
            y = factor._applied(factor._adjoint, y)
        return y

    def _axes_after(self, axes: Axes) -> Axes:
        for factor in reversed(self._factors):
            axes = factor._axes_after(axes)
        return axes

    def _axes_before(self, axes: Axes) -> Axes:
        for factor in self._factors:
            axes = factor._axes_before(axes)
        return axes

    def _norm(self, x: Array) -> float:
        bound = 1.0
        for factor in reversed(self._factors):
            bound *= factor._norm(x if factor._takes_complex else real_part(x))
            x = factor._applied(factor._forward, x)
        return bound


class OfParts(Operator):
    """Several operators that take the same image."""

    _takes_complex = True

    def __init__(self, parts: Sequence[Any]) -> None:
        self._parts: list[Operator] = [Composition(factors_of(part)) for part in parts]
        self._is_complex = any(part._is_complex for part in self._parts)
        self._is_foreign = any(part._is_foreign for part in self._parts)

    def _with(self, change: Callable[[Operator], Operator]) -> Self:
        changed = copy.copy(self)
        changed._parts = list(map(change, self._parts))
        return changed

    def _defaulting_to(self, channel_axis: int | None) -> Self:
        return self._with(lambda part: part._defaulting_to(channel_axis))

    def _each(self, x: Array) -> list[Array]:
        return _of_one_dtype([part._forward(x) for part in self._parts])

    def _adjoints(self, data: Sequence[Array]) -> Array:
        images = [part._adjoint(y) for part, y in zip(self._parts, data, strict=True)]
        return _added(images, "adjoints")

    def _tightened(self, bound: float, x: Array) -> float:
        """The parts seldom stretch the same image most, so their norms overstate the whole's."""
        return min(bound, probed_norm(self._forward, self._adjoint, x))


def _of_one_dtype(arrays: list[Array]) -> list[Array]:
    return list(map(as_complex, arrays)) if any(map(is_complex, arrays)) else arrays


def _added(arrays: list[Array], name: str) -> Array:
    """Unlike shapes would broadcast in silence."""
    if len(shapes := dict.fromkeys(tuple(one.shape) for one in arrays)) > 1:
        raise ValueError(f"the operators' {name} differ in shape: {', '.join(map(str, shapes))}")
    first, *others = _of_one_dtype(arrays)
    return sum(others, first)


class _Sum(OfParts):
    def __init__(self, first: Any, second: Any) -> None:
        for part in (first, second):
            if not is_operator(part):
                raise ValueError(
                    f"+ and - take operators, got {type(part).__name__}; "
                    "the identity is Diagonal(1)"
                )
        super().__init__([first, second])

    @property
    def _is_nonnegative(self) -> bool:  # type: ignore[override]
        return all(part._is_nonnegative for part in self._parts)

    def _shaped(self, image: Shape | None, data: Shape | None) -> Self:
        return self._with(lambda part: part._shaped(image, data))

    def _forward(self, x: Array) -> Array:
        return _added(self._each(x), "results")

    def _adjoint(self, y: Array) -> Array:
        return self._adjoints([y] * len(self._parts))

    def _axes_after(self, axes: Axes) -> Axes:
        return self._parts[0]._axes_after(axes)

    def _axes_before(self, axes: Axes) -> Axes:
        return self._parts[0]._axes_before(axes)

    def _norm(self, x: Array) -> float:
        return self._tightened(sum(part._norm(x) for part in self._parts), x)


class _Scaling(Operator):
    _takes_complex = True

    def __init__(self, factor: complex) -> None:
        self._factor, self._is_complex = factor, isinstance(factor, complex)
        self._is_nonnegative = not self._is_complex and factor.real >= 0

    def _forward(self, x: Array) -> Array:
        return self._factor * (as_complex(x) if self._is_complex else x)

    def _adjoint(self, y: Array) -> Array:
        return self._factor.conjugate() * (as_complex(y) if self._is_complex else y)

    def _norm(self, x: Array) -> float:
        return abs(self._factor)


def _multiple(factor: Any, operator: Operator) -> Operator:
    if getattr(factor, "ndim", 0) or is_operator(factor):
        raise ValueError("* takes a number: use @ to compose operators, and Diagonal for an array")
    number = complex(factor) if np.iscomplexobj(factor) else checks.number(factor, "the factor")
    checks.number(abs(number), "the factor")
    factors = list(factors_of(operator))
    # A blur that takes it in keeps its fast solvers, and an outer mask still marks lost data.
    for k, one in enumerate(factors):
        if scaled := one._times(number):
            return Composition([*factors[:k], scaled, *factors[k + 1 :]])
    outer = list(itertools.takewhile(lambda one: one._only_loses, factors))
    return Composition([*outer, _Scaling(number), *factors[len(outer) :]])


def probed_norm(forward: Map, adjoint: Map, x: Array) -> float:
    return _NORM_MARGIN * largest_gain(forward, adjoint, x, _POWER_ITERATIONS)


class Foreign(Operator):
    """Holds a user's operator to the input's dtype, and finds its norm."""

    _takes_complex = True

    def __init__(self, wrapped: Any) -> None:
        self._wrapped = wrapped
        self._is_complex = isinstance(wrapped, Matrix) and wrapped.is_complex
        self._is_foreign = not (isinstance(wrapped, Matrix) and wrapped.is_stored)

    def _shaped(self, image: Shape | None, data: Shape | None) -> Operator:
        is_flat = isinstance(self._wrapped, Matrix)
        return Foreign(self._wrapped.shaped(image, data)) if is_flat else self

    def _forward(self, x: Array) -> Array:
        x = as_complex(x) if self._is_complex else x
        return conformed(call_users(self._wrapped, x), "operator(x)", x)

    def _adjoint(self, y: Array) -> Array:
        y = as_complex(y) if self._is_complex else y
        return conformed(call_users(self._wrapped.adjoint, y), "operator.adjoint(y)", y)

    def _norm(self, x: Array) -> float:
        stated = getattr(self._wrapped, "norm", None)
        if callable(stated):
            method, stated = stated, None
            with suppress(TypeError):  # another library's `norm`, which takes no shape
                stated = call_users(method, tuple(x.shape))
        if stated is None:
            return probed_norm(self._forward, self._adjoint, x)
        norm = checks.nonnegative(stated, "operator.norm")
        gain = largest_gain(self._forward, self._adjoint, x, _SPOT_CHECKS)
        if gain > norm * _NORM_MARGIN:
            raise ValueError(
                f"operator.norm is {norm:g}, but it multiplies the norm of an image {gain:.3g} "
                "times"
            )
        return norm


def factors_of(operator: Any) -> tuple[Operator, ...]:
    """Return those of a model's `operator`. None has none."""
    if operator is None:
        return ()
    if not is_operator(operator):
        advice = "; a matrix needs as_operator, and a PSF Blur" * hasattr(operator, "shape")
        raise ValueError(
            f"operator must have __call__ and adjoint, got {type(operator).__name__}{advice}"
        )
    if isinstance(operator, Operator):
        return operator._factors if isinstance(operator, Composition) else (operator,)
    is_flat = is_sparse(operator) or (is_linear_operator(operator) and not _is_shaped(operator))
    return (Foreign(Matrix(operator) if is_flat else operator),)


def _is_shaped(operator: Any) -> bool:
    """Say whether `adjoint` takes an array. That of SciPy or PyLops returns another operator."""
    try:
        inspect.signature(operator.adjoint).bind(None)
    except (AttributeError, TypeError, ValueError):
        return False
    return callable(operator)


def _compose(outer: Any, inner: Any) -> Operator:
    for side in (outer, inner):
        if not is_operator(side):
            raise ValueError(
                f"@ composes operators, which have __call__ and adjoint, got {type(side).__name__}"
                "; to apply an operator, call it"
            )
    outer, inner = factors_of(outer), factors_of(inner)
    return Composition(outer[-1]._joined(outer, inner) if outer else inner)
