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
from typing import Any, NamedTuple, Self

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
from ..backend.buffers import recyclable_zeros
from ..backend.scalars import fused
from ..functions.terms import Fidelity, Term
from ..functions.vectors import linear_combination, moments
from ..kernels.dispatch import kernel
from ..kernels.signature import Pixels, Scalar, Sites, Total
from ..kernels.stencils import Differences, Stencil, each_block, each_value
from ..operators.mask import masked_difference
from ..prox.norms import at_least
from ..solvers.adaptive import Epoch
from ..solvers.chambolle_pock import PrimalDualState, Steps
from .primal_dual import LONGEST_STEP, Split
from .uniform import RELAXATION, Sizes, Uniform

# All were fitted on fourteen problems, with three photographs of 256² each.
# The shares of the image's last mean squared error, and of each last squared σ, that an estimate
# keeps: after the first epoch, and later.
_MEMORY, _DUAL_MEMORY = (0.01, 3e-3), (0.5, 0.1)
# As a share of the mean square: no error is taken to be smaller.
_LEAST_SQUARE = 1e-4
_SMOOTHING = 1 / 6  # as in step_sizes.h


@kernel("step_sizes.h")
def squared_moves(
    stencil: Stencil, x: Pixels, last: Pixels, rounding: Scalar
) -> tuple[Sites, Total]:
    """Return the mean over each block, and their sum. None is below a rounding of `x`."""
    xp, move = namespace(x), x - last
    squares = xp.reshape(move * move + rounding * rounding * (x * x), (-1, *stencil.site_shape))
    return (means := xp.mean(squares, axis=0)), total(means)


def _step_sizes(sizes: Array, sums: Array, stiffness: Any) -> Array:
    """Return one over sums / sizes + stiffness. An FFT may leave a sum just below zero."""
    return sizes / at_least(namespace(sums).maximum(sums, 0.0) + stiffness * sizes, 0.0)


@kernel("step_sizes.h")
def primal_errors(stencil: Differences, squares: Pixels, offset: Scalar) -> Pixels:
    return namespace(squares).sqrt(stencil.smoothed(squares, _SMOOTHING) + offset)


@kernel("step_sizes.h")
def dual_step_sizes(
    stencil: Differences,
    squares: Pixels,
    last: Pixels,
    rows: Pixels,
    offset: Scalar,
    memory: Scalar,
    damping: Scalar,
    stiffness: Scalar,
) -> tuple[Pixels, Pixels, Total]:
    """Take the last σ, and |L| a. Return b, σ, and the squared length of b."""
    sizes = primal_errors.definition(stencil, squares, offset + memory * (last * rows) ** 2)
    sizes = namespace(rows).maximum(sizes, damping * rows)
    return sizes, _step_sizes(sizes, rows, stiffness), stencil.total(sizes * sizes)


@kernel("step_sizes.h")
def largest_rows(stencil: Differences, sizes: Pixels) -> Sites:
    """Return the largest entry of |L| a in each block. Past a border, a pixel stands for itself."""
    xp, rises = namespace(sizes), stencil.forward(sizes)
    twice = [stencil.scaled(2 * sizes, axis) for axis in range(stencil.axes)]
    return xp.max(xp.reshape(xp.stack(twice), stencil.block_shape) + rises, axis=0)


@kernel("step_sizes.h")
def primal_step_sizes(
    stencil: Differences, sizes: Pixels, duals: Sites, others: Pixels | None, stiffness: Scalar
) -> Pixels:
    """Take a, the b of the stencil's own term, and the other terms' Σ |L|ᵀb. Return τ."""
    sums = zeros(stencil.pixel_shape, sizes) if others is None else others
    for axis in range(stencil.axes):
        first, earlier, later = (
            along(stencil.batch + axis, cut) for cut in (slice(1), slice(-1), slice(1, None))
        )
        pairs = at(at(copied(duals), later).add(duals[earlier]), first).add(duals[first])
        sums = sums + stencil.scaled(pairs, axis)
    return _step_sizes(sizes, sums, stiffness)


def has_a_map(term: Term) -> bool:
    if isinstance(term, Fidelity):
        is_at_hand = term.operator.is_nonnegative
    else:
        is_at_hand = type(term.operator.stencil) is Differences and not term.operator.basis
    return is_at_hand and term.function.takes_a_step_map


@lru_cache(maxsize=64)
def smoothing_grid(shape: Shape, spatial: int, batch: bool) -> Differences:
    """Return the stencil that smooths such an array, within each image and channel."""
    first = len(shape) - spatial
    return Differences(shape[first:], shape[:first], batch=batch)


class _Moves(NamedTuple):
    #: The squared moves at each site, what is added to each, and the sum of both.
    squares: Array
    offset: Any
    whole: Any

    @classmethod
    def between(cls, stencil: Stencil, end: Array, start: Array, *kept: Any) -> Self:
        """`kept` are a share, and the length of an earlier error of which it is kept."""
        squares, whole = squared_moves.transient(stencil, end, start, epsilon(end) / 2)
        return cls(squares, *_floored(whole, float(math.prod(squares.shape)), *kept))

    @classmethod
    def even(cls, length: Any, shape: Shape, like: Array) -> Self:
        return cls(recyclable_zeros(shape, like), length**2 / math.prod(shape), length**2)


@fused
def _floored(xp: Namespace, whole: Array, count: float, share: float, last: Any) -> Any:
    floor = _LEAST_SQUARE * whole + share * last * last + 1e-30 * count
    return floor / count, whole + floor


