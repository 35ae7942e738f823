"""Users' own operators: any object with `__call__` and `adjoint`."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from ..backend import checks
from ..backend.arrays import Array, namespace, to_device_of, total
from ..backend.gradients import as_float
from ..backend.lending import call_users
from .base import Operator

_POWER_ITERATIONS, _SPOT_CHECKS = 40, 3
# Power iteration approaches the norm from below, and too long a step diverges.
_NORM_MARGIN = 1.05
_ADJOINT_TOLERANCE = 1e-3


def _length(x: Array) -> float:
    return math.sqrt(as_float(total(x * x)))


def _noise(like: Array, seed: int) -> Array:
    return to_device_of(np.random.default_rng(seed).standard_normal(like.shape), like)


class Foreign(Operator):
    """Holds a user's operator to the input's dtype, and finds its norm."""

    def __init__(self, wrapped: Any) -> None:
        self._wrapped = wrapped

    def _forward(self, x: Array) -> Array:
        return conformed(call_users(self._wrapped, x), "operator(x)", x)

    def _adjoint(self, y: Array) -> Array:
        return conformed(call_users(self._wrapped.adjoint, y), "operator.adjoint(y)", y)

    def _norm(self, x: Array) -> float:
        stated = getattr(self._wrapped, "norm", None)
        if callable(stated):
            method, stated = stated, None
            with suppress(TypeError):  # another library's `norm`, which takes no shape
                stated = call_users(method, tuple(x.shape))
        if stated is None:
            return _NORM_MARGIN * self._gain(x, _POWER_ITERATIONS)
        norm, gain = checks.nonnegative(stated, "operator.norm"), self._gain(x, _SPOT_CHECKS)
        if gain > norm * _NORM_MARGIN:
            raise ValueError(
                f"operator.norm is {norm:g}, but it lengthens an image {gain:.3g} times"
            )
        return norm

    def _gain(self, x: Array, iterations: int) -> float:
        """Return a lower bound on the norm, by power iteration."""
        vector, gain = _noise(x, 0), 0.0
        for _ in range(iterations):
            image = self._forward(vector / _length(vector))
            gain = _length(image)
            if gain == 0:
                break
            vector = self._adjoint(image / gain)
        return gain


def conformed(result: Any, name: str, like: Array, like_name: str = "its input") -> Array:
    """Return a user's array in the dtype of `like`, whose device it must share."""
    array = checks.real_array(result, name, min_ndim=min(1, like.ndim))
    checks.same_place(array, name, like, like_name)
    return namespace(like).astype(array, like.dtype, copy=False)


def check_adjoint(operator: Operator, x: Array, y: Array) -> None:
    """Check ⟨A u, w⟩ = ⟨u, Aᵀ w⟩ once: a wrong adjoint would give a wrong image in silence."""
    u = _noise(x, 1)
    image = operator._forward(u)
    if image.shape != y.shape:
        raise ValueError(f"operator returns shape {image.shape}, but y has shape {y.shape}")
    checks.finite_peak(image, "the output of operator")
    # With w = A u, both sides are large, and rounding cannot hide a difference.
    left, right = _length(image) ** 2, as_float(total(u * operator._adjoint(image)))
    if not abs(left - right) <= _ADJOINT_TOLERANCE * left:
        raise ValueError(
            f"operator.adjoint is not the adjoint of operator: <A u, A u> is {left:.6g}, "
            f"but <u, A.adjoint(A u)> is {right:.6g}"
        )
