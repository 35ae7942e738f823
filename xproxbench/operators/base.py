"""What all operators share: checked calls, composition and norms."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np

from ..backend import checks
from ..backend.arrays import Array, Shape
from ..backend.boundary import any_array
from ..backend.containers import Axes


def is_operator(candidate: Any) -> bool:
    return callable(candidate) and callable(getattr(candidate, "adjoint", None))


class Operator(ABC):
    """A linear map on the arrays of any array-API library."""

    # Makes `A @ array` and `array @ A` plain type errors.
    __array_ufunc__ = None
    #: Whether A Aᵀ is the identity. The data term then has an exact prox.
    _has_orthonormal_rows = False
    #: Whether Aᵀ A is.
    _has_orthonormal_columns = False

    @any_array("x", lambda self, axes: self._axes_after(axes))
    def __call__(self, x: Array) -> Array:
        return self._forward(checks.real_array(x, "x"))

    @any_array("y", lambda self, axes: self._axes_before(axes))
    def adjoint(self, y: Array) -> Array:
        return self._adjoint(checks.real_array(y, "y"))

    def norm(self, shape: Shape) -> float:
        """Return a bound on the spectral norm, for inputs of this shape."""
        return self._norm(np.zeros(shape))

    @property
    def T(self) -> "Operator":
        """The adjoint, as an operator."""
        return _Adjoint(self)

    def _defaulting_to(self, channel_axis: int | None) -> Self:
        """Return this operator, with a call's `channel_axis` unless it has its own."""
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

    @abstractmethod
    def _forward(self, x: Array) -> Array: ...

    @abstractmethod
    def _adjoint(self, y: Array) -> Array: ...

    @abstractmethod
    def _norm(self, x: Array) -> float: ...


class _Adjoint(Operator):
    def __init__(self, operator: Operator) -> None:
        self._operator = operator
        self._has_orthonormal_rows = operator._has_orthonormal_columns
        self._has_orthonormal_columns = operator._has_orthonormal_rows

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


def _compose(outer: Any, inner: Any) -> Operator:
    from .composition import Composition, factors_of  # it subclasses Operator

    for side in (outer, inner):
        if not is_operator(side):
            raise ValueError(
                f"@ composes operators, which have __call__ and adjoint, got {type(side).__name__}"
                "; to apply an operator, call it"
            )
    return Composition([*factors_of(outer), *factors_of(inner)])
