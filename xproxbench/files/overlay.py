"""A PSF, a mask or a map of weights: a second picture, whose axes must meet the image's."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from . import conversions, reading
from .axes import Axes, Axis, are_bare, completed, outermost_first
from .errors import BadFile
from .limits import Limit
from .picture import Picture


@dataclass(frozen=True, eq=False)
class Overlay:
    file: Path
    #: It has no axis for channels.
    values: np.ndarray
    axes: Axes

    @classmethod
    def of(cls, file: Path, picture: Picture, page: float | None = None) -> Self:
        return cls(file, conversions.brightness(picture, page), picture.axes[:-1])

    @classmethod
    def read(cls, file: Path, limit: Limit, shape: tuple[int, ...] | None = None) -> Self:
        """An array of the image's own `shape` has no channels, however short its last axis."""
        picture = reading.read(file, limit)
        return cls.of(file, without_guessed_channels(picture, picture.stored_shape == shape))

    def along(self, image: Axes) -> Self:
        """Return it with an axis for each of the image's, of length 1 where it has none."""
        own = list(range(self.values.ndim))
        kinds = [axis.kind for axis in image]
        # An axis of length 1 says nothing, unless it tells a row from a column.
        for k in outermost_first(self.axes):
            is_spare = len(own) > len(image) or not (
                are_bare(self.axes) or self.axes[k].kind in kinds
            )
            if self.values.shape[k] == 1 and is_spare:
                own.remove(k)
        if len(own) > len(image):
            raise BadFile(f"{self.file} has {len(own)} axes, but the image has {len(image)}")
        inwards = outermost_first(image)[::-1]
        if are_bare(self.axes) or are_bare(image):
            places = dict(zip(sorted(inwards[: len(own)]), own, strict=True))
        else:
            places = {}
            for k in sorted(own, key=lambda k: (self.axes[k].kind not in kinds, -k)):
                free = [j for j in inwards if j not in places]
                places[next((j for j in free if kinds[j] == self.axes[k].kind), free[0])] = k
        order = [places.get(j) for j in range(len(image))]
        spare = [k for k in range(self.values.ndim) if k not in own]
        values = self.values.transpose(*spare, *(k for k in order if k is not None))
        return replace(
            self,
            values=values.reshape([1 if k is None else self.values.shape[k] for k in order]),
            axes=tuple(Axis() if k is None else self.axes[k] for k in order),
        )


def without_guessed_channels(picture: Picture, is_wanted: bool) -> Picture:
    """Take an array's three axes for a volume, where one of them only looked like colours."""
    if not (is_wanted and picture.axes[-1].is_guessed and len(picture.stored_shape) == 3):
        return picture
    is_bare = are_bare(picture.axes)
    axes = completed(picture.stored_shape, (), None)
    return Picture.of_array(picture.samples(), tuple(replace(a, is_guessed=is_bare) for a in axes))
