"""Link each pixel to those with the most similar patches: 4.0.4 of Chierchia et al. (2012).

A neighbour's *place* is its index within the window, row by row. A pixel's first four slots hold
the adjacent pixels, which keep the graph connected, and the others hold the nearest patches. A
neighbour beyond the border lies at a distance of FAR.
"""

import math
from dataclasses import dataclass
from typing import Annotated, TypeAlias

import numpy as np

from ..backend.arrays import Array, Shape, clip, moved_to, namespace, to_device_of, total, zeros
from ..backend.buffers import recycling
from ..kernels.dispatch import kernel
from ..kernels.signature import Blocks, Role, Scalar, Sites
from ..kernels.stencils import Stencil, each_block
from .convolution import Convolution

ADJACENT = 4
FAR = 1e30
# Patch values in units of delta are held below this, so that no distance reaches FAR.
_LARGEST_VALUE = 1e12
# Among equal patches, as in a flat region, this favours the closest pixels.
_NUDGE = 1e-6
# The deviation of the blur, in pixels, for each ring of a patch away from its centre.
_FOVEATION = 0.3
# The body unrolls a whole patch, and the compiler's time grows with it.
_MOST_UNROLLED_TERMS = 400


@dataclass(frozen=True)
class Patches(Stencil):
    """The patches around the sites of an image that is padded by `margin`."""

    patch: int = 0
    colours: int = 1
    margin: int = 0

    header = "patches.h"

    @property
    def padded_shape(self) -> Shape:
        return tuple(extent + 2 * self.margin for extent in self.site_shape)

    @property
    def grid(self) -> Shape:
        return (1, *self.site_shape)

    @property
    def cpp_type(self) -> str:
        return f"Patches<{self.patch}, {self.colours}, {self.margin}>"

    def _unrolls(self) -> bool:
        return self.patch**2 * self.colours <= _MOST_UNROLLED_TERMS

    def view(self, padded: Array, down: int, right: int, border: int = 0) -> Array:
        """Return the sites of a padded image, shifted, with `border` more on each side."""
        (rows, columns), top, left = self.site_shape, self.margin + down, self.margin + right
        return padded[
            ..., top - border : top + rows + border, left - border : left + columns + border
        ]


