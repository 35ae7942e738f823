"""The algorithms that refit, each with its steps."""

import math

from ..backend.arrays import Array, namespace
from ..terms.least_squares import LeastSquares
from ..terms.measures import spread_and_length
from ..terms.penalty import Penalty
from .balanced import balanced_step
from .chambolle_pock import ChambollePock, steps_for
from .douglas_rachford import DouglasRachford
from .refitting import Splitting

SOLVERS = ("auto", "pd", "dr")

_RELAXATION = 1.8
# Fitted on denoising, deblurring and inpainting: each is within a factor of two of the best.
_STEP_WITH_A_FIELD, _DOUGLAS_RACHFORD_SIGMA = 0.4, 4 / 3


def splitting(
    solver: str, x: Array, data: LeastSquares, term: Penalty, share: float = 1.0
) -> Splitting:
    """Return the algorithm. Except in the paper's, τ is this `share` of the best one."""
    analysis = term.analysis
    if solver == "pd":
        return ChambollePock(x, data, term, steps_for(1 / analysis.norm, data, term), 1.0)
    spread, _ = spread_and_length(x)
    # Most dual blocks end on the surface of their ball.
    dual_length = term.weight * math.sqrt(math.prod(analysis.stencil.site_shape))
    tau = float(balanced_step(spread, namespace(spread).full_like(spread, dual_length), data, term))
    tau *= share * (_STEP_WITH_A_FIELD if analysis.stencil.has_field else 1)
    if solver == "auto":
        return ChambollePock(x, data, term, steps_for(tau, data, term), _RELAXATION)
    tau *= (analysis.norm / data.operator.norm) ** 2 / _DOUGLAS_RACHFORD_SIGMA
    return DouglasRachford(x, data, term, tau, _RELAXATION)
