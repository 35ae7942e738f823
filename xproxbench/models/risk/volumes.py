"""A blurred volume gets its weight from a formula, since a search would take minutes."""

import math
from dataclasses import replace

import numpy as np

from ...backend.arrays import to_host
from ...functions.losses import L2
from ...functions.vectors import spread_and_length
from ...operators.measurement import sole_psf
from ...planning.plan import check_solver
from ..noise.brightness import kept_in, local_brightness
from ..noise.model import Noise
from ..posing import Inputs, pose
from ..results import Result
from ..settings import Settings, default_tol
from ..solving import solve
from .stopping import SmallBesideTheNoise

# Fitted on simulated widefield stacks of cells, pollen, beads and fibres, for TV() + Hessian().
_FACTOR = 0.7
# As a share of the data's gradient: no PSF is so exact that less noise should count.
_LEAST_NOISE = 0.02
# As a share of σ²: a fitted line may give the darkest voxels no variance at all.
_LEAST_VARIANCE, _WINDOW = 0.05, 3
# The change that ends a default solve: a share of the noise, or of the data's spread.
_OF_THE_NOISE, _OF_THE_SPREAD = 0.45, 0.003


def is_a_blurred_volume(inputs: Inputs) -> bool:
    axis, shape = inputs.channel_axis, inputs.y.shape
    space = [n for k, n in enumerate(shape) if n > 1 and (axis is None or k != axis % len(shape))]
    return len(space) == 3 and sole_psf(inputs.operator) is not None


def quick_weight(inputs: Inputs, sigma: float) -> float:
    """It is the variance of the noise that the PSF passes, over the data's gradient."""
    values = np.where(
        kept_in(inputs.y, inputs.operator, inputs.channel_axis), to_host(inputs.y), np.nan
    )
    axis, peak = inputs.channel_axis, float(np.nanmax(np.abs(values))) or 1.0
    values = (values[None] if axis is None else np.moveaxis(values, axis, 0)) / peak
    steps = (np.diff(values, axis=k) for k in range(1, values.ndim))
    squares = (step[np.isfinite(step) & (step != 0)] ** 2 for step in steps)
    gradient = peak * math.sqrt(sum(float(one.mean()) for one in squares if one.size))
    length = float(np.linalg.norm(np.asarray(sole_psf(inputs.operator))))
    sigma = max(sigma, _LEAST_NOISE * gradient)
    return _FACTOR * length * sigma * (sigma / gradient) if gradient else 0.0


def deconvolved(
    inputs: Inputs, weight: float, noise: Noise, solver: str, settings: Settings
) -> Result:
    """Data whose noise grows are weighed by its inverse. The inverse of its square does worse."""
    if growth := noise._growth:
        means = local_brightness(inputs.y, inputs.operator, inputs.channel_axis, _WINDOW)
        variances = growth.counts(means) * (growth.gain / noise.sigma) ** 2
        inputs = replace(inputs, loss=L2(np.maximum(variances, _LEAST_VARIANCE) ** -0.5))
        del means, variances
    posed = pose(inputs)
    check_solver(problem := posed.penalised(weight), solver)
    y, operator = posed.fit.y, posed.fit.operator
    allowed = max(
        _OF_THE_NOISE * posed.frame.level(noise.sigma) * math.sqrt(math.prod(y.shape)),
        _OF_THE_SPREAD * spread_and_length(y)[0],
    )
    rule = SmallBesideTheNoise(operator.forward, allowed * settings.tol / default_tol(solver))
    return solve(problem, posed.frame, solver, settings, rule)
