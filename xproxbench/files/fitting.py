"""Fit a picture to a format, and say what that format cannot keep."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from . import conversions, registry, rounding
from .axes import Axes, completed, kinds_of, plane_last, sizes_in_words
from .picture import CHANNELS, LEFT_OUT, Picture, lost
from .registry import Format
from .scaling import Scaling

DEPTHS: dict[str, np.dtype] = {
    "8": np.dtype(np.uint8),
    "16": np.dtype(np.uint16),
    "float": np.dtype(np.float32),
}


def why_unfit(form: Format, shape: tuple[int, ...], like: Picture, depth: str | None) -> str | None:
    """Say why no conversion would make a picture of this shape fit."""
    channels, axes = like.pixels.shape[-1], like.axes[:-1]
    if len(shape) < 2 and (form.is_viewed or form is registry.MRC):
        return "cannot hold a signal; write .npy"
    if (size := math.prod(shape) * channels * bytes_per_value(like.pixels.dtype, depth)) > (
        form.most_bytes
    ):
        return f"cannot hold {size / 1e9:.3g} GB; write .h5 or .npy"
    if like.has_blanks and form.bits is None and depth in ("8", "16"):
        return f"cannot keep its blank values with --depth {depth}"
    if form.bits is None:
        return None
    if like.has_blanks and "alpha" not in form.keeps:
        return "cannot keep its blank values; write .png, in which they are clear, or .tif"
    lists = [axes[k].kind for k in plane_last(axes, shape)[:-2] if shape[k] > 1]
    if lists and not (lists == ["t"] and "frames" in form.keeps):
        return "cannot hold a stack; write .tif or .npy"
    if channels != CHANNELS[like.colour] and (channels, like.colour) != (3, "grey"):
        return f"cannot hold {channels} channels of data; write .tif or .npy"
    if max(shape) > form.longest_side:
        return f"holds at most {form.longest_side:,} pixels a side"
    if depth and (depth == "float" or int(depth) not in form.bits):
        return f"cannot have --depth {depth}"
    return None


def bytes_per_value(stored: np.dtype, depth: str | None) -> int:
    return (DEPTHS[depth] if depth else stored).itemsize


def fitted(form: Format, source: Picture, values: np.ndarray, depth: str | None) -> Picture:
    """Return `values`, which are floats in the units of `source`, in place of its pixels."""
    picture = _with_depth_for(form, source, values, depth)
    picture = _with_dtype_for(form, picture) if form.bits is None else _as_a_plane(form, picture)
    return with_details_for(form, picture, source.stored_axes)


def _with_depth_for(
    form: Format, source: Picture, values: np.ndarray, depth: str | None
) -> Picture:
    scaling = None if depth else _scaling_for(form, source)
    is_kept = not depth and (form.bits is None or _has_its_depth(form, source))
    if is_kept:
        return _in_its_numbers(form, replace(source, scaling=scaling), values)
    is_deep = (source.scaling or source.pixels).dtype.itemsize > 1 and not _needs_eight_bits(source)
    bits = None if depth else max(form.bits or ()) if is_deep else 8
    wanted = DEPTHS[depth or ("8" if bits == 8 else "16")]
    if wanted.kind == "f" and not (form.is_viewed and source.white):  # no viewer sets their scale
        return in_floats(source, values)
    black, white = conversions.black_and_white(source)
    picture = conversions.at_depth(replace(source, pixels=values), wanted, (black, white), bits)
    if (wanted, picture.white) == (source.pixels.dtype, source.white):
        return picture
    remark = f"{source.depth} values from {black:g} to {white:g} are written as {picture.depth}"
    step = (white - black) / (picture.white or 1)
    clipping = _clipping(values, black - step, white + step) * (wanted.kind != "f")
    return picture.remarking(remark, *clipping)


def _scaling_for(form: Format, source: Picture) -> Scaling | None:
    """Return the source's, as far as the format can declare it."""
    if (scaling := source.scaling) is None:
        return None
    if form.name == scaling.home and (scaling.blanks or not source.has_blanks):
        return scaling
    if "scaling" in form.keeps and not source.has_blanks:
        return Scaling.of(scaling.dtype, scaling.slope, scaling.intercept)
    return None


def _in_its_numbers(form: Format, source: Picture, values: np.ndarray) -> Picture:
    if cause := rounding.why_not_held(source, values, form.bits is None):
        if form.bits is not None:
            raise ValueError(
                f"{form.name} cannot hold the result: {cause}; write .tif or .npy, or give --depth"
            )
        return in_floats(source, values).remarking(f"it is written in floats, since {cause}")
    scaling = source.scaling or Scaling(source.pixels.dtype)
    pixels = scaling.stored(values, source.maximum) if source.scaling else source.quantised(values)
    if form.bits is not None or (dtype := scaling.dtype).kind == "f":
        return replace(source, pixels=pixels)
    ends = np.array([np.iinfo(dtype).min - 1.0, (source.maximum or np.iinfo(dtype).max) + 1.0])
    low, high = sorted(ends * scaling.slope + scaling.intercept)
    return source.remarking(*_clipping(values, low, high), pixels=pixels)


def in_floats(source: Picture, values: np.ndarray) -> Picture:
    alpha = None if source.alpha is None else source.alpha.astype(values.dtype)
    return replace(source, pixels=values, alpha=alpha, maximum=None, scaling=None)


