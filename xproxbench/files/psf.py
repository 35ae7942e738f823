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
from .overlay import Overlay, without_guessed_channels
from .picture import Picture
from .request import Request

_GAUSSIAN_REACH = 4
# Below this share of its magnitudes, the sum says nothing of a PSF's scale.
_LEAST_SUM = 0.25
_FAINT_MIDDLE = 0.5
# By these factors a PSF's voxel may differ from the image's: without a word, and at all.
_SAME_STEP, _NEAR_STEP = 1.01, 1.1


@dataclass(frozen=True, eq=False)
class Psf:
    """Either a file's `picture`, or a `kind` with a width in pixels for all axes or for each."""

    file: Path = Path()
    picture: Picture | None = None
    kind: str = ""
    widths: tuple[float, ...] = ()
    #: Those of the picture, once they are laid `along` an image's axes.
    values: np.ndarray | None = None
    remarks: tuple[str, ...] = ()

    def along(self, space: Axes, has_depth: bool = False) -> Self:
        """Fit it to the axes that are smoothed. A plane blurs each plane of a volume."""
        if self.picture is None:
            widths = in_stored_order(self.widths, space)
            return replace(self, widths=widths, remarks=tuple(self._on_a_decimal_comma()))
        picture = without_guessed_channels(self.picture, has_depth or len(space) == 3)
        for axis, extent in zip(picture.axes, picture.shape, strict=False):
            if extent > 1 and not (axis.is_spatial or axis.is_guessed):
                raise BadFile(f"{self.file} lists {extent} PSFs along {axis.label}; give one")
        overlay = Overlay.of(self.file, picture, page=0).along(space)
        values, remarks = overlay.values, [f"{self.file.name}: {one}" for one in picture.remarks]
        if any("--axes" in remark for remark in remarks):
            remarks.append("--axes is for the image; to name a PSF's, convert it with --weight 0")
        if not values.any():
            raise BadFile(f"{self.file} is zero everywhere, and so is no PSF")
        if np.ptp(picture.pixels, axis=-1).any():
            remarks.append(f"the PSF's {picture.pixels.shape[-1]} channels are averaged into one")
        if are_bare(picture.axes) and kinds_of(space) not in "zyx" and values.squeeze().ndim:
            remarks.append(
                f"the PSF names no axes, so they are taken as {', '.join(kinds_of(space))}"
            )
        if _peaks_in_the_corners(np.abs(values).squeeze()):
            remarks.append(
                "the PSF peaks in its corners, as an FFT stores it, but it is used as if centred; "
                "numpy.fft.fftshift would centre it"
            )
        values = values / values.sum() if _is_a_blur(values) else values
        return replace(self, values=values, remarks=(*remarks, *_on_its_voxel(overlay, space)))

    def for_shape(self, shape: tuple[int, ...]) -> np.ndarray:
        if self.picture is None:
            return self._made(shape)
        if self.values is None:
            return self.along(completed(shape, (), None)).for_shape(shape)
        return self.values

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


def _is_a_blur(values: np.ndarray) -> bool:
    """One whose entries cancel, as an ultrasound pulse's do, is used as it is."""
    return bool(values.sum() > _LEAST_SUM * np.abs(values).sum())


def _peaks_in_the_corners(sizes: np.ndarray) -> bool:
    if not sizes.ndim or min(sizes.shape) < 3:
        return False
    peak = np.unravel_index(np.argmax(sizes), sizes.shape)
    middle = tuple(slice(n // 2 - n // 8, n // 2 + n // 8 + 1) for n in sizes.shape)
    is_at_an_end = all(k in (0, n - 1) for k, n in zip(peak, sizes.shape, strict=True))
    return is_at_an_end and bool(sizes[middle].max() < _FAINT_MIDDLE * sizes.max())


def _on_its_voxel(psf: Overlay, space: Axes) -> list[str]:
    """Refuse a PSF that was sampled on another grid: it would undo a blur of another width."""
    triples = zip(psf.axes, space, psf.values.shape, strict=True)
    pairs = [(own, image) for own, image, extent in triples if own.step and extent > 1]
    steps = [(own.step_in(image.unit), image.step) for own, image in pairs]
    ratios = [max(a / b, b / a) for a, b in steps if a and b]
    ours, theirs = (sizes_in_words([pair[k] for pair in pairs]) for k in (0, 1))
    if max(ratios, default=1) > _NEAR_STEP and any(own.unit for own, _ in pairs):
        raise BadFile(
            f"{psf.file} has a voxel size of {ours}, but the image has {theirs}; resample the PSF, "
            "or save it as .npy to use it pixel for pixel"
        )
    if len(ratios) < len(pairs):
        return [f"the PSF's voxel size ({ours}) cannot be checked: the image states none like it"]
    if max(ratios, default=1) > _SAME_STEP:
        return [
            f"the PSF's voxel size ({ours}) is not the image's ({theirs}), but is used as if so"
        ]
    return []


def off_centre(values: np.ndarray) -> list[float]:
    """Return how far its centre of mass lies from index n // 2, and so shifts the result."""
    mass, offsets = values if _is_a_blur(values) else np.abs(values), []
    for axis, extent in enumerate(mass.shape):
        profile = np.moveaxis(mass, axis, 0).reshape(extent, -1).sum(axis=1)
        offsets.append(
            round(float(profile @ (np.arange(extent) - extent // 2) / mass.sum()), 3) + 0
        )
    return offsets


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
        raise BadFile(f"{file} is zero everywhere, and so is no PSF")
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
