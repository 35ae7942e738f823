"""Projections on the epigraphs of block norms, and on a half-space.

Chierchia, Pustelnik, Pesquet and Pesquet-Popescu, Propositions 2.1, 3.1 and 3.2.
"""

import math

from ..backend.arrays import Array, Namespace, namespace
from ..backend.scalars import fused
from ..kernels.dispatch import kernel
from ..kernels.signature import Blocks, Sites
from ..kernels.stencils import Stencil, each_value
from .norms import at_least, block_norms, clamp, highest_mean, largest_sums, value_sum


def onto_epigraph(blocks: Array, zeta: Array, p: float) -> tuple[Array, Array]:
    xp = namespace(blocks)
    if p == 2:
        lengths = block_norms(blocks, 2)
        levels = xp.maximum(xp.maximum(zeta, 0.0), 0.5 * (lengths + zeta))
        return blocks * (levels / at_least(lengths, levels)), levels
    if p == 1:  # Moreau's decomposition: this cone is dual to that of ℓ∞
        polar, polar_zeta = onto_epigraph(blocks, -zeta, xp.inf)
        return blocks - polar, zeta + polar_zeta
    # The paper searches for the number of clipped entries. The right one gives the highest mean.
    levels = xp.maximum(zeta, highest_mean(largest_sums(blocks), zeta, 1))
    return clamp(blocks, levels), levels


def parts_onto_epigraph(
    stencil: Stencil, blocks: Array, zeta: Array, p: float
) -> tuple[Array, Array]:
    """For two parts it is the epigraph of ℓ1, in the lengths of the parts."""
    if (split := stencil.first_part) is None:
        return onto_epigraph(blocks, zeta, p)
    xp, parts = namespace(blocks), (blocks[:split, ...], blocks[split:, ...])
    lengths = xp.stack([block_norms(part, p) for part in parts])
    inside, zeta = onto_epigraph(lengths, zeta, 1)
    shares = inside / at_least(lengths, 0.0)
    return xp.concat([shares[k, ...] * part for k, part in enumerate(parts)]), zeta


@kernel("prox.h")
def epigraph_projection(
    stencil: Stencil, y: Blocks, zeta: Sites, *, p: float
) -> tuple[Blocks, Sites]:
    return onto_epigraph(y, zeta, p)


def halfspace_shift(values: Array, bound: float) -> Array:
    """Return what each of `values` must lose for their sum to be at most `bound`."""
    shift = _mean_excess(value_sum(each_value(values), values), bound, math.prod(values.shape))
    return namespace(values).astype(shift, values.dtype, copy=False)


@fused
def _mean_excess(xp: Namespace, whole: Array, bound: float, count: int) -> Array:
    return xp.maximum((whole - bound) / count, 0.0)
