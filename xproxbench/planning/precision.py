"""A long float32 solve goes on in float64.

By then a faint force may move the image by less than a rounding. It would stall short of its end
and look converged, or jitter and never stop.
"""

import math
from dataclasses import fields, replace
from typing import Any

from ..backend.arrays import cast, widest_float
from ..functions.base import Function
from ..functions.terms import Term
from ..operators.observation import Observation
from .problem import Problem

# A larger image keeps its precision, since twice the memory may not be there.
_MOST_VALUES = 2**20


def _calls_a_user(term: Term) -> bool:
    """Their code may take only the dtype of their data."""
    operator = term.operator
    return term.function.is_foreign or (isinstance(operator, Observation) and operator.is_foreign)


def may_widen(problem: Problem) -> bool:
    x = problem.guess
    is_narrow = x.dtype != widest_float(x) and math.prod(x.shape) <= _MOST_VALUES
    is_own = not any(map(_calls_a_user, problem.terms))
    return is_narrow and is_own and not (problem.batch or problem.has_gap)


def widened(problem: Problem) -> Problem:
    guess = cast(problem.guess, widest_float(problem.guess))
    known = {id(problem.guess): guess}

    def wide(part: Any) -> Any:
        if isinstance(part, Observation):
            return replace(part, keep=wide(part.keep)).for_images_like(guess)
        if isinstance(part, Function):
            own: Any = part
            return replace(own, **{one.name: wide(getattr(own, one.name)) for one in fields(own)})
        # A loss knows its operator's mask by identity, so each array has one copy.
        return known.setdefault(id(part), cast(part, guess.dtype))

    terms = [
        replace(t, function=wide(t.function), operator=wide(t.operator)) for t in problem.terms
    ]
    return replace(problem, terms=terms, guess=guess, start=None, warm=None)
