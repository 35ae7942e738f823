"""The optimality conditions of a stop, in forms that no scaling of a problem changes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from ..backend.arrays import Array, epsilon, namespace
from ..backend.gradients import as_float
from ..backend.scalars import read
from ..functions.least_squares import LeastSquares
from ..functions.terms import Term
from ..functions.vectors import moments
from .chambolle_pock import PrimalDualState
from .convergence import Interval

# The net force that may remain, and the least in a drift, over the faintest of a regularizer.
_IMBALANCE, _DRIFT = 3e-3, 3e-2
# A dual that grows by more in a stretch will move the image when it meets its bound.
_GROWTH = 1.01
_FAINTEST, _ROUNDINGS_AN_ITERATION = 1e-4, 0.1
# A constraint is idle if a violation of this many roundings would give its dual.
_IDLE = 4.0
# Maps of steps speed up whatever moves, so less can hide at first. In a long solve they may all but
# freeze a broad, flat region. Fitted on a thousand problems, with images of 48² to 384².
_WITH_STEP_MAPS, _LONG_SOLVE = 0.7, 180
# The primal step usually shrinks by up to the first. Far beyond the second, that counts in full. It
# may go on shrinking once the image is exact, so the third limits the caution.
_USUAL_SHORTENING, _GREAT_SHORTENING, _MOST_CAUTION = 6.0, 10.0, 3e3


def _square(v: Array, x: Array) -> Array:
    """With the axes of x, a GPU can use the kernel that it has built for x."""
    return moments(namespace(v).reshape(v, (-1, *[1] * (x.ndim - 1))))[1]


def _is_weightless(term: Term) -> bool:
    return not term.function.may_constrain and not as_float(term.function.level)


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

    def has_step_maps(self, state: Any) -> bool:
        """Say whether each pixel and each block has a step of its own."""


@dataclass(frozen=True, eq=False)
class Stationary:
    """The forces on the image cancel: Σ Lᵢᵀvᵢ + ∇f(x) ≈ 0.

    Over a stretch their mean is the move times Σ σᵢ ‖Lᵢ‖², an iteration. The measure for it is the
    regularizer's force along its coarsest axis, where its weight is least: only that fills a hole.
    """

    course: Course
    #: The stencil of a batch, which sums each image alone.
    batch: Any

    def _leaders(self) -> list[int]:
        terms = list(enumerate(self.course.terms))
        # With a weight of 0 a regularizer has no force, and nothing is left to fill a hole.
        priors = [k for k, t in terms if t.operator.stencil and not _is_weightless(t)]
        return priors or [k for k, term in terms if term.function.is_foreign]

    def sums(self, state: Any) -> list[Any]:
        duals = list(map(self.course.forces(state).__getitem__, self._leaders()))
        squares = [self.batch.total(v * v) if self.batch else _square(v, state.x) for v in duals]
        return [*squares, *self.course.sigmas(state), float(self.course.has_step_maps(state))]

    def safety_factor(self, values: Sequence[float], interval: Interval) -> float:
        terms, leaders = self.course.terms, self._leaders()
        earlier = [one for one in interval.earlier if len(one) == len(values)] or [values]
        *former, stiffnesses = (
            [s * t.operator.norm**2 for s, t in zip(one[len(leaders) :], terms, strict=False)]
            for one in (*earlier, values)
        )
        forces = {}
        for k, square, before in zip(leaders, values, earlier[-1], strict=False):
            force = terms[k].operator.norm * math.sqrt(square)
            is_fading = square < before / 4 or force <= _IDLE * stiffnesses[k] * interval.rounding
            if terms[k].function.may_constrain and is_fading:
                continue
            if square > _GROWTH**2 * before:
                return math.inf
            forces[k] = force
        speed = self._speed(forces, stiffnesses) if forces else math.inf
        # Rounding may excuse more, but never so much that it could hide a drift.
        speed = _IMBALANCE * speed + min(
            _ROUNDINGS_AN_ITERATION * interval.rounding, _DRIFT * speed
        )
        holds = interval.move + interval.rounding <= interval.iterations * speed
        if not holds:
            return math.inf
        if values[-1]:
            return _WITH_STEP_MAPS * float(max(1.0, interval.end / _LONG_SOLVE) ** 1.5)
        # A primal step that has lately shrunk makes a slow drift look like convergence.
        shortening = sum(stiffnesses) / min(map(sum, [*former, stiffnesses]))
        caution = max(math.sqrt(shortening / _USUAL_SHORTENING), shortening / _GREAT_SHORTENING)
        return min(max(1.0, caution), _MOST_CAUTION)

    def _speed(self, forces: Mapping[int, float], stiffnesses: Sequence[float]) -> float:
        """Return how far the faintest force would move the image in an iteration."""
        terms = self.course.terms
        # Any regularizer can fill a hole. Of a user's terms, it may be only the weakest.
        leading = max if terms[min(forces)].operator.stencil else min
        faintest = [f * max(terms[k].operator.faintest, _FAINTEST) for k, f in forces.items()]
        along_the_coarsest = sum(map(self._along_the_coarsest, terms, stiffnesses))
        return min(
            leading(forces.values()) / sum(stiffnesses), leading(faintest) / along_the_coarsest
        )

    def _along_the_coarsest(self, term: Term, stiffness: float) -> float:
        factors = getattr(term.operator.stencil, "factors", ()) * self.course.is_preconditioned
        return float(stiffness * min(factors, default=1.0) ** (2 * term.operator.order))


def infeasible(
    terms: Sequence[Term], state: PrimalDualState, allowed: Mapping[int, float]
) -> list[int]:
    """Return the images for which some constraint's L x is not where its projection puts it.

    While a dual is still too short to matter, x settles outside the set. It does so for good under
    constraints that exclude each other. A dual step moves by σ times the violation.
    """
    assert state.steps is not None
    steps, sums, stencil = state.steps, [], terms[0].operator.stencil
    for k, (term, dual) in enumerate(zip(terms, state.duals, strict=True)):
        if (function := term.function).may_constrain:
            x = stencil.image(state.x_bar) if k and stencil else state.x_bar
            stepped = function.dual_step(term.operator, dual, x, steps.sigmas[k], steps.relaxation)
            for pair in zip(*map(function.multipliers, (stepped, dual)), strict=True):
                sums += [term.operator.norm, (steps.sizes or steps).sigmas[k], *moments(*pair)[1:]]
    values, rounding = read(*sums), 4 * epsilon(state.unknown)
    violations = [
        (math.sqrt(move) - rounding * math.sqrt(size)) / (sigma * norm)
        for norm, sigma, size, move in zip(*(values[k::4] for k in range(4)), strict=True)
    ]
    return [k for k, limit in allowed.items() if not all(one <= limit for one in violations)]


@dataclass(frozen=True)
class Cautious:
    """It always holds, but multiplies the estimate."""

    factor: float

    def sums(self, state: Any) -> list[Array]:
        return []

    def safety_factor(self, values: Sequence[float], interval: Interval) -> float:
        return self.factor


@dataclass(frozen=True, eq=False)
class WithinBound:
    """A move of the allowed distance could meet ‖A x − y‖ ≤ bound."""

    data: LeastSquares
    bound: float

    def sums(self, state: Any) -> list[Array]:
        return [self.data.squared_misfit(state.x)]

    def safety_factor(self, values: Sequence[float], interval: Interval) -> float:
        reach = self.bound + self.data.operator.norm * interval.allowed
        return 1.0 if math.sqrt(values[0]) <= reach else math.inf
