"""A point spread function: by name, as a picture, or as a table."""

import functools
import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from . import reading
from .axes import Axes, are_bare, completed, in_stored_order, kinds_of, sizes_in_words
from .errors import BadFile, NotAnImage
from .limits import Limit
from .measured_psf import prepared
from .overlay import Overlay, without_guessed_channels
from .picture import Picture
from .request import Request

_GAUSSIAN_REACH = 4
# By these factors a PSF's voxel may differ from the image's: without a word, and at all.
_SAME_STEP, _NEAR_STEP = 1.01, 1.1


@dataclass(frozen=True, eq=False)
class Psf:
    """Either a file's `picture`, or a `kind` with a width in pixels for all axes or for each."""

    file: Path = Path()
    picture: Picture | None = None
    kind: str = ""
    widths: tuple[float, ...] = ()
    #: Those of the picture, once they are laid `along` an image's axes: for all channels, or each.
    values: tuple[np.ndarray, ...] = ()
    remarks: tuple[str, ...] = ()

    def along(self, space: Axes, has_depth: bool = False, channels: int = 1) -> Self:
        """Fit it to the axes that are smoothed. A plane blurs each plane of a volume."""
        if self.picture is None:
            widths = in_stored_order(self.widths, space)
            return replace(self, widths=widths, remarks=tuple(self._on_a_decimal_comma()))
        picture = without_guessed_channels(self.picture, has_depth or len(space) == 3)
        for axis, extent in zip(picture.axes, picture.shape, strict=False):
            if extent > 1 and not (axis.is_spatial or axis.is_guessed):
                raise BadFile(f"{self.file} lists {extent} PSFs along {axis.label}; give one")
        remarks = [f"{self.file.name}: {one}" for one in picture.remarks]
        if any("--axes" in remark for remark in remarks):
            remarks.append(
                "--axes is for the image; to name the axes of a PSF, first convert it with "
                "'restore --weight 0 --axes'"
            )
        pictures, count = [picture], picture.pixels.shape[-1]
        if np.ptp(picture.pixels, axis=-1).any():
            if channels not in (1, count):
                raise BadFile(f"{self.file} has {count} channels, but the image has {channels}")
            if channels == 1:
                remarks.append(f"the PSF's {count} channels are averaged into one")
            else:
                remarks.append("each channel has its own PSF, and is restored alone")
                parts = np.split(picture.pixels, count, axis=-1)
                pictures = [replace(picture, pixels=part, colour="grey") for part in parts]
        overlays = [Overlay.of(self.file, one, page=0).along(space) for one in pictures]
        if not all(one.values.any() for one in overlays):
            where = "everywhere" if len(overlays) == 1 else "in a channel"
            raise BadFile(f"{self.file} is zero {where}, so it cannot be a PSF")
        is_unnamed = are_bare(picture.axes) and kinds_of(space) not in "zyx"
        if is_unnamed and overlays[0].values.squeeze().ndim:
            remarks.append(
                f"the PSF names no axes, so they are taken as {', '.join(kinds_of(space))}"
            )
        factors, on_its_voxel = _binning(overlays[0], space)
        values, steps = zip(*(prepared(one.values, factors) for one in overlays), strict=True)
        remarks += [f"the PSF is {', and '.join(done)}" for done in steps if done]
        return replace(self, values=values, remarks=(*remarks, *on_its_voxel))

    @property
    def doubts(self) -> list[str]:
        """What may explain a PSF that does not suit its image."""
        return self._on_a_decimal_comma() if self.picture is None else []

    def of_channel(self, k: int) -> Self:
        return replace(self, values=self.values[k : k + 1]) if len(self.values) > 1 else self

    def for_shape(self, shape: tuple[int, ...]) -> np.ndarray:
        if self.picture is None:
            return self._made(shape)
        return (self.values or self.along(completed(shape, (), None)).values)[0]

    def _on_a_decimal_comma(self) -> list[str]:
        if self.kind != "gaussian" or len(self.widths) != 2 or any(w % 1 for w in self.widths):
            return []
        first, second = map(int, self.widths)
        return [
            f"gaussian:{first},{second} is two widths, {first} down and {second} across; "
            f"a single one is written gaussian:{first}.{second}"
        ]

    def _made(self, shape: tuple[int, ...]) -> np.ndarray:
        if len(self.widths) not in (1, len(shape)):
            raise ValueError(
                f"--blur has {len(self.widths)} widths, but the image has {len(shape)} axes"
            )
        profiles = []
        for width, extent in zip(np.broadcast_to(self.widths, len(shape)), shape, strict=True):
            if extent == 1 or width == 0:
                profiles.append(np.ones(1))
            elif width * (1 if self.kind == "box" else 2) > extent:
                raise ValueError(f"--blur {self.kind}:{width:g} is wider than the image")
            elif self.kind == "box":
                profiles.append(np.ones(int(width)))
            else:
                reach = min(math.ceil(_GAUSSIAN_REACH * width), (extent - 1) // 2)
                profiles.append(
                    np.exp(-0.5 * (np.arange(-reach, reach + 1) / max(width, 1e-3)) ** 2)
                )
        values = functools.reduce(np.multiply.outer, profiles)
        return np.asarray(values / values.sum())


def _binning(psf: Overlay, space: Axes) -> tuple[list[int], list[str]]:
    """Return how many of its pixels make one of the image's, and any doubt about that.

    One that is on another grid is refused: it would undo a blur of another width.
    """
    factors, ratios, pairs = [1] * len(space), [], []
    for k, (own, image) in enumerate(zip(psf.axes, space, strict=True)):
        if own.step and psf.values.shape[k] > 1:
            pairs.append((own, image))
            if (step := own.step_in(image.unit)) and image.step:
                factors[k] = max(round(image.step / step), 1) if own.unit else 1
                ratios.append(max(ratio := factors[k] * step / image.step, 1 / ratio))
    ours, theirs = (sizes_in_words([pair[k] for pair in pairs]) for k in (0, 1))
    if max(ratios, default=1) > _NEAR_STEP and any(own.unit for own, _ in pairs):
        raise BadFile(
            f"{psf.file} has a voxel size of {ours}, but the image has {theirs}; resample the PSF, "
            "or save it as .npy to use it pixel for pixel"
        )
    if len(ratios) < len(pairs):
        doubt = "cannot be checked: the image states none like it"
    elif max(ratios, default=1) > _SAME_STEP:
        what = "the image's" if max(factors) == 1 else "the image's divided by a whole number"
        doubt = f"is not {what} ({theirs}), but is used as if so"
    else:
        return factors, []
    return factors, [f"the PSF's voxel size ({ours}) {doubt}"]


def read_psf(text: str, limit: Limit) -> Psf:
    kind, colon, widths = text.partition(":")
    if kind.lower() in ("gaussian", "box") and (colon or not Path(text).exists()):
        return Psf(kind=kind.lower(), widths=_widths(widths, kind.lower() == "box"))
    file, name = reading.located(Path(text))
    is_mistyped = re.fullmatch(r"[a-z]+:.*|(gauss[a-z]*|box)?[ =(]?[\d.,]+\)?", text, re.I)
    if is_mistyped and not file.exists():
        raise ValueError(f"--blur takes gaussian:1.5, box:3 or a file, got {text!r}")
    try:
        picture = reading.read(Path(text), limit)
    except NotAnImage:
        from .tables.reading import read_table  # few runs need it

        values, remarks = read_table(file, Request(limit, name))
        picture = Picture.of_array(values, completed(values.shape, (), None), remarks=(*remarks,))
    if not np.isfinite(picture.pixels).all():
        raise BadFile(f"{file} holds NaN or infinity")
    if not picture.samples().any():
        raise BadFile(f"{file} is zero everywhere, so it cannot be a PSF")
    return Psf(file, replace(picture, records=()))  # workers get a copy


def _widths(text: str, whole: bool) -> tuple[float, ...]:
    try:
        widths = tuple(map(float, text.split(",")))
    except ValueError:
        widths = (math.nan,)
    if not all(0 <= w < math.inf and not (whole and w % 1) for w in widths) or not any(widths):
        example = "whole widths, such as box:3" if whole else "widths, such as gaussian:1.5"
        raise ValueError(f"--blur takes positive {example}; got {text!r}")
    return widths
