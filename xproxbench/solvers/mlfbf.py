"""M+LFBF, the forward-backward-forward method of Combettes and Pesquet.

This is Algorithm 1 of Chierchia, Pustelnik, Pesquet and Pesquet-Popescu, for factor · f(x) + g(L x)
within bounds, where f is quadratic. Each of the paper's corrections x − x̂ + x̃ is written as one
step along a difference, which gives the same iterates.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Generic

from ..backend.arrays import Array
from ..terms.base import Dual, FbfTerm
from ..terms.forward_backward import Smooth, correct, predict


@dataclass(frozen=True, slots=True, eq=False)
class FbfState(Generic[Dual]):
    x: Array
    dual: Dual


def step_size(smooth: Smooth, term: FbfTerm[Any], factor: float) -> float:
    return 0.99 / (factor * smooth.lipschitz + max(term.analysis.norm, 1))


def mlfbf(x: Array, smooth: Smooth, term: FbfTerm[Dual], factor: float) -> Iterator[FbfState[Dual]]:
    gamma, stencil, dual = step_size(smooth, term, factor), term.analysis.stencil, term.start(x)
    while True:
        trial, move = predict(stencil, smooth, x, dual.v, gamma, factor)
        dual, v_move = term.fbf_ascend(dual, x, move, gamma)
        x = correct(stencil, smooth, trial, move, v_move, gamma, factor)
        del trial, move, v_move  # free for the next iteration's outputs
        yield FbfState(x, dual)
