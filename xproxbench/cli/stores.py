"""Denoise a Zarr store into another, in tiles."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from ..backend.arrays import to_host
from ..files import atomic, fitting, reading, registry, rounding, writing
from ..files.errors import naming
from ..files.formats.zarr import pyramid
from ..files.formats.zarr import reading as from_zarr
from ..files.formats.zarr import writing as to_zarr
from ..files.formats.zarr.nodes import open_array
from ..files.limits import Limit
from ..files.picture import Picture
from ..files.request import Request
from ..models.bounds import checked_bounds
from ..models.noise.outliers import Usual
from ..models.patches.refinement import Refinement
from ..models.risk.treatment import Coordinates, Penalty, Treatment
from ..models.tiles.rounds import Rounds
from ..models.tiles.steps import DATA
from ..models.tiles.storage import Tiles
from .geometry import solver_for
from .grouping import Grouping
from .layout import Layout
from .observed import Observed, observed
from .outcome import Outcome, Watcher
from .recipe import Recipe
from .removed import Removed
from .room import Room
from .sample import Sample
from .solving import Solver
from .store_tiles import StoredImage
from .workers import Workers


def denoise_in_tiles(
    recipe: Recipe,
    source: Path,
    target: Path,
    outcome: Outcome,
    watch: Watcher | None,
    workers: Workers,
) -> bool:
    """Say whether it did so. It takes no scaling, and raises `NotFinite` at a blank."""
    file, name = reading.located(source)
    request = Request(Limit(recipe.max_pixels, lambda _: 0), **recipe.choices)
    with naming(file):
        picture, place = from_zarr.described(file, replace(request, array=name or request.array))
    if picture.scaling:
        return False
    axes, has_alpha = picture.stored_axes, picture.alpha is not None
    layout = Layout.of(picture.stored_shape, axes, recipe.slices, has_alpha)
    solver = solver_for(recipe, axes, layout, outcome, watch)
    like = np.empty(0, recipe.device.dtype_for(picture.pixels.dtype))
    if recipe.depth:
        picture = _in_floats(picture, like)
    room = Room(layout, picture, like.itemsize, target, workers.count, recipe.tile)
    with naming(file):
        room.sides(is_smoother=False)
        array = open_array(place)
        room.check_sample(Sample.of(layout, None, in_one_piece=False), recipe.searches)
    writing.check_holds(target, picture.shape, picture, None, file)

    @lru_cache(maxsize=1)
    def sample_of(images: Layout) -> Observed:
        with naming(file):
            pixels = Sample.of(images, None, in_one_piece=False).read(images, array)
        return observed(recipe, pixels, None)

    treated: list[tuple[Layout, Treatment, Usual | None, Refinement | None]] = []
    is_smoother = False
    for images in Grouping(recipe, picture, sample_of, outcome).groups(layout, axes):
        if len(images.space) < len(layout.space):
            solver = replace(solver, spacing=None)
        read = partial(sample_of, images)
        solver.tune(read, picture, math.prod(images.space), room.allows_a_smoother())
        data = read()
        as_given = Penalty(solver.chosen.regularizer(data), outcome.weight)
        treatment = solver.chosen.treatment or Treatment(Coordinates(), (as_given,))
        treated.append((images, treatment, data.outliers.usual, solver.chosen.refinement))
        is_smoother |= solver.chosen.prior.kinds != ["tv"]
        if cause := _why_not_held(picture, solver, data):
            picture = _in_floats(picture, like).remarking(f"it is written in floats, since {cause}")
    room = replace(room, layout=images, picture=picture)
    with naming(file):
        sides = room.sides(is_smoother, [one.denoiser for *_, one in treated if one])
    removed = Removed()
    is_ome = bool(writing.options_of(target).get("is_ome"))
    order = to_zarr.order_for(picture, is_ome)
    picture = fitting.with_details_for(registry.ZARR, picture, axes).stored_in(order)
    chunks = room.chunks(sides)
    with atomic.new_folder(target.absolute(), recipe.force) as result:
        levels = to_zarr.create(picture, result, is_ome, tuple(chunks[k] for k in order))
        each_image = ((one, part) for one in treated for part in one[0].parts)
        for (images, treatment, usual, refinement), part in each_image:
            with atomic.scratch_beside(target.absolute()) as scratch:
                count, bounds = len(treatment.penalties), checked_bounds(recipe.bounds, like)
                tiles = [Tiles(scratch / str(k), images.space, sides) for k in range(count)]
                model = treatment, bounds, recipe.solver, usual, refinement
                image = StoredImage(place.absolute(), images, part, tiles, recipe.device, *model)
                length = _solved(image, workers, like, solver, levels[0], order)
                removed.add_length(length, images.channels * math.prod(images.space))
        for step, regions in pyramid.steps(levels):
            list(workers.each(step, regions))
    outcome.note(*picture.remarks, *to_zarr.remarks_on(picture))
    removed.tell(outcome)
    return True


def _solved(
    image: StoredImage,
    workers: Workers,
    like: np.ndarray,
    solver: Solver,
    target: Path,
    order: Sequence[int],
) -> float:
    """Write the image into the Zarr array `target`, which has the source's axes in this `order`.

    Return the length of what was removed.
    """
    for tiles in image.tiles:
        (tiles.folder / DATA).mkdir(parents=True)
    list(workers.each(image.unpack, image.tiles[0].cores))
    ends, solved = [], []  # an image stays stored while its solve's end is held
    for steps in image.steps():
        end, _ = (rounds := Rounds(steps, like, workers.each)).run(solver.settings())
        solver.outcome.record_solve(end.iterations, end.converged, solver.recipe.has_tol)
        ends.append(end)
        solved.append((rounds.steps, end.iterations))
    return math.hypot(*rounds.each_tile(partial(image.write, solved, target, order)))


def _in_floats(picture: Picture, like: np.ndarray) -> Picture:
    floats = np.broadcast_to(like.dtype.type(0), picture.pixels.shape)
    return replace(picture, pixels=floats, maximum=None)


def _why_not_held(picture: Picture, solver: Solver, sample: Observed) -> str | None:
    """The store's dtype is fixed before any tile is solved, so the sample decides it."""
    if picture.pixels.dtype.kind == "f" or picture.maximum == 1:
        return None
    y = to_host(sample.y)
    if not rounding.may_matter(y):
        return None
    x = to_host(solver.solve(sample).x)
    return rounding.why_not_held(replace(picture, pixels=y.astype(picture.pixels.dtype)), x, True)
