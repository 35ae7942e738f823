"""Part a file's images into groups whose noise is alike. Each group gets a weight of its own."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..backend.arrays import to_host
from ..files.axes import Axes, are_bare
from ..files.picture import Picture
from ..models.noise.pixels import Pixels
from ..models.noise.unlike import FAR_APART, UNLIKE, alike, rough_level
from ..models.risk.channels import are_unlike
from ..operators.measurement import seen_pixels
from .geometry import AS_A_VOLUME
from .layout import Layout
from .observed import Observed
from .outcome import Outcome
from .recipe import Recipe

_PLANES_SEEN = 32


@dataclass(frozen=True, eq=False)
class Grouping:
    recipe: Recipe
    #: Of the file. Its pixels are not read.
    picture: Picture
    #: It reads a sample of these images.
    sample: Callable[[Layout], Observed]
    outcome: Outcome

    def _pixels(self, layout: Layout) -> Pixels:
        y = to_host((data := self.sample(layout)).y)
        return Pixels.of(y, seen_pixels(data.operator, y.shape, 0), 0)

    def _levels(self, layout: Layout) -> list[float]:
        return [rough_level(self._pixels(layout.only([k]))) for k in range(layout.count)]

    def _are_uneven(self, volume: Layout, planes: Layout) -> bool:
        """Say whether their noise differs by more than their brightness explains."""
        seen = range(0, planes.count, -(-planes.count // _PLANES_SEEN))
        each = (self._pixels(planes.only([k])) for k in seen)
        levels, means = np.transpose([(rough_level(one), one.sample.mean()) for one in each])

        def differ(levels: np.ndarray) -> bool:
            return len(alike(levels[levels > 0].tolist(), math.prod(planes.space), FAR_APART)) > 1

        if not differ(levels):
            return False
        noise = self.sample(volume).noise
        variances = np.maximum(noise.gain * means + noise.base_variance, levels**2 / FAR_APART**4)
        return not noise.gain or differ(levels / np.sqrt(variances + 1e-300))

    def _taken_apart(self, layout: Layout, axes: Axes) -> Layout:
        has_no_alpha = layout.channels == layout.shape[layout.channel_axis or 0]
        if layout.channels > 1 and has_no_alpha:
            is_colour = self.picture.colour == "RGB"
            if are_unlike(self._pixels(layout), is_colour, lambda: self.sample(layout).noise):
                self.outcome.note("its channels differ in their noise, so each is restored alone")
                return layout.with_channels_apart()
        may_be_frames = len(layout.space) == 3 and are_bare(axes) and not self.recipe.spacing
        if may_be_frames and not (self.recipe.mixes_pixels or self.recipe.has_weights):
            planes = replace(layout, spatial=layout.spatial[1:])
            if self._are_uneven(layout, planes):
                self.outcome.notes = [one for one in self.outcome.notes if AS_A_VOLUME not in one]
                self.outcome.note("its planes differ in their noise, so each is restored alone")
                return planes
        return layout

    def groups(self, layout: Layout, axes: Axes) -> list[Layout]:
        """`axes` are the layout's. The noisiest comes last, so the outcome keeps its figures."""
        if self.recipe.psf and len(self.recipe.psf.values) > 1:
            apart, count = layout.with_channels_apart(), layout.channels
            each = [apart.only(range(k, apart.count, count)) for k in range(count)]
            return [group for channel in each for group in self._by_level(channel)]
        measures = self.recipe.measures_noise
        return self._by_level(self._taken_apart(layout, axes) if measures else layout)

    def _by_level(self, layout: Layout) -> list[Layout]:
        if layout.count == 1 or not self.recipe.measures_noise:
            return [layout]
        groups = alike(levels := self._levels(layout), math.prod(layout.space), UNLIKE)
        if len(groups) > 1:
            self.outcome.note(
                f"its noise runs from about {np.nanmin(levels):.2g} to {np.nanmax(levels):.2g}, "
                f"so its {layout.count} images have {len(groups)} weights; the noisiest's is shown"
            )
        return list(map(layout.only, groups))
