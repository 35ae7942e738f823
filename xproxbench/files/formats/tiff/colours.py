"""What a TIFF's samples stand for."""

from dataclasses import replace
from typing import Any

import numpy as np
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from ...picture import Colour, Picture, Record

_COLOURS: dict[int, Colour] = {
    PHOTOMETRIC.MINISWHITE: "grey",
    PHOTOMETRIC.MINISBLACK: "grey",
    PHOTOMETRIC.PALETTE: "grey",
    PHOTOMETRIC.RGB: "RGB",
    PHOTOMETRIC.SEPARATED: "CMYK",
}
_ALPHAS = ((EXTRASAMPLE.ASSOCALPHA,), (EXTRASAMPLE.UNASSALPHA,))


def colour_of(page: Any) -> Colour | None:
    """None is for those that tifffile does not convert, such as L*a*b*."""
    is_jpeg = "JPEG" in getattr(page.compression, "name", "")
    return (
        "RGB"
        if is_jpeg and page.photometric == PHOTOMETRIC.YCBCR
        else _COLOURS.get(page.photometric)
    )


def is_indexed(page: Any, is_scientific: bool) -> bool:
    """A microscope's colour map, as any of 16 bits, only says how to show its intensities."""
    return page.photometric == PHOTOMETRIC.PALETTE and page.bitspersample <= 8 and not is_scientific


def true_colours(values: np.ndarray, letters: str, page: Any) -> np.ndarray:
    """Return the palette's colours on a last axis, with any alpha after them."""
    table = (page.colormap.T >> 8 * (page.colormap.max() > 255)).astype(np.uint8)
    if "S" not in letters:
        return np.asarray(table[values.astype(np.uint8)])
    indices, alpha, *_ = np.moveaxis(values.astype(np.uint8), letters.index("S"), 0)
    opacity = alpha * np.uint8(255 // (2**page.bitspersample - 1))
    return np.concatenate([table[indices], opacity[..., None]], axis=-1)


def interpreted(picture: Picture, page: Any) -> Picture:
    """Take off alpha, and make the values rise with brightness."""
    extras, has_samples = tuple(page.extrasamples), picture.axes[-1].name == "S"
    if has_samples and extras in _ALPHAS:
        picture = picture.with_alpha()
    bits, pixels = page.bitspersample, picture.pixels
    if isinstance(bits, int) and bits < 8 * pixels.itemsize and pixels.dtype.kind == "u":
        picture = replace(picture, maximum=2**bits - 1)
    if page.colormap is not None:
        picture = picture.recording(Record("TIFF", "its look-up table", "colormap", page.colormap))
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        picture = inverted(picture).recording(Record("TIFF", None, "miniswhite", True))
    if has_samples and extras == (EXTRASAMPLE.ASSOCALPHA,):
        picture = _with_straight_alpha(picture)
    return picture


def inverted(picture: Picture) -> Picture:
    pixels = picture.pixels
    if pixels.dtype.kind == "i":
        return replace(picture, pixels=~pixels)
    return replace(picture, pixels=(picture.white or 1) - pixels)


def _with_straight_alpha(picture: Picture) -> Picture:
    assert picture.alpha is not None
    opacity = picture.alpha / np.float32(picture.white or 1)
    return picture.remarking(
        "its colours are no longer premultiplied by alpha",
        pixels=picture.quantised(picture.pixels / np.where(opacity > 0, opacity, 1)),
    )
