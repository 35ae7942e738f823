"""Outliers and padding are set aside while an image is restored, and then put back as they were."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...backend.arrays import Array, moved_to, namespace, to_device_of, to_host
from ...backend.gradients import detached
from ..noise.outliers import Usual, stand_ins
from ..noise.padding import areas_at, mirrored, padding_of
from ..noise.pixels import Pixels


@dataclass(frozen=True, eq=False)
class Outliers:
    #: The data as they came, and with stand-ins.
    given: Array
    y: Array
    #: None if there are none.
    where: Array | None = None
    #: That of the outliers alone.
    count: int = 0
    #: Where there is no padding, if there is any. It has one channel, and is on the host.
    scene: np.ndarray | None = None

    #: What they were told from.
    usual: Usual | None = None

    @classmethod
    def of(
        cls, y: Array, kept: np.ndarray | None, channel_axis: int | None, usual: Usual | None = None
    ) -> Self:
        """A tile is given what is `usual` in the whole image."""
        pixels = Pixels.of(host := to_host(detached(y)), kept, channel_axis)
        if not pixels.space or not pixels.kept.any():
            return cls(y, y)
        if usual is None:
            padding = padding_of(pixels)
        else:
            padding = None if usual.padding is None else areas_at(pixels, usual.padding)[1]
        if padding is not None:
            pixels = replace(pixels, kept=pixels.kept & ~padding)
        if usual is None:
            usual = Usual.of(pixels)
            if padding is not None:
                first = map(
                    slice,
                    place := np.array(np.unravel_index(padding.argmax(), padding.shape)),
                    place + 1,
                )
                usual = usual._replace(padding=pixels.values[:, *first].copy())
        places, values = stand_ins(pixels, usual) if pixels.kept.any() else ((), np.empty(0))
        if padding is None and not len(values):
            return cls(y, y, usual=usual)
        where, instead = np.zeros(host.shape, bool), host.copy()
        is_aside, own = (Pixels.of(one, None, channel_axis).values for one in (where, instead))
        if len(values):
            is_aside[places], own[places] = True, values
        scene = None
        if padding is not None:
            is_aside |= padding
            is_scene = np.asarray(pixels.kept.all(axis=0))
            np.copyto(
                own, mirrored(own, is_scene) if is_scene.any() else usual.middle, where=padding
            )
            scene = ~padding.reshape([1 if k == channel_axis else n for k, n in enumerate(y.shape)])
        where = moved_to(where, y)
        tamed = namespace(y).where(where, to_device_of(instead, y), y)
        return cls(y, tamed, where, len(values), scene, usual)

    def put_back(self, x: Array) -> Array:
        """An image on another grid than its data has no place for them."""
        if self.where is None or x.shape != self.given.shape:
            return x
        return namespace(x).where(self.where, self.given, x)
