"""Step sizes from the iterates' moves, with one for each pixel and for each dual block.

Take any positive maps a, of the image, and b, of each dual. By Schur's test

    τ = a / Σ |L|ᵀb        σ = b / (the largest of |L| a in a block)

meet Chambolle-Pock's condition, as in Pock and Chambolle (2011). They minimise its bound on the
error if a and b are the errors' sizes, which the last epoch's smoothed moves estimate. A term with
no |L| at hand keeps one σ, and adds σ ‖L‖² to 1/τ.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from ..backend.arrays import (
    Array,
    Namespace,
    Shape,
    along,
    at,
    copied,
    epsilon,
    namespace,
    total,
    zeros,
)
from ..backend.scalars import fused, narrowed
from ..functions.base import Term
from ..functions.vectors import linear_combination, moments
from ..kernels.dispatch import kernel
from ..kernels.signature import Pixels, Scalar, Sites, Total
from ..kernels.stencils import Differences, Stencil, each_block, each_value
from ..operators.mask import masked_difference
from ..prox.norms import at_least
from ..solvers.adaptive import Epoch
from ..solvers.chambolle_pock import PrimalDualState, Steps
from .primal_dual import LONGEST_STEP
from .uniform import RELAXATION, Sizes, Uniform

# Fitted on nine problems, with three photographs of 160² each. The memory is as in a `Tuning`,
# and a map takes this share of the floor of a single σ.
_MEMORY, _OF_THE_LEAST = (0.01, 0.1), 0.75
# As a share of the mean square: no pixel's error is taken to be smaller.
_LEAST_SQUARE = 1e-4


@kernel("step_sizes.h")
def squared_moves(
    stencil: Stencil, x: Pixels, last: Pixels, rounding: Scalar
) -> tuple[Sites, Total]:
    """Return the mean over each block, and their sum. None is below a rounding of `x`."""
    xp, move = namespace(x), x - last
    squares = xp.reshape(move * move + rounding * rounding * (x * x), (-1, *stencil.site_shape))
    return (means := xp.mean(squares, axis=0)), total(means)


@kernel("step_sizes.h")
def error_sizes(
    stencil: Differences,
    squares: Pixels,
    last: Pixels,
    last_rows: Pixels | None,
    rows: Pixels | None,
    offset: Scalar,
    memory: Scalar,
    damping: Scalar,
) -> tuple[Pixels, Total]:
    """Return the sizes, and their squared length. A dual's last were its σ times `last_rows`."""
    xp, old = namespace(squares), last if last_rows is None else last * last_rows
    sizes = xp.sqrt(stencil.smoothed(squares, 1 / 6) + offset + memory * old * old)
    sizes = xp.minimum(sizes, 3 * old)
    sizes = sizes if rows is None else xp.maximum(sizes, damping * rows)
    return sizes, stencil.total(sizes * sizes)


@kernel("step_sizes.h")
def largest_rows(stencil: Differences, sizes: Pixels) -> Sites:
    """Return the largest entry of |L| a in each block. Past a border, a pixel stands for itself."""
    xp, rises = namespace(sizes), stencil.forward(sizes)
    twice = [stencil.scaled(2 * sizes, axis) for axis in range(stencil.axes)]
    return xp.max(xp.reshape(xp.stack(twice), stencil.block_shape) + rises, axis=0)


@kernel("step_sizes.h")
def column_sums(stencil: Differences, sizes: Sites, others: Pixels | None) -> Pixels:
    """Return |L|ᵀb + others."""
    sums = zeros(stencil.pixel_shape, sizes) if others is None else others
    for axis in range(stencil.axes):
        first, earlier, later = (
            along(stencil.batch + axis, cut) for cut in (slice(1), slice(-1), slice(1, None))
        )
        pairs = at(at(copied(sizes), later).add(sizes[earlier]), first).add(sizes[first])
        sums = sums + stencil.scaled(pairs, axis)
    return sums


@kernel("step_sizes.h")
def step_sizes(stencil: Stencil, sizes: Sites, sums: Sites, stiffness: Scalar) -> Sites:
    """Return one over sums / sizes + stiffness. An FFT may leave a sum just below zero."""
    xp = namespace(sizes)
    return sizes / at_least(xp.maximum(sums, 0.0) + stiffness * sizes, 0.0)


def has_a_map(term: Term) -> bool:
    operator = term.operator
    if operator.stencil:
        is_at_hand = type(operator.stencil) is Differences and not operator.basis
    else:
        is_at_hand = operator.is_nonnegative
    return bool(is_at_hand and term.function.takes_a_step_map)


def _rows(term: Term, sizes: Array) -> Array:
    stencil = term.operator.stencil
    return largest_rows.transient(stencil, sizes) if stencil else term.operator.unmasked(sizes)


def _plus_columns(term: Term, sizes: Array, others: Array) -> Array:
    operator = term.operator
    if operator.stencil:
        return column_sums.transient(operator.stencil, sizes, others)
    if operator.keep is not None:
        sizes = masked_difference(each_value(sizes), sizes, None, operator.keep)
    own = operator.adjoint(sizes)
    return own if others is None else linear_combination(others, 1.0, own)


