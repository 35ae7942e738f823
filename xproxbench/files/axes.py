"""What each axis of an image means, and how far apart its samples lie."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self, TypeAlias

from ..backend import checks
from . import units

#: Position, any other list, time, channel, and space, from the outermost inwards.
KINDS = "pqtczyx"
SPACE = "zyx"
#: "auto" takes the last of three or more unnamed axes if it has at most four entries.
ChannelAxis: TypeAlias = int | Literal["auto"] | None
MOST_UNNAMED_CHANNELS = 4

_NAMES = {
    "p": "p position pos tile scene well fov",
    "q": "q other",
    "t": "t time timepoint frame",
    "c": "c channel ch band colour color rgb rgba",
    "z": "z depth slice plane",
    "y": "y row height lat latitude northing",
    "x": "x column col width lon longitude easting",
}
_KIND_NAMED = {name: kind for kind, names in _NAMES.items() for name in names.split()}


@dataclass(frozen=True)
class Axis:
    #: One of `KINDS`. A reader leaves it empty where the file does not say.
    kind: str = ""
    #: The file's own word for it.
    name: str = ""
    #: The distance or the time between samples, and where the first lies.
    step: float | None = None
    unit: str | None = None
    origin: float | None = None
    is_guessed: bool = False

    @classmethod
    def named(cls, name: str | None) -> Self:
        word = (name or "").strip().lower()
        return cls(_KIND_NAMED.get(word) or _KIND_NAMED.get(word.removesuffix("s"), ""), name or "")

    @property
    def is_spatial(self) -> bool:
        return self.kind in tuple(SPACE)

    @property
    def label(self) -> str:
        """A name from which `named` finds its kind again."""
        kind = Axis.named(self.name).kind
        is_clear = kind == self.kind or (self.name and not kind and self.kind == "q")
        return self.name if is_clear and self.name.lower() != kind else self.kind

    def sized(self, step: Any, unit: Any = None, origin: Any = None) -> Self:
        """Take what a header gives. Formats write a step of zero where they know none."""
        step, origin = _number(step), _number(origin)
        if not step:
            return replace(self, step=None, unit=None, origin=None)
        return replace(self, step=abs(step), unit=units.symbol(unit), origin=origin or None)

    def step_in(self, unit: str | None) -> float | None:
        return units.converted(self.step, self.unit, unit)

    def origin_in(self, unit: str | None) -> float | None:
        return units.converted(self.origin, self.unit, unit)


Axes: TypeAlias = tuple[Axis, ...]


def _number(value: Any) -> float | None:
    try:
        return float(value) if math.isfinite(float(value)) else None
    except (TypeError, ValueError):
        return None


def lettered(kinds: str) -> Axes:
    return tuple(Axis(kind, kind) for kind in kinds)


def kinds_of(axes: Sequence[Axis]) -> str:
    return "".join(axis.kind for axis in axes)


def checked_letters(text: str) -> str:
    letters = text.lower().replace(",", "")
    is_repeated = any(letters.count(kind) > 1 for kind in KINDS if kind != "q")
    if set(letters) - set(KINDS) or is_repeated or not set(letters) & set(SPACE):
        raise ValueError(
            "--axes takes a letter for each axis, as in tzyx: x, y, z, t for time, c for channel, "
            f"p for position, or q for any other; got {text!r}"
        )
    return letters


def relabelled(axes: Axes, letters: str) -> Axes:
    """Give the axes the user's kinds. A size stays where it still measures the same thing."""
    if len(letters) != len(axes):
        raise ValueError(f"--axes {letters} names {len(letters)} axes, but it has {len(axes)}")

    def one(old: Axis, new: Axis) -> Axis:
        if old.kind == new.kind:
            return replace(old, is_guessed=False)
        fits = units.is_length(old.unit) if new.is_spatial else units.is_time(old.unit)
        return new.sized(old.step, old.unit, old.origin) if fits else new

    return tuple(map(one, axes, lettered(letters)))


