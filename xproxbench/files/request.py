"""What a reader is asked for, and the steps that all readers of arrays share."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .axes import (
    MOST_UNNAMED_CHANNELS,
    Axes,
    Axis,
    ChannelAxis,
    channel_index,
    completed,
    relabelled,
)
from .errors import Refused
from .limits import Limit
from .picture import Picture

_MOST_LISTED = 20
_SIDE_SEEN, _AT_AN_END = 256, 0.75


def listed(names: Iterable[str], most: int = _MOST_LISTED) -> str:
    every = list(names)
    return ", ".join(every[:most]) + f" and {len(every) - most} more" * (len(every) > most)


def shape_in_words(shape: Sequence[int]) -> str:
    return "×".join(map(str, shape)) or "a number"


def check_numbers(shape: Sequence[int], dtype: np.dtype) -> None:
    if dtype.kind not in "biuf" or dtype.itemsize > 8:
        raise ValueError(f"it holds {dtype}, and not real numbers")
    if not shape or min(shape) < 1:
        raise ValueError(f"its shape is {tuple(shape)}, which is not that of an image")


def check_one_frame(is_animated: bool) -> None:
    if is_animated:
        raise Refused("has several frames, which are read only from GIF and TIFF; convert it first")


@dataclass(frozen=True)
class Request:
    limit: Limit
    #: Which of a file's arrays.
    array: str | None = None
    #: The user's letters for its axes, or else the user's word on its channels alone.
    axes: str | None = None
    channel_axis: ChannelAxis = "auto"

    def chosen(self, arrays: Mapping[str, Sequence[int]], noun: str = "array") -> str:
        """Return the name that was asked for, or the only one. Images go before vectors."""
        every = listed(f"{name} ({shape_in_words(shape)})" for name, shape in arrays.items())
        if self.array is not None:
            for name in (self.array, self.array.strip("/"), self.array.upper()):
                if name in arrays:
                    return name
            raise Refused(f"has no {noun} named {self.array}; it holds {every or 'none'}")
        if not arrays:
            raise Refused(f"holds no {noun} of numbers")
        ranks = {name: min(sum(n > 1 for n in shape), 2) for name, shape in arrays.items()}
        highest = max(ranks.values())
        first, *rivals = (name for name, rank in ranks.items() if rank == highest)
        if rivals:
            raise Refused(
                f"holds more than one {noun}: {every}; name one after a colon, as in FILE:{first}, "
                "or with --array"
            )
        return first

    def admitted(self, shape: Sequence[int], dtype: np.dtype, stated: Axes = ()) -> Axes:
        """Settle the axes from a header, and refuse what is too large or is no image."""
        check_numbers(shape, dtype)
        stated = stated or (Axis(),) * len(shape)
        if self.axes:
            axes = relabelled(stated, self.axes)
        else:
            axes = completed(shape, stated, self.channel_axis)
        if not any(axis.is_spatial for axis in axes):
            raise ValueError("none of its axes is x, y or z; --axes can name them")
        channels = 1 if (k := channel_index(axes)) is None else shape[k]
        self.limit.check(math.prod(map(int, shape)) // channels, int(channels), dtype)
        return axes

    def picture(self, values: np.ndarray, axes: Axes, **details: Any) -> Picture:
        """Return the picture of an array, which does not say whether its channels are colours."""
        k = channel_index(axes)
        count, is_last = 1 if k is None else values.shape[k], k == values.ndim - 1
        is_guessed = k is not None and axes[k].is_guessed
        has_alpha = count == MOST_UNNAMED_CHANNELS and is_last and values.ndim == 3
        has_alpha = has_alpha and self.channel_axis == "auto" and not self.axes
        has_alpha = has_alpha and _is_like_alpha(values[..., -1])
        is_rgb = has_alpha or (count == 3 and (is_guessed or is_last))
        picture = Picture.of_array(values, axes, colour="RGB" if is_rgb else "grey", **details)
        if has_alpha:
            return picture.with_alpha().remarking(
                "its fourth channel is taken for alpha; --channel-axis -1 restores it too"
            )
        return picture


def _is_like_alpha(channel: np.ndarray) -> bool:
    """Bytes are a picture's. Other numbers are measurements, unless most are clear or opaque."""
    if channel.dtype == np.uint8:
        return True
    some = channel[:: -(-len(channel) // _SIDE_SEEN), :: -(-channel.shape[1] // _SIDE_SEEN)]
    return bool(some.max() > 0 and np.mean((some == 0) | (some == some.max())) > _AT_AN_END)
