"""The commonest call on a signal, whose exact solution takes less time than posing it would."""

from functools import partial
from typing import Any

import numpy as np

from ..kernels import cpu, taut_string
from ..regularizers import TV
from .results import Result, with_objective

_LARGEST_WEIGHT = 1e280  # as for the data, in taut_string.h


def denoised_signal(y: Any, weight: Any, regularizer: Any) -> Result | None:
    """Return what the planner would, or None to leave anything unusual or wrong to it."""
    is_plain = type(regularizer) is TV and not (regularizer.spacing or regularizer.huber)
    if not (is_plain and regularizer.weights is None and isinstance(weight, float | int)):
        return None
    if not (
        type(y) is np.ndarray and y.ndim == 1 and y.dtype in (np.float32, np.float64) and y.size > 1
    ):
        return None
    if isinstance(weight, bool) or not 0 < weight < _LARGEST_WEIGHT or not cpu.serves(y):
        return None
    x, is_finite = taut_string.denoised(y, weight)
    if not is_finite:
        return None
    result = Result(x=x, iterations=1, converged=True, reason="exact", gap=0.0)
    return with_objective(partial(_objective, x, y.copy(), weight), result)


def _objective(x: np.ndarray, y: np.ndarray, weight: float) -> float:
    x = x.astype(np.float64)
    return float(np.square(x - y).sum() / 2 + weight * np.abs(np.diff(x)).sum())
