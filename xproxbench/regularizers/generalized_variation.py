"""Total generalized variation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from ..backend import checks
from ..kernels.second_order import SecondOrder
from ..kernels.stencils import Stencil
from ..operators.analysis import Analysis
from ..operators.gradient import checked_spacing, differences, finest
from .base import Part, Regularizer

_LARGEST_ZETA = 1e6


@dataclass(frozen=True, repr=False)
class TGV(Regularizer):
    r"""Second-order total generalized variation, which favours ramps where TV favours steps.

    .. math:: \min_z \; \sum_i \|(\nabla x - \zeta z)_i\| + \sum_i \|(E z)_i\|

    Here z is a field of slopes, and E the symmetrised derivative: (55) of Deledalle et al. (2019).
    A larger `zeta` makes a bend cheaper, and 0 gives TV. E takes the slopes to be zero beyond the
    image, so a ramp is penalised at its borders.

    `spacing` divides each axis's differences, as for `TV`.

    Calling it minimises over z. The value is never too low, and is within about 1e-3.

    >>> round(TGV(2)([0.0, 1.0, 2.0, 3.0, 4.0]), 2)
    1.0
    """

    zeta: float = 0.45
    spacing: Sequence[float] | None = field(default=None, kw_only=True)

    _takes_a_batch = _has_auxiliary = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "zeta", checks.nonnegative(self.zeta, "zeta"))
        object.__setattr__(self, "spacing", checked_spacing(self.spacing))
        if self.zeta > _LARGEST_ZETA:
            raise ValueError(f"zeta must be at most {_LARGEST_ZETA:g}, got {self.zeta:g}")

    def __repr__(self) -> str:
        return f"TGV(zeta={self.zeta}{f', spacing={self.spacing}' * bool(self.spacing)})"

    def part(self, pixels: Stencil) -> Part:
        length, factors = finest(self.spacing), differences(pixels, self.spacing).factors
        zeta, grid = self.zeta * length, (pixels.site_shape, pixels.channels)
        # Otherwise a large ζ would set the operator's norm, and shorten every step.
        stencil = SecondOrder(*grid, zeta, 2 / max(zeta, 2.0), factors, batch=pixels.batch)
        faintest = min(factors, default=1.0)
        return Part(Analysis(stencil, _norm_bound(stencil), faintest=faintest), 2.0, 1 / length)


def _norm_bound(stencil: SecondOrder) -> float:
    """Return the norm of [[‖∇‖, ζ], [0, ‖E‖]], which bounds the operator's."""
    first = 4.0 * max(1, sum(extent > 1 for extent in stencil.site_shape[stencil.batch :]))
    coupling = (stencil.zeta * stencil.slope_unit) ** 2
    second = coupling + first * stencil.slope_unit**2
    return math.sqrt(
        (first + second) / 2 + math.hypot((first - second) / 2, math.sqrt(first * coupling))
    )