def completed(shape: Sequence[int], stated: Axes, channel_axis: ChannelAxis = "auto") -> Axes:
    """Guess the kinds that a file leaves open: the last three such axes are z, y and x."""
    axes = list(stated or [Axis()] * len(shape))
    if channel_axis != "auto":
        wanted = checks.channel_index(channel_axis, len(shape))
        if channel_index(axes) != wanted:  # the user knows better than the file
            axes = [replace(axis, kind="") if axis.kind == "c" else axis for axis in axes]
            if wanted is not None:
                axes[wanted] = Axis("c", axes[wanted].name, is_guessed=True)
    elif len(shape) > 2 and shape[-1] <= MOST_UNNAMED_CHANNELS and not kinds_of(axes):
        axes[-1] = Axis("c", axes[-1].name, is_guessed=True)
    known = kinds_of(axes)
    # Beside a named plane, an axis with a name that we do not know is no depth.
    has_plane = "x" in known and "y" in known
    free = [k for k, axis in enumerate(axes) if not axis.kind and not (has_plane and axis.name)]
    for kind, k in zip((kind for kind in "xyz" if kind not in known), free[::-1], strict=False):
        axes[k] = replace(axes[k], kind=kind, is_guessed=True)
    return tuple(
        axis if axis.kind else replace(axis, kind="q", is_guessed=k in free)
        for k, axis in enumerate(axes)
    )


def channel_index(axes: Sequence[Axis]) -> int | None:
    """A stack of colour pictures has two such axes. The last is that of a pixel's samples."""
    return max((k for k, axis in enumerate(axes) if axis.kind == "c"), default=None)


def are_bare(axes: Sequence[Axis]) -> bool:
    """Say whether nothing but their order tells the spatial axes apart."""
    return all(axis.is_guessed for axis in axes if axis.is_spatial)


def outermost_first(axes: Sequence[Axis]) -> list[int]:
    return sorted(range(len(axes)), key=lambda k: KINDS.index(axes[k].kind))


def plane_last(axes: Sequence[Axis], shape: Sequence[int]) -> list[int]:
    """As `outermost_first`, but a volume one voxel thick is a plane, however it lies."""
    order = outermost_first(axes)
    space = [k for k in order if axes[k].is_spatial]
    if len(space) == 3 and not are_bare(axes) and (thin := [k for k in space if shape[k] == 1]):
        order[-3:] = [thin[0], *(k for k in space if k != thin[0])]
    return order


def in_stored_order(numbers: tuple[float, ...], space: Axes) -> tuple[float, ...]:
    """Flags give a number for z, y and x in that order, however the file has them."""
    order = outermost_first(space)
    if len(numbers) != len(space):
        return numbers
    return tuple(numbers[order.index(k)] for k in range(len(space)))


def voxel(space: Sequence[Axis]) -> tuple[float, ...] | None:
    """Return the steps in one unit, if all are known."""
    steps = tuple(filter(None, (axis.step_in(space[-1].unit) for axis in space)))
    return steps if len(steps) == len(space) else None


def sizes_in_words(axes: Sequence[Axis]) -> str:
    return ", ".join(f"{a.label} {a.step:.4g} {a.unit or ''}".strip() for a in axes if a.step)


def as_attributes(axes: Axes) -> dict[str, Any]:
    """Return the sizes for a format that takes any attribute, and has no rule of its own."""
    if not any(axis.step for axis in axes):
        return {}
    sizes = {"voxel_size": [a.step or 0.0 for a in axes], "units": [a.unit or "" for a in axes]}
    has_origin = any(axis.origin for axis in axes)
    return sizes | ({"offset": [axis.origin or 0.0 for axis in axes]} if has_origin else {})


def with_attributes(axes: Axes, attributes: Mapping[str, Any]) -> Axes:
    def each(name: str) -> list[Any]:
        given: Any = attributes.get(name)
        if isinstance(given, str | bytes) or not hasattr(given, "__len__"):
            return [given if name == "units" else None] * len(axes)
        return list(given) if len(given) == len(axes) else [None] * len(axes)

    sizes = zip(axes, each("voxel_size"), each("units"), each("offset"), strict=True)
    return tuple(axis.sized(*size) if _number(size[0]) else axis for axis, *size in sizes)
