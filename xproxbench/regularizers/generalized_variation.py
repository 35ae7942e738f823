"""Total generalized variation."""

import math
from dataclasses import dataclass

from ..backend import checks
from ..backend.arrays import Array, Shape, namespace, total, zeros
from ..backend.buffers import recycling
from ..backend.gradients import detached, is_tracked
from ..kernels.second_order import SecondOrder
from ..operators.gradient import stencil_adjoint, stencil_forward
from ..prox.norms import dual_ball_projection, mixed_norm
from .base import Analysis, Regularizer

_LARGEST_ZETA = 1e6
# The search for the best slopes: fitted on photographs and elevation maps, for ζ from 0.05 to 3.
_BALANCE, _RELAXATION = 0.1, 1.9
_CHECKS = tuple(round(50 * 1.5**k) for k in range(16))
_SETTLED = 3e-4


@dataclass(frozen=True)
class TGV(Regularizer):
    """Second-order total generalized variation, which favours ramps where TV favours steps.

    It is the least Σᵢ ‖(∇x − ζ z)ᵢ‖ + Σᵢ ‖(E z)ᵢ‖ over fields of slopes z, where E is the
    symmetrised derivative: (55) of the refitting paper. A larger `zeta` makes a bend cheaper, and
    0 gives TV. E takes the slopes to be zero beyond the image, so a ramp pays at its borders.

    A value takes a search for z. It is never too low, and is within about 1e-3.

    >>> round(TGV(2)([0.0, 1.0, 2.0, 3.0, 4.0]), 2)
    1.0
    """

    zeta: float = 0.45

    def __post_init__(self) -> None:
        object.__setattr__(self, "zeta", checks.nonnegative(self.zeta, "zeta"))
        if self.zeta > _LARGEST_ZETA:
            raise ValueError(f"zeta must be at most {_LARGEST_ZETA:g}, got {self.zeta:g}")

    def _analysis(self, shape: Shape, has_channels: bool) -> Analysis:
        lanes = int(has_channels)
        # Otherwise a large ζ would set the operator's norm, and shorten every step.
        slope_unit = 2 / max(self.zeta, 2.0)
        stencil = SecondOrder(tuple(shape[lanes:]), tuple(shape[:lanes]), self.zeta, slope_unit)
        return Analysis(stencil, 2.0, _norm_bound(stencil))

    def _value(self, analysis: Analysis, x: Array) -> float:
        """Run relaxed Chambolle-Pock on the slopes alone, until the value has stopped changing."""
        stencil, given, x = analysis.stencil, x, detached(x)
        if (plain := float(analysis.value(x))) == 0 or self.zeta == 0:
            return super()._value(analysis, given)
        scale = plain / math.prod(stencil.site_shape)
        unknown = ahead = stencil.lifted((x - namespace(x).mean(x)) / scale)
        tau, sigma = _BALANCE / analysis.norm, 1 / (_BALANCE * analysis.norm)
        v, values = zeros(stencil.block_shape, x), [plain]
        with recycling():
            for count in range(1, _CHECKS[-1] + 1):
                moved = v + sigma * stencil_forward(stencil, ahead)
                v += _RELAXATION * (dual_ball_projection(stencil, moved, 1.0, p=2.0) - v)
                move = stencil.with_image(tau * stencil_adjoint(stencil, v), 0.0)
                unknown, ahead = unknown - _RELAXATION * move, unknown - 2 * move
                if count in _CHECKS:
                    values.append(scale * float(mixed_norm(stencil, unknown, p=2.0)))
                    if len(values) > 3 and max(values[-3:]) <= (1 + _SETTLED) * min(values):
                        break
        if is_tracked(given):  # the dual that the search ends with gives R's gradient
            change = stencil.image(stencil_adjoint(stencil, v)) * (given - x)
            return min(values) + total(change)  # type: ignore[no-any-return]
        return min(values)


def _norm_bound(stencil: SecondOrder) -> float:
    """Return the norm of [[‖∇‖, ζ], [0, ‖E‖]], which bounds the operator's."""
    first = 4.0 * max(1, sum(extent > 1 for extent in stencil.site_shape))
    coupling = (stencil.zeta * stencil.slope_unit) ** 2
    second = coupling + first * stencil.slope_unit**2
    return math.sqrt(
        (first + second) / 2 + math.hypot((first - second) / 2, math.sqrt(first * coupling))
    )
