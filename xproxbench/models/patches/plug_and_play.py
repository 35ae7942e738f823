"""Restoration with a denoiser in place of a regularizer."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from ...backend import checks
from ...backend.arrays import Array, epsilon
from ...backend.boundary import any_array
from ...backend.gradients import as_float, detached
from ...backend.zero_copy import call_users
from ...functions.vectors import spread_and_length, square
from ...kernels.patch_groups import Grouping
from ...operators import Gradient
from ...operators.probing import conformed
from ...planning.resolvents import data_prox
from ...solvers.driver import drive
from ...solvers.half_quadratic import half_quadratic
from ..frame import Frame
from ..noise.estimate_noise import estimate_noise
from ..noise.model import white_noise
from ..penalised import penalised
from ..posing import Inputs, Posed, pose
from ..results import PatchResult
from ..settings import Settings
from .denoiser import by_planes, patch_axes
from .passes import Pass, Planes

#: It takes the last image, the one to denoise, and the level of its noise, as a solver has them.
Step: TypeAlias = Callable[[Array, Array, float], Array]

STEPS = 8
# The constants were fitted on six photographs, under blurs, subsampling and masks.
# The first and the last level: over √(σ · spread), or over the spread if that is more.
_OF_THE_NOISE, _OF_THE_SPREAD = (2.0, 0.21), (0.5, 0.046)
# The weight of the denoised image in a step that fits the data, at a level of σ.
_COUPLING = 0.29
# A smooth scene needs lower levels, so its spread counts only up to this multiple of its gradient.
_SPREAD_OVER_STEPS = 3.0
# The most weight of the data, beyond which conjugate gradients fail in float32.
_MOST_TRUST = 1e4
# As a share of the spread: no operator is so exact that less noise should count.
_LEAST_NOISE = 1e-3
# The start is a rough TV solution, with the weight 0.8 σ √(σ / spread).
_START_WEIGHT, _START_SETTINGS = 0.8, Settings(1e-2, 60, None)
_LEAST_WEIGHT_FOR_HOLES = 0.01

_PLANE, _VOLUME = Grouping(6, 32, 4, 0, shifts=10), Grouping(4, 16, 3, 0, shifts=3)
# The pass's overshoot, and the guide's share. Holes among exact data fill faster with the second
# of each. The first holds once the noise is this share of the spread.
_OVERSHOOTS, _GUIDE_SHARES, _INEXACT = (1.25, 2.6), (0.48, 0.66), 0.1
_MATCH_SHARE = 0.65


@any_array("y")
def plug_and_play(
    y: Array,
    operator: Any,
    sigma: float | None = None,
    *,
    denoiser: Callable[[Array, float], Array] | None = None,
    steps: int = STEPS,
    channel_axis: int | None = None,
) -> PatchResult:
    """Restore an image by alternately fitting the data and denoising, at falling noise levels.

    This is half-quadratic splitting, from a rough total-variation solution. It minimises no
    objective, so it runs exactly `steps` iterations and claims no convergence.

    Args:
        y: The data, real or complex.
        operator: A, as in `restore`. It is taken to be exact.
        sigma: The standard deviation of the white noise in `y`. If it is None, `estimate_noise`
            measures it, for which `y` must be an image and not, say, Fourier samples.
        denoiser: A callable. `denoiser(x, sigma)` returns `x` with white noise of standard
            deviation `sigma` removed. `x` is a new array of the library, device and dtype of `y`,
            with the image's own layout and units. The default is one pass of `denoise`, guided by
            the previous iterate.
        steps: The number of iterations, each of which calls the denoiser once.
        channel_axis: The image's axis of channels. The default denoiser takes three for red, green
            and blue, and any other number one by one.

    >>> from xproxbench.operators import Mask
    >>> clean = np.tile([0.0, 0.0, 1.0, 1.0], (32, 8))
    >>> holes = Mask(np.random.default_rng(0).random(clean.shape) < 0.7)
    >>> bool(np.std(plug_and_play(holes(clean), holes, 0).x - clean) < 0.02)
    True
    """
    sigma = None if sigma is None else checks.nonnegative(sigma, "sigma")
    steps, y = checks.count(steps, "steps"), checks.real_or_complex(y, "y")
    if denoiser is not None:
        checks.function(denoiser, "denoiser")
    posed = pose(Inputs(y, operator, channel_axis=channel_axis))
    guess, frame = posed.problem.guess, posed.frame
    if sigma is not None:
        noise = white_noise(sigma)
    elif frame.layout.has_complex_data or y.ndim != guess.ndim:
        raise ValueError("sigma is needed: it can be estimated only where y looks like an image")
    else:
        noise = estimate_noise(detached(y), operator=operator, channel_axis=channel_axis)
    step = _Users(denoiser, frame) if denoiser is not None else ours(posed, noise.sigma)
    if step is None:
        raise ValueError(
            f"an image of shape {tuple(frame.layout.outward(guess).shape)} is too small or too "
            "thin for patches: pass a denoiser, or use restore"
        )
    x = refined(posed, _start(posed, noise.sigma), noise.sigma, step, steps)
    return PatchResult(x=x, iterations=steps, sigma=noise.sigma, noise=noise)


def _spread(x: Array) -> float:
    return spread_and_length(detached(x))[0] / math.sqrt(math.prod(x.shape))


def _start(posed: Posed, sigma: float) -> Array:
    operator, frame = posed.fit.operator, posed.frame
    spread = _spread(posed.problem.guess) or 1.0
    level = max(frame.level(sigma) / operator.norm, _LEAST_NOISE * spread)
    weight = _START_WEIGHT * level * math.sqrt(min(level / spread, 1.0))
    weight = max(weight, _LEAST_WEIGHT_FOR_HOLES * spread * operator.has_orthonormal_rows)
    return penalised(posed, weight * operator.norm**2 * frame.unit, "auto", _START_SETTINGS).x


def refined(posed: Posed, start: Array, sigma: float, step: Step, steps: int = STEPS) -> Array:
    """Return the caller's image after so many steps from that image."""
    frame, norm = posed.frame, posed.fit.operator.norm
    spread = _spread(x := frame.inward(start)) or 1.0
    noise = frame.level(sigma) / norm
    detail = min(spread, _SPREAD_OVER_STEPS * _steps_between_pixels(x, frame)) or spread
    floored = max(noise, _LEAST_NOISE * detail)
    first, last = (
        max(own * math.sqrt(floored * max(spread, floored)), share * detail)
        for own, share in zip(_OF_THE_NOISE, _OF_THE_SPREAD, strict=True)
    )
    levels = np.geomspace(last, first, steps)[::-1].tolist()  # a single step takes the last

    def fitted(x: Array, trust: float) -> Array:
        prox = data_prox(posed.data, trust / norm**2, x)
        assert prox is not None
        return prox(x, x)

    def coupled(x: Array, level: float) -> Array:
        return fitted(x, min((level / floored) ** 2 / _COUPLING, _MOST_TRUST))

    x = drive(half_quadratic(x, coupled, step, levels), (), steps, None).state.x
    if last > noise:  # the last step smoothed more than the noise asks, for what the data miss
        trust = (last / max(noise, epsilon(x) * last)) ** 2 - 1
        x = fitted(x, trust if posed.fit.operator.has_orthonormal_rows else min(trust, _MOST_TRUST))
    return frame.image(x)


