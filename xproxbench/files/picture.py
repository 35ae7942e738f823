"""A picture as it was read, and as it is to be written."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self, TypeAlias

import numpy as np

from .axes import Axes, Axis, channel_index, lettered
from .scaling import Scaling, quantised

Colour: TypeAlias = Literal["grey", "RGB", "CMYK"]
CHANNELS: dict[Colour, int] = {"grey": 1, "RGB": 3, "CMYK": 4}
#: The axis of a pixel's own samples, as a photograph has it.
SAMPLES = Axis("c", "S")

# EXIF's orientations: whether rows and columns swap, and then the step along each.
_TURNS = {
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}


@dataclass(frozen=True)
class Record:
    """Something in a file that only the same format can carry on."""

    #: That format's name, or None if no writer can.
    format: str | None
    #: How the user is told that it is left out, unless that is no loss.
    holds: str | None
    #: What the writer asks for, and gets.
    name: str = ""
    content: Any = None
    #: Whether it is wrong on a finer grid, and whether it is wrong for a map of other values.
    is_of_grid: bool = False
    is_of_values: bool = True
    #: The bytes that it adds to the result.
    size: int = 0
    #: It takes the content and each stored axis's factor to what is true on a finer grid.
    refined: Callable[[Any, Sequence[int]], Any] | None = None
    #: The format in which a result must have it, since it holds arrays of the user's.
    needed_in: str | None = None


#: How a remark on a loss starts.
LEFT_OUT = "left out: "


def lost(holds: str) -> Record:
    return Record(None, holds)


@dataclass(frozen=True, eq=False)
class Picture:
    #: The file's axes in its order, but with the channels last. It never holds booleans.
    pixels: np.ndarray
    #: One for each axis of `pixels`.
    axes: Axes
    #: Where the file keeps its channels, if it has an axis for them.
    channel_axis: int | None = None
    #: What the first channels mean. There may be more channels than it has.
    colour: Colour = "grey"
    channel_names: tuple[str, ...] = ()
    #: Shaped like one channel.
    alpha: np.ndarray | None = None
    #: The value of full brightness, if the dtype reaches higher.
    maximum: int | None = None
    #: A reader's pixels are the file's numbers. They become values in `reading.read`.
    scaling: Scaling | None = None
    #: Whether some are NaN, which marks where there is no data.
    has_blanks: bool = False
    #: From a voxel's indices along x, y and z to a patient's right, front and top, in x's unit.
    affine: np.ndarray | None = None
    profile: bytes | None = None
    #: Pixels an inch, across and down. If not `per_inch`, its unit is unknown.
    resolution: tuple[float, float] | None = None
    per_inch: bool = True
    exif: bytes | None = None
    #: Whether compression has smoothed its noise.
    is_lossy: bool = False
    records: tuple[Record, ...] = ()
    #: What the user should know about the way in which it was read or converted.
    remarks: tuple[str, ...] = ()

    @classmethod
    def of_array(cls, values: np.ndarray, axes: Axes, **details: Any) -> Self:
        """Both are in the file's order."""
        if values.dtype == bool:
            values, details = values.view(np.uint8).clip(0, 1), details | {"maximum": 1}
        values = values.astype(values.dtype.newbyteorder("="), copy=False)
        if (k := channel_index(axes)) is None:
            return cls(values[..., None], (*axes, SAMPLES), **details)
        return cls(np.moveaxis(values, k, -1), (*axes[:k], *axes[k + 1 :], axes[k]), k, **details)

    @classmethod
    def of_samples(
        cls, samples: np.ndarray, *, cmyk: bool = False, kinds: str = "yx", **details: Any
    ) -> Self:
        """Return the picture for grey, RGB or CMYK samples, of which the last may be alpha."""
        if samples.ndim == len(kinds):
            return cls.of_array(samples, lettered(kinds), **details)
        colour: Colour = "CMYK" if cmyk else "RGB" if samples.shape[-1] > 2 else "grey"
        picture = cls.of_array(samples, (*lettered(kinds), SAMPLES), colour=colour, **details)
        return picture.with_alpha() if samples.shape[-1] == CHANNELS[colour] + 1 else picture

    def with_alpha(self) -> Self:
        """Take the last channel for alpha."""
        return replace(self, pixels=self.pixels[..., :-1], alpha=self.pixels[..., -1:])

    @property
    def shape(self) -> tuple[int, ...]:
        return self.pixels.shape[:-1]

    @property
    def white(self) -> int | None:
        """The value of full brightness, which floats and signed integers do not have."""
        if self.pixels.dtype.kind != "u":
            return None
        return self.maximum or int(np.iinfo(self.pixels.dtype).max)

    @property
    def bits(self) -> int | None:
        """The depth of unsigned samples, if white is the largest number of that depth."""
        white = self.white
        return white.bit_length() if white and not white & (white + 1) else None

    @property
    def depth(self) -> str:
        return f"{self.white.bit_length()}-bit" if self.white else self.pixels.dtype.name

    def _stored(self, items: Sequence[Any]) -> tuple[Any, ...]:
        *others, channels = items
        if self.channel_axis is not None:
            others.insert(self.channel_axis, channels)
        elif self.pixels.shape[-1] > 1 or self.alpha is not None:
            others.append(channels)
        return tuple(others)

    @property
    def stored_axes(self) -> Axes:
        return self._stored(self.axes)

    @property
    def stored_shape(self) -> tuple[int, ...]:
        return self._stored((*self.shape, self.pixels.shape[-1] + (self.alpha is not None)))

    def samples(self) -> np.ndarray:
        """Return the channels, with alpha after them, on the axis that they came from."""
        parts = self.pixels if self.alpha is None else np.concatenate([self.pixels, self.alpha], -1)
        if self.channel_axis is None:
            return parts[..., 0] if parts.shape[-1] == 1 else parts
        return np.moveaxis(parts, -1, self.channel_axis)

    def values(self) -> np.ndarray:
        """Return the samples for a format that has booleans."""
        return self.samples() > 0 if self.maximum == 1 else self.samples()

    def stored_in(self, order: Sequence[int]) -> Self:
        """Return it as if the file had its stored axes in this order."""
        own = self._stored(range(self.pixels.ndim))
        places, last = [own[k] for k in order], self.pixels.ndim - 1
        turn = [k for k in places if k != last] + [last]
        return replace(
            self,
            pixels=self.pixels.transpose(turn),
            alpha=None if self.alpha is None else self.alpha.transpose(turn),
            axes=tuple(self.axes[k] for k in turn),
            channel_axis=places.index(last) if last in places else None,
        )

    def axis(self, kind: str) -> Axis:
        """Return one without a size if there is none of that kind."""
        return next((axis for axis in self.axes if axis.kind == kind), Axis(kind))

    def in_values(self) -> Self:
        pixels = self.scaling.applied(self.pixels) if self.scaling else self.pixels
        return replace(self, pixels=pixels, has_blanks=bool(np.isnan(pixels.min())))

    def native(self, name: str, otherwise: Any = None) -> Any:
        return next((one.content for one in self.records if one.name == name), otherwise)

    def recording(self, *records: Record) -> Self:
        return replace(self, records=(*self.records, *records))

    def remarking(self, *remarks: str, **changes: Any) -> Self:
        return replace(self, remarks=(*self.remarks, *remarks), **changes)

    def quantised(self, values: np.ndarray) -> np.ndarray:
        return quantised(values, self.pixels.dtype, self.white)

    def upright(self, orientation: Any) -> Self:
        """Return the picture as a viewer turns it, so that masks and PSFs fit what users see."""
        if not isinstance(orientation, int) or orientation not in _TURNS or len(self.shape) < 2:
            return self
        swaps, down, across = _TURNS[orientation]

        def turned(values: np.ndarray) -> np.ndarray:
            return (values.swapaxes(-2, -3) if swaps else values)[..., ::down, ::across, :]

        resolution, (*others, y, x, channels) = self.resolution, self.axes
        if swaps:
            resolution = resolution and (resolution[1], resolution[0])
            y, x = y.sized(x.step, x.unit), x.sized(y.step, y.unit)
        return replace(
            self,
            pixels=turned(self.pixels),
            alpha=None if self.alpha is None else turned(self.alpha),
            resolution=resolution,
            axes=(*others, y, x, channels),
        )
