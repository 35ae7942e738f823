"""A regularizer's linear map, as solvers take it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..backend.arrays import Array
from ..kernels.dispatch import compiled
from ..kernels.stencils import Stencil, each_block
from .coefficients import Coefficients
from .gradient import stencil_adjoint, stencil_forward


@dataclass(frozen=True)
class Analysis:
    """L, which puts a block at each site of an image whose channels come first."""

    stencil: Stencil
    #: A bound on the spectral norm.
    norm: float
    #: An isometry from the image to the coefficients that the stencil reads, if it reads no pixels.
    basis: Coefficients | None = None
    ignores_constants: bool = True
    #: Whether it ignores nothing else.
    sees_all_else: bool = True
    #: Its norm over that of first differences, if it takes second ones. Steps shorten by as much.
    gauge: float = 1.0

    def read(self, x: Array) -> Array:
        """Return what the stencil reads of the unknown `x`."""
        return self.basis.analysed(x) if self.basis else x

    def forward(self, x: Array) -> Array:
        return stencil_forward(self.stencil, self.read(x))

    def adjoint(self, v: Array) -> Array:
        x = stencil_adjoint(self.stencil, v)
        return self.basis.synthesised(x) if self.basis else x

    def applied(self, *images: Array) -> tuple["Analysis", Sequence[Array]]:
        """Return a map, and what to give it for each L x, when several steps need L x.

        A kernel takes differences on the fly, faster than it could load them. The array-API
        path applies L once, here.
        """
        if not (self.stencil.first_part or compiled(self.stencil, images[0])):
            blocks = list(map(self.forward, images))
            return Analysis(each_block(blocks[0]), self.norm), blocks
        return replace(self, basis=None) if self.basis else self, list(map(self.read, images))
