"""How an image is restored once all is chosen. It serves for other images with the same noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from ...backend.arrays import Array, namespace
from ...backend.gradients import detached
from ...regularizers import NLTV
from ...regularizers.base import Regularizer, spacing_of
from ...solvers.driver import CALLBACK
from ..bounds import clipped
from ..noise.colour import opponent, primaries
from ..noise.model import Noise
from ..noise.stabilise import Growth
from ..penalised import penalised
from ..posing import Inputs, pose
from ..results import Result
from ..settings import DEFAULT_MAX_ITER, Settings, default_tol
from ..within import within
from .volumes import deconvolved

# A guide only has to show which patches are alike.
_GUIDE_TOL = 10 * default_tol("auto")
_WINDOW, _PATCH = 15, 7


@dataclass(frozen=True)
class Coordinates:
    """Those in which the noise is even, and alike in all channels of a part."""

    growth: Growth | None = None
    #: The stabilised noise's standard deviation, which keeps weights in the image's units.
    sigma: float = 1.0
    #: The axis of red, green and blue, if the luma and the chroma are two parts.
    colour_axis: int | None = None

    @property
    def are_the_images(self) -> bool:
        return self.growth is None and self.colour_axis is None

    def parts(self, y: Array) -> list[Array]:
        xp, axis = namespace(y), self.colour_axis
        y = self.sigma * self.growth.stabilised(y) if self.growth else y
        if axis is None:
            return [y]
        luma, *chroma = opponent(*xp.unstack(y, axis=axis))
        return [xp.expand_dims(luma, axis=axis), xp.stack(chroma, axis=axis)]

    def image(self, parts: Sequence[Array]) -> Array:
        xp, axis, x = namespace(parts[0]), self.colour_axis, parts[0]
        if axis is not None:
            planes = (plane for part in parts for plane in xp.unstack(part, axis=axis))
            x = xp.stack(primaries(*planes), axis=axis)
        return self.growth.brightness(x / self.sigma) if self.growth else x


@dataclass(frozen=True, eq=False)
class Penalty:
    regularizer: Regularizer
    #: None stands for the limit at zero: of the images that fit the data, the most regular.
    weight: float | None
    #: If there is one, the regularizer is the non-local TV of the image that it gives.
    guide: "Penalty | None" = None
    #: That of a blurred volume, whose solve ends when its change is small beside it.
    noise: Noise | None = None

    def for_data(self, inputs: Inputs) -> Regularizer:
        return self.guide.guiding(inputs) if self.guide else self.regularizer

    def guiding(self, inputs: Inputs) -> Regularizer:
        rough = Settings(_GUIDE_TOL, DEFAULT_MAX_ITER, None)
        guide = self.solved(replace(inputs, y=detached(inputs.y)), "auto", rough).x
        spacing = spacing_of(self.regularizer)
        return NLTV(
            guide, window=_WINDOW, patch=_PATCH, channel_axis=inputs.channel_axis, spacing=spacing
        )

    def solved(self, inputs: Inputs, solver: str, settings: Settings) -> Result:
        inputs = replace(inputs, regularizer=self.for_data(inputs))
        if self.noise and self.weight:
            return deconvolved(inputs, self.weight, self.noise, solver, settings)
        posed = pose(inputs, centred=solver != "mlfbf")
        if self.weight is None:
            return within(posed, 0.0, "dr" if solver == "dr" else "auto", settings)
        return penalised(posed, self.weight, solver, settings)


@dataclass(frozen=True, eq=False)
class Treatment:
    coordinates: Coordinates
    #: One for each part.
    penalties: tuple[Penalty, ...]

    def with_regularizer(self, regularizer: Regularizer) -> Self:
        changed = (replace(one, regularizer=regularizer) for one in self.penalties)
        return replace(self, penalties=tuple(changed))

    def restored(self, inputs: Inputs, solver: str, settings: Settings) -> Result:
        """The regularizer of `inputs` is not used. In other coordinates, its bounds clip."""
        if self.coordinates.are_the_images:
            return self.penalties[0].solved(inputs, solver, settings)
        parts, results = self.coordinates.parts(inputs.y), []
        for penalty in self.penalties:
            own = replace(inputs, y=parts.pop(0), bounds=None)
            results.append(result := penalty.solved(own, solver, settings))
            settings = replace(settings, earlier=settings.earlier + result.iterations)
            if result.reason == CALLBACK:  # the other part gets a single step
                settings = replace(settings, tol=0.0, max_iter=1, callback=None)
        x = self.coordinates.image([result.x for result in results])
        worst = min(results, key=lambda result: result.converged)
        return Result(
            x=clipped(x, inputs.bounds, inputs.layout),
            iterations=sum(result.iterations for result in results),
            converged=worst.converged,
            reason=worst.reason,
        )
