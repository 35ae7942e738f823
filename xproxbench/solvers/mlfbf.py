"""M+LFBF, the forward-backward-forward method of Combettes and Pesquet.

This is Algorithm 1 of Chierchia, Pustelnik, Pesquet and Pesquet-Popescu, for
factor/2 · ‖A x − y‖² + g(L x) within bounds. Each of the paper's corrections x − x̂ + x̃ is
written as one step along a difference, which gives the same iterates.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic

from ..backend.arrays import Array
from ..terms.base import Dual, FbfTerm
from ..terms.least_squares import LeastSquares


@dataclass(frozen=True, slots=True, eq=False)
class FbfState(Generic[Dual]):
    x: Array
    dual: Dual


def mlfbf(
    x: Array, data: LeastSquares, term: FbfTerm[Dual], factor: float
) -> Iterator[FbfState[Dual]]:
    gamma = 0.99 / (factor * data.operator.norm**2 + max(term.analysis.norm, 1))
    stencil, dual = term.analysis.stencil, term.start(x)
    while True:
        trial, move = data.fbf_predict(stencil, x, dual.v, gamma, factor)
        dual, v_move = term.fbf_ascend(dual, x, move, gamma)
        x = data.fbf_correct(stencil, trial, move, v_move, gamma, factor)
        del trial, move, v_move  # free for the next iteration's outputs
        yield FbfState(x, dual)