#: One padded copy of the guide for each ring of a patch.
Planes: TypeAlias = Annotated[
    Array, Role(lambda s, _: (s.patch // 2 + 1, s.colours, *s.padded_shape))
]
#: Zero on the image, and FAR in its padding.
Walls: TypeAlias = Annotated[Array, Role(lambda stencil, _: stencil.padded_shape)]
OnePerSlot: TypeAlias = Annotated[Array, Role(lambda stencil, _: stencil.channels)]


@kernel("patches.h")
def patch_distance(
    stencil: Patches, planes: Planes, walls: Walls, down: Scalar, right: Scalar, nudge: Scalar
) -> Sites:
    """Return the mean squared difference from the patch that lies `down` and `right`."""
    xp, (rows, columns), down, right = namespace(planes), stencil.site_shape, int(down), int(right)
    for ring in range(stencil.patch // 2 + 1):
        plane = planes[ring, ...]
        squares = (stencil.view(plane, down, right, ring) - stencil.view(plane, 0, 0, ring)) ** 2
        squares = squares[0, ...] if stencil.colours == 1 else xp.sum(squares, axis=0)
        if ring == 0:
            result = squares
            continue
        ends = squares[:rows, :] + squares[-rows:, :]
        sides = squares[:, :columns] + squares[:, -columns:]
        for s in range(2 * ring + 1):
            result += ends[:, s : s + columns]
        for r in range(1, 2 * ring):
            result += sides[r : r + rows, :]
    score = result * (1 / (stencil.colours * stencil.patch**2)) + nudge
    return xp.maximum(score, stencil.view(walls, down, right))


@kernel("patches.h")
def keep_nearest(
    stencil: Stencil, distances: Blocks, places: Blocks, offered: Blocks, offered_places: OnePerSlot
) -> tuple[Blocks, Blocks]:
    """Insert as many neighbours as there are slots, which stay in order of distance."""
    xp = namespace(distances)
    best, where = list(xp.unstack(distances)), list(xp.unstack(places))
    for j, distance in enumerate(xp.unstack(offered)):
        place = offered_places[j]
        for k in range(len(best)):
            # Places are small integers, so blending by 0 and 1 is exact, and faster than `where`.
            swap = xp.astype(distance < best[k], distances.dtype) * (place - where[k])
            best[k], distance = xp.minimum(distance, best[k]), xp.maximum(distance, best[k])
            where[k], place = where[k] + swap, place - swap
    return xp.stack(best), xp.stack(where)


def _mirrored(x: Array, margin: int) -> Array:
    for axis in (1, 2):
        indices = np.pad(np.arange(x.shape[axis]), margin, mode="symmetric")
        x = namespace(x).take(x, moved_to(indices, x), axis=axis)
    return x


def _foveated(guide: Array, stencil: Patches) -> Array:
    """Return the guide once for each ring, blurred more the further out that ring lies."""
    planes = [_mirrored(guide, stencil.margin)]
    for ring in range(1, stencil.patch // 2 + 1):
        reach = math.ceil(3 * _FOVEATION * ring)
        taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / (_FOVEATION * ring)) ** 2)
        plane = _mirrored(guide, stencil.margin + reach)
        for shape in ((1, -1, 1), (1, 1, -1)):
            psf = (taps / taps.sum()).reshape(shape)
            plane = Convolution(psf, tuple(plane.shape), plane).misfit(plane)
        planes.append(plane[:, reach:-reach, reach:-reach])
    return namespace(guide).stack(planes)


def _search(planes: Array, stencil: Patches, window: int, neighbours: int) -> tuple[Array, Array]:
    """Return the distances and the places of each pixel's neighbours."""
    xp, reach, centre = namespace(planes), window // 2, window**2 // 2
    walls = to_device_of(
        np.pad(np.zeros(stencil.site_shape), stencil.margin, constant_values=FAR), planes
    )

    def materialised(count: int, value: float) -> Array:
        return zeros((count, *stencil.site_shape), planes) + value

    def distances_to(places: list[int]) -> Array:
        steps = [(place // window - reach, place % window - reach) for place in places]
        return xp.stack(
            [
                patch_distance(stencil, planes, walls, r, s, _NUDGE * (r * r + s * s))
                for r, s in steps
            ]
        )

    adjacent = [centre - window, centre - 1, centre + 1, centre + window]
    distances = distances_to(adjacent)
    places = xp.concat([materialised(1, place) for place in adjacent])
    if slots := neighbours - ADJACENT:
        others = [place for place in range(window**2) if place not in (centre, *adjacent)]
        best, where = materialised(slots, FAR), materialised(slots, centre)
        for start in range(0, len(others), slots):
            batch = others[start : start + slots]
            offered, spare = distances_to(batch), slots - len(batch)
            offered = xp.concat([offered, materialised(spare, FAR)]) if spare else offered
            batch_places = to_device_of(batch + [centre] * spare, planes)
            best, where = keep_nearest(each_block(best), best, where, offered, batch_places)
        distances, places = xp.concat([distances, best]), xp.concat([places, where])
    return distances, xp.where(distances < FAR, places, float(centre))


def similar_pixels(
    guide: Array, window: int, patch: int, neighbours: int, delta: float
) -> tuple[Array, Array]:
    """Return the flat index of each pixel's neighbours, and weights that sum to one.

    `guide` is (channels, rows, columns), and both results are (neighbours, rows · columns). An
    empty slot, near a border, leads back to its own pixel with a weight of zero.
    """
    xp, (channels, rows, columns) = namespace(guide), guide.shape
    stencil = Patches((rows, columns), (), patch, channels, window // 2 + patch // 2)
    centred = guide - float(total(guide)) / math.prod(guide.shape)
    reach = min(_LARGEST_VALUE * delta, float(xp.finfo(guide.dtype).max))
    planes = _foveated(clip(centred, -reach, reach) / delta, stencil)
    with recycling():
        distances, places = _search(planes, stencil, window, neighbours)
    steps = np.arange(window, dtype=np.int32) - window // 2
    jumps = moved_to((steps[:, None] * columns + steps).ravel(), guide)
    targets = xp.take(jumps, xp.reshape(xp.astype(places, xp.int32), (-1,)))
    targets = xp.reshape(targets, (neighbours, -1))
    targets += xp.arange(rows * columns, dtype=xp.int32, device=guide.device)
    weights = xp.reshape(xp.exp(xp.min(distances, axis=0) - distances), (neighbours, -1))
    weights /= xp.sum(weights, axis=0)
    return targets, weights
