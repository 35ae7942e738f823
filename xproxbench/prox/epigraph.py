"""Projections on the epigraphs of block norms, and on a half-space.

Chierchia, Pustelnik, Pesquet and Pesquet-Popescu, Propositions 2.1, 3.1 and 3.2.
"""

from ..backend.arrays import Array, namespace
from ..kernels.dispatch import kernel
from ..kernels.signature import Blocks, Sites
from ..kernels.stencils import Stencil
from .norms import at_least, block_norms, clamp, highest_mean, largest_sums


def onto_epigraph(blocks: Array, heights: Array, p: float) -> tuple[Array, Array]:
    xp = namespace(blocks)
    if p == 2:
        lengths = block_norms(blocks, 2)
        levels = xp.maximum(xp.maximum(heights, 0.0), 0.5 * (lengths + heights))
        return blocks * (levels / at_least(lengths, levels)), levels
    if p == 1:  # Moreau's decomposition: this cone is dual to that of ℓ∞
        polar, polar_heights = onto_epigraph(blocks, -heights, xp.inf)
        return blocks - polar, heights + polar_heights
    # The paper searches for the number of clipped entries. The right one gives the highest mean.
    levels = xp.maximum(heights, highest_mean(largest_sums(blocks), heights, 1))
    return clamp(blocks, levels), levels


@kernel("prox.h")
def epigraph_projection(
    stencil: Stencil, y: Blocks, zeta: Sites, *, p: float
) -> tuple[Blocks, Sites]:
    return onto_epigraph(y, zeta, p)


def halfspace_shift(current_sum: Array, bound: float, count: int) -> Array:
    """Return what `count` values must each lose for their sum to be at most `bound`."""
    return namespace(current_sum).maximum((current_sum - bound) / count, 0.0)
