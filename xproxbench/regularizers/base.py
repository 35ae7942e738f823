"""What all regularizers share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from ..backend import checks
from ..backend.arrays import Array, Shape, safe_unit
from ..backend.boundary import any_array
from ..backend.gradients import float_unless_tracked
from ..kernels.dispatch import compiled
from ..kernels.overlaps import Overlaps
from ..kernels.stencils import Stencil, each_block
from ..operators.base import Operator
from ..operators.layout import channels_first
from ..prox.norms import mixed_norm


@dataclass(frozen=True)
class Analysis:
    """A regularizer Σᵢ ‖(L x)ᵢ‖ₚ, for images of one shape whose channels come first."""

    stencil: Stencil
    p: float
    #: A bound on the spectral norm of L.
    norm: float
    #: An isometry from the image to the coefficients that the stencil reads, if it reads no pixels.
    basis: Operator | None = None
    #: The stencil's unit of length. The caller's R is the sum of norms over this.
    length: float = 1.0

    @property
    def families(self) -> int | None:
        """The number of families of disjoint groups, if each family has a prox that we can take."""
        stencil = self.stencil
        is_simple = isinstance(stencil, Overlaps) and (stencil.is_flat or self.p == 2)
        return stencil.depth if isinstance(stencil, Overlaps) and is_simple else None

    @property
    def is_flat(self) -> bool:
        return not isinstance(self.stencil, Overlaps) or self.stencil.is_flat

    def unknown(self, x: Array) -> Array:
        """Return the unknown for the image `x`, with a field of zero if the stencil has one."""
        return self.stencil.lifted(self.basis._forward(x) if self.basis else x)

    def value(self, x: Array) -> Array:
        return mixed_norm(self.stencil, self.unknown(x), p=self.p)

    def operands(self, *images: Array) -> tuple[Stencil, list[Array]]:
        """Return a stencil, and what to give it for L x, when several steps need L x.

        A kernel takes differences on the fly, faster than it could load them. The array-API
        path applies L once, here.
        """
        if compiled(self.stencil, images[0]):
            return self.stencil, list(images)
        blocks = [self.stencil.forward(x) for x in images]
        return each_block(blocks[0]), blocks


class Regularizer(ABC):
    @any_array("x")
    def __call__(self, x: Array, *, channel_axis: int | None = None) -> float:
        """Return the value at the image `x`: a float, or a 0-d array if `x` needs a gradient."""
        x = checks.real_array(x, "x")
        axis = checks.channel_index(channel_axis, x.ndim)
        unit = safe_unit(checks.finite_peak(x, "x"))
        x = channels_first(x if unit == 1 else x / unit, axis)
        analysis = self._analysis(tuple(x.shape), axis is not None)
        return unit * self._value(analysis, x) / analysis.length

    @property
    def _ignores_constants(self) -> bool:
        return True

    def _value(self, analysis: Analysis, x: Array) -> float:
        return float_unless_tracked(analysis.value(x))  # type: ignore[no-any-return]

    @abstractmethod
    def _analysis(self, shape: Shape, has_channels: bool) -> Analysis: ...
