"""Choose how far a variational result moves towards that of patches, by the estimated error."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ...backend.arrays import peak, to_device_of, to_host
from ...operators import Mask
from ...operators.base import factors_of
from ...operators.measurement import blurs, only_loses, with_channel_axis
from ..noise.brightness import kept_in
from ..noise.model import Noise, white_noise
from ..posing import Inputs
from ..risk.disturbances import disturbances
from ..risk.interpolation import hidden_data
from ..risk.probes import Disturbance
from ..risk.treatment import Coordinates, Treatment
from ..risk.tuning import Tuner, Tuning
from ..risk.volumes import is_a_blurred_volume
from .denoiser import PatchDenoiser
from .refinement import Refinement

_WHITE = "none", "white"
# A camera's noise is too uneven for an estimate of the risk. Fitted on high-ISO photographs.
_SHARE_OF_A_PHOTOGRAPH = 0.8
# As a share of the noise. A longer step biases the divergence.
_STEP = 0.1
# A group that changes makes a difference jump, so a small image needs several probes.
# Iterative trials are dearer, so they take fewer, and start from a solve of so many iterations.
_PROBED_VALUES, _MOST_PROBES, _ITERATIONS = {False: 2**17, True: 2**15}, 8, 100
# With this share of the pixels, the few that are lost can be filled and the rest denoised.
_NEARLY_ALL = 0.9
# With fewer values, chance outweighs the difference between two risks.
_FEWEST_VALUES = 1024
# Under a blur the data hardly show the error, so patches must lead by this share to be used.
# With a PSF that may be inexact they get at most the second. Fitted on shaken photographs.
_LEAST_UNDER_A_BLUR, _MOST_IF_INEXACT = 0.45, 0.5
# What was measured as noise may be a clean picture's own detail: if it is under this share of the
# bulk's range, or if it is grey and correlated, and patches remove so many times as much.
_FAINT, _BULK, _TOO_MUCH = 0.012, (0.025, 0.975), 1.2
# The skewness of what only patches remove. It is under 0.6 in photographs, and 5 in a star field.
_POINT_SOURCES = 2.0


class _Risk(NamedTuple):
    """Up to a constant, the squared error at a share t is curvature · t² − 2 slope · t."""

    slope: float = 0.0
    curvature: float = 0.0

    @classmethod
    def of(cls, residual: np.ndarray, change: np.ndarray, weights: np.ndarray) -> Self:
        return cls(*(float(np.sum(weights * change * one)) for one in (residual, change)))

    def plus(self, other: Self) -> Self:
        return type(self)(self.slope + other.slope, self.curvature + other.curvature)

    @property
    def least_at(self) -> float:
        return self.slope / self.curvature if self.curvature else 0.0


@dataclass(frozen=True, eq=False)
class _Trial:
    """Both results on a sample whose noise does not grow. Its sums are in a safe unit."""

    inputs: Inputs
    treatment: Treatment
    refinement: Refinement
    tuner: Tuner

    @cached_property
    def unit(self) -> float:
        return peak(self.inputs.y) or 1.0

    def _outcome(self, inputs: Inputs) -> tuple[np.ndarray, np.ndarray]:
        """Return what the variational result leaves of the data, and what patches add to it."""
        settings = replace(self.tuner.settings, callback=None)
        if self.refinement.is_iterative:
            settings = replace(settings, tol=0.0, max_iter=min(settings.max_iter, _ITERATIONS))
        start = self.treatment.restored(inputs, "auto", settings).x
        seen = with_channel_axis(self.inputs.operator, 0)
        both = self.inputs.y - seen(start), seen(self.refinement(inputs, start) - start)
        residual, change = (np.asarray(to_host(one), float) / self.unit for one in both)
        return residual, change

    @cached_property
    def _unmoved(self) -> tuple[np.ndarray, np.ndarray]:
        return self._outcome(self.inputs)

    @cached_property
    def _kept(self) -> np.ndarray:
        return kept_in(self.inputs.y, self.inputs.operator, 0)

    def in_the_holes(self, pixels: int) -> _Risk:
        """Hide some of the data, which stand for all of an image's `pixels` that are lost."""
        hidden, fewer = hidden_data(self.inputs, self.tuner.estimator.seed)
        if fewer is None:
            return _Risk()
        return _Risk.of(*self._outcome(fewer), hidden * (pixels / hidden.sum()))

    def in_the_data(self, disturbance: Disturbance) -> _Risk:
        """Stein's estimate, whose divergence is a finite difference."""
        y, (residual, change) = self.inputs.y, self._unmoved
        weights = self._kept * (1 if disturbance.emphasis is None else disturbance.emphasis**2)
        if disturbance.bias is not None:
            residual = residual - disturbance.bias / self.unit
        probed = _PROBED_VALUES[self.refinement.is_iterative]
        count, covariance = min(math.ceil(probed / residual.size), _MOST_PROBES), 0.0
        for probe in disturbance.shaped(tuple(y.shape), 0, count, self.tuner.estimator.seed, True):
            move = _STEP * disturbance.sigma * probe
            _, moved = self._outcome(replace(self.inputs, y=y + to_device_of(move, y)))
            covariance += float(np.sum(weights * (move / self.unit) * (moved - change)))
        return _Risk.of(residual, change, weights).plus(_Risk(-covariance / (count * _STEP**2)))

    @property
    def erases_points(self) -> bool:
        removed = -self._unmoved[1].mean(axis=0)[self._kept.all(axis=0)]
        return bool(np.mean(removed**3) > _POINT_SOURCES * np.mean(removed**2) ** 1.5)

    @property
    def removes_much_more(self) -> bool:
        residual, change = (self._kept * one for one in self._unmoved)
        return bool(np.linalg.norm(residual - change) > _TOO_MUCH * np.linalg.norm(residual))

    @property
    def harmless_share(self) -> float:
        """That up to which the data change no more than the regularizer changes them."""
        return 2 * _Risk.of(*self._unmoved, self._kept).least_at