@fused
def _usual(xp: Namespace, first: Array, primal: Any, *more: Any) -> tuple[Any, ...]:
    """Take the first ‖b‖², and ‖a‖². Each ‖b‖² goes on with a block's entries and its ‖L‖.

    Return, term by term, the one σ that would suit those maps, and L x's error.
    """
    found, terms = list[Any](), (first, *more)
    for dual, entries, norm in zip(terms[::3], terms[1::3], terms[2::3], strict=True):
        length = norm * primal**0.5
        found += xp.sqrt(entries * dual) / length, length
    return tuple(found)


class _Maps:
    """The steps for the image's errors, put together term by term."""

    def __init__(self, parts: Split, moves: _Moves) -> None:
        self._stack, self._gain, self._square = parts.stack, parts.scales.gain, moves.whole
        self._pixels = primal_errors(self._grid(moves.squares), moves.squares, moves.offset)
        #: Each term's σ. Beside a number stands the length of its L x's error.
        self._each: list[tuple[Any, Any]] = []
        #: What `_usual` takes of the terms that have maps.
        self._mapped: list[Any] = []
        #: The first term's b, and the others' Σ |L|ᵀb.
        self._first = self._columns = None
        self._stiffness: Any = self._gain / LONGEST_STEP

    def _grid(self, like: Array) -> Differences:
        sites = self._stack.stencil
        return smoothing_grid(tuple(like.shape), len(sites.site_shape), sites.batch)

    def add_number(self, term: Term, sigma: Any, length: Any) -> None:
        self._each.append((sigma, length))
        self._stiffness = self._stiffness + sigma * term.operator.norm**2

    def add_map(self, term: Term, moves: _Moves, last: Array, memory: float, least: float) -> None:
        operator, (squares, offset, _), stencil = term.operator, moves, self._stack.stencil
        data, pixels = term.operator if isinstance(term, Fidelity) else None, self._pixels
        rows = data.unmasked(pixels) if data else largest_rows.transient(stencil, pixels)
        constants = offset, memory, least, operator.norm**2 / self._gain / LONGEST_STEP
        dual, sigma, square = dual_step_sizes(self._grid(rows), squares, last, rows, *constants)
        square = namespace(square).sum(square) if self._stack.stencil.batch else square
        entries = 1 if data else stencil.block_shape[0]
        self._each.append((sigma, None))
        self._mapped += square, entries, operator.norm
        del rows
        if not data:
            self._first = dual
            return
        if data.keep is not None:
            dual = masked_difference(each_value(dual), dual, None, data.keep)
        own, others = operator.adjoint(dual), self._columns
        self._columns = own if others is None else linear_combination(others, 1.0, own)

    def steps(self) -> Steps:
        found, sums = (
            iter(_usual(self._mapped[0], self._square, *self._mapped[1:])),
            (self._first, self._columns),
        )
        each = [
            (s, next(found), next(found)) if own is None else (s, s, own) for s, own in self._each
        ]
        sigmas, usual, lengths = zip(*each, strict=True)
        tau = primal_step_sizes(self._stack.stencil, self._pixels, *sums, self._stiffness)
        return Steps(tau, sigmas, 1.0, RELAXATION, None, Sizes(usual, lengths))


@dataclass(frozen=True, eq=False)
class StepMaps(Uniform):
    """Its first term has a map, and its primal step is one kernel."""

    def _is_mapped(self, k: int) -> bool:
        return not k or (has_a_map(term := self._terms[k]) and not term.operator.stencil)

    def first(self, state: PrimalDualState) -> Steps:
        if state.steps:
            return state.steps
        x, (sigmas, lengths) = state.unknown, self._first_sizes(state)
        maps = _Maps(self.parts, _Moves.even(lengths[0] / self._terms[0].operator.norm, x.shape, x))
        for k, (term, dual) in enumerate(zip(self._terms, state.duals, strict=True)):
            if self._is_mapped(k):
                even = _Moves.even(sigmas[k] * lengths[k], tuple(dual.v.shape[not k :]), x)
                maps.add_map(term, even, even.squares, 0.0, 0.0)
            else:
                maps.add_number(term, sigmas[k], lengths[k])
        return maps.steps()

    def revised(self, epoch: Epoch) -> Steps:
        x, is_later, numbers = epoch.end.unknown, epoch.length < epoch.done, {}
        for k, term in enumerate(self._terms):
            if not self._is_mapped(k):
                _, size, move = moments(x, epoch.start.unknown)
                numbers[k] = self._of_a_term(k, term.operator.norm**2 * move, size, epoch)
        # Each array is dropped once it is spent, so that its memory serves for the new ones.
        kept = _MEMORY[is_later] / self._terms[0].operator.norm ** 2, epoch.sizes.lengths[0]
        moves = _Moves.between(each_value(x), x, epoch.start.unknown, *kept)
        starts, epoch.start = list(epoch.start.duals), None
        maps = _Maps(self.parts, moves)
        del moves
        for k, term in enumerate(self._terms):
            if k in numbers:
                maps.add_number(term, *numbers[k])
                continue
            v = epoch.end.duals[k].v
            sites = each_value(v) if k else each_block(v)
            moves, starts[k] = _Moves.between(sites, v, starts[k].v, 0.0, 0.0), None
            maps.add_map(
                term, moves, epoch.sigmas[k], _DUAL_MEMORY[is_later], self._least(k, epoch)
            )
            del moves
        return maps.steps()
