"""The steps of Algorithm 2 of Chambolle and Pock (2011), over-relaxed, for denoising.

The data term is strongly convex, so the primal step may shrink as the dual steps grow. Their rate
is proved without relaxation, which nonetheless halves the iterations. It converges in any case:
the steps stop changing at the shortest τ, and what remains is over-relaxed Chambolle-Pock.
"""

import itertools
import math
from collections.abc import Iterator

from ..backend.literals import literal
from .chambolle_pock import Scales, Steps

# Fitted on photographs, at weights from a third of the noise to four times it.
FIRST_STEP, _CONVEXITY, _RELAXATION = 0.7, 0.6, literal(1.8)


def accelerated_steps(scales: Scales, first: float = FIRST_STEP) -> Iterator[Steps]:
    """They do not depend on the iterates."""
    tau, sigmas, *_ = scales.steps(max(first, min(scales.shortest, FIRST_STEP)))
    while tau > scales.shortest:
        theta = 1 / math.sqrt(1 + 2 * _CONVEXITY * tau)
        yield Steps(tau, sigmas, theta, _RELAXATION)
        tau, sigmas = tau * theta, [sigma / theta for sigma in sigmas]
    yield from itertools.repeat(Steps(tau, sigmas, 1.0, _RELAXATION))
