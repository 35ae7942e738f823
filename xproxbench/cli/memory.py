"""Whether one image's solve fits the memory. A header shows only part of what a blur takes."""

import math
from dataclasses import replace

import numpy as np

from ..files.limits import TooLarge
from ..operators.padding import Padding
from .layout import Layout
from .named_terms import AUTOMATIC_PRIORS
from .recipe import Recipe

# Fitted to the peak resident memory, on planes and volumes. They count arrays of the data, of the
# FFT's grid, and of the image with its margins: always, and for each entry of a dual's block.
_OF_THE_DATA, _OF_THE_GRID, _ALWAYS, _AN_ENTRY = 12, 2.5, 8, 3
# Under an L1 loss a long solve also takes means of its iterates.
_WITH_MEANS = 2.2


def arrays_on_a_padded_grid(recipe: Recipe, layout: Layout) -> int:
    """Return a deconvolution's peak in arrays of the data's size, or 0 if it needs no padding."""
    if recipe.psf is None or recipe.boundary == "periodic":
        return 0
    psf = recipe.psf.for_shape(shape := tuple(n * recipe.upscale for n in layout.space))
    grid = Padding.of(psf, "zero", shape).grid
    entries = max(prior.entries(len(shape)) for prior in recipe.priors)
    own = (_ALWAYS + _AN_ENTRY * entries) * (_WITH_MEANS if recipe.loss.kind == "l1" else 1)
    image = math.prod(n + width - 1 for n, width in zip(shape, psf.shape, strict=True))
    whole = _OF_THE_DATA * math.prod(shape) + _OF_THE_GRID * math.prod(grid) + own * image
    return math.ceil(whole / math.prod(layout.space))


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
