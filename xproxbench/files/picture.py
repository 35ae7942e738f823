"""A picture as it was read, and as it is to be written."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self, TypeAlias

import numpy as np

Colour: TypeAlias = Literal["grey", "RGB", "CMYK"]
CHANNELS: dict[Colour, int] = {"grey": 1, "RGB": 3, "CMYK": 4}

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


@dataclass(frozen=True, eq=False)
class Picture:
    #: The spatial axes, and then one for the channels. It never holds booleans.
    pixels: np.ndarray
    #: What the first channels mean. There may be more channels than it has.
    colour: Colour = "grey"
    #: Shaped like one channel.
    alpha: np.ndarray | None = None
    #: Fewer than the dtype has, or None.
    bits: int | None = None
    #: Where an array or a TIFF keeps its channels, if it has an axis for them.
    channel_axis: int | None = None
    profile: bytes | None = None
    #: Pixels an inch, across and down. If not `per_inch`, its unit is unknown.
    resolution: tuple[float, float] | None = None
    per_inch: bool = True
    exif: bytes | None = None
    #: The distances between pixels along the last axes, where the file states them.
    spacing: tuple[float, ...] | None = None
    #: Whether compression has smoothed its noise.
    is_lossy: bool = False
    #: What only the same format can carry on, by that format's name.
    native: Mapping[str, Any] = field(default_factory=dict)
    #: What the user should know about the way in which it was read or converted.
    remarks: tuple[str, ...] = ()

    @classmethod
    def of_samples(cls, samples: np.ndarray, *, cmyk: bool = False, **details: Any) -> Self:
        """Return the picture for grey, RGB or CMYK samples, of which the last may be alpha."""
        if samples.dtype == bool:
            samples, details = samples.astype(np.uint8), details | {"bits": 1}
        if samples.ndim == 2:
            return cls(samples[..., None], **details)
        colour: Colour = "CMYK" if cmyk else "RGB" if samples.shape[-1] > 2 else "grey"
        count = CHANNELS[colour]
        alpha = samples[..., count:] if samples.shape[-1] > count else None
        axis = samples.ndim - 1 if samples.shape[-1] > 1 else None
        return cls(samples[..., :count], colour, alpha, channel_axis=axis, **details)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.pixels.shape[:-1]

    @property
    def white(self) -> int | None:
        """The value of full brightness, which floats and signed integers do not have."""
        if self.pixels.dtype.kind != "u":
            return None
        return int(2 ** (self.bits or 8 * self.pixels.itemsize) - 1)

    @property
    def depth(self) -> str:
        return f"{self.white.bit_length()}-bit" if self.white else self.pixels.dtype.name

    def samples(self) -> np.ndarray:
        """Return the channels, with alpha after them, on the axis that they came from."""
        parts = self.pixels if self.alpha is None else np.concatenate([self.pixels, self.alpha], -1)
        if self.channel_axis is None:
            return parts[..., 0] if parts.shape[-1] == 1 else parts
        return np.moveaxis(parts, -1, self.channel_axis)

    def quantised(self, values: np.ndarray) -> np.ndarray:
        return quantised(values, self.pixels.dtype, self.white)

    def remarking(self, *remarks: str, **changes: Any) -> Self:
        return replace(self, remarks=(*self.remarks, *remarks), **changes)

    def upright(self, orientation: Any) -> Self:
        """Return the picture as a viewer turns it, so that masks and PSFs fit what users see."""
        if not isinstance(orientation, int) or orientation not in _TURNS:
            return self
        swaps, down, across = _TURNS[orientation]

        def turned(values: np.ndarray) -> np.ndarray:
            return (values.swapaxes(-2, -3) if swaps else values)[..., ::down, ::across, :]

        resolution, spacing = self.resolution, self.spacing
        if swaps:
            resolution = resolution and (resolution[1], resolution[0])
            spacing = spacing and (*spacing[:-2], spacing[-1], spacing[-2])
        alpha = None if self.alpha is None else turned(self.alpha)
        return replace(
            self, pixels=turned(self.pixels), alpha=alpha, resolution=resolution, spacing=spacing
        )


def quantised(values: np.ndarray, dtype: np.dtype, white: int | None = None) -> np.ndarray:
    """Return float `values` as `dtype`. They are clipped first, so that overshoot cannot wrap."""
    if dtype.kind == "f":
        largest = np.finfo(dtype).max
        return (values.clip(-largest, largest) if dtype.itemsize == 2 else values).astype(dtype)
    low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, white or np.iinfo(dtype).max)
    top = values.dtype.type(high)
    # As a float, the top of a wide integer type may round up to a number beyond it.
    clipped = values.clip(low, top if int(top) <= high else np.nextafter(top, 0))
    return np.asarray(np.rint(clipped, out=clipped).astype(dtype))
