"""A convex function g.

A function needs only a prox. Its dual half-steps then compose that with any operator, unless it
has a kernel that fuses the two. What it declares lets the planner choose better.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self, TypeAlias

from ..backend.arrays import Array, namespace
from ..backend.literals import literal
from ..backend.scalars import narrowed
from ..operators.analysis import Analysis
from ..operators.observation import Observation
from .least_squares import LeastSquares
from .vectors import linear_combination

Bounds: TypeAlias = tuple[float, float]
UNBOUNDED: Bounds = (literal(-math.inf), literal(math.inf))
# A level this far above the data acts as an infinite one, and its square still fits float32.
HIGHEST_LEVEL = 1e15
_ONE = literal(1.0)


class Dual(NamedTuple):
    """A term's state. Some functions add fields to it."""

    #: Shaped like L x.
    v: Array


class Tangent(NamedTuple):
    """The derivatives of a term's data, of its state and of the unknown, along one probe."""

    #: The same function, with the probe as its data.
    function: Any
    dual: Dual
    x: Array


def scalar_and_map(step: Any) -> tuple[Any, Array]:
    """Return a step as kernels take it. It is a number, or a map with one for each site."""
    return (_ONE, step) if getattr(step, "shape", ()) else (step, None)


def relax(old: Array, target: Array, factor: float) -> Array:
    """Move from `old` towards `target`, and past it if the factor is above one."""
    return target if factor == 1 else target + (factor - 1) * (target - old)


class Function:
    """Steps are floats, or 0-d arrays on the device."""

    @property
    def level(self) -> Any:
        """The weight that multiplies it, or the radius of its set."""
        return 1.0

    @property
    def curvature(self) -> float:
        """The usual second derivative of a data term. Any other has 0."""
        return 0.0

    @property
    def conjugate_convexity(self) -> float:
        """One over the Lipschitz constant of its gradient, or 0 if it is not smooth."""
        return 0.0

    @property
    def is_a_norm(self) -> bool:
        """Whether it is a weighted sum of norms, with no smoothing."""
        return False

    @property
    def plain_order(self) -> float | None:
        """p, if it is a multiple of Σᵢ ‖zᵢ‖ₚ."""
        return None

    @property
    def residual_bound(self) -> Any:
        """ε, if it is the constraint ‖z − y‖ ≤ ε."""
        return None

    #: Whether it is a data term whose dual only follows the residual, as that of a smooth one does.
    follows_residual = False
    #: Whether it may be a set's indicator, which a settled image can still violate.
    may_constrain = False
    #: Whether a user gave its prox or its projection.
    is_foreign = False
    #: Whether its dual step takes a map of σ, with one for each block.
    takes_a_step_map = False
    #: How it grows with the scale of the image.
    degree = 1

    def times(self, factor: Any) -> Self:
        """Return a positive multiple of it. That of a set's indicator is itself."""
        return self

    def by_image(self, operator: Any, factors: Array) -> Self:
        """Return it with one more factor for each image of a batch."""
        raise NotImplementedError

    def dual_length(self, operator: Any, contrast: float) -> Any:
        """Return the likely ‖v‖ where L x is about `contrast`, or 0 if it is unknown."""
        return 0.0

    def prox(self, z: Array, step: Any) -> Array:
        """Return argmin over u of step · g(u) + ½‖u − z‖²."""
        raise NotImplementedError

    def prox_residual(self, z: Array, step: Any) -> Array:
        """Return z less its prox. A function defines this, or `prox`."""
        return z - self.prox(z, step)

    def prox_conjugate(self, z: Array, step: Any) -> Array:
        """Return the prox of step · g*, by Moreau's identity."""
        step = narrowed(step, z)
        return step * self.prox_residual(z / step, 1 / step)

    def prox_after(self, operator: Observation, x: Array, step: Any) -> Array:
        """Return the prox of step · g(A x), for an A whose rows are orthonormal."""
        residual = self.prox_residual(operator.forward(x), narrowed(step, x))
        return linear_combination(x, -1.0, operator.adjoint(residual))

    def start(self, operator: Any, x: Array) -> Any:
        return Dual(namespace(x).zeros_like(operator.forward(x)))

    def multipliers(self, dual: Any) -> Sequence[Array]:
        """Return the parts of a state that move by σ times a violation."""
        return (dual.v,)

    def resumed(self, dual: Any, level: float) -> Any:
        """Return the state to start from, given the last one at another `level`."""
        return dual

    def dual_step(self, operator: Any, dual: Any, x: Array, sigma: Any, relaxation: float) -> Any:
        """Move v towards the prox of σ g* at v + σ L x."""
        target = self.prox_conjugate(linear_combination(dual.v, sigma, operator.forward(x)), sigma)
        return Dual(linear_combination(dual.v, relaxation, target, -relaxation, dual.v))

    def for_step(self, dual: Any, sigma: Any) -> Any:
        """Return the state for dual steps with this σ, or with any number if it is one."""
        return dual

    def fbf_dual_step(
        self, operator: Any, dual: Any, x: Array, move: Array, gamma: float
    ) -> tuple[Any, Array]:
        """With a the prox of γ g* at v + γ L x, return the state at a + γ L move, and a − v."""
        a = self.prox_conjugate(linear_combination(dual.v, gamma, operator.forward(x)), gamma)
        v = linear_combination(a, gamma, operator.forward(move))
        return Dual(v), linear_combination(a, -1.0, dual.v)

    def dual_step_along(
        self, operator: Any, dual: Any, x: Array, tangents: Sequence[Tangent], *steps: Any
    ) -> tuple[Any, list[Dual]]:
        """Return what `dual_step` gives for these `steps`, and its derivative along tangents."""
        raise ValueError(
            "the risk estimate needs the derivative of each prox: for complex data, use L2 and p=2"
        )


class DataFunction(Function):
    """A function of how far L x is from the data `y`."""

    y: Array

    def with_data(self, y: Array) -> Self:
        raise NotImplementedError

    def least_squares(self, operator: Observation) -> LeastSquares | None:
        """Return its term over its `level`, if that is a sum of squares."""
        return None

    def losses(self, z: Array) -> Array | None:
        """Return each datum's, without its `level`, or None if it has no value."""
        return None

    def curvature_on(self, mean: float, misfit: float) -> float:
        """Return that on other data. Only its ratios between images mean anything."""
        return self.curvature


class Regularizing(Function):
    """A function of blocks whose value is known."""

    def value(self, operator: Analysis, x: Array) -> Array:
        """Return it at the unknown `x`, over its `level`."""
        raise NotImplementedError

    def shrunk_value(self, operator: Analysis, v: Array, x: Array, sigma: Any) -> Array:
        """Return the same at its prox, with step 1/σ, of v/σ + L x."""
        raise NotImplementedError
