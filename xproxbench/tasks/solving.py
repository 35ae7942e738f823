"""Apply a recipe to images whose channels come first."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..backend.arrays import Array, peak
from ..models.constrained import restore_constrained
from ..models.refitting.refit import refit
from ..models.restore import restore
from ..models.results import Result
from ..models.risk.choose_weight import choose_weight
from ..models.risk.noise import noise_level
from ..models.settings import Callback
from ..models.within import restore_within
from ..operators import Blur, Mask, Subsample
from ..operators.base import Operator
from ..regularizers.base import Regularizer
from .named_terms import Prior
from .outcome import Outcome, Watcher
from .recipe import Recipe

# Refitting brings back the noise on every edge that it is given, so it needs fewer of them.
_WEIGHT_FOR_REFITTING = 2.0
_SMALLEST_BINNED = 64


@dataclass(frozen=True, eq=False)
class Observed:
    y: Array
    operator: Operator | None
    measurements: int


def observed(recipe: Recipe, image: np.ndarray, keep: np.ndarray | None) -> Observed:
    factors: list[Operator] = [] if keep is None else [Mask(keep[0])]
    if recipe.upscale > 1:
        factors.append(Subsample(recipe.upscale))
    if recipe.psf:
        shape = tuple(extent * recipe.upscale for extent in image.shape[1:])
        factors.append(Blur(recipe.psf.for_shape(shape), recipe.boundary))
    y = recipe.device.put(image if keep is None else np.where(keep, image, 0))
    check_finite(y)
    operator = functools.reduce(Operator.__matmul__, factors) if factors else None
    return Observed(y, operator, image.size if keep is None else len(image) * int(keep.sum()))


def check_finite(y: Array) -> None:
    if not math.isfinite(peak(y)):
        raise ValueError(f"it holds NaN or infinity in {y.dtype}; --mask can mark lost pixels")


def estimated_noise(y: Array, operator: Operator | None, channel_axis: int | None) -> float:
    try:
        return noise_level(y, operator, channel_axis, y.ndim)
    except ValueError:
        raise ValueError(
            "it has too few adjacent pixels to measure its noise; give --sigma"
        ) from None


def _noise_of_bins(y: Array) -> float:
    """Compression removes the finest noise first, so measure the white noise of 2×2 means."""
    _, rows, columns = (extent // 2 * 2 for extent in y.shape)
    if min(rows, columns) < _SMALLEST_BINNED:
        return 0.0
    sums = sum(y[:, i:rows:2, j:columns:2] for i in (0, 1) for j in (0, 1))
    return estimated_noise(sums / 2, None, 0)


def reporting(watch: Watcher | None, stage: str) -> Callback | None:
    return watch and (lambda progress: watch(stage, progress.iteration))


@dataclass(eq=False)
class Solver:
    """It settles what the recipe leaves open on a sample, and records that in `outcome`."""

    recipe: Recipe
    spacing: tuple[float, ...] | None
    outcome: Outcome
    watch: Watcher | None
    is_lossy: bool = False
    prior: Prior = field(init=False)
    _guide_weight: float | None = None

    def tune(self, sample: Callable[[], Observed]) -> Result | None:
        """Return the sample's restoration, if choosing the weight happened to give it."""
        recipe, outcome, sample = self.recipe, self.outcome, functools.cache(sample)
        self.prior, result = recipe.priors[0], None
        outcome.sigma, outcome.weight = recipe.sigma, recipe.weight
        searches = recipe.weight is None and not recipe.is_constrained
        needs_guide = any("nltv" in prior.kinds for prior in recipe.priors)
        needs_noise = (searches and recipe.loss.kind != "poisson") or needs_guide
        if outcome.sigma is None and (needs_noise or recipe.residual == "auto"):
            outcome.sigma = estimated_noise(sample().y, sample().operator, 0)
            if self.is_lossy and not recipe.mask:
                outcome.sigma = max(outcome.sigma, _noise_of_bins(sample().y))
        if needs_guide:
            self._guide_weight = self._search(sample(), outcome.sigma).weight
        if searches:
            made = [self._made(prior, sample()) for prior in recipe.priors]
            noise = None if recipe.loss.kind == "poisson" else outcome.sigma
            result = self._search(sample(), noise, regularizer=made, loss=recipe.loss.loss)
            self.prior = recipe.priors[[one is result.regularizer for one in made].index(True)]
            outcome.weight = result.weight * (1 if recipe.refit is None else _WEIGHT_FOR_REFITTING)
        outcome.regularizer = self.prior.text
        is_same_problem = recipe.refit is None and not recipe.bounds
        return result if is_same_problem and not self._has_own_solver else None

    @property
    def _has_own_solver(self) -> bool:
        return bool(self.recipe.solving.get("solver", "auto") != "auto")

    def _search(self, sample: Observed, sigma: float | None, **keywords: Any) -> Any:
        # Not every solver can be differentiated, and all have the same best weight.
        stop = {} if self._has_own_solver else self.recipe.solving
        return choose_weight(
            sample.y,
            sigma,
            operator=sample.operator,
            channel_axis=0,
            callback=reporting(self.watch, "choosing the weight"),
            **self.recipe.search | stop | keywords,
        )

    def _made(self, prior: Prior, data: Observed) -> Regularizer:
        def guide() -> Array:
            if data.y.ndim != 3:
                raise ValueError(
                    "--regularizer nltv is for planes; --slices cuts a stack into them"
                )
            return restore(
                data.y, self._guide_weight or 0, operator=data.operator, channel_axis=0
            ).x

        return prior.made(self.spacing, guide)

    def solve(self, data: Observed) -> Result:
        recipe, outcome, regularizer = self.recipe, self.outcome, self._made(self.prior, data)
        keywords: dict[str, Any] = recipe.solving | {
            "operator": data.operator,
            "regularizer": regularizer,
            "channel_axis": 0,
            "callback": reporting(self.watch, "restoring"),
        }
        keywords |= {} if recipe.loss.is_plain else {"loss": recipe.loss.loss}
        if recipe.radius:
            outcome.radius = recipe.radius.value
            if recipe.radius.is_share:
                if recipe.upscale > 1 or recipe.mask:
                    raise ValueError("with --mask or --upscale, --radius must be a plain number")
                outcome.radius *= regularizer(data.y, channel_axis=0)
            return restore_constrained(
                data.y, outcome.radius, recipe.method, bounds=recipe.bounds, **keywords
            )
        if recipe.residual is not None:
            noise = (outcome.sigma or 0) * math.sqrt(data.measurements)
            outcome.residual = noise if recipe.residual == "auto" else recipe.residual
            return restore_within(data.y, outcome.residual, bounds=recipe.bounds, **keywords)
        assert outcome.weight is not None
        if recipe.refit is not None:
            return refit(data.y, outcome.weight, **recipe.refit, **keywords)
        return restore(data.y, outcome.weight, bounds=recipe.bounds, **keywords)

    def record(self, iterations: int, converged: bool) -> None:
        outcome = self.outcome
        outcome.iterations = (outcome.iterations or 0) + iterations
        outcome.converged = converged and outcome.converged is not False
