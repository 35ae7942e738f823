"""A solve starts with the steps that suit most problems, and changes course if it takes long."""

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from ..backend.arrays import Array, cast, namespace
from ..backend.scalars import read
from ..functions.base import Dual
from ..functions.terms import Term
from ..solvers.chambolle_pock import PrimalDualState, Steps
from ..solvers.driver import Clock, Outcome
from ..solvers.restarted import restarted
from .equilibration import equilibrated
from .precision import may_widen, widened
from .preconditioning import preconditioned
from .primal_dual import Split
from .problem import Problem, Warm
from .uniform import RESTARTED, Sizes, Uniform

_FEWEST_IF_LEAN = 2**19
# As a share of the distance that `tol` allows. Steps that suited a smaller error would shorten for
# as long as the duals drift, until the image froze. Fitted on 1,000 problems of the sweep.
_LEAST_ERROR = 0.1
# Few solves of usual images take longer, so those keep the speed and the memory of float32.
_FLOAT32_STAGE = 2000

States: TypeAlias = Generator[PrimalDualState, None, PrimalDualState]
#: It takes a split, the state to go on from, and the iteration whose state it is to return.
Run: TypeAlias = Callable[[Split, Any, int], States]


def _must_stay_lean(problem: Problem) -> bool:
    """A large deconvolution on a padded grid has little memory to spare. L1 needs the means."""
    data = problem.data
    is_padded = data and data.operator.blur and not data.operator.blur.transform
    is_large = math.prod(problem.guess.shape) >= _FEWEST_IF_LEAN
    return bool(data and is_padded and is_large and data.function.follows_residual)


def _balancing(parts: Split, admm: Split, term: Term, state: PrimalDualState) -> Dual:
    """Return a v with Lᵀv = −Σ Lᵢᵀvᵢ − ∇f, for a term whose L has orthonormal rows."""
    nothing = namespace(state.unknown).zeros_like(state.unknown)
    pull = parts.stack.stencil.image(parts.stack.step_against(nothing, state.duals, 1.0))
    if admm.primal and (squares := admm.primal.least_squares):
        pull = pull - squares.gradient(state.x)
    return Dual(term.operator.forward(pull))


def _by_admm(parts: Split, state: Any, sigmas: list[float]) -> tuple[Split, Any, list[float]]:
    """The terms that had duals keep them, and the first new one cancels their force."""
    admm = preconditioned(parts.problem)
    if admm is None:
        return parts, state, sigmas
    stiffness = sum(s * norm**2 for s, norm in zip(sigmas, parts.scales.norms, strict=True))
    known = dict(zip(parts.stack.terms, zip(state.duals, sigmas, strict=True), strict=True))
    even = admm.scales.steps(parts.scales.gain / stiffness).sigmas
    fresh = zip(admm.stack.terms, admm.stack.start(state.x), even, strict=True)
    pairs = {term: known.get(term, own) for term, *own in fresh}
    if new := [term for term in pairs if term not in known]:
        pairs[new[0]] = _balancing(parts, admm, new[0], state), pairs[new[0]][1]
    duals, own = zip(*pairs.values(), strict=True)
    return admm, state._replace(duals=duals), list(own)


@dataclass(eq=False)
class Stages:
    """`first` runs for `length` iterations. Then come restarts.

    If the choice is free, they are of ADMM, on equilibrated terms. The last are in float64.
    """

    #: That of the latest state, for the whole of a batch.
    parts: Split
    first: Run
    length: int
    is_free: bool
    earlier: Warm | None
    clock: Clock
    #: `tol` times the least spread of any image's data.
    tolerance: float

    def __call__(self, parts: Split, state: Any) -> Iterator[PrimalDualState]:
        if self.clock.done < self.length:
            states = self.first(parts, state, self.length)
            del state  # the solver may want its memory
            state = yield from states
        sigmas = read(*self.sigmas(state))
        if self.is_free and not parts.problem.batch:
            parts, state = equilibrated(parts, state)
            if not (parts.metric or _must_stay_lean(parts.problem)):
                parts, state, sigmas = _by_admm(parts, state, sigmas)
            self.parts = parts
        steps = Steps(None, sigmas, sizes=Sizes(sigmas, [0.0] * len(sigmas)))
        held, dtype = [state._replace(steps=steps)], state.unknown.dtype
        del state  # the solver may want its memory
        if may_widen(parts.problem) and self.tolerance:
            state = yield from self._restarts(parts, held, dtype, _FLOAT32_STAGE)
            self.parts = parts = parts.like(widened(parts.problem))
            wide = cast([state.unknown, state.x_bar, state.duals], parts.problem.guess.dtype)
            held.append(PrimalDualState(None, wide[0], wide[1], wide[2], state.steps))
            del state, wide
        yield from self._restarts(parts, held, dtype, math.inf)

    def _restarts(self, parts: Split, held: list[Any], dtype: Any, until: float) -> States:
        """Go on from the state that is `held`. Images are shown in the caller's `dtype`."""
        image, takes_means = parts.half_steps.image, not _must_stay_lean(parts.problem)
        half_steps = replace(parts.half_steps, image=lambda x: cast(image(x), dtype))
        rule = Uniform(parts, RESTARTED, _LEAST_ERROR * self.tolerance)
        return restarted(held.pop(), half_steps, rule, self.clock, takes_means, until)

    @property
    def terms(self) -> Sequence[Term]:
        return self.parts.stack.terms

    def sigmas(self, state: Any) -> Sequence[Any]:
        return tuple((state.steps.sizes or state.steps).sigmas)

    def forces(self, state: Any) -> Sequence[Array]:
        return [dual.v for dual in state.duals]

    @property
    def is_preconditioned(self) -> bool:
        return self.parts.metric is not None

    def has_step_maps(self, state: Any) -> bool:
        return all(getattr(sigma, "shape", ()) for sigma in state.steps.sigmas)

    def ending(self, outcome: Outcome[Any]) -> Warm:
        count = max(outcome.iterations, self.earlier.iterations if self.earlier else 0)
        return Warm.of(self.parts.stack, outcome.state, count)
