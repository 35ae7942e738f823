"""Fit a recipe to an image's axes, and an image's description to a finer grid."""

from dataclasses import replace

import numpy as np

from ..backend.arrays import Shape
from ..files.axes import Axes, outermost_first, sizes_in_words, voxel
from ..files.picture import Picture, Record
from ..operators.gradient import Spacing, checked_spacing
from .layout import Layout
from .outcome import Outcome, Watcher
from .recipe import Recipe
from .solving import Solver

# Headers round their numbers, so sides that differ by less are equal.
_SQUARE = 1.001
AS_A_VOLUME = "it is restored as a volume"


def solver_for(
    recipe: Recipe, axes: Axes, layout: Layout, outcome: Outcome, watch: Watcher | None
) -> Solver:
    """It notes how the axes are taken."""
    space = tuple(axes[k] for k in layout.spatial)
    recipe = recipe.along(space, has_depth(axes, layout.shape), layout.channels)
    spacing = spacing_of(space, recipe.spacing)
    if len(space) == 3 or (spacing and not recipe.spacing):
        outcome.note(_on_the_spacing(space, spacing))
    if len(space) == 3 and not voxel(space) and not spacing and sizes_in_words(space):
        outcome.note(
            f"it gives only part of its voxel size ({sizes_in_words(space)}); see --spacing"
        )
    if len(space) == 3 and any(axis.is_guessed for axis in space):
        outcome.note(
            "it does not name its axes; --axes tyx or cyx would keep time or channels apart"
        )
    if recipe.psf:
        outcome.record_psf(recipe.psf, space, tuple(n * recipe.upscale for n in layout.space))
    return Solver(recipe, spacing, outcome, watch)


def spacing_of(space: Axes, given: Spacing) -> tuple[float, ...] | None:
    """In units of the finest side, so that a weight means the same in metres and in microns."""
    stated = voxel(space)
    if not (sides := given or (stated and max(stated) >= _SQUARE * min(stated) and stated)):
        return None
    try:
        return checked_spacing([side / min(sides) for side in sides])
    except ValueError:
        sizes = sizes_in_words(space)
        raise ValueError(
            f"its voxel size ({sizes}) is too anisotropic to be plausible; give --spacing"
        ) from None


def has_depth(axes: Axes, shape: Shape) -> bool:
    return any(axis.kind == "z" and n > 1 for axis, n in zip(axes, shape, strict=True))


def _on_the_spacing(space: Axes, spacing: tuple[float, ...] | None) -> str:
    is_whole = spacing and len(spacing) == len(space)
    steps = [spacing[k] if spacing and is_whole else 1 for k in outermost_first(space)]
    ratio = " : ".join(f"{step:.3g}" for step in steps)
    if len(space) < 3:
        return f"its pixels are not square, so it is restored with spacing {ratio}"
    return f"{AS_A_VOLUME} with spacing {ratio}; --slices takes each plane"


def enlarged(picture: Picture, layout: Layout, factor: int) -> tuple[Picture, Shape]:
    """Return the picture with the result's alpha and geometry, and the result's shape.

    The first pixel stays where it is.
    """
    shape = tuple(n * factor if k in layout.spatial else n for k, n in enumerate(layout.shape))
    if factor == 1:
        return picture, shape
    alpha, resolution, axes, affine = (
        picture.alpha,
        picture.resolution,
        [*picture.axes],
        picture.affine,
    )
    for k in layout.spatial:
        alpha = None if alpha is None else alpha.repeat(factor, k)
        axes[k] = replace(axes[k], step=(step := axes[k].step) and step / factor)
    if affine is not None:
        finer = {axes[k].kind for k in layout.spatial}
        affine = affine / np.array([factor if kind in finer else 1 for kind in "xyz "])
    sizes = zip(
        replace(picture, pixels=np.broadcast_to(0, shape)).stored_shape,
        picture.stored_shape,
        strict=True,
    )
    factors = [new // old for new, old in sizes]

    def on_that_grid(record: Record) -> Record:
        if record.refined:
            return replace(record, content=record.refined(record.content, factors))
        return replace(record, format=None) if record.is_of_grid else record

    return replace(
        picture,
        alpha=alpha,
        axes=tuple(axes),
        affine=affine,
        resolution=resolution and (resolution[0] * factor, resolution[1] * factor),
        records=tuple(map(on_that_grid, picture.records)),
    ), shape
