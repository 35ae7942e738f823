"""A solve starts with the steps that suit most problems, and changes course if it takes long."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from ..backend.arrays import Array, namespace
from ..backend.scalars import read
from ..functions.base import Dual, Term
from ..solvers.chambolle_pock import PrimalDualState, last_of
from ..solvers.driver import Outcome
from ..solvers.restarted import restarted
from .equilibration import equilibrated
from .preconditioning import preconditioned
from .primal_dual import Split
from .problem import Warm

_RECENT_EPOCHS, _MOST_SHORTENING = 12, 100.0

#: It takes a split, the state to go on from, and the iterations made so far.
Run: TypeAlias = Callable[[Split, PrimalDualState, int], Iterator[PrimalDualState]]


def _balancing(parts: Split, admm: Split, term: Term, state: PrimalDualState) -> Dual:
    """Return a v with Lᵀv = −Σ Lᵢᵀvᵢ − ∇f, for a term whose L has orthonormal rows."""
    nothing = namespace(state.unknown).zeros_like(state.unknown)
    pull = parts.stack.stencil.image(parts.stack.step_against(nothing, state.duals, 1.0))
    if admm.primal and (squares := admm.primal.least_squares):
        pull = pull - squares.gradient(state.x)
    return Dual(term.operator.forward(pull))


@dataclass(eq=False)
class Stages:
    """`first` runs for `length` iterations. Then come restarts.

    If the choice is free, they are of ADMM, on equilibrated terms.
    """

    #: That of the latest state, for the whole of a batch.
    parts: Split
    first: Run
    length: int
    is_free: bool
    earlier: Warm | None
    #: Whether a later solve may start with the last τ.
    keeps_balance: bool = False
    #: The τ of each epoch.
    _taus: list[float] = field(default_factory=list)

    def __call__(self, parts: Split, state: Any, done: int) -> Iterator[PrimalDualState]:
        if done < self.length:
            states = self.first(parts, state, done)
            del state  # the solver may want its memory
            state = yield from last_of(states, self.length - done)
            del states
        if self.is_free and not parts.problem.batch:
            parts, state = equilibrated(parts, state)
            if not parts.half_steps.metric:
                parts, state = self._by_admm(parts, state)
            self.parts = parts
        norms, done = parts.scales.norms, max(self.length, done)
        epochs = restarted(state, parts.half_steps, norms, done, self._taus.append)
        del state
        yield from epochs

    @property
    def terms(self) -> Sequence[Term]:
        return self.parts.stack.terms

    def sigmas(self, state: Any) -> Sequence[Any]:
        return tuple(state.steps.sigmas)

    def forces(self, state: Any) -> Sequence[Array]:
        return [dual.v for dual in state.duals]

    @property
    def is_preconditioned(self) -> bool:
        return self.parts.half_steps.metric is not None

    @property
    def shortening(self) -> float:
        taus = self._taus[-_RECENT_EPOCHS:] or [1.0]
        return min(max(taus) / min(taus[-2:]), _MOST_SHORTENING)

    def ending(self, outcome: Outcome[Any]) -> Warm:
        count = max(outcome.iterations, self.earlier.iterations if self.earlier else 0)
        gain = self.parts.scales.gain if self.keeps_balance else None
        return Warm.of(self.parts.stack, outcome.state, gain, count)

    def _by_admm(self, parts: Split, state: Any) -> tuple[Split, PrimalDualState]:
        """The terms that had duals keep them, and the first new one cancels their force."""
        admm = preconditioned(parts.problem)
        if admm is None or admm.padding:
            return parts, state
        tau, *sigmas = read(state.steps.tau, *state.steps.sigmas)
        known = dict(zip(parts.stack.terms, zip(state.duals, sigmas, strict=True), strict=True))
        steps = admm.scales.steps(tau * parts.scales.gain)
        fresh = zip(admm.stack.terms, admm.stack.start(state.x), steps.sigmas, strict=True)
        pairs = {term: known.get(term, own) for term, *own in fresh}
        if new := [term for term in pairs if term not in known]:
            pairs[new[0]] = _balancing(parts, admm, new[0], state), pairs[new[0]][1]
        duals, sigmas = zip(*pairs.values(), strict=True)
        return admm, state._replace(duals=duals, steps=steps._replace(sigmas=sigmas))
