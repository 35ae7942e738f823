"""What random images show of a linear map: its norm, and whether its adjoint is right."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ..backend import checks
from ..backend.arrays import Array, is_complex, namespace, real_part, to_device_of, total
from ..backend.gradients import as_float

Map: TypeAlias = Callable[[Array], Array]

_ADJOINT_TOLERANCE = 1e-3
_PROBES = 32


def _length(x: Array) -> float:
    x = namespace(x).abs(x) if is_complex(x) else x
    return math.sqrt(as_float(total(x * x)))


def _noise(like: Array, seed: int) -> Array:
    return to_device_of(np.random.default_rng(seed).standard_normal(like.shape), like)


def largest_gain(forward: Map, adjoint: Map, x: Array, iterations: int) -> float:
    """Return a lower bound on the norm, by power iteration."""
    vector, gain = _noise(x, 0), 0.0
    for _ in range(iterations):
        image = forward(vector / _length(vector))
        gain = _length(image)
        if gain == 0:
            break
        vector = adjoint(image / gain)
    return gain


def row_lengths(forward: Map, x: Array) -> Array:
    """Return the length of each row, to about an eighth."""
    squares = sum(forward(_noise(x, seed)) ** 2 for seed in range(_PROBES))
    return namespace(x).sqrt(squares / _PROBES)


def conformed(result: Any, name: str, like: Array, like_name: str = "its input") -> Array:
    """Return a user's array in the dtype of `like`, whose device it must share."""
    check = checks.real_or_complex if is_complex(like) else checks.real_array
    array = check(result, name, min_ndim=min(1, like.ndim))
    checks.same_place(array, name, like, like_name)
    return namespace(like).astype(array, like.dtype, copy=False)


def check_adjoint(forward: Map, adjoint: Map, x: Array, y: Array | None) -> None:
    """Check ⟨A u, w⟩ = ⟨u, Aᵀ w⟩ once: a wrong adjoint would give a wrong image in silence."""
    u = _noise(x, 1)
    image = forward(u)
    if y is not None and image.shape != y.shape:
        raise ValueError(f"operator returns shape {image.shape}, but y has shape {y.shape}")
    checks.finite_peak(image, "the output of operator")
    # With w = A u, both sides are large, and rounding cannot hide a difference.
    left, right = _length(image) ** 2, as_float(total(real_part(u * adjoint(image))))
    if not abs(left - right) <= _ADJOINT_TOLERANCE * left:
        raise ValueError(
            f"operator.adjoint is not the adjoint of operator: <A u, A u> is {left:.6g}, "
            f"but <u, A.adjoint(A u)> is {right:.6g}"
        )
