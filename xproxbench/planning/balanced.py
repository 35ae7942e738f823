"""Step sizes from the lengths of the iterates, for ADMM and for a blur that is inverted exactly.

Their moves suit almost any σ, and so say little. Worse, pixels that the data barely see move
further the lower σ is, which would lower it again. So the image's error is taken to be a fixed
share of its spread, and a dual's error its whole length.
"""

import math
from dataclasses import dataclass
from typing import Any

from ..backend.arrays import Array, Namespace
from ..backend.scalars import fused
from ..functions.vectors import moments, square
from ..solvers.adaptive import Epoch
from ..solvers.chambolle_pock import PrimalDualState, Steps
from .primal_dual import LONGEST_STEP, rounded_step
from .uniform import TINY, Sizes, Uniform

# How much the length of a smooth data term's dual counts. Fitted on deblurring and upscaling.
_FOLLOWERS_GAUGE = 0.5
# A term whose dual is still small keeps this much of an even share.
_LEAST_SHARE, _LARGEST_CHANGE = 0.2, 4.0


@fused
def _shared_out(xp: Namespace, first: Array, second: Array, *more: Any) -> tuple[Array, ...]:
    """Take Σx and Σx², and last each dual's square, gauge, σ and ‖L‖². Return each σ."""
    count, least_spread, balance, least, most, *terms = more
    squares, gauges, sigmas, norms = (terms[k::4] for k in range(4))
    spread = xp.sqrt(xp.maximum(second - first * first / count, least_spread * least_spread))
    lengths = [gauge * xp.sqrt(one + TINY) for one, gauge in zip(squares, gauges, strict=True)]
    whole, last = (
        sum(lengths[1:], lengths[0]),
        sum(s * n for s, n in zip(sigmas, norms, strict=True)),
    )
    wanted = xp.minimum(xp.maximum(whole / (balance * spread), least), most)
    stiffness = xp.minimum(xp.maximum(wanted, last / _LARGEST_CHANGE), last * _LARGEST_CHANGE)
    shares = (_LEAST_SHARE / len(lengths) + (1 - _LEAST_SHARE) * own / whole for own in lengths)
    return tuple(share * stiffness / norm for share, norm in zip(shares, norms, strict=True))


@dataclass(frozen=True, eq=False)
class Balanced(Uniform):
    def _first_sizes(self, state: PrimalDualState) -> Sizes:
        parts, tau = self.parts, 1.0
        if all(term.function.is_a_norm for term in parts.problem.others):
            tau = rounded_step(parts.expected_step())
        sigmas = parts.scales.steps(tau).sigmas
        return Sizes(sigmas, [0.0] * len(sigmas))

    def first(self, state: PrimalDualState) -> Steps:
        _ = self._spread, self.parts.balance  # they read the device, which no iteration may
        return super().first(state)

    def kept(self, state: PrimalDualState) -> Any:
        """Only sums are kept: Σx, Σx², the count of pixels, and each dual's square."""
        x = self.parts.stack.stencil.image(state.unknown)
        return *moments(x), float(math.prod(x.shape)), *(square(dual.v) for dual in state.duals)

    def revised(self, epoch: Epoch) -> Steps:
        first, second, count, *squares = epoch.end
        each: list[Any] = []
        for term, own, sigma in zip(self._terms, squares, epoch.sigmas, strict=True):
            gauge = self.parts.gauge(term) * (
                _FOLLOWERS_GAUGE if term.function.follows_residual else 1
            )
            each += [own, gauge, sigma, term.operator.norm**2]
        limits = self.parts.scales.gain / LONGEST_STEP, self._stiffest
        sigmas = _shared_out(first, second, count, self._spread, self.parts.balance, *limits, *each)
        return self._steps(Sizes(sigmas, epoch.sizes.lengths), epoch.done)
