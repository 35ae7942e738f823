"""A gain for each pixel, or several, as the coils of an MRI scanner have."""

import copy
import math
from typing import Self

import numpy as np

from ..backend import checks
from ..backend.arrays import (
    Array,
    Shape,
    as_complex,
    namespace,
    placement,
    real_part,
    to_device_of,
    to_host,
)
from ..backend.boundary import check_order
from ..backend.containers import Axes, dims_of
from ..backend.gpu import device_of
from .base import Operator


class Diagonal(Operator):
    """Multiply the image by real or complex `gains`, which broadcast against it.

    Gains that lack one axis are shared by the channels. Those lie along `channel_axis`, or that of
    the call that the operator is passed to, or else the last axis if NumPy's rule does not fit.

    Gains with more axes than the image, as coil maps have, give a copy of it for each, and the
    adjoint sums the copies. The data alone do not show that the image has fewer axes than the
    gains. State that with `image_ndim`, unless a `FourierSampling` follows, which implies it.
    Otherwise the adjoint returns an image with the axes of the last one that the operator was
    applied to.

    >>> coils = Diagonal([[1, 1j], [2, 0]], image_ndim=1)
    >>> coils([1.0, 3.0])
    array([[1.+0.j, 0.+3.j],
           [2.+0.j, 0.+0.j]])
    >>> coils.adjoint(_)
    array([5.+0.j, 3.+0.j])
    """

    _takes_complex = True

    def __init__(
        self, gains: Array, *, image_ndim: int | None = None, channel_axis: int | None = None
    ) -> None:
        with device_of(gains):
            given = checks.real_or_complex(checks.constant(gains, "gains"), "gains", min_ndim=0)
            self._gains, self._dims = np.array(to_host(given)), dims_of(gains)
        checks.finite_peak(self._gains, "gains")
        self._is_complex = self._gains.dtype.kind == "c"
        self._channel_axis = (
            None if channel_axis is None else checks.integer(channel_axis, "channel_axis")
        )
        #: The image's axes, if they are fixed, and those of the last image.
        self._ndim = None if image_ndim is None else checks.count(image_ndim, "image_ndim")
        self._last_ndim: int | None = None
        self._prepared: dict[object, Array] = {}

    @property
    def _copies(self) -> int:
        """How many axes the data have before the image's."""
        return max(self._gains.ndim - (self._ndim or self._last_ndim or self._gains.ndim), 0)

    @property
    def _is_nonnegative(self) -> bool:  # type: ignore[override]
        return not (self._is_complex or self._copies) and bool(self._gains.min() >= 0)

    def _for_images_of(self, ndim: int | None, channel_axis: int | None = None) -> Self:
        fixed = copy.copy(self)
        fixed._ndim, fixed._prepared = self._ndim or ndim, {}
        fixed._channel_axis = channel_axis if self._channel_axis is None else self._channel_axis
        return fixed

    def _defaulting_to(self, channel_axis: int | None) -> Self:
        return self._for_images_of(self._last_ndim if self._copies else None, channel_axis)

    def _shaped(self, image: Shape | None, data: Shape | None) -> Self:
        return self._for_images_of(len(image)) if image else self

    def _against(self, shape: Shape) -> np.ndarray:
        """Return the gains, ready to broadcast against an image of this shape."""
        check_order(self._dims, "gains")
        ways = [gains := self._gains]
        if gains.ndim and gains.ndim == len(shape) - 1:
            axis = checks.channel_index(self._channel_axis, len(shape))
            ways = [np.expand_dims(gains, axis)] if axis is not None else [gains, gains[..., None]]
        for way in ways:
            pairs = zip(way.shape[::-1], shape[::-1], strict=False)
            if all(own in (1, size) for own, size in pairs) and self._ndim in (None, len(shape)):
                return way
        stated = f" and image_ndim is {self._ndim}" * (self._ndim not in (None, len(shape)))
        raise ValueError(
            f"gains have shape {gains.shape}{stated}, which does not fit an image of shape {shape}"
        )

    def _placed(self, like: Array, shape: Shape, is_conjugate: bool) -> Array:
        if (key := (*placement(like), shape, is_conjugate)) not in self._prepared:
            gains = self._against(shape)
            self._prepared = dict(list(self._prepared.items())[-1:])
            self._prepared[key] = to_device_of(
                gains.conj() if is_conjugate else gains,
                like if self._is_complex else real_part(like),
            )
        return self._prepared[key]

    def _forward(self, x: Array) -> Array:
        x = as_complex(x) if self._is_complex else x
        gains, self._last_ndim = self._placed(x, tuple(x.shape), False), x.ndim
        return gains * x

    def _adjoint(self, y: Array) -> Array:
        y, copies = as_complex(y) if self._is_complex else y, self._copies
        if copies and (y.ndim, *y.shape[:copies]) != (
            self._gains.ndim,
            *self._gains.shape[:copies],
        ):
            raise ValueError(
                f"gains have shape {self._gains.shape}, "
                f"which does not fit data of shape {tuple(y.shape)}"
            )
        if self._gains.ndim > y.ndim:
            raise ValueError(f"gains have {self._gains.ndim} axes, but the data have {y.ndim}")
        each = self._placed(y, tuple(y.shape[copies:]), True) * y
        return namespace(y).sum(each, axis=tuple(range(copies))) if copies else each

    def _axes_after(self, axes: Axes) -> Axes:
        return [*[None] * (self._gains.ndim - len(axes)), *axes]

    def _axes_before(self, axes: Axes) -> Axes:
        return axes[self._copies :]

    def _norm(self, x: Array) -> float:
        moduli = np.abs(self._against(tuple(x.shape))).astype(float)
        largest = float(moduli.max()) or 1.0
        squares = np.sum((moduli / largest) ** 2, axis=tuple(range(moduli.ndim - x.ndim)))
        return largest * math.sqrt(squares.max())
