"""Change a picture's depth or colour so that it looks the same, and say what was done."""

import io
import math
from dataclasses import replace

import numpy as np

from .picture import Picture
from .scaling import quantised

_USUAL_WHITES = (1, 255, 65535)
# Noise takes some values beyond black and white, but not this share of them by this much, and
# none by the third.
_STRAYS, _OVERSHOOT, _REACH = 0.02, 0.5, 1.0
_DIMMEST = 1 / 32
_MOST_SAMPLES = 2**18
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)


def black_and_white(picture: Picture) -> tuple[float, float]:
    """Return the picture's range. Floats and signed integers state none, so it is guessed."""
    if picture.white and picture.pixels.itemsize <= 2:
        return 0, picture.white
    pixels, scaling = picture.pixels, picture.scaling
    if scaling and scaling.is_plain and scaling.dtype.kind == "u" and scaling.dtype.itemsize <= 2:
        return 0, picture.maximum or np.iinfo(scaling.dtype).max
    sample = pixels.flat[:: math.ceil(pixels.size / _MOST_SAMPLES) | 1].astype(np.float64)
    sample = sample[np.isfinite(sample)]
    low, high = (float(np.nanmin(pixels)), float(np.nanmax(pixels))) if sample.size else (0, 0)
    if sample.size:
        dark, quarter, bright = np.quantile(sample, [_STRAYS, 0.25, 1 - _STRAYS])
        is_light = dark >= -_OVERSHOOT * bright and quarter >= -_OVERSHOOT / 4 * bright
        for white in _USUAL_WHITES:
            is_held = -_REACH * white <= low and high <= (1 + _REACH) * white
            if is_light and is_held and _DIMMEST * white < bright <= (1 + _OVERSHOOT) * white:
                return 0, white
    return (low, high) if low < high else (min(low, 0), max(high, low + 1, 1))


def at_depth(
    picture: Picture, dtype: np.dtype, levels: tuple[float, float], bits: int | None = None
) -> Picture:
    """Map the `levels` of black and white to the range of an unsigned `dtype`, or to 0 and 1."""
    black, white = levels
    maximum = 2**bits - 1 if bits and bits < 8 * dtype.itemsize else None
    top = 1 if dtype.kind == "f" else maximum or np.iinfo(dtype).max
    working = np.result_type(picture.pixels, np.float32)
    values = (picture.pixels.astype(working) - black) * (top / (white - black))
    alpha = None if picture.alpha is None else opacity(picture)
    if dtype.kind != "f" and picture.has_blanks:
        is_clear = np.isnan(values).any(axis=-1, keepdims=True)
        alpha = np.where(is_clear, np.float32(0), 1 if alpha is None else alpha)
        picture = picture.remarking("its blank pixels become clear", has_blanks=False)
        values = np.nan_to_num(values, copy=False)
    alpha = None if alpha is None else quantised(alpha * np.float32(top), dtype)
    pixels = quantised(values, dtype, maximum)
    return replace(picture, pixels=pixels, alpha=alpha, maximum=maximum, scaling=None)


def opacity(picture: Picture) -> np.ndarray:
    """Return alpha from 0 to 1."""
    alpha = picture.alpha
    assert alpha is not None
    if alpha.dtype.kind == "u":
        opaque = picture.maximum or np.iinfo(alpha.dtype).max
    else:
        opaque = next((white for white in _USUAL_WHITES if alpha.max() <= white), alpha.max())
    return np.asarray(alpha.astype(np.float32) / np.float32(opaque))


def on_white(picture: Picture) -> Picture:
    """Return a picture of unsigned integers as it looks on a white page."""
    page = 0 if picture.colour == "CMYK" else picture.white or 1
    blended = page + opacity(picture) * (picture.pixels.astype(np.float32) - page)
    return replace(picture, pixels=picture.quantised(blended), alpha=None, channel_axis=None)


def in_srgb(picture: Picture) -> Picture:
    """Return an 8-bit picture in RGB with no profile, which viewers take to be sRGB."""
    from PIL import ImageCms  # few files need it

    from .formats.pillow import as_image

    image, converted = as_image(replace(picture, alpha=None, channel_axis=None)), None
    if picture.profile:
        try:
            source, target = io.BytesIO(picture.profile), ImageCms.createProfile("sRGB")
            converted = ImageCms.profileToProfile(image, source, target, outputMode="RGB")
        except (ImageCms.PyCMSError, OSError):
            picture = picture.remarking("its colour profile cannot be applied")
    pixels = np.asarray(converted or image.convert("RGB"))
    return replace(picture, pixels=pixels, colour="RGB", profile=None, channel_axis=None)


def brightness(picture: Picture, page: float | None = None) -> np.ndarray:
    """Return one float channel, in the picture's units, laid on white or on `page`."""
    values, white = picture.pixels.astype(np.float64), picture.white or 1
    if picture.colour == "CMYK":
        values = (white - values[..., :3]) * (white - values[..., 3:4]) / white
    if picture.colour == "grey":
        grey = values.mean(axis=-1)
    else:  # about the green channel, so that a grey pixel keeps its value exactly
        grey = values[..., 1] + (values[..., :3] - values[..., 1:2]) @ _LUMA
    if picture.alpha is None:
        return np.asarray(grey)
    page = black_and_white(picture)[1] if page is None else page
    return np.asarray(grey + (1 - opacity(picture)[..., 0]) * (page - grey))
