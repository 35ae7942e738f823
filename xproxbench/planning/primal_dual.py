"""Split a problem for Chambolle-Pock: one term by its prox, and the others by their duals."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from ..backend.arrays import Array
from ..backend.gradients import as_float
from ..functions.base import UNBOUNDED
from ..functions.box import Box
from ..functions.terms import Fidelity, Term
from ..functions.vectors import spread_and_length
from ..kernels.loop import Loop
from ..operators.analysis import Analysis
from ..operators.observation import Observation
from ..solvers.chambolle_pock import HalfSteps, PrimalDualState, Scales
from ..solvers.splitting import Duals, PrimalStep
from .primal_steps import descent, has_exact_prox
from .problem import Problem, Warm
from .spectral import Metric
from .stack import DualTerms

# The part of the condition on the steps that goes to duals which follow a residual.
_DATA_SHARE = 0.2
# Fitted on deblurring, inpainting and denoising. Twice or half costs about a third more steps.
_BALANCE, _DENOISING_BALANCE = 0.06, 0.02
LONGEST_STEP, UNKNOWN_SCALE = 1e12, 1e15
# The balance was fitted with the gradient of a plane, which has this norm.
_USUAL_NORM = math.sqrt(8)
# A typical difference of two pixels, as a share of their spread.
CONTRAST = 0.1


def rounded_step(step: float) -> float:
    """Round a step that was worked out on the host, so that no gradient has to follow it."""
    return float(2 ** (round(8 * math.log2(step)) / 8))


@dataclass(frozen=True, eq=False)
class Split:
    problem: Problem
    #: The term that is taken by its prox.
    primal: Fidelity | None

    @cached_property
    def stack(self) -> DualTerms:
        terms = [term for term in self.problem.terms if term is not self.primal]
        return self.problem.stack(terms or [Term(Box(UNBOUNDED), Observation())])

    @cached_property
    def metric(self) -> Metric | None:
        """What stands in for 1/τ, where the primal step is a matrix."""
        return None

    def _primal_step(self) -> PrimalStep:
        return descent(self.stack, self.primal, self.problem.bounds)

    @cached_property
    def half_steps(self) -> HalfSteps:
        stack, primal_step = self.stack, self._primal_step()
        return HalfSteps(stack.dual_step, primal_step, stack.stencil.image, Loop, stack.for_steps)

    def state(self, unknown: Array, duals: Duals) -> PrimalDualState:
        return self.half_steps.state(unknown, unknown, duals)

    def like(self, problem: Problem) -> "Split":
        """Return the same split of the problem for some of a batch's images."""
        return Split(problem, problem.data if self.primal else None)

    def first_iterate(self, image: Array = None) -> tuple[Array, Duals, Warm | None]:
        """An `image` replaces the problem's start."""
        return self.problem.first_iterate(self.stack, image)

    @cached_property
    def scales(self) -> Scales:
        terms, gain = self.stack.terms, self.problem.gain
        follows = [term.function.follows_residual for term in terms]
        theirs = 1.0 if all(follows) else _DATA_SHARE * any(follows)
        shares = [(theirs if own else 1 - theirs) / follows.count(own) for own in follows]
        pixels = terms[0].operator.stencil or self.stack.stencil
        shortest = 1 / max(pixels.site_shape[pixels.batch :]) if gain else 1 / UNKNOWN_SCALE
        return Scales(gain or 1.0, [term.operator.norm for term in terms], shares, shortest)

    @cached_property
    def balance(self) -> float:
        """The best τ, over the image's spread over the duals' length."""
        data = self.problem.fidelity
        is_denoising = data.operator.is_identity and data.function.follows_residual
        return (
            _DENOISING_BALANCE
            if is_denoising and data.function.residual_bound is None
            else _BALANCE
        )

    def gauge(self, term: Term) -> float:
        """Return how much the length of its dual counts, beside that of TV's."""
        first = self.stack.terms[0].operator
        usual = first.norm / first.gauge if isinstance(first, Analysis) else _USUAL_NORM
        return term.operator.norm / usual

    def step_for(self, spread: float, share: float = 1.0) -> float:
        """Return the τ that suits an image so far from its mean, whose duals have this share.

        It is NaN where no weight gives the duals a length.
        """
        problem, terms = self.problem, self.stack.terms
        pixels = math.prod(problem.guess.shape) / len(problem.offsets)
        contrast = CONTRAST * spread / math.sqrt(pixels)
        lengths = (self.gauge(t) * t.function.dual_length(t.operator, contrast) for t in terms)
        length = share * as_float(sum(lengths))
        return self.balance * problem.gain * spread / length if length and spread else math.nan

    def expected_step(self) -> float:
        """Return the best fixed τ, as far as the weights show it. This reads the device."""
        spread, _ = spread_and_length(self.problem.guess)
        if math.isnan(tau := self.step_for(spread)):
            tau = LONGEST_STEP * bool(spread)
        return min(max(tau, self.scales.shortest), LONGEST_STEP)


def split(problem: Problem) -> Split:
    data = problem.data
    return Split(problem, data if data and has_exact_prox(data, problem.bounds) else None)


def affine_split(problem: Problem) -> Split:
    """Return a split whose primal half-step is affine in the iterates and the data."""
    if problem.bounds != UNBOUNDED:
        terms = [*problem.terms, Term(Box(problem.bounds), Observation())]
        problem = replace(problem, terms=terms, bounds=UNBOUNDED)
    return split(problem) if problem.data and problem.data.least_squares else Split(problem, None)
