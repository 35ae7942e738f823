"""Stopping rules for solves that need less than `tol` of a minimiser."""

import math
from collections.abc import Callable

from ...backend.arrays import Array, contiguous, epsilon
from ...backend.scalars import read
from ...functions.vectors import moments, square
from ...solvers.driver import HasImage


class RoughlySettled:
    """Stop one solve of a search for the weight, whose risk settles long before its image does.

    The last third of the iterations must have moved the image little, both against the noise and
    against all that it has moved since the last weight.
    """

    reason = "settled"

    _FIRST, _GROWTH = 8, 1.5
    # Each is a multiple of `tol`.
    _OF_THE_WAY, _OF_THE_NOISE, _NEGLIGIBLE = 50, 10, 1

    def __init__(self, tol: float, start: Array, noise: float) -> None:
        """`noise` is a pixel's standard deviation."""
        self._tol, self._start, self.due = tol, start, self._FIRST
        self._noise = noise * math.sqrt(math.prod(start.shape))
        self._last: Array | None = None

    def __call__(self, iteration: int, state: HasImage) -> bool:
        if iteration < self.due:
            return False
        self.due = round(iteration * self._GROWTH)
        last, self._last, x = self._last, state.x, state.x
        if last is None:
            return False
        squares = read(*moments(x, last)[1:], square(x, self._start))
        length, move, way = map(math.sqrt, squares)
        scale = min(self._OF_THE_WAY * way, self._OF_THE_NOISE * self._noise)
        scale += self._NEGLIGIBLE * self._noise
        return move <= self._tol * scale + 4 * epsilon(x) * length


class SmallBesideTheNoise:
    """Stop a deconvolution once the change that its data can see is a small share of their noise.

    What they cannot see goes on changing for thousands of iterations, to no gain.
    """

    reason = "settled"

    _FIRST, _STRETCH = 50, 10

    def __init__(self, forward: Callable[[Array], Array], allowed: float) -> None:
        """`allowed` is the length of that change over a stretch."""
        self._forward, self._allowed = forward, allowed
        self._last: Array | None = None
        self.due = self._FIRST - self._STRETCH

    def __call__(self, iteration: int, state: HasImage) -> bool:
        if iteration < self.due:
            return False
        self.due += self._STRETCH
        last, self._last = self._last, self._forward(contiguous(state.x))
        return last is not None and math.sqrt(*read(square(self._last, last))) <= self._allowed
