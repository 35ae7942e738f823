"""Three ways to draw the image, given its prior and the noise. Values are in units of δ₁.

Each takes x, each pixel's p and β, and σ, and returns the next x.
"""

import math
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from ...backend.arrays import Array, epsilon, namespace, to_device_of
from ...backend.scalars import read
from ...functions.least_squares import LeastSquares
from ...functions.vectors import linear_combination, square
from ...kernels.stencils import each_value
from ...operators.convolution import Convolution
from ...prox.generalised_gaussian import image_ascent
from ...prox.mixture import prior_pull
from .metric import fourier_metric, scalar_metric

# The share of trajectories that HMC's step is tuned to accept, and how fast it is tuned.
_ACCEPTED, _TUNING = 0.7, 0.1
# Those of a Langevin step's prox. They go on from the dual of the step before.
_DUAL_STEPS = 2


class Sampler(Protocol):
    #: The draws that a Metropolis test has turned down.
    rejected: int
    #: By how much its draws overstate the variance of the residual.
    inflation: float

    def __call__(self, x: Array, shape: Array, scale: Array, sigma: float, tunes: bool) -> Array:
        """It may change its steps only while it `tunes`."""


def _normal(random: np.random.Generator, like: Array) -> Array:
    """It is drawn on the host, so that a seed means the same on every backend."""
    dtype = np.float32 if epsilon(like) > 1e-10 else np.float64
    return to_device_of(random.standard_normal(like.shape, dtype), like)


def _blur(data: LeastSquares) -> Convolution:
    assert data.operator.convolution is not None
    return data.operator.convolution


class Langevin:
    """The proximal unadjusted Langevin algorithm: P-ULA, or PP-ULA with a `damping`.

    With Q = KᵀK + damping · I, or else ‖K‖² I, it takes a forward-backward step in the metric Q,
    and adds noise of covariance 2 step σ² Q⁻¹. No test corrects the bias of that step.
    """

    rejected = 0

    def __init__(
        self, data: LeastSquares, random: np.random.Generator, step: float, damping: float | None
    ) -> None:
        self._data, self._random, self._step = data, random, step
        if damping is None:
            self._metric, self._root_response = scalar_metric(data.operator.norm, 1.0), None
        else:
            self._metric = fourier_metric(_blur(data), damping, 1.0)
            self._root_response = (_blur(data).power + damping) ** -0.5
        # Along a frequency that the data settle, a step of length h gives 1/(1 − h/2) its variance.
        power = _blur(data).power
        lengths = step * power / (data.operator.norm**2 if damping is None else power + damping)
        self.inflation = _blur(data).mean_square((1 - lengths / 2) ** -0.5)
        self._w = namespace(data.y).zeros_like(data.y)

    def __call__(self, x: Array, shape: Array, scale: Array, sigma: float, tunes: bool) -> Array:
        metric, step, gradient = self._metric, self._step, self._data.gradient(x)
        prior = x, shape, scale, metric.eta, step * sigma**2, 0.0
        u, _ = metric.primal_step(x, self._w, step, gradient, x)
        root = namespace(x).abs(x)
        for _ in range(_DUAL_STEPS):
            self._w, root = image_ascent(each_value(x), self._w, u, root, *prior)
            u, _ = metric.primal_step(x, self._w, step, gradient, u)
        noise, size = _normal(self._random, x), math.sqrt(2 * step) * sigma
        if self._root_response is None:
            return linear_combination(u, size / self._data.operator.norm, noise)
        return linear_combination(u, size, _blur(self._data).filter(noise, self._root_response))


@dataclass(eq=False)
class Hamiltonian:
    """Leapfrog steps and a Metropolis test, with the mass matrix (KᵀK + damping · I)/σ²."""

    data: LeastSquares
    random: np.random.Generator
    damping: float
    leaps: int = 10
    step: float = 0.05
    rejected: int = field(default=0, init=False)
    inflation: float = field(default=1.0, init=False)

    def __post_init__(self) -> None:
        self._root_response = (_blur(self.data).power + self.damping) ** -0.5

    def __call__(self, x: Array, shape: Array, scale: Array, sigma: float, tunes: bool) -> Array:
        blur, operator = _blur(self.data), self.data.operator

        def forces(x: Array) -> tuple[Array, list[Array]]:
            """Return the gradient, whitened by the mass matrix, and the energy's two sums."""
            residual = operator.misfit(x, self.data.y)
            pull, energy = prior_pull(
                each_value(x), x, operator.adjoint(residual), shape, scale, sigma**-2
            )
            return blur.filter(pull, self._root_response), [square(residual), energy]

        # A length that varies keeps any mode from returning to where it began.
        step = sigma * self.step * self.random.uniform(0.8, 1.2)
        momentum, (force, sums), end = _normal(self.random, x), forces(x), x
        before = [square(momentum), *sums]
        for leap in range(self.leaps):
            momentum = linear_combination(momentum, -step if leap else -step / 2, force)
            end = linear_combination(end, step, blur.filter(momentum, self._root_response))
            force, sums = forces(end)
        values = read(*before, square(linear_combination(momentum, -step / 2, force)), *sums)
        motion, misfit, prior = (a - b for a, b in zip(values[:3], values[3:], strict=True))
        fall = motion / 2 + misfit / (2 * sigma**2) + prior
        chance = math.exp(min(fall, 0.0)) if math.isfinite(fall) else 0.0
        if tunes:
            self.step *= math.exp(_TUNING * (chance - _ACCEPTED))
        if self.random.random() < chance:
            return end
        self.rejected += 1
        return x
