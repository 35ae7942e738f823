"""Step sizes from the iterates' moves, with one σ for each term."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ..backend.arrays import Array, Namespace, epsilon
from ..backend.gradients import as_float, detached
from ..backend.literals import literal
from ..backend.scalars import fused
from ..functions.base import Dual, Function
from ..functions.terms import Term
from ..functions.vectors import linear_combination, moments, scale_of, square
from ..solvers.adaptive import Epoch
from ..solvers.chambolle_pock import PrimalDualState, Steps
from .primal_dual import (
    CONTRAST,
    LONGEST_STEP,
    UNKNOWN_SCALE,
    Split,
    rounded_step,
)

RELAXATION = literal(1.87)
# What ADMM solves in one step alternates by ρ − 1, which must not outlast a short solve.
_FIRST_RELAXATION, _RINGING_ITERATIONS = literal(1.75), 25
# The first errors: a share of the image's spread, and of a dual's bound.
_FIRST_OF_THE_SPREAD, _FIRST_OF_THE_BOUND = 0.1, 0.7
_LARGEST_CHANGE = 10.0
# Where no data give a scale, the first σ is a blind guess, so early revisions may go further.
_BLIND_CHANGE, _BLIND_ITERATIONS = 1e4, 25
# Moves below this many roundings an iteration say nothing, and must not push the steps.
_PRIMAL_ROUNDINGS, _DUAL_ROUNDINGS = 0.1, 4.0
_LEAST_SHARE = 1e-8
# Under a root, it keeps the derivative finite.
TINY = 1e-36


class Tuning(NamedTuple):
    #: What multiplies the dual's move.
    bias: float
    #: The share of the squared error that an estimate keeps: after the first epoch, and later.
    memory: tuple[float, float]
    #: A smooth loss's dual is damped by its own σ, which stays above this over the iteration count.
    damping: float
    #: How far σ moves towards its target, on a logarithmic scale.
    power: float


# Fitted on a dozen problems, with three photographs of 160² each.
_USUAL = Tuning(1.15, (0.01, 0.15), 2.3, 0.6)
#: For restarts, whose epochs are long and begin afresh.
RESTARTED = Tuning(1.0, (0.0, 0.0), 0.0, 0.5)


class Sizes(NamedTuple):
    """Estimates of the error. A term's dual has that of its L x, times its σ."""

    #: One number for each term: its σ, or what stands for its map, and the length of L x's error.
    sigmas: Sequence[Any]
    lengths: Sequence[Any]


@fused
def _revised(xp: Namespace, *values: Any) -> tuple[Array, Array]:
    """Take the squared moves and lengths of L x and of v. Return σ, and L x's error."""
    move, size, dual_move, dual_size, sigma, last, memory, rounding, bias, power = values[:10]
    change, least, usual, floor = values[10:]
    length = xp.sqrt(xp.maximum(move, 0.0) + memory * last * last + TINY)
    primal = sigma * (length + floor + _PRIMAL_ROUNDINGS * rounding * xp.sqrt(size + TINY)) + TINY
    dual = (
        xp.sqrt(bias * bias * dual_move + memory * (sigma * last) ** 2 + TINY * (sigma * sigma))
        + TINY
    )
    # σ changes only as far as all moves within the dual's rounding agree.
    noise = _DUAL_ROUNDINGS * rounding * xp.sqrt(dual_size + TINY)
    ratio = (xp.minimum(xp.maximum(primal, dual - noise), dual + noise) / primal) ** power
    sigma = sigma * xp.minimum(xp.maximum(ratio, 1 / change), change)
    sigma = xp.maximum(sigma, least)
    return xp.minimum(xp.maximum(sigma, usual / UNKNOWN_SCALE), usual * UNKNOWN_SCALE), length


@fused
def _with_primal_step(xp: Namespace, *sigmas_and_squares: Any) -> tuple[Array, ...]:
    """Take each σ and ‖L‖². Return τ, and each σ, of which none is lost beside the others."""
    sigmas, squares = sigmas_and_squares[::2], sigmas_and_squares[1::2]
    shares = [sigma * one for sigma, one in zip(sigmas, squares, strict=True)]
    least = _LEAST_SHARE * sum(shares[1:], shares[0])
    shares = [xp.maximum(share, least) for share in shares]
    return 1 / sum(shares[1:], shares[0]), *(a / b for a, b in zip(shares, squares, strict=True))


