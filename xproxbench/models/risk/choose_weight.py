"""Choose the weight, and the regularizer, with no clean image."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...backend import checks
from ...backend.arrays import Array
from ...backend.boundary import any_array
from ...backend.errors import warn
from ...backend.gradients import detached, is_tracked
from ...functions.bound_loss import is_plain
from ...functions.losses import Loss
from ...planning.fixed_steps import SPLITTINGS
from ...regularizers.base import Regularizer
from ...solvers.climb import best_parameter
from ...solvers.driver import CALLBACK
from ..penalised import penalised
from ..posing import DEFAULT_LOSS, DEFAULT_REGULARIZER, Inputs, Posed, pose
from ..results import Result, WeightResult, ending_in
from ..settings import Callback, Settings, default_tol
from .curve import Interrupted, RiskCurve, random_probes
from .estimate import RISKS
from .noise import noise_level

_RATIO = 1.4
# As a share of σ². Once the image is flat, or is the data, a further step gains nothing.
_LEAST_GAIN = 1e-4


@any_array("y")
def choose_weight(
    y: Array,
    sigma: float | None = None,
    *,
    operator: Any = None,
    regularizer: Regularizer | Sequence[Regularizer] = DEFAULT_REGULARIZER,
    loss: Loss = DEFAULT_LOSS,
    channel_axis: int | None = None,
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
    """Return what `restore` gives at the weight whose estimated error is least.

    Args:
        sigma: The standard deviation of the white Gaussian noise in `y`. It is estimated if it
            is None, which needs a `y` that looks like an image. For complex data it is that of each
            part, and with `L2(weights)` that where the weight is 1.
        loss: With `Poisson` the counts give their own noise, so `sigma` must be None, and the
            estimate is approximate below a few counts a pixel. Any other loss is judged on
            Gaussian noise, and not on outliers.
        regularizer: One, or several to choose among, such as groups of several sizes.
        weights: The only weights to try. By default they are searched for.
        weight_range: The lowest and highest weight of that search. A best weight at the edge of
            this range, or of `weights`, brings a warning.
        risk: The mean squared error to estimate. "projected" is that of the part of the image
            that the operator sees, and "prediction" that of A x.
        probes: The number of random directions in which the solver is differentiated. More give
            a steadier estimate on a small image.
        seed: That of the probes.
        solver: "auto", "pd", "dr", "gfb" or "gfb-graph".
        max_iter: It holds for each weight.
        callback: It sees every solve. If it ends one, the result is that solve's.

    The other arguments are those of `restore`.

    >>> choose_weight([[0.1, -0.2, 0.1, 0.9, 1.2, 0.9]], 0.2, weights=[0.01, 0.2, 5]).weight
    0.2
    """
    sigma = None if sigma is None else checks.nonnegative(sigma, "sigma")
    search = _Search.checked(weights, weight_range)
    checks.one_of(risk, "risk", RISKS)
    probes, seed = checks.count(probes, "probes"), checks.seed(seed)
    checks.one_of(solver, "solver", ("auto", "pd", *SPLITTINGS))
    settings = Settings.checked(tol, default_tol(solver), max_iter, callback)
    y, regularizers = checks.real_or_complex(y, "y"), _listed(regularizer)

    best, least, result = None, [], None
    for candidate in regularizers:
        inputs = Inputs(y, operator, candidate, channel_axis, loss=loss)
        posed = pose(replace(inputs, y=detached(y)))
        sigma = _noise(sigma, inputs, posed) if best is None else sigma
        assert sigma is not None
        curve = RiskCurve(
            posed, sigma, risk, random_probes(posed.fit, probes, seed), solver, settings
        )
        try:
            weight = search.best(curve, sigma)
        except Interrupted:
            assert curve.state is not None
            weight, x = next(reversed(curve.risks)), curve.image(curve.state.x)
            result = Result(x=x, iterations=0, converged=False, reason=CALLBACK)
        least.append(curve.risks[weight])
        if best is None or result or least[-1] < min(least[:-1]):
            best = _Choice(inputs, posed, weight, curve.risks)
        settings = replace(settings, earlier=curve.iterations)
        del curve  # its iterates are no longer needed
        if result:
            break
    assert best is not None
    assert sigma is not None
    if result is None:
        search.warn_if_at_an_edge(best.weight)
        # The search only picks the weight, so the gradient is that of `restore` at that weight.
        last = pose(best.inputs) if is_tracked(y) else best.posed
        result = penalised(last, best.weight, solver, settings)
        settings.warn_if_unfinished(result.reason)
    tried, unit = sorted(best.risks), best.posed.frame.unit
    chosen = WeightResult(
        **vars(replace(result, iterations=settings.earlier + result.iterations)),
        weight=best.weight,
        weights=tuple(tried),
        risks=tuple(best.risks[weight] * unit * unit for weight in tried),
        sigma=sigma,
        regularizer=best.inputs.regularizer,
        regularizer_risks=tuple(value * unit * unit for value in least),
    )
    return ending_in(result._endings, chosen)


@dataclass(frozen=True, eq=False)
class _Choice:
    inputs: Inputs
    posed: Posed
    weight: float
    risks: dict[float, float]


def _noise(given: float | None, inputs: Inputs, posed: Posed) -> float:
    stated, layout = posed.loss.stated_noise(posed.frame.unit), posed.frame.layout
    if stated is not None:
        if given is not None:
            raise ValueError(f"sigma must be None: with {inputs.loss!r} the counts give the noise")
        return stated
    if given is not None:
        return given
    if layout.is_complex or (not is_plain(inputs.loss) and posed.data.least_squares):
        raise ValueError("sigma is needed for complex data, and for a loss with weights")
    return noise_level(inputs.y, inputs.operator, layout.channel_axis, posed.problem.guess.ndim)


def _listed(regularizer: Any) -> list[Regularizer]:
    listed = list(regularizer) if isinstance(regularizer, list | tuple) else [regularizer]
    if not listed or not all(isinstance(one, Regularizer) for one in listed):
        raise ValueError(
            f"regularizer must be an instance such as TV(), or a list of them, got {regularizer!r}"
        )
    return listed


@dataclass(frozen=True)
class _Search:
    #: In rising order.
    weights: list[float] | None
    limits: tuple[float, float] | None

    @classmethod
    def checked(cls, weights: Any, limits: Any) -> "_Search":
        if weights is not None and limits is not None:
            raise ValueError("weights and weight_range exclude each other")
        if weights is not None:
            given = checks.sequence(weights, "weights")
            return cls(sorted({checks.nonnegative(one, "weights") for one in given}), None)
        if limits is None:
            return cls(None, None)
        ends = [checks.positive(v, "weight_range") for v in checks.sequence(limits, "weight_range")]
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise ValueError(f"weight_range must be a rising pair (low, high), got {limits!r}")
        return cls(None, (ends[0], ends[1]))

    def best(self, curve: RiskCurve, sigma: float) -> float:
        if self.weights:
            return min(self.weights, key=curve)
        if sigma == 0:
            curve(self.limits[0] if self.limits else 0.0)
        else:
            gain = _LEAST_GAIN * curve.noise**2
            curve(best_parameter(lambda w: -curve(w), curve.guess(), _RATIO, self.limits, gain))
        return min(curve.risks, key=curve)

    def warn_if_at_an_edge(self, weight: float) -> None:
        given, name = (self.weights, "weights") if self.weights else (self.limits, "weight_range")
        if given and len(given) > 1 and weight > 0 and weight in (given[0], given[-1]):
            side = "lower" if weight == given[0] else "higher"
            message = (
                f"the best weight, {weight:g}, is at the edge of {name}: a {side} one may be better"
            )
            warn(message)
