"""Write a picture in the format that its name asks for, and say what that format cannot keep."""

import errno
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from . import arrays, atomic, conversions, pillow, png, tiff
from .picture import CHANNELS, Picture


@dataclass(frozen=True)
class Format:
    name: str
    #: None for Zarr, which is a folder.
    write: Callable[[Picture, BinaryIO], None] | None
    #: The depths that it holds, or None for any numbers and axes.
    bits: tuple[int, ...] | None
    keeps: tuple[str, ...] = ()
    longest_side: int = 2**31 - 1


_VIEWED = ("alpha", "profile", "resolution", "grey")
_PNG = Format("PNG", png.write, (1, 8, 16), (*_VIEWED, "exif", "aspect"), 1_000_000)
_JPEG = Format("JPEG", pillow.write_jpeg, (8,), (*_VIEWED[1:], "exif", "CMYK"), 65_500)
_TIFF = Format("TIFF", tiff.write, None, (*_VIEWED, "CMYK", "aspect"))
_ZARR = Format("Zarr", None, None)
FORMATS = {
    ".png": _PNG,
    ".jpg": _JPEG,
    ".jpeg": _JPEG,
    ".jpe": _JPEG,
    ".jfif": _JPEG,
    ".tif": _TIFF,
    ".tiff": _TIFF,
    ".bmp": Format("BMP", pillow.write_bmp, (1, 8), ("alpha", "resolution", "grey")),
    ".webp": Format("WebP", pillow.write_webp, (8,), ("alpha", "profile", "exif"), 16_383),
    ".npy": Format(".npy", arrays.write_npy, None),
    ".zarr": _ZARR,
}
DEPTHS: dict[str, np.dtype] = {
    "8": np.dtype(np.uint8),
    "16": np.dtype(np.uint16),
    "float": np.dtype(np.float32),
}


def format_of(target: Path) -> Format:
    if target.suffix.lower() not in FORMATS:
        raise ValueError(f"{target} must end in .png, .jpg, .tif, .bmp, .webp, .npy or .zarr")
    return FORMATS[target.suffix.lower()]


def is_for_zarr(target: Path) -> bool:
    return format_of(target) is _ZARR


def check_target(target: Path, force: bool) -> None:
    is_store = is_for_zarr(target)
    atomic.check_target(target, force)
    if target.is_dir() and not (is_store and arrays.is_zarr_array(target)):
        raise IsADirectoryError(errno.EISDIR, "it is a folder, and is not replaced", str(target))


def check_holds(target: Path, shape: tuple[int, ...], like: Picture, depth: str | None) -> None:
    """Fail now, and not after the work, if no conversion would make the picture fit."""
    form, channels = format_of(target), like.pixels.shape[-1]
    if len(shape) < 2 and form.keeps:
        raise ValueError(f"{target}: {form.name} cannot hold a signal; write .npy")
    if form.bits is None:
        return
    if len(shape) > 2 and set(shape[:-2]) != {1}:
        raise ValueError(f"{target}: {form.name} cannot hold a stack; write .tif or .npy")
    if channels != CHANNELS[like.colour]:
        raise ValueError(
            f"{target}: {form.name} cannot hold {channels} channels of data; write .tif or .npy"
        )
    if max(shape) > form.longest_side:
        raise ValueError(f"{target}: {form.name} holds at most {form.longest_side:,} pixels a side")
    if depth and (depth == "float" or int(depth) not in form.bits):
        raise ValueError(f"{target}: {form.name} cannot have --depth {depth}")


def write(
    source: Picture, values: np.ndarray, target: Path, force: bool, depth: str | None = None
) -> tuple[str, ...]:
    """Write `values`, in the units of `source`, in place of its pixels. Return the remarks."""
    form = format_of(target)
    check_holds(target, values.shape[:-1], source, depth)
    picture = _with_details_for(form, _with_depth_for(form, source, values, depth))
    if form.write is None:
        with atomic.new_folder(target, force) as folder:
            arrays.write_zarr(picture, folder)
    else:
        with atomic.new_file(target, force) as stream:
            form.write(picture, stream)
    return picture.remarks


def _with_depth_for(
    form: Format, source: Picture, values: np.ndarray, depth: str | None
) -> Picture:
    dtype, bits = source.pixels.dtype, source.white and source.white.bit_length()
    if depth:
        wanted = DEPTHS[depth]
    elif form.bits is None or (bits in form.bits and not _needs_eight_bits(form, source)):
        return replace(source, pixels=source.quantised(values))
    else:
        is_deep = 16 in form.bits and source.pixels.itemsize > 1
        wanted = DEPTHS["16" if is_deep and not _needs_eight_bits(form, source) else "8"]
    if wanted.kind == "f" and not (form.keeps and source.white):  # no viewer sets their scale
        alpha = None if source.alpha is None else source.alpha.astype(values.dtype)
        return replace(source, pixels=values, alpha=alpha, bits=None)
    black, white = conversions.black_and_white(source)
    picture = conversions.at_depth(replace(source, pixels=values), wanted, (black, white))
    if wanted == dtype and not source.bits:
        return picture
    return picture.remarking(
        f"{source.depth} values from {black:g} to {white:g} are written as {picture.depth}"
    )


def _needs_eight_bits(form: Format, picture: Picture) -> bool:
    """Colour is converted in eight bits, and only plain grey can have one."""
    if picture.bits == 1:
        return picture.colour != "grey" or picture.alpha is not None or bool(picture.profile)
    return picture.colour == "CMYK"


def _with_details_for(form: Format, picture: Picture) -> Picture:
    lacks = f"{form.name} has no"
    if form.bits:
        picture = _for_a_viewer(form, picture)
    if picture.profile and "profile" not in form.keeps:
        picture = picture.remarking(f"{lacks} colour profile, so it is left out")
    if picture.resolution and ("resolution" if picture.per_inch else "aspect") not in form.keeps:
        picture = picture.remarking(f"{form.name} cannot keep its resolution", resolution=None)
    if picture.exif and "exif" not in form.keeps:
        picture = picture.remarking("its EXIF record is left out", exif=None)
    if picture.native.get("PNG", {}).keys() - {b"sRGB"} and form is not _PNG:
        picture = picture.remarking("PNG's gamma and colour chunks are left out")
    if "colormap" in picture.native.get("TIFF", {}) and form is not _TIFF:
        picture = picture.remarking("ImageJ's look-up table is left out")
    if picture.spacing and form is not _TIFF:
        picture = picture.remarking(f"{lacks} voxel spacing")
    if form is _JPEG:
        picture = picture.remarking("JPEG is lossy; it is written at quality 95")
    return picture


def _for_a_viewer(form: Format, picture: Picture) -> Picture:
    alpha, plane = picture.alpha, (0,) * (len(picture.shape) - 2)
    picture = replace(
        picture,
        pixels=picture.pixels[plane],
        alpha=None if alpha is None else alpha[plane],
        channel_axis=None,
    )
    if alpha is not None and "alpha" not in form.keeps:
        picture = conversions.on_white(picture)
        picture = picture.remarking(f"{form.name} has no alpha, so it is laid on white")
    # BMP's alpha comes only with RGB.
    is_grey_alpha = form.name == "BMP" and alpha is not None and picture.colour == "grey"
    if is_grey_alpha or picture.colour not in (*form.keeps, "RGB"):
        remark = f"{picture.colour} becomes RGB in {form.name}"
    elif picture.profile and "profile" not in form.keeps:
        remark = "its colour profile cannot be kept, so its colours are converted to sRGB"
    else:
        return picture
    return conversions.in_srgb(picture).remarking(remark)
