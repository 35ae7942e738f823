"""A regularizer's linear map, as solvers take it."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..backend.arrays import Array
from ..kernels.curvature import Laplacian
from ..kernels.dispatch import compiled
from ..kernels.stencils import Stencil, each_block
from .coefficients import Coefficients
from .gradient import stencil_adjoint, stencil_forward
from .transform import Transform

# As a share of the next gain. It keeps a metric invertible, and any more would hold the mean back.
_AT_ZERO_FREQUENCY = 1e-4


@dataclass(frozen=True)
class Analysis:
    """The analysis operator L of a regularizer, which maps an image to one block at each site.

    A site is usually a pixel, and a block the vector whose norm is penalised there, such as its
    gradient. The image's channels come first.
    """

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
    #: The order of its differences, if LᵀL is at most this power of minus the Laplacian.
    order: int = 0
    #: Its faintest entry over a usual one, from a voxel's sides and from the weights of its sites.
    faintest: float = 1.0

    blur = None

    def power(self, transform: Transform) -> np.ndarray:
        """Return a positive bound on LᵀL at each frequency."""
        stencil, ndim = self.stencil, len(transform.shape)
        if not self.order:
            return np.array(self.norm**2)
        factors = getattr(stencil, "factors", ()) or (1.0,) * stencil.axes
        sines = (
            np.sin(transform.frequencies(axis) / 2) for axis in range(ndim - stencil.axes, ndim)
        )
        squares = [(2 * factor * sine) ** 2 for factor, sine in zip(factors, sines, strict=True)]
        laplacian = functools.reduce(np.add, (one.astype(np.float32) for one in squares))
        lowest = min((one.flat[1] for one in squares if one.size > 1), default=1.0)
        laplacian.flat[0] = lowest * _AT_ZERO_FREQUENCY ** (1 / self.order)
        if isinstance(stencil, Laplacian) and not transform.is_cosine:  # it mirrors at the borders
            return np.asarray(self.norm * laplacian)
        return np.asarray(laplacian**self.order)

    def read(self, x: Array) -> Array:
        """Return what the stencil reads of the unknown `x`."""
        return self.basis.analysed(x) if self.basis else x

    def forward(self, x: Array) -> Array:
        return stencil_forward(self.stencil, self.read(x))

    def adjoint(self, v: Array) -> Array:
        x = stencil_adjoint(self.stencil, v)
        return self.basis.synthesised(x) if self.basis else x

    def applied(self, *images: Array) -> tuple["Analysis", Sequence[Array]]:
        """Return an operator, and its input for each image, for when several steps need L x.

        A kernel takes differences on the fly, faster than it could load them. The array-API
        path applies L once, here.
        """
        if not (self.stencil.first_part or compiled(self.stencil, images[0])):
            blocks = list(map(self.forward, images))
            return Analysis(each_block(blocks[0]), self.norm), blocks
        return replace(self, basis=None) if self.basis else self, list(map(self.read, images))
