"""Stein's unbiased estimates of a risk ‖B A (x − x₀)‖², which need no clean image x₀.

With probes z of unit variance and the solver's derivative dx along each, the estimate is
‖B (A x − y)‖² − σ² tr(BᵀB) + 2 σ² mean⟨B A dx, B z⟩. The prediction risk takes B = I. The projected
risk, (7) of Deledalle et al. (2012), takes A's pseudo-inverse, less the frequencies that A all but
removes. For uneven or correlated noise, the probes have its covariance.
"""

import math
import statistics
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from ...backend.arrays import Array, at, namespace, total
from ...functions.least_squares import LeastSquares
from ...functions.vectors import spread_and_length, square
from ...operators.convolution import Convolution
from ...operators.cosine import CosineFilter
from ...operators.observation import Observation
from ...operators.padding import PaddedConvolution
from ...solvers.conjugate_gradients import ConjugateGradients, Gram

RISKS = ("projected", "prediction")
# As a share of A's norm. The inverse of a fainter frequency is mostly noise, and swamps the
# estimate. The floor rises with the ratio of the noise to the data's spread.
_LOWEST_FLOOR, _HIGHEST_FLOOR, _FLOOR_PER_NOISE = 0.05, 0.5, 0.3
_INVERSE_ERROR = 1e-3

Map: TypeAlias = Callable[[Array], Array]


class Risk:
    """Values are for one measurement. Images are those that `fit` takes."""

    def __init__(
        self,
        kind: str,
        fit: LeastSquares,
        sigma: float,
        probes: Sequence[Array],
        is_even: bool = True,
        emphasis: Array | None = None,
    ) -> None:
        self._fit, self._sigma, keep = fit, sigma, fit.operator.keep
        self._count = math.prod(fit.y.shape) if keep is None else float(total(keep))
        self._whiten: Map = lambda v: v
        trace: float | None = self._count
        adjoint = None
        if emphasis is not None:
            self._whiten = lambda v: emphasis * v
        if kind == "projected" and not fit.operator.has_orthonormal_rows:
            self._whiten, adjoint, trace = _pseudo_inverse(fit, self._floor() * fit.operator.norm)
        whitened = [self._whiten(probe) for probe in probes]
        #: BᵀB z, so that B need not be applied to each derivative.
        self._probes = list(map(adjoint or self._whiten, whitened))
        if not (is_even and trace):
            trace = statistics.fmean(float(square(z)) for z in whitened)
        #: That of the data themselves.
        self.of_the_noise = sigma**2 * trace / self._count

    def _floor(self) -> float:
        spread = spread_and_length(self._fit.y)[0]
        signal = math.sqrt(max(spread**2 / self._count - self._sigma**2, 0.0))
        floor = _FLOOR_PER_NOISE * self._sigma / signal if signal else math.inf
        return min(max(floor, _LOWEST_FLOOR), _HIGHEST_FLOOR)

    def estimate(self, x: Array, tangents: Sequence[Array]) -> float:
        misfit, whiten = self._fit.operator.misfit, self._whiten
        divergence = statistics.fmean(
            float(total(misfit(tangent) * probe))
            for tangent, probe in zip(tangents, self._probes, strict=True)
        )
        residual = float(square(whiten(misfit(x, self._fit.y))))
        return (residual + 2 * self._sigma**2 * divergence) / self._count - self.of_the_noise

    def of_error(self, error: Array) -> float:
        """Return the true risk, for x − x₀."""
        return float(square(self._whiten(self._fit.operator.misfit(error)))) / self._count


def _periodic_twin(operator: Observation, y: Array) -> Convolution | None:
    """Any B gives an unbiased estimate of its own risk, so B may ignore the blur's border."""
    blur = operator.blur
    if operator.keep is not None or not isinstance(blur, PaddedConvolution):
        return None
    fits = all(width <= size for width, size in zip(blur.psf.shape, y.shape, strict=True))
    return Convolution(blur.psf, tuple(y.shape), y) if fits else None


def _pseudo_inverse(fit: LeastSquares, floor: float) -> tuple[Map, Map | None, float | None]:
    """Return B, up to a rotation, Bᵀ if that differs, and tr(BᵀB) where a transform gives it."""
    operator, y = fit.operator, fit.y
    xp = namespace(y)
    if convolution := operator.convolution or _periodic_twin(operator, y):
        gains = xp.sqrt(convolution.power)
        response = xp.where(gains > floor, 1 / xp.maximum(gains, floor), 0.0)
        impulse = at(xp.zeros_like(y), (0,) * y.ndim).set(1.0)
        trace = math.prod(y.shape) * float(square(convolution.filter(impulse, response)))
        return lambda v: convolution.filter(v, response), None, trace
    if operator.cosine_gains is not None:
        gains = np.abs(operator.cosine_gains)
        response = np.where(gains > floor, 1 / np.maximum(gains, floor), 0.0)
        invert, trace = CosineFilter(response, y), math.prod(y.shape) * float(np.mean(response**2))
        return invert, None, trace
    # No transform makes A diagonal, so Tikhonov's inverse fades the faint frequencies out.
    solve = ConjugateGradients([Gram.of(operator, floor**-2)], _INVERSE_ERROR)
    return (
        lambda v: solve(operator.adjoint(v) / floor**2),
        lambda x: operator.forward(solve(x)) / floor**2,
        None,
    )
