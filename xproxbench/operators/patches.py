"""Link each pixel to those with the most similar patches: section 4.0.4 of the epigraph paper.

A neighbour's *place* is its index within the window, row by row. Slots 0 to 3 hold the four
adjacent pixels, which keep the graph connected, and the others the nearest patches in order.
An empty slot holds the window's centre, at a distance of FAR.
"""

import math
from dataclasses import dataclass
from typing import Annotated, TypeAlias

import numpy as np

from ..backend.arrays import Array, Shape, clip, moved_to, namespace, total
from ..kernels.dispatch import kernel
from ..kernels.signature import Blocks, Role, Scalar
from ..kernels.stencils import Stencil
from .convolution import Convolution

ADJACENT = 4
FAR = 1e30
# Patch values in units of delta are held below this, so that no distance reaches FAR.
_LARGEST_VALUE = 1e12
# Among equal patches, as in a flat region, this favours the closest pixels.
_NUDGE = 1e-6
# The deviation of the blur, in pixels, for each ring of a patch away from its centre.
_FOVEATION = 0.3
# The body unrolls one row of the window, and the compiler's time grows with it.
_MOST_UNROLLED_TERMS = 1200


@dataclass(frozen=True)
class Search(Stencil):
    """Patches around the sites of an image. Its lanes are the slots of a site."""

    window: int = 0
    patch: int = 0
    channels: int = 1

    header = "patches.h"

    @property
    def margin(self) -> int:
        return self.window // 2 + self.patch // 2

    @property
    def planes_shape(self) -> Shape:
        """One padded copy of the guide for each ring of a patch."""
        padded = (extent + 2 * self.margin for extent in self.site_shape)
        return (self.patch // 2 + 1, self.channels, *padded)

    @property
    def grid(self) -> Shape:
        return (1, *self.site_shape)

    @property
    def cpp_type(self) -> str:
        return f"Search<{self.window}, {self.patch}, {self.channels}, {self.lanes[0]}>"

    def _unrolls(self) -> bool:
        return self.window * self.patch**2 * self.channels <= _MOST_UNROLLED_TERMS

    def patch_distance(self, planes: Array, down: int, right: int) -> Array:
        xp, (rows, columns), half = namespace(planes), self.site_shape, self.patch // 2
        result = 0.0
        for ring in range(half + 1):
            edge, side = self.margin - ring, 2 * ring + 1
            here, there = (
                planes[ring, :, top : top + rows + side - 1, left : left + columns + side - 1]
                for top, left in ((edge, edge), (edge + down, edge + right))
            )
            squares = xp.sum((there - here) ** 2, axis=0)
            if ring == 0:
                result = squares
                continue
            ends, sides = (
                squares[:rows, :] + squares[-rows:, :],
                squares[:, :columns] + squares[:, -columns:],
            )
            result += sum(ends[:, s : s + columns] for s in range(side))
            result += sum(sides[r : r + rows, :] for r in range(1, side - 1))
        return result * (1 / (self.channels * self.patch**2))


Planes: TypeAlias = Annotated[Array, Role(lambda stencil, _: stencil.planes_shape)]


@kernel("patches.h")
def search_row(
    stencil: Search,
    distances: Blocks,
    places: Blocks,
    planes: Planes,
    down: Scalar,
    far: Scalar,
    nudge: Scalar,
) -> tuple[Blocks, Blocks]:
    """Offer the slots every neighbour in the window's row that lies `down` from the centre."""
    xp, window, down = namespace(planes), stencil.window, int(down)
    best, where, centre = list(xp.unstack(distances)), list(xp.unstack(places)), window**2 // 2
    adjacent = [centre - window, centre - 1, centre + 1, centre + window]
    rows, columns = (xp.arange(extent, device=planes.device) for extent in stencil.site_shape)
    row_exists = (rows + down >= 0) & (rows + down < rows.shape[0])
    for right in range(-(window // 2), window // 2 + 1):
        place = centre + down * window + right
        if place == centre:
            continue
        exists = row_exists[:, None] & (columns + right >= 0) & (columns + right < columns.shape[0])
        score = stencil.patch_distance(planes, down, right) + nudge * (down**2 + right**2)
        distance = xp.where(exists, score, far)
        if place in adjacent:
            k = adjacent.index(place)
            best[k], where[k] = distance, xp.where(exists, float(place), where[k])
            continue
        for k in range(ADJACENT, len(best)):
            # Places are small integers, so blending by 0 and 1 is exact, and faster than `where`.
            swap = xp.astype(distance < best[k], planes.dtype) * (place - where[k])
            best[k], distance = xp.minimum(distance, best[k]), xp.maximum(distance, best[k])
            where[k], place = where[k] + swap, place - swap
    return xp.stack(best), xp.stack(where)


def _mirrored(x: Array, margin: int) -> Array:
    for axis in (1, 2):
        indices = np.pad(np.arange(x.shape[axis]), margin, mode="symmetric")
        x = namespace(x).take(x, moved_to(indices, x), axis=axis)
    return x


def _foveated(guide: Array, search: Search) -> Array:
    """Return the guide once for each ring, blurred more the further out that ring lies."""
    planes = [_mirrored(guide, search.margin)]
    for ring in range(1, search.patch // 2 + 1):
        reach = math.ceil(3 * _FOVEATION * ring)
        taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / (_FOVEATION * ring)) ** 2)
        plane = _mirrored(guide, search.margin + reach)
        for shape in ((1, -1, 1), (1, 1, -1)):
            plane = Convolution((taps / taps.sum()).reshape(shape), plane).misfit(plane)
        planes.append(plane[:, reach:-reach, reach:-reach])
    return namespace(guide).stack(planes)


def similar_pixels(
    guide: Array, window: int, patch: int, neighbours: int, delta: float
) -> tuple[Array, Array]:
    """Return the flat index of each pixel's neighbours, and weights that sum to one.

    `guide` is (channels, rows, columns), and both results are (neighbours, rows · columns). An
    empty slot, near a border, leads back to its own pixel with a weight of zero.
    """
    xp, (channels, rows, columns) = namespace(guide), guide.shape
    search = Search((rows, columns), (neighbours,), window, patch, channels)
    centred = guide - float(total(guide)) / math.prod(guide.shape)
    reach = min(_LARGEST_VALUE * delta, float(xp.finfo(guide.dtype).max))
    planes = _foveated(clip(centred, -reach, reach) / delta, search)
    distances, places = (
        xp.full(search.block_shape, value, dtype=guide.dtype, device=guide.device)
        for value in (FAR, window**2 // 2)
    )
    for down in range(-(window // 2), window // 2 + 1):
        distances, places = search_row(search, distances, places, planes, down, FAR, _NUDGE)
    steps = np.arange(window, dtype=np.int32) - window // 2
    jumps = moved_to((steps[:, None] * columns + steps).ravel(), guide)
    targets = xp.take(jumps, xp.reshape(xp.astype(places, xp.int32), (-1,)))
    targets = xp.reshape(targets, (neighbours, -1))
    targets += xp.arange(rows * columns, dtype=xp.int32, device=guide.device)
    weights = xp.reshape(xp.exp(xp.min(distances, axis=0) - distances), (neighbours, -1))
    weights /= xp.sum(weights, axis=0)
    return targets, weights
