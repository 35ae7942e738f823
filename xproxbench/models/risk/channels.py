"""Channels whose noise differs, and which are therefore restored apart."""

from collections.abc import Callable
from dataclasses import replace

from ...backend.arrays import Array, along, namespace
from ...solvers.driver import CALLBACK
from ..noise.model import Noise
from ..noise.pixels import Pixels
from ..noise.unlike import FAR_APART, UNLIKE, alike, rough_level
from ..results import WeightResult
from ..settings import Settings


def are_unlike(pixels: Pixels, is_colour: bool, noise: Callable[[], Noise]) -> bool:
    """A camera's channels differ only in how much of the finest noise compression has left."""
    if len(pixels.values) == 1:
        return False
    levels = [rough_level(pixels.channel(k)) for k in range(len(pixels.values))]
    groups = alike(levels, pixels.values[0].size, FAR_APART if is_colour else UNLIKE)
    if len(groups) == 1 or not is_colour:
        return len(groups) > 1
    return not ((found := noise()).correlation or found._is_a_cameras)


def each_channel(
    y: Array, axis: int, choose: Callable[[int, Array, Settings], WeightResult], settings: Settings
) -> WeightResult:
    """Return the whole image, with the choice that was made for the noisiest channel."""
    found = []
    for k in range(y.shape[axis]):
        found.append(result := choose(k, y[along(axis, slice(k, k + 1))], settings))
        settings = replace(settings, earlier=result.iterations)
        if result.reason == CALLBACK:  # the others get a single step
            settings = replace(settings, tol=0.0, max_iter=1, callback=None, is_limited=True)
    counts = [0, *(one.iterations for one in found)]
    worst = min(found, key=lambda one: one.converged)
    return replace(
        max(found, key=lambda one: one.sigma),
        x=namespace(y).concat([one.x for one in found], axis=axis),
        iterations=counts[-1],
        converged=worst.converged,
        reason=worst.reason,
        gap=None,
        channels=tuple(
            replace(one, iterations=one.iterations - before)
            for one, before in zip(found, counts, strict=False)
        ),
    )
