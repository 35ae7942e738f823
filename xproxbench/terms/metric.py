"""Metrics M ≥ AᵀA/σ², in which a gradient step on the data term is always safe."""

from collections.abc import Callable
from typing import NamedTuple

from ..backend.arrays import Array, namespace
from ..operators.convolution import Convolution

# Dual forward-backward converges below 2.
_LONGEST_DUAL_STEP = 1.9


class Metric(NamedTuple):
    inverse: Callable[[Array], Array]
    #: The step of dual forward-backward, for a prox in this metric.
    eta: float


def fourier_metric(convolution: Convolution, damping: float, sigma: float) -> Metric:
    """Return (AᵀA + damping · I)/σ². The paper's A is its inverse."""
    response = sigma**2 / (convolution.power + damping)
    eta = _LONGEST_DUAL_STEP / float(namespace(response).max(response))
    return Metric(lambda x: convolution.filter(x, response), eta)


def scalar_metric(norm: float, sigma: float) -> Metric:
    """Return ‖A‖² I/σ², in which one dual step is exact."""
    gain = (sigma / norm) ** 2
    return Metric(lambda x: gain * x, 1 / gain)
