"""The optimality conditions of a stop, in forms that no scaling of a problem changes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from ..backend.arrays import Array
from ..functions.base import Term
from ..functions.least_squares import LeastSquares
from ..functions.vectors import moments
from .convergence import Stretch

# The net force that may remain, over the faintest that a regularizer exerts.
_IMBALANCE = 3e-3
_FAINTEST, _ROUNDINGS_AN_ITERATION = 1e-4, 0.1
# A constraint exerts no force if a violation of this share of the tolerance would give its dual.
_IDLE = 1e-4


class Course(Protocol):
    """What is being iterated, which may change during a solve."""

    @property
    def terms(self) -> Sequence[Term]:
        """Those that have duals."""

    def sigmas(self, state: Any) -> Sequence[Any]: ...

    def forces(self, state: Any) -> Sequence[Array]:
        """Return each term's dual variable."""

    @property
    def is_preconditioned(self) -> bool:
        """Whether the primal step has each LᵢᵀLᵢ in place of its bound ‖Lᵢ‖²."""

    @property
    def shortening(self) -> float:
        """How many times shorter the primal step is than it has lately been."""


@dataclass(frozen=True, eq=False)
class Stationary:
    """The forces on the image cancel: Σ Lᵢᵀvᵢ + ∇f(x) ≈ 0.

    Over a stretch their mean is the move times Σ σᵢ ‖Lᵢ‖², an iteration. The measure for it is the
    regularizer's force along its coarsest axis, where its weight is least: only that fills a hole.
    """

    course: Course
    #: The stencil of a batch, which sums each image alone.
    batch: Any

    needs_previous = False

    def _leaders(self) -> list[int]:
        terms = list(enumerate(self.course.terms))
        priors = [k for k, term in terms if term.operator.stencil]
        return priors or [k for k, term in terms if term.function.is_foreign]

    def sums(self, state: Any, previous: Any) -> list[Any]:
        duals = list(map(self.course.forces(state).__getitem__, self._leaders()))
        squares = [self.batch.total(v * v) if self.batch else moments(v)[1] for v in duals]
        return [*squares, *self.course.sigmas(state)]

    def doubt(self, values: Sequence[float], stretch: Stretch) -> float:
        terms, leaders = self.course.terms, self._leaders()
        pairs = zip(values[len(leaders) :], terms, strict=True)
        stiffnesses = [sigma * term.operator.norm**2 for sigma, term in pairs]
        forces = {
            k: terms[k].operator.norm * math.sqrt(v) for k, v in zip(leaders, values, strict=False)
        }
        for k in leaders:
            if (
                terms[k].function.may_constrain
                and forces[k] <= _IDLE * stiffnesses[k] * stretch.allowed
            ):
                del forces[k]
        faintest = [f * max(terms[k].operator.faintest, _FAINTEST) for k, f in forces.items()]
        speed = min(
            max(forces.values(), default=math.inf) / sum(stiffnesses),
            max(faintest, default=math.inf)
            / sum(map(self._along_the_coarsest, terms, stiffnesses)),
        )
        speed = _IMBALANCE * speed + _ROUNDINGS_AN_ITERATION * stretch.rounding
        holds = stretch.move <= stretch.iterations * speed
        return math.sqrt(self.course.shortening) if holds else math.inf

    def _along_the_coarsest(self, term: Term, stiffness: float) -> float:
        factors = getattr(term.operator.stencil, "factors", ()) * self.course.is_preconditioned
        return float(stiffness * min(factors, default=1.0) ** 2)


@dataclass(frozen=True, eq=False)
class Feasible:
    """Each constraint's L x is where its projection puts it.

    While a dual is still too short to matter, x settles outside the set. It does so for good under
    constraints that exclude each other.
    """

    course: Course
    epsilon: float

    @property
    def needs_previous(self) -> bool:
        return bool(self._doubtful())

    def _doubtful(self) -> list[int]:
        return [k for k, term in enumerate(self.course.terms) if term.function.may_constrain]

    def sums(self, state: Any, previous: Any) -> list[Any]:
        """A dual moves by σ times its term's violation. Return σ, ‖v‖² and that move's square."""
        if previous is None or len(previous.duals) != len(state.duals):  # the course has changed
            return []
        sigmas, pairs = (
            self.course.sigmas(state),
            list(zip(state.duals, previous.duals, strict=True)),
        )
        return [
            value
            for k in self._doubtful()
            for value in (sigmas[k], *moments(*(dual.v for dual in pairs[k]))[1:])
        ]

    def doubt(self, values: Sequence[float], stretch: Stretch) -> float:
        norms = [self.course.terms[k].operator.norm for k in self._doubtful()]
        holds = len(values) == 3 * len(norms) and all(
            math.sqrt(move) <= sigma * norm * stretch.allowed + 4 * self.epsilon * math.sqrt(size)
            for norm, sigma, size, move in zip(
                norms, *(values[k::3] for k in range(3)), strict=True
            )
        )
        return 1.0 if holds else math.inf


@dataclass(frozen=True, eq=False)
class WithinBound:
    """A move of the allowed distance could meet ‖A x − y‖ ≤ bound."""

    data: LeastSquares
    bound: float

    needs_previous = False

    def sums(self, state: Any, previous: Any) -> list[Array]:
        return [self.data.squared_misfit(state.x)]

    def doubt(self, values: Sequence[float], stretch: Stretch) -> float:
        reach = self.bound + self.data.operator.norm * stretch.allowed
        return 1.0 if math.sqrt(values[0]) <= reach else math.inf
