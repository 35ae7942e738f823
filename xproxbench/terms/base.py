"""What a solver may ask of a term g(L x), which it handles through a dual variable."""

from typing import Any, Generic, Protocol, TypeVar

from ..backend.arrays import Array
from ..regularizers.base import Analysis


class HasBlocks(Protocol):
    @property
    def v(self) -> Array:
        """The dual variable, shaped like L x."""


Dual = TypeVar("Dual", bound=HasBlocks)
Dual_co = TypeVar("Dual_co", bound=HasBlocks, covariant=True)


class _Dualised(Protocol, Generic[Dual_co]):
    @property
    def analysis(self) -> Analysis: ...

    def start(self, x: Array) -> Dual_co: ...


class Term(_Dualised[Dual], Protocol):
    """A term whose state is a `Dual`. Steps are floats, or 0-d arrays on the device."""

    def ascend(self, dual: Dual, x: Array, sigma: Any, relaxation: float) -> Dual:
        """Move v towards the prox of σ g* at v + σ L x."""


class FbfTerm(_Dualised[Dual], Protocol):
    def fbf_ascend(self, dual: Dual, x: Array, move: Array, gamma: float) -> tuple[Dual, Array]:
        """With a the prox of γ g* at v + γ L x, return the state at a + γ L move, and a − v."""


def relax(old: Array, target: Array, factor: float) -> Array:
    """Move from `old` towards `target`, and past it if the factor is above one."""
    return target if factor == 1 else target + (factor - 1) * (target - old)
