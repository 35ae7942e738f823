"""Half-quadratic splitting with a denoiser for the prior's prox."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from ..backend.arrays import Array


class Split(NamedTuple):
    #: The denoised image, and the one that was fitted to the data before it.
    x: Array
    z: Array


def half_quadratic(
    x: Array,
    data_prox: Callable[[Array, float], Array],
    denoise: Callable[[Array, Array, float], Array],
    levels: Iterable[float],
) -> Iterator[Split]:
    """Yield a step for each level of noise. `denoise` takes the last x, then z and the level.

    No objective is minimised, so nothing converges.
    """
    for level in levels:
        z = data_prox(x, level)
        x = denoise(x, z, level)
        yield Split(x, z)
