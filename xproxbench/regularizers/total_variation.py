"""Total variation."""

from dataclasses import dataclass

from ..backend import checks
from ..backend.arrays import Shape
from ..operators.gradient import differences, gradient_norm
from .base import Analysis, Regularizer


@dataclass(frozen=True)
class TV(Regularizer):
    """Total variation, Σᵢ ‖(∇x)ᵢ‖ₚ: isotropic for p = 2, anisotropic for p = 1, or p = math.inf.

    ∇ takes forward differences, zero across the last index of each axis. With a channel axis,
    the channels of a pixel share one block.

    >>> TV()([[0.0, 3.0], [4.0, 3.0]])
    6.0
    """

    p: float = 2

    def __post_init__(self) -> None:
        object.__setattr__(self, "p", checks.norm_order(self.p))

    def _analysis(self, shape: Shape, has_channels: bool) -> Analysis:
        stencil = differences(shape, has_channels)
        return Analysis(stencil, self.p, gradient_norm(stencil))
