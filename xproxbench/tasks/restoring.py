"""Restore one file."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..backend.arrays import to_host
from ..backend.switch import use_kernels
from ..files import arrays, conversions, reading, writing
from ..files.limits import TooLarge
from ..files.picture import Picture
from .layout import Layout, Part
from .named_terms import AUTOMATIC_PRIORS
from .observed import Observed, observed
from .outcome import Outcome, Watcher, attending_to
from .recipe import Recipe
from .sample import Sample
from .solving import Solver
from .tiled import denoise_in_tiles
from .workers import HERE, Workers


def is_tiled(recipe: Recipe, source: Path, target: Path) -> bool:
    is_stored = arrays.is_zarr(source) and writing.is_for_zarr(target)
    tiled = is_stored and recipe.is_tv_denoising and recipe.depth in (None, "float")
    if recipe.tile and not tiled:
        raise ValueError("--tile is for plain TV denoising, from Zarr to Zarr")
    return tiled


def restore_file(
    recipe: Recipe,
    source: Path,
    target: Path,
    watch: Watcher | None = None,
    workers: Workers = HERE,
) -> Outcome:
    writing.check_target(target, recipe.force)
    with attending_to(source, target) as outcome, use_kernels(recipe.device.kernels):
        if is_tiled(recipe, source, target):
            solver = Solver(recipe, _in_finest_steps(recipe.spacing), outcome, watch)
            denoise_in_tiles(solver, source, target, workers)
        else:
            _restore_in_memory(recipe, source, target, outcome, watch)
    return outcome


def _restore_in_memory(
    recipe: Recipe, source: Path, target: Path, outcome: Outcome, watch: Watcher | None
) -> None:
    picture = reading.read(source, recipe.limit, recipe.channel_axis)
    pixels, keep = picture.pixels, _kept(recipe, picture)
    layout = Layout.of(pixels.shape, pixels.ndim - 1, recipe.slices)
    picture, shape = _enlarged(picture, layout, recipe.upscale)
    writing.check_holds(target, shape[:-1], picture, recipe.depth)
    stated = picture.spacing if recipe.is_tv and len(layout.spatial) == 3 else None
    solver = Solver(recipe, _in_finest_steps(recipe.spacing or stated), outcome, watch)
    outcome.note(*(recipe.psf.remarks if recipe.psf else ()))
    if len(layout.spatial) == 3:
        spacing = " : ".join(f"{step:.3g}" for step in solver.spacing or (1, 1, 1))
        outcome.note(
            f"it is restored as a volume with spacing {spacing}; --slices takes each plane"
        )

    def data_of(sample: Sample) -> Observed:
        kept = None if keep is None else sample.read(layout, keep)
        return observed(recipe, sample.read(layout, pixels), kept)

    def whole(part: Part) -> Observed:
        return data_of(Sample([(part, None)]))

    sample = Sample.of(layout, pixels, in_one_piece=recipe.mixes_pixels)
    has_room = _has_room_to_choose(recipe, layout, pixels.dtype)
    solver.tune(lambda: data_of(sample), math.prod(layout.space), picture.is_lossy, has_room)
    values = None
    for part in layout.parts:
        result = solver.solve(data := whole(part))
        solver.record(result.iterations, result.converged)
        image = data.cropped(to_host(result.x))
        values = np.empty(shape, image.dtype) if values is None else values
        layout.read(values, part)[...] = image
        del result, image, data
    assert values is not None
    outcome.note(*writing.write(picture, values, target, recipe.force, recipe.depth))


def _has_room_to_choose(recipe: Recipe, layout: Layout, stored: np.dtype) -> bool:
    if not recipe.chooses_regularizer:
        return False
    limit = replace(recipe, priors=AUTOMATIC_PRIORS).limit
    try:
        limit.check(math.prod(layout.space), layout.channels, stored)
    except TooLarge:
        return False
    return True


def _in_finest_steps(spacing: tuple[float, ...] | None) -> tuple[float, ...] | None:
    """A weight then means the same whether the file states metres or microns."""
    return spacing and tuple(step / min(spacing) for step in spacing)


def _kept(recipe: Recipe, picture: Picture) -> np.ndarray | None:
    """Return where the mask is bright, with one channel."""
    if recipe.mask is None:
        return None
    levels = conversions.brightness(reading.read(recipe.mask, recipe.limit))
    if levels.shape != picture.shape[-levels.ndim :]:
        raise ValueError(
            f"{recipe.mask} has shape {levels.shape}, but the image has {picture.shape}"
        )
    if not np.isfinite(levels).all():
        raise ValueError(f"{recipe.mask} holds NaN or infinity")
    if levels.max() <= 0:
        raise ValueError(f"{recipe.mask} is black, so it keeps no pixel")
    return np.broadcast_to(levels > levels.max() / 2, picture.shape)[..., None]


def _enlarged(picture: Picture, layout: Layout, factor: int) -> tuple[Picture, tuple[int, ...]]:
    """Return the picture with the result's alpha and resolution, and the result's shape."""
    shape = tuple(n * factor if k in layout.spatial else n for k, n in enumerate(layout.shape))
    if factor == 1:
        return picture, shape
    alpha, resolution = picture.alpha, picture.resolution
    for axis in layout.spatial:
        alpha = None if alpha is None else alpha.repeat(factor, axis)
    resolution = resolution and (resolution[0] * factor, resolution[1] * factor)
    if "TIFF" in picture.native:  # their voxel sizes would be wrong
        native = {k: v for k, v in picture.native["TIFF"].items() if k not in ("imagej", "ome")}
        if len(native) < len(picture.native["TIFF"]):
            picture = picture.remarking("its ImageJ or OME record is left out")
        picture = replace(picture, native={"TIFF": native})
    return replace(picture, alpha=alpha, resolution=resolution), shape
