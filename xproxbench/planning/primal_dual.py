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
from ..operators.observation import Observation
from ..solvers.balanced import Balance, balanced_step, spread_of
from ..solvers.chambolle_pock import HalfSteps, PrimalDualState, Scales
from ..solvers.splitting import Duals
from .primal_steps import descent, has_exact_prox
from .problem import Problem, Warm
from .stack import Stack

# The part of the condition on the steps that goes to duals which follow a residual.
_DATA_SHARE = 0.2
# Fitted on deblurring, inpainting and denoising. Twice or half costs about a third more steps.
_BALANCE, _DENOISING_BALANCE = 0.06, 0.02
_LONGEST_STEP, _UNKNOWN_SCALE = 1e12, 1e15
# The balance was fitted with the gradient of a plane, which has this norm.
_USUAL_NORM = math.sqrt(8)
# A typical difference of two pixels, as a share of their spread.
CONTRAST = 0.1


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
        primal_step = descent(self.stack, self.primal, self.problem.bounds)
        return HalfSteps(self.stack.dual_step, primal_step, self.stack.stencil.image)

    def state(self, unknown: Array, duals: Duals) -> PrimalDualState:
        return PrimalDualState(self.half_steps.image(unknown), unknown, unknown, duals, None)

    def like(self, problem: Problem) -> "Split":
        """Return the same split of the problem for some of a batch's images."""
        return Split(problem, problem.data if self.primal else None)

    def first_iterate(self) -> tuple[Array, Duals, Warm | None]:
        return self.problem.first_iterate(self.stack)

    @cached_property
    def scales(self) -> Scales:
        terms, gain = self.stack.terms, self.problem.gain
        follows = [not term.function.dual_gauge for term in terms]
        theirs = 1.0 if all(follows) else _DATA_SHARE * any(follows)
        shares = [(theirs if own else 1 - theirs) / follows.count(own) for own in follows]
        pixels = terms[0].operator.stencil or self.stack.stencil
        shortest = 1 / max(pixels.site_shape[pixels.batch :]) if gain else 1 / _UNKNOWN_SCALE
        return Scales(gain or 1.0, [term.operator.norm for term in terms], shares, shortest)

    def _gauge(self, term: Term) -> float:
        return float(term.function.dual_gauge)

    @cached_property
    def balance(self) -> Balance:
        problem, terms = self.problem, self.stack.terms
        first = terms[0].operator
        usual = first.norm / first.gauge if first.stencil else _USUAL_NORM
        gauges = {
            k: self._gauge(term) * term.operator.norm / usual
            for k, term in enumerate(terms)
            if self._gauge(term)
        }
        if not problem.gain:
            return Balance(_BALANCE, _UNKNOWN_SCALE, gauges, is_blind=True)
        data: Any = problem.data
        is_denoising = data.operator.is_identity and data.function.residual_bound is None
        factor = _DENOISING_BALANCE if is_denoising and data.function.dual_gauge < 1 else _BALANCE
        return Balance(factor * problem.gain, _LONGEST_STEP, gauges)

    def expected_step(self) -> float:
        """Return the τ at which balanced steps are likely to settle. This reads the device."""
        guess, balance = self.problem.guess, self.balance
        count = math.prod(guess.shape)
        spread = float(spread_of(*read(*moments(guess)), count, 0.0))
        (length,) = read(self._dual_length(balance, CONTRAST * spread / math.sqrt(count)))
        return float(self._step_for(balance, spread, length))

    def _dual_length(self, balance: Balance, contrast: float) -> Any:
        terms = ((gauge, self.stack.terms[k]) for k, gauge in balance.gauges.items())
        return sum(gauge * t.function.dual_length(t.operator, contrast) for gauge, t in terms)

    def _step_for(self, balance: Balance, spread: Any, length: Any) -> Any:
        tiny = smallest_normal(self.problem.guess)
        constants = balance.factor, self.scales.shortest, balance.longest, tiny
        return balanced_step(spread, spread, length * length, *constants)

    def first_step(self) -> Any:
        """Return the τ to start with, or None for one."""
        return None


def split(problem: Problem) -> Split:
    data = problem.data
    return Split(problem, data if data and has_exact_prox(data, problem.bounds) else None)


def affine_split(problem: Problem) -> Split:
    """Return a split whose primal half-step is affine in the iterates and the data."""
    if problem.bounds != UNBOUNDED:
        terms = [*problem.terms, Term(Box(problem.bounds), Observation())]
        problem = replace(problem, terms=terms, bounds=UNBOUNDED)
    return split(problem) if problem.data and problem.data.least_squares else Split(problem, None)
