"""Joint deblurring and segmentation of a speckled image."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from ...backend import checks
from ...backend.arrays import Array, namespace
from ...backend.boundary import any_array
from ...operators.blur import Blur, periodic_twin
from ...operators.wavelet import checked_name
from ..results import SegmentationResult, with_objective
from ..settings import Callback, Settings
from .blocks import ImageStep, InnerLoops, ScaleStep, ShapeStep
from .border import Extended
from .labels import MOST_REGIONS, labels_of
from .pam import PamState, SmallChange, sasl_pam
from .posing import Parameters, pose_speckle
from .posterior import SWEEPS, sampled

_ITERATIONS, _ITERATIONS_WITH_TOL = 300, 10_000
# The image's step must be shorter than 1, and beyond the second the shape's prox is not convex.
_STEPS, _STEP_LIMITS = (0.99, 1.0, 1.0), (1.0, 8.8, math.inf)


@any_array("y")
def restore_and_segment(
    y: Array,
    psf: Array,
    sigma: float,
    regions: int = 2,
    *,
    method: str = "pam",
    boundary: str = "periodic",
    wavelet: str | None = None,
    spacing: Sequence[float] | None = None,
    shape_weight: float | None = None,
    scale_weight: float | None = None,
    log_scale_mean: float | None = None,
    log_scale_std: float = 1.0,
    smoothing: float | tuple[float, float] | None = None,
    shape_bounds: tuple[float, float] | None = None,
    damping: float | None = None,
    steps: tuple[float, float, float] = _STEPS,
    dual_step: float = 10.0,
    inner_tol: float = 1e-3,
    granularity: float | None = None,
    seed: int = 0,
    tol: float = 0.0,
    max_iter: int | None = None,
    callback: Callback | None = None,
) -> SegmentationResult:
    r"""Deblur `y`, find each pixel's generalised Gaussian shape p and scale exp(β), and label p.

    The default method is P-SASL-PAM, of Chouzenoux et al. (2024). It minimises the sum of these
    two lines, which is not convex:

    .. math:: \frac{\|\mathrm{psf} * x - y\|^2}{2 \sigma^2} + \lambda \, \mathrm{TV}(p)
       + \zeta \, \mathrm{TV}(\beta)

    .. math:: \sum_i C(x_i)^{p_i} e^{-p_i \beta_i} + \ln \Gamma(1 + 1/p_i) + \beta_i
       + \frac{(\beta_i - \mathrm{mean})^2}{2 \, \mathrm{std}^2}

    Here :math:`C(t) = \sqrt{t^2 + \delta_1^2} - \delta_2` is a smooth absolute value.
    A parameter that is None is set from the data's scale and size.

    The other methods sample the posterior of Corbineau et al. (2019), in which each region has one
    shape and one scale, and the labels have a Potts prior. Their result holds the means of the
    draws, with `.probabilities`, `.shapes`, `.scales` and `.sigma` too. Of the model's parameters
    they take only `spacing`, `smoothing`, `shape_bounds`, `damping` and `granularity`.

    Args:
        y: Speckle around zero, such as an ultrasound frame before envelope detection.
        psf, boundary: As for `operators.Blur`. Only a periodic blur is preconditioned. With
            "valid" the frame is extended by mirrored speckle, and the results are cut back to it.
        sigma: The standard deviation of the white Gaussian noise in `y`. A sampler estimates it,
            if the blur removes a quarter of the frequencies or more.
        regions: The number of labels, from 1 to 6.
        method: "pam", or a sampler: "pp-ula" (the preconditioned proximal unadjusted Langevin
            algorithm), "p-ula" (the same with no preconditioner) or "hmc" (Hamiltonian Monte
            Carlo). A sampler needs a periodic or a valid boundary.
        wavelet: A name that `operators.Wavelet` takes, for a photograph. The prior, the maps and
            the labels are then those of its coefficients, on four levels.
        spacing: The voxel size along each axis. Only its ratios matter: they weight the TV of the
            maps, or a sampler's Potts prior.
        shape_weight, scale_weight: λ and ζ.
        log_scale_mean, log_scale_std: The mean and standard deviation of β's normal prior.
        smoothing: δ₁ and δ₂, or δ₁ alone, with a hundredth of it as δ₂.
        shape_bounds: The range of p: (0.1, 3), or (0.001, 10) with a wavelet.
        damping: What the Wiener start and the preconditioner add to the blur's squared gain.
        steps: The proximal steps of x, p and β.
        dual_step, inner_tol: The dual step of the maps' inner loops, and the relative change that
            ends any inner loop.
        granularity: The log-odds that a sampler's Potts prior adds to a label for each neighbour
            that has it: 1.1 in a plane.
        seed: The seed of the maps' random start, or of a sampler's draws.
        tol: The relative change of the unknowns and of the objective at which to stop. By default
            exactly `max_iter` iterations run, since more seldom give a better image.
        max_iter: 300 by default, or 10,000 with a `tol`. For a sampler it is the number of Gibbs
            sweeps, of which the first half are burn-in: 8,000 for "pp-ula", 40,000 for "p-ula" and
            2,000 for "hmc".
        callback: As for `restore`. With a sampler it is called with each draw.
    """
    y, sigma = checks.real_array(checks.constant(y, "y"), "y"), checks.positive(sigma, "sigma")
    if checks.count(regions, "regions") > MOST_REGIONS:
        raise ValueError(f"regions must be at most {MOST_REGIONS}, got {regions}")
    wavelet = None if wavelet is None else checked_name(wavelet, "wavelet")
    gammas = _checked_steps(steps)
    loops = InnerLoops(
        checks.nonnegative(inner_tol, "inner_tol"),
        dual_step=checks.positive(dual_step, "dual_step"),
    )
    if checks.one_of(method, "method", ("pam", *SWEEPS)) != "pam":
        is_given = {
            "wavelet": wavelet,
            "shape_weight": shape_weight is not None,
            "scale_weight": scale_weight is not None,
            "log_scale_mean": log_scale_mean is not None,
            "log_scale_std": log_scale_std != 1,
            "steps": tuple(gammas) != _STEPS,
            "dual_step": loops.dual_step != InnerLoops.dual_step,
            "inner_tol": loops.tol != InnerLoops.tol,
            "tol": tol,
            f"boundary {boundary!r}": boundary in ("reflect", "zero"),
        }
        if name := next(filter(is_given.get, is_given), None):
            raise ValueError(f"{name} is for method 'pam', not {method!r}")
        max_iter = SWEEPS[method] if max_iter is None else max_iter
    elif granularity is not None:
        raise ValueError("granularity is for the samplers, not method 'pam'")
    if max_iter is None:
        max_iter = _ITERATIONS_WITH_TOL if checks.nonnegative(tol, "tol") else _ITERATIONS
    settings = Settings.checked(tol, 0.0, max_iter, callback)
    prior = shape_weight, scale_weight, log_scale_mean, log_scale_std, smoothing, shape_bounds
    parameters = Parameters(*prior, damping, spacing)
    extended = Extended(y, (slice(None),) * y.ndim)
    if checks.one_of(boundary, "boundary", ("periodic", "reflect", "zero", "valid")) == "valid":
        if wavelet:
            raise ValueError("boundary 'valid' is for speckle: it takes no wavelet")
        checks.finite_peak(y, "y")
        extended, boundary = Extended.of(y, periodic_twin(Blur(psf), y)[0].psf), "periodic"
    if method != "pam":
        drawing = method, parameters, granularity, checks.seed(seed), settings
        return sampled(extended, psf, sigma, regions, *drawing)
    problem = pose_speckle(extended.y, psf, sigma, boundary, wavelet, checks.seed(seed), parameters)

    def image(x: Array) -> Array:
        return extended.cropped(problem.image(x))

    start = PamState(problem.start, problem.start.objective(), 0)
    blocks = (
        ImageStep(start.point, gammas[0], loops, problem.metric),
        ShapeStep(start.point, gammas[1], loops),
        ScaleStep(start.point, gammas[2], loops),
    )
    objectives = [start.objective]

    def recorded() -> Iterator[PamState]:
        for state in sasl_pam(start, blocks):
            objectives.append(state.objective)
            yield state

    outcome = settings.run(image, recorded(), [SmallChange(settings.tol, start)])
    settings.warn_if_unfinished(outcome.reason)
    point, shift = outcome.state.point, math.prod(extended.y.shape) * math.log(problem.unit)
    result = SegmentationResult(
        x=image(point.x),
        iterations=outcome.iterations,
        converged=outcome.converged,
        reason=outcome.reason,
        labels=labels_of(extended.cropped(point.shape), regions),
        shape_map=extended.cropped(point.shape),
        scale_map=problem.unit * namespace(y).exp(extended.cropped(point.scale)),
        objectives=tuple(value + shift for value in objectives),
        rejected_steps=outcome.state.rejected,
    )
    return with_objective(result.objectives[-1], result)


def _checked_steps(steps: Any) -> list[float]:
    gammas = [checks.positive(step, "steps") for step in checks.sequence(steps, "steps")]
    if len(gammas) != 3 or any(a >= b for a, b in zip(gammas, _STEP_LIMITS, strict=True)):
        raise ValueError(
            f"steps must be three numbers, the first under 1 and the next under 8.8, got {steps!r}"
        )
    return gammas