def refinement_for(
    inputs: Inputs, tuner: Tuner, tuning: Tuning, noise: Noise, is_given: bool, fills: bool
) -> Refinement | None:
    """Return None where patches do not help. Channels come first.

    Noise that `is_given` is taken at its word. Lost pixels count only if the result `fills` them.
    """
    treatment, is_inexact = tuning.treatment, tuning.allows_for_the_psf(noise)
    if is_inexact and noise.model in _WHITE:
        noise = white_noise(tuning.choices[0].sigma)
    y, factors = inputs.y, factors_of(inputs.operator)
    kept, denoiser = kept_in(y, inputs.operator, 0), PatchDenoiser(noise, tuner.is_colour)
    if np.count_nonzero(kept) < _FEWEST_VALUES or not denoiser.fits(tuple(y.shape)):
        return None
    values, unit = to_host(y)[kept], peak(y) or 1.0
    is_faint = noise.sigma / unit < _FAINT * float(np.ptp(np.quantile(values / unit, _BULK)))
    if not (is_given or fills) and noise.sigma < 1 and np.array_equal(values, np.round(values)):
        return None  # most of it is the rounding to integers
    is_masked = all(isinstance(one, Mask) for one in factors)
    denoises = is_masked and (not fills or kept.mean() >= _NEARLY_ALL)
    is_iterative = fills and noise.model in _WHITE and (is_faint or not denoises)
    if not (is_iterative or (denoises and noise.sigma)) or is_a_blurred_volume(inputs):
        return None
    even = Coordinates(treatment.coordinates.growth, noise.sigma)
    (disturbance,) = (one.within(tuner.scene) for one in disturbances(noise, inputs, even))
    if even.growth:
        inputs = replace(inputs, y=even.parts(y)[0], bounds=None)
        treatment = replace(treatment, coordinates=replace(treatment.coordinates, growth=None))
    steady = replace(denoiser, noise=replace(noise, _growth=None))
    trial = _Trial(inputs, treatment, Refinement(steady, is_iterative), tuner)
    if denoiser.is_for_a_camera and len(kept) == 3:
        share = _SHARE_OF_A_PHOTOGRAPH
    else:
        risk = trial.in_the_data(disturbance) if noise.sigma else _Risk()
        if is_iterative and (only_loses(inputs.operator) or not noise.sigma):
            pixels = math.prod(with_channel_axis(inputs.operator, 0).adjoint(y).shape)
            risk = risk.plus(trial.in_the_holes(max(pixels - int(kept.sum()), 1)))
        share = min(risk.least_at, 1.0)
    if blurs(inputs.operator):
        if share < _LEAST_UNDER_A_BLUR or (is_inexact and trial.erases_points):
            return None
        share = min(share, _MOST_IF_INEXACT) if is_inexact else share
    elif not (is_given or is_iterative):
        is_texture = "correlated" in noise.model and len(kept) == 1 and trial.removes_much_more
        if is_faint or is_texture or trial.erases_points:
            share = min(share, trial.harmless_share)
    return Refinement(denoiser, is_iterative, share) if share > 0 else None
