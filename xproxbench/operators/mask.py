"""Lost pixels."""

import numpy as np
from array_api_compat import device

from ..backend import checks
from ..backend.arrays import Array, namespace, placement
from ..backend.containers import dims_of
from ..kernels.dispatch import kernel
from ..kernels.signature import Pixels
from ..kernels.stencils import Stencil
from .layout import PatternOperator


@kernel("operators.h")
def masked_difference(stencil: Stencil, x: Pixels, y: Pixels | None, keep: Pixels | None) -> Pixels:
    """Return keep · (x − y), leaving out what is None."""
    difference = x if y is None else x - y
    return difference if keep is None else keep * difference


class Mask(PatternOperator):
    """Keep the pixels where `keep` is true, and set the others to zero, even if they are NaN.

    `keep` has the image's shape, or that shape without the channel axis. The channel axis is
    `channel_axis`, or else that of the call that the mask is passed to, or else the last.

    >>> Mask([True, False, True])([1.0, float("nan"), 3.0])
    array([1., 0., 3.])
    """

    _name, _takes_complex = "keep", True

    _is_nonnegative = _only_loses = True

    def __init__(self, keep: Array, *, channel_axis: int | None = None) -> None:
        values = checks.host_array(keep, "keep")
        self._dims = dims_of(keep)
        if not np.all((values == 0) | (values == 1)):
            raise ValueError("keep must hold only booleans, or zeros and ones")
        super().__init__(values == 1, channel_axis)

    def _check_fit(self, x: Array) -> None:
        sizes = zip(self._full_pattern(x.ndim).shape, x.shape, strict=True)
        if any(own not in (1, size) for own, size in sizes):
            raise ValueError(
                f"keep has shape {self._pattern.shape}, which does not fit an image of "
                f"shape {x.shape}"
            )

    def _kept(self, x: Array) -> Array:
        """Return the mask on the device of `x`, ready to broadcast against it."""
        key = placement(x)
        kept = self._prepared.get(key)
        if kept is None:
            self._check_fit(x)
            full = np.ascontiguousarray(self._full_pattern(x.ndim))
            kept = namespace(x).asarray(full, device=device(x))
            self._prepared = {key: kept}
        return kept

    def _forward(self, x: Array) -> Array:
        return namespace(x).where(self._kept(x), x, 0.0)

    def _adjoint(self, y: Array) -> Array:
        return self._forward(y)

    def _norm(self, x: Array) -> float:
        return 1.0
