"""Total variation."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar

from ..backend import checks
from ..backend.arrays import Array
from ..backend.boundary import check_order
from ..backend.containers import dims_of
from ..kernels.stencils import GRID_AXES, Stencil
from ..operators.analysis import Analysis
from ..operators.gradient import checked_spacing, differences, finest, gradient_norm
from .base import Part, Regularizer

_NUCLEAR = "nuclear"


@dataclass(frozen=True, repr=False)
class TV(Regularizer):
    r"""Total variation, which favours flat regions with sharp edges.

    .. math:: \sum_i w_i \, \|(\nabla x)_i\|_p

    ∇ takes forward differences, zero across the last index of each axis. With a channel axis,
    the channels of a pixel share one block.

    Args:
        p: 2 is isotropic TV, 1 is anisotropic TV, and math.inf takes the largest difference.
            "nuclear" sums the singular values of each pixel's Jacobian, which aligns the channels'
            edges.
        spacing: One distance between pixels for each spatial axis, which divides its differences.
        huber: δ, in the units of ∇x. A norm t then counts as t²/(2δ) up to δ, and as t − δ/2
            beyond, so that gentle slopes do not become steps. For p = 1 that holds for each
            difference, and for "nuclear" for each singular value.
        weights: The map w, which has the image's shape without its channel axis.

    >>> TV()([[0.0, 3.0], [4.0, 3.0]])
    6.0
    >>> TV(huber=2)([0.0, 1.0, 5.0])
    3.25
    """

    p: float | str = 2
    _: KW_ONLY
    spacing: Sequence[float] | None = None
    huber: float | None = None
    weights: Array = field(default=None, compare=False)
    #: The weights, in a form that can be compared and hashed.
    _key: object = field(default=None, init=False)

    _takes_a_batch = True

    _dims: ClassVar[tuple[object, ...]] = ()

    def __post_init__(self) -> None:
        if isinstance(self.p, str) and self.p != _NUCLEAR:
            raise ValueError(f"p must be 1, 2, math.inf or {_NUCLEAR!r}, got {self.p!r}")
        checked: dict[str, Any] = {"spacing": checked_spacing(self.spacing)}
        checked |= {} if isinstance(self.p, str) else {"p": checks.norm_order(self.p)}
        if self.huber is not None:
            checked["huber"] = checks.positive(self.huber, "huber")
        if self.weights is not None:
            weights = checks.nonnegative_map(self.weights, "weights")
            weights.flags.writeable = False
            checked |= {"weights": weights, "_key": (weights.shape, weights.tobytes())}
        vars(self).update(checked, _dims=dims_of(self.weights))
        if self.huber and self.p == math.inf:
            raise ValueError("huber needs a p of 1, 2 or 'nuclear'")

    def __repr__(self) -> str:
        more = "" if self.huber is None else f", huber={self.huber}"
        more += "" if self.weights is None else f", weights of shape {self.weights.shape}"
        return f"TV(p={self.p!r}, spacing={self.spacing}{more})"

    def part(self, pixels: Stencil) -> Part:
        check_order(self._dims, "weights")
        stencil, length, p = differences(pixels, self.spacing), finest(self.spacing), self.p
        if p == _NUCLEAR and pixels.axes > GRID_AXES:
            raise ValueError(
                f"p='nuclear' takes at most {GRID_AXES} spatial axes, got {pixels.axes}"
            )
        if p == _NUCLEAR:  # a single row or column has one singular value
            p = f"{p}{pixels.axes}" if min(pixels.axes, math.prod(pixels.channels)) > 1 else 2.0
        faintest = min(stencil.factors, default=1.0)
        if self.weights is not None and self.weights.any():
            weights = self.weights[self.weights > 0]
            faintest *= float(weights.min() / weights.mean())
        analysis = Analysis(stencil, gradient_norm(stencil), order=1, faintest=faintest)
        return Part(analysis, p, 1 / length, self.huber and self.huber * length, self.weights)