@dataclass(frozen=True, eq=False)
class Uniform:
    parts: Split
    tuning: Tuning = _USUAL
    #: The length below which the image's error is never taken to be.
    least_error: float = 0.0

    @cached_property
    def _terms(self) -> Sequence[Term]:
        return self.parts.stack.terms

    @cached_property
    def _spread(self) -> Any:
        return scale_of(self.parts.problem.guess)

    @cached_property
    def _stiffest(self) -> float:
        """A greater σ ‖L‖² would let the slowest mode of a flat image ring."""
        return 1 / self.parts.scales.shortest * self.parts.scales.gain

    def _least(self, k: int, epoch: Epoch) -> float:
        """Return the floor of a term's σ."""
        function: Function = self._terms[k].function
        return self.tuning.damping * function.follows_residual * function.curvature / epoch.done

    def _first_sizes(self, state: PrimalDualState) -> Sizes:
        """This reads the device. A constraint's dual has no known bound, unless it is warm."""
        problem, gain, terms = self.parts.problem, self.parts.scales.gain, self._terms
        spread = as_float(self._spread)
        contrast = CONTRAST * spread / math.sqrt(math.prod(problem.guess.shape))
        duals = [as_float(t.function.dual_length(t.operator, contrast)) for t in terms]
        if problem.warm and terms[0].operator.stencil and not duals[0]:
            duals[0] = math.sqrt(as_float(square(state.duals[0].v)))
        # The other duals must balance the regularizers' force.
        force = sum(own * term.operator.norm for own, term in zip(duals, terms, strict=True))
        sigmas, error = [], _FIRST_OF_THE_SPREAD * spread
        for term, own in zip(terms, duals, strict=True):
            norm, is_a_regularizer = (
                term.operator.norm,
                term.operator.stencil or term.function.is_foreign,
            )
            stiffness = (
                _FIRST_OF_THE_BOUND * (own * norm if is_a_regularizer else force) / error or gain
            )
            stiffness = min(max(stiffness, gain / LONGEST_STEP), self._stiffest)
            sigmas.append(gain * rounded_step(stiffness / gain) / norm**2)
        return Sizes(sigmas, [_FIRST_OF_THE_SPREAD * self._spread * t.operator.norm for t in terms])

    def first(self, state: PrimalDualState) -> Steps:
        if state.steps:
            return self._steps(state.steps.sizes, _RINGING_ITERATIONS + 1)
        return self._steps(self._first_sizes(state), 0)

    def _steps(self, sizes: Sizes, done: int) -> Steps:
        pairs = zip(sizes.sigmas, (term.operator.norm**2 for term in self._terms), strict=True)
        tau, *sigmas = _with_primal_step(*(value for pair in pairs for value in pair))
        if isinstance(tau, float):  # other libraries refuse NumPy's scalars
            tau, *sigmas = map(float, (tau, *sigmas))
        metric, sizes = self.parts.metric, Sizes(sigmas, sizes.lengths)
        rho = _FIRST_RELAXATION if metric and done <= _RINGING_ITERATIONS else RELAXATION
        return Steps(tau, sigmas, 1.0, rho, metric(sigmas) if metric else None, sizes)

    def kept(self, state: PrimalDualState) -> Any:
        """No gradient follows the steps of restarts."""
        held = detached if self.tuning is RESTARTED else lambda array: array
        duals = [Dual(held(dual.v)) for dual in state.duals]
        return PrimalDualState(None, held(state.unknown), None, duals, None)

    def _squares(self, new: PrimalDualState, old: PrimalDualState) -> list[Array]:
        """Return the bound on each ‖L (new − old)‖² that the primal step has."""
        if metric := self.parts.metric:
            return list(metric.squares(linear_combination(new.unknown, -1.0, old.unknown)))
        move = square(new.unknown, old.unknown)
        return [term.operator.norm**2 * move for term in self._terms]

    def squared_distance(self, new: PrimalDualState, old: PrimalDualState) -> Array:
        assert new.steps is not None
        each = zip(new.steps.sigmas, self._squares(new, old), new.duals, old.duals, strict=True)
        return sum(sigma * own + square(a.v, b.v) / sigma for sigma, own, a, b in each)

    def _of_a_term(self, k: int, move: Array, size: Array, epoch: Epoch) -> tuple[Array, Array]:
        """Take the squared move of its L x, and the squared length of x."""
        tuning, term, last, done = self.tuning, self._terms[k], epoch.sizes, epoch.done
        start, end, length = epoch.start, epoch.end, epoch.length
        squared_norm = term.operator.norm**2
        is_blind, usual = not self.parts.problem.gain, self.parts.scales.gain / squared_norm
        change = _BLIND_CHANGE if is_blind and done < _BLIND_ITERATIONS else _LARGEST_CHANGE
        _, dual_size, dual_move = moments(end.duals[k].v, start.duals[k].v)
        return _revised(
            *(move, squared_norm * size, dual_move, dual_size, last.sigmas[k], last.lengths[k]),
            *(tuning.memory[length < done], length * epsilon(end.unknown)),
            *(tuning.bias, tuning.power, change, self._least(k, epoch), usual),
            term.operator.norm * self.least_error,
        )

    def revised(self, epoch: Epoch) -> Steps:
        size, moves = square(epoch.end.unknown), self._squares(epoch.end, epoch.start)
        pairs = [self._of_a_term(k, move, size, epoch) for k, move in enumerate(moves)]
        return self._steps(Sizes(*zip(*pairs, strict=True)), epoch.done)
