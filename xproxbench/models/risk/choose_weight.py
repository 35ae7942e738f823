"""Choose the weight, and the regularizer, with no clean image."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...backend import checks
from ...backend.arrays import Array
from ...backend.boundary import any_array
from ...backend.gradients import detached
from ...functions.bound_loss import is_plain
from ...functions.losses import Loss
from ...operators import Blur, Mask, Subsample
from ...operators.base import factors_of
from ...operators.measurement import has_a_psf_for_each, mixes_channels, of_one_channel, seen_pixels
from ...regularizers.base import Regularizer
from ...solvers.driver import CALLBACK, MAX_ITER
from ..bounds import GivenBounds
from ..noise.estimate_noise import estimate_noise, pixels_of
from ..noise.model import MODELS, Noise, white_noise
from ..posing import DEFAULT_LOSS, DEFAULT_REGULARIZER, Inputs, pose
from ..results import Result, WeightResult, following
from ..settings import Callback, Settings, default_tol
from .channels import are_unlike, each_channel
from .curve import Estimator
from .outliers import Outliers
from .search import Search
from .tuning import SOLVERS_OF_SUMS, Tuner, automatic_regularizers


@any_array("y")
def choose_weight(
    y: Array,
    sigma: float | None = None,
    *,
    operator: Any = None,
    regularizer: Regularizer | Sequence[Regularizer] | None = None,
    loss: Loss = DEFAULT_LOSS,
    channel_axis: int | None = None,
    bounds: GivenBounds = None,
    noise: Noise | str = "auto",
    thorough: bool = False,
    weights: Sequence[float] | None = None,
    weight_range: tuple[float, float] | None = None,
    risk: str = "projected",
    probes: int = 1,
    seed: int = 0,
    solver: str = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    callback: Callback | None = None,
) -> WeightResult:
    """Restore `y` at the weight whose estimated error is least.

    The estimate is the generalised Stein unbiased risk estimate of Deledalle et al. (2012).

    For white noise, `.x` is what `restore` gives for `.weight` and `.regularizer`. Noise that grows
    with the brightness is first stabilised, and correlated colour noise is removed from the luma
    and the chroma separately. Without `sigma`, hot pixels and fill values are left out of the fit
    and keep their values, and channels with different noise levels are restored separately, as
    `.channels` shows. If `weights` or `weight_range` is given, none of these steps applies.

    Args:
        sigma: The standard deviation of the white Gaussian noise in `y`. If it is None,
            `estimate_noise` fits a model, for which `y` must be an image and not, say, Fourier
            samples. For complex data it applies to the real and to the imaginary part. With
            `L2(weights)` it is the noise level where the weight is 1.
        noise: An alternative to `sigma`: the name of a model for `estimate_noise` to fit, or an
            object that it has returned.
        loss: With `Poisson` the counts determine the noise level, so `sigma` must be None, and the
            estimate is approximate below a few counts a pixel. For any other loss the estimate
            assumes Gaussian noise with no outliers.
        regularizer: A regularizer, or a list of several to choose among. By default it is TV if
            `sigma` or the weights are given, and otherwise the better of TV and a smooth one.
        thorough: Try non-local TV too, guided by the best other result. It needs a 2-D image.
        weights: The only weights to try. By default they are searched for.
        weight_range: The lowest and highest weight of that search. A best weight at the edge of
            this range, or of `weights`, raises a warning.
        risk: The mean squared error to estimate. "projected" is that of the part of the image
            that the operator sees, and "prediction" that of A x.
        probes: The number of random directions in which the solver is differentiated. More give
            a steadier estimate on a small image.
        seed: The seed of those directions.
        solver: "auto", "pd", "dr", "gfb" or "gfb-graph".
        max_iter: The iteration limit for each weight. Its default is lower than that of `restore`.
        callback: As for `restore`, for each solve of the search. If it ends a solve, the search
            ends too, and returns that solve's result.

    The other arguments are those of `restore`.

    >>> choose_weight([[0.1, -0.2, 0.1, 0.9, 1.2, 0.9]], 0.2, weights=[0.01, 0.2, 5]).weight
    0.2
    """
    sigma = None if sigma is None else checks.nonnegative(sigma, "sigma")
    search = Search.checked(weights, weight_range)
    estimator = Estimator.checked(risk, probes, seed, solver)
    settings = Settings.checked(tol, default_tol(solver), max_iter, callback)
    y = checks.real_or_complex(y, "y")
    is_automatic = (
        regularizer is None and sigma is None and search.is_free and solver in SOLVERS_OF_SUMS
    )
    if is_automatic:
        regularizers = automatic_regularizers(bool(factors_of(operator)))
    else:
        regularizers = _listed(DEFAULT_REGULARIZER if regularizer is None else regularizer)
    inputs = Inputs(y, operator, regularizers[0], channel_axis, bounds, loss)
    tuner = Tuner(estimator, settings, regularizers, search, is_automatic, thorough)
    data = replace(inputs, y=detached(y))
    found, is_given = _noise(sigma, noise, data, thorough)
    if is_given or not search.is_free or not _is_local(operator):
        return _chosen(tuner, inputs, found, is_given)
    axis = checks.channel_index(channel_axis, y.ndim)
    outliers = Outliers.of(y, seen_pixels(operator, tuple(y.shape), axis), axis)
    inputs, tuner = replace(inputs, y=outliers.y), replace(tuner, scene=outliers.scene)

    def of_channel(k: int, own: Array, settings: Settings) -> WeightResult:
        one = replace(inputs, y=own, operator=of_one_channel(operator, k, y.ndim, axis))
        found = _noise(None, noise, replace(one, y=detached(own)), thorough)
        return _chosen(replace(tuner, settings=settings), one, *found)

    if axis is not None and noise == "auto" and is_plain(loss) and _are_apart(inputs, axis, found):
        result = each_channel(outliers.y, axis, of_channel, settings)
    else:
        result = _chosen(tuner, inputs, found, is_given)
    return following(result, replace(result, x=outliers.put_back(result.x)))


def _are_apart(inputs: Inputs, axis: int, noise: Noise) -> bool:
    (y, operator), shape = (inputs.y, inputs.operator), tuple(inputs.y.shape)
    if has_a_psf_for_each(factors_of(operator), shape, axis):
        return True
    if mixes_channels(operator, shape, axis):
        return False
    return are_unlike(pixels_of(y, operator, axis), shape[axis] == 3, lambda: noise)


def _is_local(operator: Any) -> bool:
    return all(isinstance(one, Mask | Subsample | Blur) for one in factors_of(operator))


def _chosen(tuner: Tuner, inputs: Inputs, found: Noise, is_given: bool) -> WeightResult:
    settings, solver = tuner.settings, tuner.estimator.solver
    tuning = tuner.tuned(replace(inputs, y=detached(inputs.y)), found, is_given)
    if tuning.interrupted_at is None:
        # The search only picks the weight, so the gradient is that of `restore` at that weight.
        result = tuning.treatment.restored(inputs, solver, tuner.settings)
        tuner.warn_of(tuning, has_warned=result.reason == MAX_ITER)
        settings.warn_if_unfinished(result.reason)
    else:
        result = Result(x=tuning.interrupted_at, iterations=0, converged=False, reason=CALLBACK)
    main, *chroma = tuning.choices
    chosen = WeightResult(
        **vars(replace(result, iterations=tuning.iterations + result.iterations)),
        weight=main.penalty.weight or 0.0,
        chroma_weight=chroma[0].penalty.weight if chroma else None,
        weights=tuple(main.risks),
        risks=tuple(main.risks.values()),
        sigma=found.sigma,
        noise=found,
        regularizer=main.penalty.regularizer,
        regularizer_risks=tuple(rival.risk for rival in main.rivals),
    )
    return following(result, chosen)


def _noise(sigma: float | None, noise: Any, inputs: Inputs, thorough: bool) -> tuple[Noise, bool]:
    """Return the model, and whether it is the caller's own word."""
    if not isinstance(noise, Noise):
        checks.one_of(noise, "noise", MODELS)
    if sigma is not None and noise not in ("auto", "white"):
        raise ValueError("sigma and noise exclude each other: a given sigma is that of white noise")
    posed = pose(inputs, centred=False)
    stated, layout = posed.loss.stated_noise(posed.frame.unit), posed.frame.layout
    axes = posed.problem.guess.ndim - layout.has_channels
    if thorough and (axes != 2 or layout.has_complex_data or not is_plain(inputs.loss)):
        raise ValueError(
            "thorough needs a real image with two spatial axes, and a squared-error loss"
        )
    if stated is not None:
        if sigma is not None or noise not in ("auto", "poisson"):
            name = "noise must be 'auto'" if sigma is None else "sigma must be None"
            raise ValueError(f"{name}: with {inputs.loss!r} the counts determine the noise level")
        return _of_counts(stated), True
    if sigma is not None:
        return white_noise(sigma), True
    if layout.has_complex_data or (not is_plain(inputs.loss) and posed.data.least_squares):
        raise ValueError("sigma is needed for complex data, and for a loss with weights")
    if inputs.y.ndim != posed.problem.guess.ndim:
        raise ValueError("sigma is needed: it can be estimated only where y looks like an image")
    if isinstance(noise, Noise):
        return noise, False
    model = noise if is_plain(inputs.loss) or noise != "auto" else "white"
    where = {"operator": inputs.operator, "channel_axis": inputs.channel_axis}
    return estimate_noise(inputs.y, model=model, **where), False


def noise_of_counts(inputs: Inputs) -> Noise:
    """The loss itself knows how it varies."""
    posed = pose(inputs, centred=False)
    return _of_counts(posed.loss.stated_noise(posed.frame.unit) or 0.0)


def _of_counts(sigma: float) -> Noise:
    return replace(white_noise(sigma), model="poisson")


def _listed(regularizer: Any) -> list[Regularizer]:
    listed = list(regularizer) if isinstance(regularizer, list | tuple) else [regularizer]
    if not listed or not all(isinstance(one, Regularizer) for one in listed):
        raise ValueError(
            f"regularizer must be an instance such as TV(), or a list of them, got {regularizer!r}"
        )
    return listed