@lru_cache(maxsize=64)
def smoothing_grid(shape: Shape, spatial: int, batch: bool) -> Differences:
    """Return the stencil that smooths such an array, within each image and channel."""
    first = len(shape) - spatial
    return Differences(shape[first:], shape[:first], batch=batch)


@dataclass(frozen=True, eq=False)
class Diagonal(Uniform):
    """Its first term has a map, and its primal step is one kernel."""

    def first(self, state: PrimalDualState) -> Steps:
        if state.steps:
            return state.steps
        x, sizes = state.unknown, self._first_sizes(state)

        def even(length: Any, shape: Shape) -> Array:
            return zeros(shape, x) + narrowed(length / math.sqrt(math.prod(shape)), x)

        pixels = even(sizes.lengths[0] / self._terms[0].operator.norm, tuple(x.shape))
        maps = _Maps(pixels, self.parts.scales.gain)
        for term, sigma, length in zip(self._terms, sizes.sigmas, sizes.lengths, strict=True):
            rows = _rows(term, pixels) if has_a_map(term) else None
            dual = None if rows is None else even(sigma * length, tuple(rows.shape))
            maps.add(term, sigma, length, dual, rows)
        return maps.steps()

    def _sizes(
        self, moves: tuple[Array, Array], memory: float, *lasts_and_floor: Any
    ) -> tuple[Array, Array]:
        """Take the results of `squared_moves`. Return a map of the errors, and its square."""
        (squares, whole), (last, last_rows, rows, damping) = moves, lasts_and_floor
        shape, sites = tuple(squares.shape), self.parts.stack.stencil
        floor = _offset(whole, _LEAST_SQUARE / math.prod(shape))
        grid = smoothing_grid(shape, len(sites.site_shape), sites.batch)
        sizes, square = error_sizes(grid, squares, last, last_rows, rows, floor, memory, damping)
        return sizes, namespace(square).sum(square) if sites.batch else square

    def revised(self, epoch: Epoch) -> Steps:
        x, memory = epoch.end.unknown, _MEMORY[epoch.length < epoch.done]
        rounding, last, scalars = epsilon(x) / 2, epoch.sizes.pixels, {}
        for k, term in enumerate(self._terms):
            if not has_a_map(term):
                _, size, move = moments(x, epoch.start.unknown)
                scalars[k] = self._of_a_term(k, term.operator.norm**2 * move, size, epoch)
        moves = squared_moves.transient(each_value(x), x, epoch.start.unknown, rounding)
        starts, epoch.start = list(epoch.start.duals), None
        pixels, whole = self._sizes(moves, memory, last, None, None, 0.0)
        del moves
        maps = _Maps(pixels, self.parts.scales.gain)
        for k, term in enumerate(self._terms):
            if k in scalars:
                maps.add(term, scalars[k][0], scalars[k][1], None, None)
                continue
            v = epoch.end.duals[k].v
            stencil = each_block(v) if term.operator.stencil else each_value(v)
            moves, starts[k] = squared_moves.transient(stencil, v, starts[k].v, rounding), None
            rows, least = _rows(term, pixels), _OF_THE_LEAST * self._least(k, epoch)
            dual, square = self._sizes(
                moves, memory, epoch.sigmas[k], _rows(term, last), rows, least
            )
            usual, error = _usual(square, whole, math.prod(stencil.channels), term.operator.norm)
            del moves
            maps.add(term, usual, error, dual, rows)
            del dual, rows
        epoch.sizes = last = None
        return maps.steps()


@fused
def _offset(xp: Namespace, whole: Array, share: float) -> Array:
    return share * whole + 1e-30


@fused
def _usual(xp: Namespace, dual: Array, primal: Array, entries: float, norm: float) -> Any:
    """Take the maps' squared lengths. Return the one σ that would suit them, and L x's error."""
    length = norm * xp.sqrt(primal)
    return xp.sqrt(entries * dual) / length, length


class _Maps:
    """The steps for the image's errors, put together term by term."""

    def __init__(self, pixels: Array, gain: float) -> None:
        self._sizes, self._gain = Sizes([], [], pixels), gain
        self._sigmas: list[Any] = []
        self._columns: Array = None
        self._stiffness: Any = gain / LONGEST_STEP

    def add(self, term: Term, usual: Any, length: Any, dual: Array, rows: Array) -> None:
        """`dual` is its map of errors, and `rows` its |L| a, if it has them."""
        sizes, squared_norm = self._sizes, term.operator.norm**2
        self._sizes = Sizes([*sizes.sigmas, usual], [*sizes.lengths, length], sizes.pixels)
        if dual is None:
            self._sigmas.append(usual)
            self._stiffness = self._stiffness + usual * squared_norm
            return
        slack = squared_norm / self._gain / LONGEST_STEP
        self._sigmas.append(step_sizes(each_value(dual), dual, rows, slack))
        self._columns = _plus_columns(term, dual, self._columns)

    def steps(self) -> Steps:
        pixels = self._sizes.pixels
        tau = step_sizes(each_value(pixels), pixels, self._columns, self._stiffness)
        return Steps(tau, self._sigmas, 1.0, RELAXATION, None, self._sizes)
