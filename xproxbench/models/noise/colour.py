"""Luma and two chromas, in an orthonormal basis: white noise stays white, and errors add up."""

import math
from collections.abc import Sequence

from ...backend.arrays import Array

_ROOT_2, _ROOT_3, _ROOT_6 = math.sqrt(2), math.sqrt(3), math.sqrt(6)


def opponent(red: Array, green: Array, blue: Array) -> Sequence[Array]:
    return (
        (red + green + blue) / _ROOT_3,
        (red - blue) / _ROOT_2,
        (red + blue - 2 * green) / _ROOT_6,
    )


def primaries(luma: Array, red_blue: Array, magenta_green: Array) -> Sequence[Array]:
    grey, tint, warmth = luma / _ROOT_3, magenta_green / _ROOT_6, red_blue / _ROOT_2
    return grey + tint + warmth, grey - 2 * tint, grey + tint - warmth
