"""Split a problem for Chambolle-Pock: one term by its prox, and the others by their duals."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ..backend.arrays import Array, smallest_normal
from ..backend.scalars import read
from ..functions.base import UNBOUNDED, Term
from ..functions.box import Box
from ..functions.vectors import moments
from ..kernels import wavefront
from ..operators.observation import Observation
from ..solvers.balanced import Balance, balanced_step, spread_of
from ..solvers.chambolle_pock import HalfSteps, PrimalDualState, Scales
from ..steps.descents import descent, has_exact_prox
from ..steps.stack import Duals, Stack
from .problem import Problem

# The part of the condition on the steps that goes to duals which follow a residual.
_DATA_SHARE = 0.2
# Fitted on deblurring, inpainting and denoising. Twice or half costs about a third more steps.
_BALANCE, _DENOISING_BALANCE = 0.06, 0.02
_LONGEST_STEP, _UNKNOWN_SCALE = 1e4, 1e15
# The balance was fitted with the gradient of a plane, which has this norm.
_USUAL_NORM = math.sqrt(8)
# A typical difference of two pixels, as a share of their spread.
CONTRAST = 0.1
# An iteration with these taps costs a third of one with FFTs. It takes up to twice as many where
# the best τ is below this, and ever more beyond it, where the weight is small.
_MOST_TAPS_FOR_A_PROX, _LONGEST_DUALISED_STEP = 26, 16


@dataclass(frozen=True, eq=False)
class Split:
    problem: Problem
    #: The term that is taken by its prox.
    primal: Term | None

    @cached_property
    def stack(self) -> Stack:
        terms = [term for term in self.problem.terms if term is not self.primal]
        return self.problem.stack(terms or [Term(Box(UNBOUNDED), Observation())])

    @cached_property
    def half_steps(self) -> HalfSteps:
        descend = descent(self.stack, self.primal, self.problem.bounds)
        return HalfSteps(self.stack.ascend, descend, self.stack.stencil.image)

    def state(self, unknown: Array, duals: Duals) -> PrimalDualState:
        return PrimalDualState(self.stack.stencil.image(unknown), unknown, unknown, duals, None)

    @cached_property
    def scales(self) -> Scales:
        terms, gain = self.stack.terms, self.problem.gain
        follows = [not term.function.dual_gauge for term in terms]
        theirs = 1.0 if all(follows) else _DATA_SHARE * any(follows)
        shares = [(theirs if own else 1 - theirs) / follows.count(own) for own in follows]
        pixels = terms[0].operator.stencil or self.stack.stencil
        shortest = 1 / max(pixels.site_shape[pixels.batch :]) if gain else 1 / _UNKNOWN_SCALE
        return Scales(gain or 1.0, [term.operator.norm for term in terms], shares, shortest)

    @cached_property
    def balance(self) -> Balance:
        problem, terms = self.problem, self.stack.terms
        first = terms[0].operator
        usual = first.norm / first.gauge if first.stencil else _USUAL_NORM
        gauges = {
            k: term.function.dual_gauge * term.operator.norm / usual
            for k, term in enumerate(terms)
            if term.function.dual_gauge
        }
        if not problem.gain:
            return Balance(_BALANCE, _UNKNOWN_SCALE, gauges, is_blind=True)
        data: Any = problem.data
        is_denoising = data.operator.is_identity and data.function.residual_bound is None
        factor = _DENOISING_BALANCE if is_denoising and data.function.dual_gauge < 1 else _BALANCE
        return Balance(factor * problem.gain, _LONGEST_STEP, gauges)

    def expected_step(self) -> float:
        """Return the τ at which balanced steps are likely to settle. This reads the device."""
        guess, balance, terms = self.problem.guess, self.balance, self.stack.terms
        count = math.prod(guess.shape)
        spread = float(spread_of(*read(*moments(guess)), count, 0.0))
        contrast = CONTRAST * spread / math.sqrt(count)
        lengths = read(*(term.function.dual_length(term.operator, contrast) for term in terms))
        length = sum(gauge * lengths[k] for k, gauge in balance.gauges.items())
        constants = balance.factor, self.scales.shortest, balance.longest, smallest_normal(guess)
        return float(balanced_step(spread, spread, length * length, *constants))


def split(problem: Problem) -> Split:
    data = problem.data
    return Split(problem, data if data and has_exact_prox(data, problem.bounds) else None)


def affine_split(problem: Problem) -> Split:
    """Return a split whose primal half-step is affine in the iterates and the data."""
    if problem.bounds != UNBOUNDED:
        terms = [*problem.terms, Term(Box(problem.bounds), Observation())]
        problem = replace(problem, terms=terms, bounds=UNBOUNDED)
    return split(problem) if problem.data and problem.data.least_squares else Split(problem, None)


def quickest_split(problem: Problem) -> Split:
    """Trade the FFTs of an exact prox for more iterations, where direct convolution is quicker."""
    exact, guess = split(problem), problem.guess
    operator: Any = exact.primal and exact.primal.operator
    if not (operator and operator.convolution and wavefront.pays(guess)):
        return exact
    is_small = operator.convolution.taps <= _MOST_TAPS_FOR_A_PROX and operator.blur.is_direct(guess)
    are_fused = all(t.function.has_gap and _joins_a_wavefront(t) for t in exact.stack.terms)
    is_quicker = is_small and are_fused and exact.expected_step() < _LONGEST_DUALISED_STEP
    return Split(problem, None) if is_quicker else exact


def _joins_a_wavefront(term: Term) -> bool:
    stencil = term.operator.stencil
    return bool(stencil and stencil.row_reach and stencil.compilable and not term.operator.basis)
