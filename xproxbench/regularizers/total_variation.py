"""Total variation."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from ..backend import checks
from ..backend.arrays import Shape
from ..operators.gradient import checked_spacing, differences, finest, gradient_norm
from .base import Analysis, Regularizer


@dataclass(frozen=True)
class TV(Regularizer):
    """Total variation, Σᵢ ‖(∇x)ᵢ‖ₚ: isotropic for p = 2, anisotropic for p = 1, or p = math.inf.

    ∇ takes forward differences, zero across the last index of each axis. With a channel axis,
    the channels of a pixel share one block. `spacing` has one distance between pixels for each
    spatial axis, which divides that axis's differences.

    >>> TV()([[0.0, 3.0], [4.0, 3.0]])
    6.0
    """

    p: float = 2
    _: KW_ONLY
    spacing: Sequence[float] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "p", checks.norm_order(self.p))
        object.__setattr__(self, "spacing", checked_spacing(self.spacing))

    def _analysis(self, shape: Shape, has_channels: bool) -> Analysis:
        stencil = differences(shape, has_channels, self.spacing)
        return Analysis(stencil, self.p, gradient_norm(stencil), length=finest(self.spacing))
