"""Block matching: the patches most like each reference. The kernel is in patch_search.h."""

import math

import numpy as np

from ..backend.arrays import Array, moved_to, namespace
from .patch_groups import Grouping, Teams, address, has_kernels, strides, taken

_SEARCH = Teams("patch_search.h", "P4qP", threads=32)
# The kernel reads whole vectors and bands of candidates, which end within so many past the last.
_OVERRUN = 16


def similar_patches(grouping: Grouping, plane: Array) -> Array:
    """Return a row for each reference: the flat offsets of its group's patches from it.

    The first is its own. The others have the least sum of squared differences from it, and of
    equals the earliest is taken. The reference is repeated in place of any that are not finite.
    """
    return (_by_kernel if has_kernels(plane) else _as_defined)(grouping, plane)


def _as_defined(grouping: Grouping, plane: Array) -> Array:
    xp, shape = namespace(plane), tuple(plane.shape)
    window = np.indices((2 * grouping.shifts + 1,) * plane.ndim).reshape(plane.ndim, -1)
    shifts = grouping.spacing * (window - grouping.shifts)
    shifts = shifts[:, shifts.any(axis=0)]
    offsets, pixels = strides(shape) @ shifts, grouping.pixels(plane)
    values, last, groups = xp.reshape(plane, (-1,)), np.array(shape) - grouping.patch, []

    def patches(corners: np.ndarray) -> Array:
        return taken(values, moved_to(corners, plane)[..., None] + pixels)

    for _, starts in grouping.chunks(shape, len(offsets) * pixels.shape[0]):
        moved = starts[:, :, None] + shifts[:, None, :]
        is_inside = ((moved >= 0) & (moved <= last[:, None, None])).all(axis=0)
        corners = (strides(shape) @ starts)[:, None]
        differences = patches(corners + offsets * is_inside) - patches(corners)
        distances = xp.sum(differences * differences, axis=-1)
        is_fit = moved_to(is_inside, plane) & xp.isfinite(distances)
        nearest = xp.argsort(xp.where(is_fit, distances, math.inf), stable=True)
        usable = xp.where(is_fit, moved_to(offsets, plane), 0)
        others = xp.take_along_axis(usable, nearest[:, : grouping.members - 1], axis=1)
        groups.append(
            xp.astype(xp.concat([xp.zeros_like(others[:, :1]), others], axis=1), xp.int32)
        )
    return xp.concat(groups)


def _by_kernel(grouping: Grouping, plane: Array) -> Array:
    xp, (*outer, columns), spacing = namespace(plane), plane.shape, grouping.spacing
    before = [*[grouping.reach] * len(outer), grouping.shifts]
    sides = [
        side + 2 * margin
        for side, margin in zip([*outer, -(-columns // spacing)], before, strict=True)
    ]
    sides[-2:] = sides[-2] + _OVERRUN * spacing, sides[-1] + _OVERRUN
    phases = xp.full((spacing, *sides), math.inf, dtype=plane.dtype)
    inside = phases[:, *(slice(margin, None) for margin in before)]
    for phase in range(spacing):
        own = plane[..., phase::spacing]
        inside[phase][tuple(map(slice, own.shape))] = own
    groups = xp.empty((math.prod(grouping.counts(plane.shape)), grouping.members), dtype=xp.int32)
    first = address(phases) + plane.itemsize * int(strides(tuple(sides)) @ before)
    steps = math.prod(sides), math.prod(sides[-2:]), sides[-1]
    fields = first, *steps, grouping.members, address(groups)
    _SEARCH.launch(grouping, plane, *fields, SHIFTS=grouping.shifts, SPACING=spacing)
    return groups
