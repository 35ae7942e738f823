"""TV denoising of signals, which a direct algorithm solves exactly on a CPU."""

import numpy as np

from ..backend.arrays import clip
from ..functions.base import Dual
from ..kernels import cpu, taut_string
from ..solvers.chambolle_pock import PrimalDualState
from .problem import Problem


def is_taut_string(problem: Problem) -> bool:
    """Say whether the one regularizer is a weighted sum of the absolute differences of signals."""
    if not (problem.has_gap and len(problem.others) == 1 and cpu.serves(problem.guess)):
        return False
    function, operator = problem.norms[0].function, problem.norms[0].operator
    has_one_difference = operator.order == 1 and operator.stencil.block_shape[0] == 1
    return bool(has_one_difference and function.is_a_norm)


def exact_state(problem: Problem) -> PrimalDualState:
    """Take a normalised problem. Bounds only clip the result, and leave the dual as it is."""
    y, (prior,) = problem.fidelity.function.y, problem.norms
    v, weights = np.empty(prior.operator.stencil.block_shape, y.dtype), prior.function.weights
    x, _ = taut_string.denoised(y, prior.function.weight, weights, v)
    x = clip(x, *problem.bounds)
    return PrimalDualState(x, x, x, [Dual(v)], None)
