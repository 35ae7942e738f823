"""M+LFBF, the forward-backward-forward method of Combettes and Pesquet (2012).

This is Algorithm 1 of Chierchia, Pustelnik, Pesquet and Pesquet-Popescu (2012), for f(x) + g(L x)
within bounds, where f is quadratic:

    p ← the bounds' projection of x − γ (∇f(x) + Lᵀv)
    a ← prox of γ g* at v + γ L x
    x, v ← p − γ (∇f(p) − ∇f(x) + Lᵀ(a − v)),  a + γ L (p − x)

It converges if γ (‖∇²f‖ + ‖L‖) < 1.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from ..backend.arrays import Array
from .splitting import Duals


class FbfState(NamedTuple):
    x: Array
    duals: Duals


def mlfbf(
    state: FbfState,
    predict: Callable[[Array, Duals, float], tuple[Array, Array]],
    dual_step: Callable[[Duals, Array, Array, float], tuple[Duals, Duals]],
    correct: Callable[[Array, Array, Duals, float], Array],
    gamma: float,
) -> Iterator[FbfState]:
    x, v = state
    del state
    while True:
        p, p_less_x = predict(x, v, gamma)
        v, a_less_v = dual_step(v, x, p_less_x, gamma)
        x = correct(p, p_less_x, a_less_v, gamma)
        del p, p_less_x, a_less_v  # free for the next iteration's outputs
        yield FbfState(x, v)
