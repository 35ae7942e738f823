"""Whether one image's solve fits the memory. A header shows only part of what a blur takes."""

import math
from dataclasses import replace

import numpy as np

from ..files.limits import TooLarge
from ..operators.padding import Padding
from .layout import Layout
from .named_terms import AUTOMATIC_PRIORS
from .recipe import Recipe

# Fitted to the peak resident memory of ADMM, on planes and volumes. In arrays of the padded grid:
# always, for each entry of a regularizer's block, for each further term, and for bounds. Then in
# arrays of the data.
_ALWAYS, _AN_ENTRY, _A_TERM, _BOUNDS, _OF_THE_DATA = 15, 1, 2, 4, 5
# Under an L1 loss the duals are not updated in place, and a long solve holds six copies.
_AN_ENTRY_WITH_COPIES = 6


def arrays_on_a_padded_grid(recipe: Recipe, layout: Layout) -> int:
    """Return a deconvolution's peak in arrays of the data's size, or 0 if it needs no padding."""
    if recipe.psf is None or recipe.boundary == "periodic":
        return 0
    psf = recipe.psf.for_shape(shape := tuple(n * recipe.upscale for n in layout.space))
    grid = Padding.of(psf, "zero", shape).grid
    each = _AN_ENTRY_WITH_COPIES if recipe.loss.kind == "l1" else _AN_ENTRY
    duals = max(
        each * prior.entries(len(shape)) + _A_TERM * (len(prior.kinds) - 1)
        for prior in recipe.priors
    )
    arrays = _ALWAYS + duals + _BOUNDS * bool(recipe.bounds or recipe.searches)
    return math.ceil(arrays * math.prod(grid) / math.prod(layout.space)) + _OF_THE_DATA


def check_room(recipe: Recipe, layout: Layout, stored: np.dtype) -> None:
    padded = recipe.device.limit(recipe.max_pixels, arrays_on_a_padded_grid(recipe, layout))
    for limit in (recipe.limit, padded):
        limit.check(math.prod(layout.space), layout.channels, stored)


def has_room_to_choose(recipe: Recipe, layout: Layout, stored: np.dtype) -> bool:
    if not recipe.chooses_regularizer:
        return False
    try:
        check_room(replace(recipe, priors=AUTOMATIC_PRIORS), layout, stored)
    except TooLarge:
        return False
    return True
