"""The value of what a model minimises, which is worked out only if it is asked for."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..backend.arrays import Array, copied, total
from ..backend.boundary import for_the_caller
from ..backend.gradients import as_float, detached
from ..functions.box import PixelBox
from ..functions.terms import Fidelity, Prior, Term
from ..planning.auxiliary import least_value
from .frame import Frame
from .results import R, with_objective
from .settings import Settings


@dataclass(frozen=True, eq=False)
class Objective:
    """factor · Σ terms, at an image of the caller's. Constraints are not among the terms."""

    frame: Frame
    terms: Sequence[Term]
    #: The terms are over this power of the frame's unit.
    degree: int = 0
    factor: float = 1.0

    def __call__(self, x: Array) -> float | None:
        """Return None if a term has no value, as one that is given by its prox has not."""
        z = self.frame.inward(detached(x))
        values = [_value(term, z) for term in self.terms]
        if None in values:
            return None
        pairs = zip(self.terms, values, strict=True)
        whole = sum(as_float(term.function.level) * value for term, value in pairs if value)
        return float(self.frame.scaled(self.factor * whole, self.degree))

    def at(self, x: Array) -> Callable[[], float | None]:
        """Centred data are a copy. Others may be the caller's, who is free to overwrite them."""
        is_centred = not isinstance(self.frame.offset, float) or self.frame.offset
        own = self if is_centred else replace(self, terms=list(map(_with_own_data, self.terms)))
        return for_the_caller(functools.partial(own, x))

    def given_to(self, solve: Callable[[Settings], R], settings: Settings) -> R:
        """Run `solve`, whose callback and result then have it."""
        result = solve(replace(settings, objective=self))
        return with_objective(self.at(result.x), result)


def _value(term: Term, z: Array) -> Any:
    if isinstance(term.function, PixelBox):
        return 0.0
    if isinstance(term, Prior):
        return least_value(term, z)
    values = term.function.losses(term.operator.unmasked(z)) if isinstance(term, Fidelity) else None
    return None if values is None else as_float(total(values))


def _with_own_data(term: Term) -> Term:
    if not isinstance(term, Fidelity):
        return term
    return replace(term, function=term.function.with_data(copied(term.function.y)))
