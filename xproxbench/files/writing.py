"""Write a picture in the format that its name asks for."""

import errno
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from . import atomic, fitting, limits, registry
from .limits import Limit
from .picture import LEFT_OUT, Picture
from .registry import Format

_TRIAL_SIDE = 2


def format_of(target: Path) -> Format:
    form = registry.named_as(target)
    if form and not registry.is_written(suffix := registry.suffix_of(target)):
        raise ValueError(f"{target}: {suffix} is only read; write {form.becomes} or another format")
    if form is None:
        raise ValueError(
            f"{target} must end in {', '.join(registry.WRITTEN)}, or for a folder in a slash"
        )
    return form


def options_of(target: Path) -> dict[str, Any]:
    return dict(format_of(target).options.get(registry.suffix_of(target), {}))


def check_target(target: Path, force: bool) -> None:
    """Fail before the file is read, if the result has nowhere to go."""
    form = format_of(target)
    atomic.check_target(target, force)
    atomic.remove_abandoned(target.absolute().parent)
    code = form.code()
    if target.is_dir() and not (form is registry.ZARR and code.holds_one_image(target)):
        raise IsADirectoryError(errno.EISDIR, "it is a folder, and is not replaced", str(target))


def check_holds(
    target: Path, shape: tuple[int, ...], like: Picture, depth: str | None, source: Path
) -> None:
    """Fail now, and not after the work, if a picture of this shape cannot be written."""
    form = format_of(target)
    if cause := fitting.why_unfit(form, shape, like, depth):
        raise ValueError(f"{target}: {form.name} {cause}")
    for one in like.records:
        if one.needed_in == form.name != one.format:
            raise ValueError(f"{target} would lack {one.holds}; FILE:NAME writes the image alone")
    carried = sum(one.size for one in like.records if one.format == form.name)
    values = math.prod(shape) * like.pixels.shape[-1]
    try:
        limits.check_disk(target, carried + values * _bytes_written(form, depth, like.pixels.dtype))
    except limits.TooLarge as error:
        raise ValueError(f"it {error}") from None
    # Only the format's own library knows all that it refuses, so a corner is written on trial.
    corner = tuple(slice(_TRIAL_SIDE if axis.kind in "yx" else None) for axis in like.axes)
    alpha = None if like.alpha is None else like.alpha[corner]
    small = replace(like, pixels=like.pixels[corner], alpha=alpha)
    with warnings.catch_warnings(action="ignore"), _naming(target):
        picture = fitting.fitted(form, small, small.pixels.astype(np.float32), depth)
        with atomic.trial(target, form.writes_to) as where:
            remarks = form.code().write(picture, where, **options_of(target)) or ()
    if target.exists() and (
        target.samefile(source) or target.resolve() in source.resolve().parents
    ):
        left = [one for one in (*picture.remarks, *remarks) if one.startswith(LEFT_OUT)]
        left += [] if target.samefile(source) else ["the rest of that store"]
        if lacking := "; ".join(one.removeprefix(LEFT_OUT) for one in left):
            raise ValueError(f"replacing {target} would lose {lacking}; write another file")


def limit_for(target: Path, limit: Limit, depth: str | None, growth: int = 1) -> Limit:
    """Return `limit`, which now also asks for room for the result."""
    form = format_of(target)
    return replace(
        limit, target=target, bytes_written=lambda own: growth * _bytes_written(form, depth, own)
    )


def _bytes_written(form: Format, depth: str | None, stored: np.dtype) -> int:
    """Return the most that a value takes. How well it compresses is not known beforehand."""
    size = fitting.bytes_per_value(stored, depth)
    return min(size, math.ceil(max(form.bits) / 8)) if form.bits else size


@contextmanager
def _naming(target: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, MemoryError):
        raise
    except Exception as error:  # encoders raise all kinds
        raise ValueError(f"{target} cannot be written: {error}") from None


def write(
    source: Picture, values: np.ndarray, target: Path, force: bool, depth: str | None = None
) -> tuple[str, ...]:
    """Write `values`, in the units of `source`, in place of its pixels. Return the remarks."""
    form = format_of(target)
    picture = fitting.fitted(form, source, values, depth)
    new: Any = {"stream": atomic.new_file, "path": atomic.new_path, "folder": atomic.new_folder}
    with _naming(target), new[form.writes_to](target, force) as where:
        remarks = form.code().write(picture, where, **options_of(target))
    return (*picture.remarks, *(remarks or ()))
