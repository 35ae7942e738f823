"""GIF. Its frames are a time axis."""

from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import Image

from ..picture import Picture, Record
from ..request import Request
from . import pillow

_COLOURS, _OPAQUE = 256, 255
_RESTORE_TO_BACKGROUND = 2


def read(file: Path, request: Request) -> Picture:
    image: Any
    with pillow.opened(file, "GIF", request.limit) as image:
        count, frames, durations, has_alpha = image.n_frames, [], [], False
        records, loop = pillow.texts_of(image, "GIF"), image.info.get("loop")
        for k in range(count):
            image.seek(k)  # a frame may be larger than the header says
            request.limit.check(count * image.width * image.height, 3)
            frames.append(np.asarray(image.convert("RGBA")))
            has_alpha |= image.has_transparency_data
            durations.append(image.info.get("duration", 0))
    spare = [[(0, n) for n in np.subtract(frames[-1].shape, frame.shape)] for frame in frames]
    frames = list(map(np.pad, frames, spare))
    samples = np.stack(frames) if len(frames) > 1 else frames[0]
    is_grey = bool((samples[..., 1:3] == samples[..., :1]).all())  # GIF has no other way to say so
    channels = ([0] if is_grey else [0, 1, 2]) + [3] * has_alpha
    if len(frames) > 1:
        timing = {"duration": durations} | ({} if loop is None else {"loop": loop})
        records += (Record("GIF", "its timing", "timing", timing),)
    return Picture.of_samples(
        samples[..., channels if len(channels) > 1 else 0],
        kinds="tyx" if len(frames) > 1 else "yx",
        records=records,
        remarks=("its palette becomes true colour",) * (not is_grey),
    )


def write(picture: Picture, stream: BinaryIO) -> list[str]:
    pixels, alpha = picture.pixels.reshape(-1, *picture.pixels.shape[-3:]), picture.alpha
    clear = np.zeros(pixels.shape[:-1], bool)
    if alpha is not None:
        clear = alpha.reshape(clear.shape) <= _OPAQUE // 2
    frames, exact = zip(*map(_with_palette, pixels, clear), strict=True)
    options: dict[str, Any] = {}
    if len(frames) > 1:
        seconds = picture.axis("t").step_in("s")
        options = picture.native("timing", {"duration": 1000 * seconds} if seconds else {})
        options = options | {"save_all": True, "append_images": frames[1:]}
        options |= {"disposal": _RESTORE_TO_BACKGROUND} if clear.any() else {}
    pillow.save(frames[0], stream, "GIF", **options)
    remarks = [] if all(exact) else [f"GIF has {_COLOURS} colours, so its own are reduced"]
    if alpha is not None and ((alpha > 0) & (alpha < _OPAQUE)).any():
        remarks.append("in GIF a pixel is either clear or opaque")
    return remarks


def _with_palette(pixels: np.ndarray, clear: np.ndarray) -> tuple[Image.Image, bool]:
    """Also say whether the colours are exact."""
    if pixels.shape[-1] == 1 and not clear.any():
        return Image.fromarray(pixels[..., 0]), True
    rgb = np.ascontiguousarray(np.broadcast_to(pixels, (*clear.shape, 3)))
    room, shifts = _COLOURS - int(clear.any()), np.array([16, 8, 0], np.uint32)
    codes = (rgb.astype(np.uint32) << shifts).sum(axis=-1)
    colours = np.unique(codes[~clear])
    if is_exact := len(colours) <= room:
        indices = np.searchsorted(colours, codes).astype(np.uint8)
        palette = (colours[:, None] >> shifts).astype(np.uint8).tobytes()
    else:
        reduced = Image.fromarray(rgb).quantize(room, dither=Image.Dither.NONE)
        indices, palette = np.array(reduced), bytes(reduced.getpalette() or ())
    indices[clear] = _COLOURS - 1
    image = Image.fromarray(indices)
    image.putpalette(palette.ljust(3 * _COLOURS, b"\0"))
    if clear.any():
        image.info["transparency"] = _COLOURS - 1
    return image, is_exact