def _clipping(values: np.ndarray, low: float, high: float) -> list[str]:
    count = np.count_nonzero(values < low) + np.count_nonzero(values > high)
    remark = f"{count:,} values beyond the file's range are clipped; --depth float keeps them"
    return [remark] * bool(count)


def _has_its_depth(form: Format, picture: Picture) -> bool:
    assert form.bits
    dtype = picture.pixels.dtype
    if dtype.kind == "i":
        return "signed" in form.keeps and dtype.itemsize <= 2 and picture.alpha is None
    if picture.maximum and "maximum" in form.keeps and picture.maximum < 2 ** max(form.bits):
        return not _needs_eight_bits(picture)
    return picture.bits in form.bits and not _needs_eight_bits(picture)


def _needs_eight_bits(picture: Picture) -> bool:
    """Colour is converted in eight bits, and only plain grey can have one."""
    if picture.maximum == 1:
        return picture.pixels.shape[-1] > 1 or picture.alpha is not None or bool(picture.profile)
    return picture.colour == "CMYK"


def _with_dtype_for(form: Format, picture: Picture) -> Picture:
    own, held = picture.pixels.dtype, [np.dtype(code) for code in (form.dtypes or "").split()]
    if not held or own in held:
        return picture
    exact = (dtype for dtype in held if dtype.kind == own.kind and np.can_cast(own, dtype))
    dtype = next(exact, np.dtype(np.float32))
    if not np.can_cast(own, dtype):
        picture = picture.remarking(f"{form.name} has no {own}, so it is rounded to {dtype}")
    alpha = None if picture.alpha is None else picture.alpha.astype(dtype)
    return replace(picture, pixels=picture.pixels.astype(dtype), alpha=alpha)


def _as_a_plane(form: Format, picture: Picture) -> Picture:
    picture = replace(picture, channel_axis=None)
    order = plane_last(picture.axes[:-1], picture.shape)
    picture = picture.stored_in([*order, *range(len(order), len(picture.stored_axes))])
    alpha, kept = picture.alpha, [n > 1 for n in picture.shape[:-2]] + [True] * 3
    plane = tuple(slice(None) if is_kept else 0 for is_kept in kept)
    picture = replace(
        picture,
        pixels=picture.pixels[plane],
        alpha=None if alpha is None else alpha[plane],
        axes=tuple(axis for axis, is_kept in zip(picture.axes, kept, strict=True) if is_kept),
        channel_axis=None,
    )
    if picture.pixels.shape[-1] != CHANNELS[picture.colour]:
        picture = picture.remarking("its three channels become red, green and blue", colour="RGB")
    if alpha is not None and "alpha" not in form.keeps:
        picture = conversions.on_white(picture)
        picture = picture.remarking(f"{form.name} has no alpha, so it is laid on white")
    # BMP's alpha comes only with RGB.
    is_grey_alpha = form is registry.BMP and alpha is not None and picture.colour == "grey"
    if is_grey_alpha or picture.colour not in (*form.keeps, "RGB"):
        remark = f"{picture.colour} becomes RGB in {form.name}"
    elif picture.profile and "profile" not in form.keeps and picture.bits == 8:
        remark = "its colour profile cannot be kept, so its colours are converted to sRGB"
    else:
        return picture
    return conversions.in_srgb(picture).remarking(remark)


def with_details_for(form: Format, picture: Picture, axes: Axes) -> Picture:
    """It reads no pixel. `axes` are those that the source had."""
    has_sizes = "sizes" in form.keeps and picture.axis("x").step
    if picture.profile and "profile" not in form.keeps:
        picture = replace(picture, profile=None).recording(lost("its colour profile"))
    if picture.resolution and ("resolution" if picture.per_inch else "aspect") not in form.keeps:
        remarks = [] if has_sizes else [f"{form.name} cannot keep its resolution"]
        picture = picture.remarking(*remarks, resolution=None)
    if picture.exif and "exif" not in form.keeps:
        picture = replace(picture, exif=None).recording(lost("its EXIF record"))
    own = tuple(one for one in picture.records if one.format == form.name)
    left = [one.holds for one in picture.records if one.holds and one.format != form.name]
    left += _geometry_left_out(form, picture, axes)
    remarks = [LEFT_OUT + "; ".join(left)] if left else []
    if picture.maximum not in (None, 1) and form.bits is None and "maximum" not in form.keeps:
        remarks.append(f"{form.name} keeps its values, but not that white is {picture.maximum}")
    if picture.alpha is not None and form in (registry.FITS, registry.MRC):
        remarks.append(f"in {form.name} its alpha becomes a plane like the others")
    if form is registry.JPEG:
        remarks.append("JPEG is lossy; it is written at quality 95")
    return picture.remarking(*remarks, records=own)


def _geometry_left_out(form: Format, picture: Picture, axes: Axes) -> Iterator[str]:
    if "axes" not in form.keeps and form.bits is None:
        guessed = completed(picture.stored_shape, ())
        if kinds_of(guessed) != kinds_of(axes) and not any(axis.is_guessed for axis in axes):
            yield f"the axes' names (it is read back by --axes {kinds_of(axes)})"
    sized = [axis for axis in axes if not (axis.kind == "t" and "frames" in form.keeps)]
    if "sizes" not in form.keeps and (sizes := sizes_in_words(sized)):
        yield f"the voxel spacing ({sizes})"
    if picture.affine is not None and "affine" not in form.keeps:
        yield "its position and orientation"
    elif "origin" not in form.keeps and any(axis.origin for axis in axes):
        yield "its origin"
    if picture.channel_names and "names" not in form.keeps:
        yield "the channels' names"
