"""Metrics M ≥ AᵀA/σ², in which a gradient step on the data term is always safe."""

from collections.abc import Callable
from typing import NamedTuple

from ...backend.arrays import Array, namespace
from ...functions.vectors import linear_combination, scaled_sum_and_move
from ...kernels.stencils import each_value
from ...operators.convolution import Convolution

# Dual forward-backward converges below 2.
_LONGEST_DUAL_STEP = 1.9


class Metric(NamedTuple):
    #: It takes x, w, a step, a gradient and a `last` point. It returns
    #: x − M⁻¹(w + step · gradient), and the squared distance of that from `last`.
    primal_step: Callable[[Array, Array, float, Array, Array], tuple[Array, Array]]
    #: The step of dual forward-backward, for a prox in this metric.
    eta: float


def fourier_metric(convolution: Convolution, damping: float, sigma: float) -> Metric:
    """Return (AᵀA + damping · I)/σ². The paper's A is its inverse."""
    response = sigma**2 / (convolution.power + damping)
    eta = _LONGEST_DUAL_STEP / float(namespace(response).max(response))

    def primal_step(
        x: Array, w: Array, step: float, gradient: Array, last: Array
    ) -> tuple[Array, Array]:
        move = convolution.filter(linear_combination(w, step, gradient), response)
        return scaled_sum_and_move(each_value(x), x, move, None, last, -1.0, 0.0)

    return Metric(primal_step, eta)


def scalar_metric(norm: float, sigma: float) -> Metric:
    """Return ‖A‖² I/σ², in which one dual step is exact."""
    gain = (sigma / norm) ** 2

    def primal_step(
        x: Array, w: Array, step: float, gradient: Array, last: Array
    ) -> tuple[Array, Array]:
        return scaled_sum_and_move(each_value(x), x, w, gradient, last, -gain, -gain * step)

    return Metric(primal_step, 1 / gain)
