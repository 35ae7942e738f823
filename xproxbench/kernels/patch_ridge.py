"""Group ridge regression (Herbreteau and Kervrann, NL-Ridge). The kernel is in patch_ridge.h."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from array_api_compat import device, is_cupy_array

from ..backend.arrays import Array, contiguous, epsilon, moved_to, namespace, to_device_of, zeros
from ..backend.scatter import binned
from .patch_groups import Grouping, Teams, address, has_kernels, strides, taken

MOST_CHANNELS = 3
_RIDGE = Teams("patch_ridge.h", "5P3d" + "3P3d" * MOST_CHANNELS, threads=128)
# In roundings of the Gram matrix's trace: what is added to its diagonal to keep it definite.
_ROUNDINGS = 8
# The integer steps of a GPU's sums in the largest value. 24 bits are left for weights and overlaps.
_QUANTA = 2.0**39


class Channel(NamedTuple):
    """An estimate x of the data y. What is filtered, and the guide, each lie between the two."""

    x: Array
    y: Array
    data_share: float
    guide_share: float
    guide_gain: float = 1.0

    def at(self, share: float) -> Array:
        return self.y if share == 1 else self.x + share * (self.y - self.x) if share else self.x


def refitted(
    grouping: Grouping,
    groups: Array,
    channels: Sequence[Channel],
    variance: float,
    overshoot: float,
    variances: Array | None = None,
) -> list[Array]:
    """Replace each patch by a combination of its group's, and average where they overlap.

    With G the Gram matrix of the guide's centred patches, summed over the channels, the
    combinations are I − overshoot · r (G + r I)⁻¹. The ridge r is `variance` times a patch's
    pixels, and times the mean of `variances` at the patches' centres.
    """
    ridge = variance * grouping.patch ** channels[0].x.ndim
    run = _by_kernel if has_kernels(channels[0].x) else _as_defined
    return run(grouping, groups, channels, ridge, overshoot, variances)


def _window(patch: int, axes: int) -> np.ndarray:
    return np.asarray(functools.reduce(np.multiply.outer, [np.kaiser(patch, 2)] * axes)).ravel()


def _as_defined(
    grouping: Grouping,
    groups: Array,
    channels: Sequence[Channel],
    ridge: float,
    overshoot: float,
    variances: Array | None,
) -> list[Array]:
    like = channels[0].x
    xp, shape, members = namespace(like), tuple(like.shape), grouping.members
    pixels, window = grouping.pixels(like), to_device_of(_window(grouping.patch, like.ndim), like)
    identity = xp.eye(members, dtype=like.dtype, device=device(like))
    guides = [one.guide_gain * one.at(one.guide_share) for one in channels]
    data = [one.at(one.data_share) for one in channels]
    sums = [zeros((math.prod(shape),), like) for _ in range(len(channels) + 1)]
    centre = int(strides(shape).sum()) * (grouping.patch // 2)

    def centred(plane: Array, places: Array) -> tuple[Array, Array]:
        mean = xp.mean(patches := taken(plane, places), axis=(1, 2), keepdims=True)
        return patches - mean, mean

    for rows, starts in grouping.chunks(shape, members * max(pixels.shape[0], members)):
        references = strides(shape) @ starts
        corners = moved_to(references, like)[:, None] + groups[rows, :]
        places, r = corners[..., None] + pixels, ridge
        if variances is not None:
            r = r * xp.mean(taken(variances, corners + centre), axis=1)[:, None, None]
        gram = sum(xp.matmul(X, X.mT) for X, _ in (centred(guide, places) for guide in guides))
        trace = xp.sum(gram * identity, axis=(1, 2), keepdims=True)
        added = r + _ROUNDINGS * epsilon(like) * trace
        theta = identity - overshoot * (r / added) * xp.linalg.inv(gram / added + identity)
        squares = xp.sum(theta * theta, axis=2, keepdims=True)
        weights = window / xp.maximum(0.01 + squares, 0.5 / members)
        estimates = (
            xp.matmul(theta, Z) + mean for Z, mean in (centred(one, places) for one in data)
        )
        reach = int(strides(shape).sum()) * (grouping.reach + grouping.patch)
        span = slice(max(references[0] - reach, 0), min(references[-1] + reach, math.prod(shape)))
        for k, values in enumerate((*(weights * one for one in estimates), weights)):
            sums[k] = binned(sums[k], span, places, values)
    return [xp.reshape(one / sums[-1], shape) for one in sums[:-1]]


@functools.cache
def _tables(patch: int, axes: int) -> np.ndarray:
    """Return the window, ones for a patch's pixels, and a one amid zeros, in rows of 256."""
    tables, window = np.zeros((3, 256)), _window(patch, axes)
    tables[0, : len(window)], tables[1, : len(window)], tables[2, 32] = window, 1, 1
    return tables


def _by_kernel(
    grouping: Grouping,
    groups: Array,
    channels: Sequence[Channel],
    ridge: float,
    overshoot: float,
    variances: Array | None,
) -> list[Array]:
    like = channels[0].x
    xp, on_gpu = namespace(like), is_cupy_array(like)
    channels = [one._replace(x=contiguous(one.x), y=contiguous(one.y)) for one in channels]
    *sums, weights = (
        xp.zeros(like.shape, dtype=xp.int64 if on_gpu else like.dtype)
        for _ in range(len(channels) + 1)
    )
    quanta = xp.full(2, _QUANTA, dtype=like.dtype)
    if on_gpu:
        peaks = xp.stack([xp.max(xp.abs(plane)) for one in channels for plane in one[:2]])
        quanta[0] /= xp.maximum(xp.max(peaks), 1 / _QUANTA)
    tables = to_device_of(_tables(grouping.patch, like.ndim), like)
    arrays = groups, tables, contiguous(variances), quanta, weights
    fields = [*map(address, arrays), ridge, overshoot, _ROUNDINGS * epsilon(like)]
    for one, own in zip(channels, sums, strict=True):
        fields += address(one.x), address(one.y), address(own), *one[2:]
    fields += [0] * 6 * (MOST_CHANNELS - len(channels))
    _RIDGE.launch(grouping, like, *fields, MEMBERS=grouping.members, CHANNELS=len(channels))
    if on_gpu:
        weights = weights * (xp.astype(quanta[0], xp.float64) / _QUANTA)
        return [xp.astype(one / weights, like.dtype) for one in sums]
    return [np.divide(one, weights, out=one) for one in sums]
