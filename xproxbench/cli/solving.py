"""Apply a recipe to images whose channels come first."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from ..backend.arrays import to_device_of, to_host
from ..files.picture import Picture
from ..models.constrained import restore_constrained
from ..models.posing import Inputs
from ..models.refitting.refit import refit
from ..models.restore import checked_solver, restore
from ..models.results import Result
from ..models.settings import Callback, Settings, default_tol
from ..models.within import restore_within
from .choosing import Chooser, Chosen
from .observed import Observed
from .outcome import Outcome, Watcher
from .recipe import Recipe
from .signs import bounds_for


def reporting(watch: Watcher | None, stage: str) -> Callback | None:
    return watch and (lambda progress: watch(stage, progress.iteration))


@dataclass(eq=False)
class Solver:
    """It settles what the recipe leaves open on a sample, and records that in `outcome`."""

    recipe: Recipe
    spacing: tuple[float, ...] | None
    outcome: Outcome
    watch: Watcher | None
    chosen: Chosen = field(init=False, repr=False)

    def tune(
        self, sample: Callable[[], Observed], picture: Picture, pixels: int, has_room: bool
    ) -> None:
        callback = reporting(self.watch, "choosing the weight")
        self.chosen = Chooser(
            self.recipe, self.spacing, self.outcome, sample, callback, picture, pixels, has_room
        ).chosen()

    def settings(self) -> Settings:
        given, callback = self.recipe.solving, reporting(self.watch, "restoring")
        tol = default_tol(self.recipe.solver)
        return Settings.checked(given.get("tol"), tol, given.get("max_iter"), callback)

    def solve(self, data: Observed) -> Result:
        recipe, outcome, chosen = self.recipe, self.outcome, self.chosen
        regularizer, treatment = chosen.regularizer(data), chosen.treatment
        if treatment and (recipe.refit is None or treatment.penalties[0].weight is None):
            treatment = (
                treatment if chosen.is_automatic else treatment.with_regularizer(regularizer)
            )
            if (bounds := bounds_for(recipe, data, outcome.sigma or 0.0)) != recipe.bounds:
                outcome.note(
                    "its values cannot be negative, so neither is the result; see --bounds"
                )
            inputs = Inputs(data.y, data.operator, regularizer, 0, bounds, recipe.loss.loss)
            solver = checked_solver(recipe.solver, data.operator)
            result = treatment.restored(inputs, solver, settings := self.settings())
            settings.warn_if_unfinished(result.reason)
            refined = chosen.refinement
            return replace(result, x=refined(inputs, result.x)) if refined else result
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
                if recipe.upscale > 1 or recipe.mask or data.measurements < data.y.size:
                    raise ValueError(
                        "with --mask, --upscale or blank values, --radius must be a plain number"
                    )
                whole = to_device_of(data.extended(to_host(data.y)), data.y)
                outcome.radius *= regularizer(whole, channel_axis=0)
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