def _steps_between_pixels(x: Array, frame: Frame) -> float:
    """Return the root mean square of the gradient."""
    gradient = Gradient(channel_axis=0 if frame.layout.has_channels else None)(detached(x))
    return math.sqrt(as_float(square(gradient)) / math.prod(x.shape))


@dataclass(frozen=True)
class _Users:
    denoiser: Callable[[Array, float], Array]
    frame: Frame

    def __call__(self, _: Array, z: Array, level: float) -> Array:
        image, name = self.frame.image(z), "the result of denoiser"
        result = call_users(self.denoiser, image, level * self.frame.unit)
        if result is None:
            raise ValueError("denoiser returned None, but must return the image")
        result = conformed(result, name, image)
        if result.shape != image.shape:
            raise ValueError(
                f"denoiser returned shape {tuple(result.shape)}, but was given {tuple(image.shape)}"
            )
        checks.finite_peak(result, name)
        return self.frame.inward(result)


def ours(posed: Posed, sigma: float, is_colour: bool = True) -> Step | None:
    """Return None if the image is too small for patches."""
    layout, guess, operator = posed.frame.layout, posed.problem.guess, posed.fit.operator
    if not (axes := patch_axes(tuple(guess.shape[layout.has_channels :]), [_PLANE], [_VOLUME])):
        return None
    noise = posed.frame.level(sigma) / (_INEXACT * _spread(guess) or 1.0)
    exactness = max(1 - noise, 0.0) * (operator.has_orthonormal_rows and not operator.is_identity)
    overshoot, share = (a + exactness * (b - a) for a, b in (_OVERSHOOTS, _GUIDE_SHARES))
    grouping, turns = _VOLUME if len(axes) == 3 else _PLANE, itertools.count()
    groups: list[Array] = []

    def step(x: Array, z: Array, level: float) -> Array:
        # Groups serve for two steps, and their references then move on.
        search, is_old = divmod(next(turns), 2)
        moved = replace(grouping, first=search % grouping.step)
        one = Pass(moved, 1.0, overshoot, match_share=_MATCH_SHARE, guide_shares=(share, share))

        def work(x: Planes, z: Planes) -> Planes:
            if not is_old:
                groups.append(one.groups(x, z))
            return one(x, z, groups.pop(0) if is_old else groups[-1], level**2)

        if layout.has_channels:
            return by_planes(work, axes, is_colour and not layout.is_complex, x, z)
        return by_planes(work, axes, False, x[None, ...], z[None, ...])[0, ...]

    return step
