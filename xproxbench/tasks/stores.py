"""Denoise a Zarr store into another, in tiles."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..files import atomic, fitting, reading, registry, writing
from ..files.errors import naming
from ..files.formats.zarr import pyramid
from ..files.formats.zarr import reading as from_zarr
from ..files.formats.zarr import writing as to_zarr
from ..files.formats.zarr.nodes import open_array
from ..files.limits import Limit
from ..files.request import Request
from ..models.frame import checked_bounds
from ..models.risk.treatment import Coordinates, Penalty, Treatment
from .geometry import solver_for
from .layout import Layout
from .observed import observed
from .outcome import Outcome, Watcher
from .recipe import Recipe
from .room import Room
from .sample import Sample
from .tile_steps import TileSteps
from .tiled import solve_in_tiles
from .tiles import Tiles
from .workers import Workers


def denoise_in_tiles(
    recipe: Recipe,
    source: Path,
    target: Path,
    outcome: Outcome,
    watch: Watcher | None,
    workers: Workers,
) -> None:
    file, name = reading.located(source)
    request = Request(Limit(recipe.max_pixels, lambda _: 0), **recipe.choices)
    with naming(file):
        picture, place = from_zarr.described(file, replace(request, array=name or request.array))
    axes, has_alpha = picture.stored_axes, picture.alpha is not None
    layout = Layout.of(picture.stored_shape, axes, recipe.slices, has_alpha)
    solver = solver_for(recipe, axes, layout, outcome, watch)
    like = np.empty(0, recipe.device.dtype_for(picture.pixels.dtype))
    if recipe.depth:
        floats = np.broadcast_to(like.dtype.type(0), picture.pixels.shape)
        picture = replace(picture, pixels=floats, maximum=None)
    room = Room(layout, picture, like.itemsize, target, workers.count, recipe.tile)
    with naming(file):
        room.sides(is_smoother=False)
        array, sample = open_array(place), Sample.of(layout, None, in_one_piece=False)
        room.check_sample(sample, recipe.searches)
    writing.check_holds(target, picture.shape, picture, None)
    with naming(file):
        pixels = sample.read(layout, array)
    data = observed(recipe, pixels, None)
    solver.tune(lambda: data, picture, math.prod(layout.space), room.allows_a_smoother())
    with naming(file):
        sides = room.sides(is_smoother=solver.chosen.prior.kinds != ["tv"])
    as_given = Penalty(solver.chosen.regularizer(data), outcome.weight)
    treatment = solver.chosen.treatment or Treatment(Coordinates(), (as_given,))
    is_ome = bool(writing.options_of(target).get("is_ome"))
    order = to_zarr.order_for(picture, is_ome)
    picture = fitting.with_details_for(registry.ZARR, picture, axes).stored_in(order)
    chunks = room.chunks(sides)
    with atomic.new_folder(target.absolute(), recipe.force) as result:
        levels = to_zarr.create(picture, result, is_ome, tuple(chunks[k] for k in order))
        for part in layout.parts:
            with atomic.scratch_beside(target.absolute()) as scratch:
                each = [
                    TileSteps(
                        place.absolute(),
                        layout,
                        part,
                        Tiles(scratch / str(k), layout.space, sides),
                        recipe.device,
                        penalty.regularizer,
                        penalty.weight or 0.0,
                        checked_bounds(recipe.bounds, like),
                        treatment.coordinates,
                        k,
                    )
                    for k, penalty in enumerate(treatment.penalties)
                ]
                ends = solve_in_tiles(each, workers, like, solver.settings(), levels[0], order)
                for end, _ in ends:
                    outcome.record_solve(end.iterations, end.converged)
        for step, regions in pyramid.steps(levels):
            list(workers.each(step, regions))
    outcome.note(*picture.remarks, *to_zarr.remarks_on(picture))
