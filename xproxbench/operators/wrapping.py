"""Operators from other libraries."""

from collections.abc import Sequence
from typing import Any

from ..backend import checks
from .base import Foreign, Operator, is_operator
from .matrix import Matrix, is_linear_operator, is_sparse


def as_operator(A: Any, image_shape: Sequence[int] | None = None) -> Operator:
    """Return the operator x ↦ A @ x.ravel(), for images of this shape.

    `A` is a matrix, a sparse one, or a LinearOperator of SciPy or PyLops, real or complex. Its
    result is one vector, unless it states a shape as PyLops does. In a model, `y` may have any
    shape of that size. `image_shape` may be left out where `A` states it, or is square.

    A dense matrix moves to the image's device. The others run where they are, so one on the host
    costs a GPU two transfers a call.

    >>> as_operator([[1, 1, 0, 0], [0, 0, 1, 1]], (2, 2)).adjoint([3.0, 5.0])
    array([[3., 3.],
           [5., 5.]])
    """
    if is_operator(A) and not (is_linear_operator(A) or is_sparse(A)):
        raise ValueError(f"A must be a matrix or a LinearOperator; pass a {type(A).__name__} as is")
    shape = None if image_shape is None else checks.extents(image_shape, "image_shape")
    return Foreign(Matrix(A, shape))
