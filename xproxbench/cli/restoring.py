"""Restore one file."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ..backend.switch import use_kernels
from ..files import reading, registry, unconverged, writing
from ..files.errors import naming
from ..files.overlay import Overlay
from ..files.picture import Picture
from .geometry import enlarged, solver_for
from .grouping import Grouping
from .layout import Layout
from .memory import check_room, has_room_to_choose
from .observed import NotFinite, Observed, observed
from .outcome import Outcome, Watcher, attending_to
from .recipe import TILES_ARE_FOR, Recipe
from .removed import Removed
from .sample import Sample
from .workers import HERE, Workers


def is_tiled(recipe: Recipe, source: Path, target: Path) -> bool:
    is_stored = registry.is_zarr(reading.located(source)[0])
    is_stored = is_stored and registry.named_as(target) is registry.ZARR
    if recipe.tile and not is_stored:
        raise ValueError(TILES_ARE_FOR)
    return is_stored and recipe.may_be_tiled


def restore_file(
    recipe: Recipe,
    source: Path,
    target: Path,
    watch: Watcher | None = None,
    workers: Workers = HERE,
) -> Outcome:
    recipe = replace(recipe, force=recipe.force or unconverged.is_marked(target))
    writing.check_target(target, recipe.force)
    with attending_to(source, target) as outcome, use_kernels(recipe.device.kernels):
        if not (
            is_tiled(recipe, source, target)
            and _in_tiles(recipe, source, target, outcome, watch, workers)
        ):
            _restore_in_memory(recipe, source, target, outcome, watch)
        outcome.mark(source, target)
    return outcome


def _in_tiles(*job: Any) -> bool:
    """Say whether that was possible: blanks and a scaling need the whole image."""
    from .stores import denoise_in_tiles  # few runs need it

    with suppress(NotFinite):
        return denoise_in_tiles(*job)
    return False


def _restore_in_memory(
    recipe: Recipe, source: Path, target: Path, outcome: Outcome, watch: Watcher | None
) -> None:
    limit = writing.limit_for(target, recipe.limit, recipe.depth, recipe.upscale**2)
    picture = reading.read(source, limit, **recipe.choices)
    pixels, layout = picture.pixels, Layout.of(picture.pixels.shape, picture.axes, recipe.slices)
    keep, is_blank = _kept(recipe, picture)
    if is_blank is not None and recipe.weight == 0 and recipe.is_tv_denoising:
        pixels, keep = np.where(is_blank, 0, pixels), None  # a solve under a mask would round them
    solver = solver_for(recipe, picture.axes, layout, outcome, watch)
    recipe = solver.recipe
    with naming(source):
        check_room(recipe, layout, pixels.dtype)
    picture, shape = enlarged(picture, layout, recipe.upscale)
    picture = replace(picture, has_blanks=is_blank is not None)
    writing.check_holds(target, shape[:-1], picture, recipe.depth, reading.located(source)[0])

    def data_of(images: Layout, sample: Sample) -> Observed:
        kept = None if keep is None else sample.read(images, _for_each(keep, images))
        if recipe.mask is None and kept is not None and kept.all():  # it has no blank value
            kept = None
        psf = recipe.psf and recipe.psf.of_channel(sample.windows[0][0][-1] if has_psfs else 0)
        return observed(replace(recipe, psf=psf), sample.read(images, pixels), kept)

    @lru_cache(maxsize=1)
    def sample_of(images: Layout) -> Observed:
        return data_of(images, Sample.of(images, pixels, in_one_piece=recipe.mixes_pixels))

    has_psfs = bool(recipe.psf and len(recipe.psf.values) > 1)
    has_room = has_room_to_choose(recipe, layout, pixels.dtype)
    values, removed = np.empty(shape, recipe.device.dtype_for(pixels.dtype)), Removed()
    for images in Grouping(recipe, picture, sample_of, outcome).groups(layout, picture.axes):
        if len(images.space) < len(layout.space):
            solver = replace(solver, spacing=None)
        solver.tune(partial(sample_of, images), picture, math.prod(images.space), has_room)
        sample_of.cache_clear()
        for part in images.parts:
            if is_blank is None or not images.read(is_blank, part).all():
                result = solver.solve(data := data_of(images, Sample([(part, None)])))
                outcome.record_solve(result.iterations, result.converged, recipe.has_tol)
                images.read(values, part)[...] = x = data.picture(result.x)
                removed.add(data, x)
                del result, data, x
    removed.tell(outcome)
    if is_blank is not None:
        outcome.note(f"{np.count_nonzero(is_blank):,} blank values are ignored, and stay blank")
        for axis in layout.spatial:
            is_blank = is_blank.repeat(recipe.upscale, axis)
        values[is_blank] = np.nan
    outcome.note(*writing.write(picture, values, target, recipe.force, recipe.depth))


def _for_each(keep: np.ndarray, images: Layout) -> np.ndarray:
    """Channels that are restored apart each need the mask that they share."""
    return keep if images.channel_axis is not None else np.broadcast_to(keep, images.shape)


def _kept(recipe: Recipe, picture: Picture) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Return the values that are data, and those that the file marks blank and no mask loses."""
    keep = None if recipe.mask is None else _bright(recipe.mask, recipe, picture)
    is_blank = np.isnan(picture.pixels) if picture.has_blanks else None
    if is_blank is not None and keep is not None:
        is_blank &= keep
    if is_blank is None or not is_blank.any():
        return keep, None
    if is_blank.all():
        raise ValueError("all its values are blank")
    return ~is_blank if keep is None else keep & ~is_blank, is_blank


def _bright(mask: Path, recipe: Recipe, picture: Picture) -> np.ndarray:
    """Return where the mask is bright, with one channel."""
    own = Overlay.read(mask, recipe.limit, picture.shape)
    laid = own.along(picture.axes[:-1])
    levels, sizes = laid.values, zip(laid.values.shape, picture.shape, laid.axes, strict=True)
    if any(n != size and (axis.kind in ("x", "y") or n > 1) for n, size, axis in sizes):
        raise ValueError(f"{mask} has shape {own.values.shape}, but the image has {picture.shape}")
    if np.isinf(levels).any():
        raise ValueError(f"{mask} holds infinity")
    # In signed bytes, as IMOD writes them, black is −128.
    levels = np.nan_to_num(levels - (np.nanmin(levels) if np.nanmax(levels) < 0 else 0))
    if levels.max() <= 0:
        raise ValueError(f"{mask} is black, so it keeps no pixel")
    return np.broadcast_to(levels > levels.max() / 2, picture.shape)[..., None]
