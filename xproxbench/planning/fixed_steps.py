"""The algorithms with fixed steps, each with steps that suit the problem."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import repeat
from operator import attrgetter
from typing import Any, Self

from ..backend.arrays import Array
from ..backend.literals import literal
from ..functions.base import UNBOUNDED
from ..functions.terms import NormPrior, Term
from ..functions.windowed import WindowedNorm
from ..kernels.loop import Loop
from ..solvers.chambolle_pock import HalfSteps, PrimalDualState, Steps, chambolle_pock
from ..solvers.douglas_rachford import DouglasRachford
from ..solvers.driver import Clock
from ..solvers.gfb_graph import GfbOnGraph
from ..solvers.gfb_groups import GfbOnGroups
from .primal_dual import Split, affine_split, split
from .problem import Problem
from .resolvents import Graph, data_prox
from .stack import DualTerms

#: The solvers that take no bounds, and one regularizer.
SPLITTINGS = ("dr", "gfb", "gfb-graph")

_RELAXATION = literal(1.8)
# Fitted on denoising, deblurring and inpainting: each is within a factor of two of the best.
_STEP_WITH_AUXILIARIES, _STEP_WITH_OVERLAPS, _STEP_WITH_TILES = 0.4, 4.0, 16.0
_DOUGLAS_RACHFORD_SIGMA = 4 / 3
_LONGEST_GRADIENT_STEP = 1.9


@dataclass(frozen=True, eq=False)
class FixedSteps:
    problem: Problem
    stack: DualTerms
    half_steps: HalfSteps
    steps: Steps
    #: The algorithm, unless it is Chambolle-Pock.
    method: DouglasRachford | GfbOnGraph | GfbOnGroups | None = None

    is_preconditioned = False

    @classmethod
    def of(cls, problem: Problem, stack: DualTerms, method: Any) -> Self:
        half_steps = HalfSteps(stack.dual_step, method.primal_step, attrgetter("x"), Loop)
        return cls(problem, stack, half_steps, method.steps, method)

    def has_step_maps(self, state: PrimalDualState) -> bool:
        return False

    @property
    def terms(self) -> Sequence[Term]:
        return self.stack.terms

    def sigmas(self, state: PrimalDualState) -> Sequence[Any]:
        if isinstance(self.method, GfbOnGraph):  # its dual step takes none, but its γ acts as a τ
            return [1 / (self.method.gamma * self.terms[0].operator.norm ** 2)]
        return self.steps.sigmas

    def forces(self, state: PrimalDualState) -> Sequence[Array]:
        if isinstance(self.method, GfbOnGraph):  # its copy of ξ becomes one in the dual step
            return [self.stack.dual_step(state.duals, state.x_bar, self.steps.sigmas, 1.0)[0].v]
        return [dual.v for dual in state.duals]

    def start(self) -> PrimalDualState:
        if self.method:  # it starts from an image alone
            x, duals, _ = replace(self.problem, warm=None).first_iterate(self.stack)
            return self.half_steps.state(*self.method.start(x, duals))
        x, duals, _ = self.problem.first_iterate(self.stack)
        return self.half_steps.state(x, x, duals)

    def states(self, clock: Clock) -> Iterator[PrimalDualState]:
        yield from chambolle_pock(self.start(), self.half_steps, repeat(self.steps), clock)


def families(problem: Problem) -> int | None:
    """Return the number of families of disjoint groups, if each has a prox that we can take."""
    if len(problem.norms) != 1:
        return None
    p, stencil = problem.norms[0].function.plain_order, problem.norms[0].operator.stencil
    return stencil.depth if p and (p == 2 or stencil.is_flat) else None


def is_one_prox(problem: Problem) -> bool:
    """Say whether this is denoising with disjoint groups, which "gfb" solves in one step."""
    is_denoising = problem.fits_each_pixel and problem.bounds == UNBOUNDED and problem.others
    return bool(is_denoising) and families(problem) == 1


def prepared(problem: Problem, solver: str) -> Problem:
    """Return the equivalent problem that a solver other than M+LFBF runs on."""
    problem = problem.normalised()
    return problem.in_its_basis() if solver in SPLITTINGS or problem.fits_each_pixel else problem


def best_step(problem: Problem) -> float:
    return split(problem).expected_step() * (_STEP_WITH_AUXILIARIES if problem.has_auxiliary else 1)


def _primal_dual(parts: Split, tau: float, relaxation: float) -> FixedSteps:
    steps = parts.scales.steps(tau, relaxation)
    return FixedSteps(parts.problem, parts.stack, parts.half_steps, steps)


def papers_primal_dual(problem: Problem) -> FixedSteps:
    """Return Chambolle-Pock with τ = σ and no relaxation, as in Deledalle et al. (2019)."""
    return _primal_dual(split(problem), 1 / problem.others[0].operator.norm, 1.0)


def fixed_steps(problem: Problem, solver: str, tau: float, is_affine: bool = False) -> FixedSteps:
    """Return "pd" or one of SPLITTINGS for a `prepared` problem, given Chambolle-Pock's best τ."""
    if solver == "pd":
        return _primal_dual((affine_split if is_affine else split)(problem), tau, _RELAXATION)
    data, (prior,), count = problem.fidelity, problem.others, families(problem)
    norm, gain = prior.operator.norm, problem.gain
    if count and count > 1:
        tau *= _STEP_WITH_OVERLAPS / norm
    if solver == "gfb" and count:
        if count == 1:
            tau = 1.0 if problem.fits_each_pixel else _LONGEST_GRADIENT_STEP
        return _on_groups(problem, min(tau, _LONGEST_GRADIENT_STEP) / data.operator.norm**2, count)
    tau *= norm**2 / _DOUGLAS_RACHFORD_SIGMA * (_STEP_WITH_TILES if count == 1 else 1)
    if solver == "dr":
        return _douglas_rachford(problem, tau / gain, is_affine)
    assert data.least_squares is not None
    stack, gamma = (
        problem.stack([prior]),
        min(tau / 2, _LONGEST_GRADIENT_STEP) / data.operator.norm**2,
    )
    method = GfbOnGraph(data.least_squares.gradient, Graph(stack, problem.guess), gamma)
    return FixedSteps.of(problem, stack, method)


def _on_groups(problem: Problem, gamma: float, count: int) -> FixedSteps:
    prior, squares = problem.norms[0], problem.fidelity.least_squares
    assert squares is not None
    if not prior.operator.stencil.is_flat:
        prior = NormPrior(WindowedNorm(prior.function.weight, 2.0), prior.operator)
    stack = problem.stack([prior])
    method = GfbOnGroups(squares.gradient_step, stack.step_against, gamma, count)
    return FixedSteps.of(problem, stack, method)


def _douglas_rachford(problem: Problem, tau: float, is_affine: bool) -> FixedSteps:
    data = problem.fidelity
    prox = data_prox(data, tau, problem.guess) if data.least_squares or not is_affine else None
    stack = problem.stack(problem.others if prox else problem.terms)
    graph = Graph(stack, problem.guess)
    method = DouglasRachford(prox or (lambda point, _: point), graph, tau, _RELAXATION)
    return FixedSteps.of(problem, stack, method)
