"""Special functions, which the array API lacks. Their C++ twins are in special.h.

The gamma functions take z ≥ 1. They move z up by six, where Stirling's series is good to 1e-13.
With u = z (z + 5), the six factors pair up as u (u + 4) (u + 6).
"""

import functools
import math
from collections.abc import Sequence

from ..backend.arrays import Array, epsilon, namespace

_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6)
_OF_DIGAMMA = tuple(b / (2 * k) for k, b in enumerate(_BERNOULLI, 1))
_OF_LOG_GAMMA = tuple(b / (2 * k - 1) for k, b in enumerate(_OF_DIGAMMA, 1))


def _series(coefficients: Sequence[float], x: Array) -> Array:
    return functools.reduce(lambda total, c: total * x + c, reversed(coefficients))


def log_gamma(z: Array) -> Array:
    xp, u, far = namespace(z), z * (z + 5), z + 6
    s = 1 / (far * far)
    product = (u * s) * ((u + 4) * s) * ((u + 6) * s)
    stirling = (z - 0.5) * xp.log(far) - far + math.log(2 * math.pi) / 2
    return stirling + _series(_OF_LOG_GAMMA, s) / far - xp.log(product)


def polygammas(z: Array) -> tuple[Array, Array]:
    """Return the first two derivatives of `log_gamma`."""
    u, rise, r = z * (z + 5), 2 * z + 5, 1 / (z + 6)
    a, b, c, s = 1 / u, 1 / (u + 4), 1 / (u + 6), r * r
    digamma = namespace(z).log(z + 6) - r / 2 - s * _series(_OF_DIGAMMA, s) - rise * (a + b + c)
    nearer = rise * rise * (a * a + b * b + c * c) - 2 * (a + b + c)
    return digamma, r + s * (0.5 + r * _series(_BERNOULLI, s)) + nearer


def wright_omega(z: Array) -> Array:
    """Return the w with w + ln w = z: Winitzki's guess, and Fritsch's steps of fourth order."""
    xp, is_single = namespace(z), epsilon(z) > 1e-10
    z = xp.maximum(z, -80.0 if is_single else -700.0)  # w stays a normal number
    power = xp.exp(xp.minimum(z, 20.0))
    soft = xp.where(z < -5, power, xp.maximum(xp.log(1 + power), z))
    w = soft * (1 - xp.log(1 + soft) / (2 + soft))
    for _ in range(1 if is_single else 2):
        miss = z - w - xp.log(w)
        move, room = miss / (1 + w), 2 * (1 + w) + 4 / 3 * miss
        w = w + w * move * (room - move) / (room - 2 * move)
    return w
