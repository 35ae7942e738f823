"""The prox and the epigraph of τ|·|^β: 2.3 and 2.5 of Chierchia et al. (2012).

Each asks for the root χ of a sum of powers. As a function of log χ that sum is convex and
increasing, so Newton's method falls to the root from any upper bound, and nothing overflows.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..backend.arrays import Array, epsilon, namespace, smallest_normal
from ..backend.scalars import read

_MOST_PASSES = 100


class _Power(NamedTuple):
    """The term sign · exp(log_factor) · χ^exponent."""

    sign: Array | float
    log_factor: Array | float
    exponent: float

    def log_root(self, log_value: Array) -> Array:
        return (log_value - self.log_factor) / self.exponent


def _log(values: Array) -> Array:
    xp = namespace(values)
    return xp.log(xp.maximum(values, smallest_normal(values)))


def _root(terms: Sequence[_Power], log_sum: Array, u: Array, wanted: Array) -> Array:
    """Return log χ where the terms sum to exp(log_sum), starting from the upper bound `u`.

    Entries that are not `wanted` stay at `u`. Each pass reads one scalar to the host.
    """
    xp, small = namespace(u), 0.01 * math.sqrt(epsilon(u))
    for _ in range(_MOST_PASSES):
        logs = [term.log_factor + term.exponent * u for term in terms]
        scale = xp.max(xp.stack([log_sum, *logs]), axis=0)
        values = [term.sign * xp.exp(log - scale) for term, log in zip(terms, logs, strict=True)]
        excess = sum(values) - xp.exp(log_sum - scale)
        slope = sum(term.exponent * value for term, value in zip(terms, values, strict=True))
        step = xp.where(wanted, xp.maximum(excess, 0.0) / xp.where(wanted, slope, 1.0), 0.0)
        u = u - step
        (longest,) = read(xp.max(step / (1 + xp.abs(u))))
        if longest * max(term.exponent for term in terms) <= small:
            break
    return u


def shrunk_by_power(size: Array, tau: float, beta: float) -> Array:
    """Return the prox of τ|·|^β at magnitudes `size`: the χ with χ + τβ χ^(β−1) = size."""
    xp = namespace(size)
    if beta == 1:
        return xp.maximum(size - tau, 0.0)
    if beta == 2 or tau == 0:
        return size / (1 + 2 * tau)
    log_size, pull = _log(size), _Power(1.0, math.log(tau) + math.log(beta), beta - 1)
    start = xp.minimum(log_size, pull.log_root(log_size))
    return xp.minimum(xp.exp(_root([_Power(1.0, 0.0, 1.0), pull], log_size, start, size > 0)), size)


def onto_power_epigraph(size: Array, zeta: Array, tau: float, beta: float) -> tuple[Array, Array]:
    """Project (size, ζ) on {τ χ^β ≤ ζ}. Outside, χ + βτ χ^(β−1) (τ χ^β − ζ) = size."""
    xp = namespace(size)
    if beta == 1:
        chi = xp.minimum(size, xp.maximum(size + tau * zeta, 0.0) / (1 + tau * tau))
        return chi, xp.maximum(tau * chi, zeta)
    log_size, log_zeta, log_tau = _log(size), _log(xp.abs(zeta)), math.log(tau)
    height = _Power(1.0, log_tau, beta)
    steep = _Power(1.0, math.log(beta) + 2 * log_tau, 2 * beta - 1)
    offset = _Power(-xp.sign(zeta), math.log(beta) + log_tau + log_zeta, beta - 1)
    # Below the axis no term exceeds the sum. Above it, either τ χ^β ≤ 2ζ, or the steep term is at
    # most twice the sum.
    below = xp.minimum(
        steep.log_root(log_size), xp.where(zeta < 0, offset.log_root(log_size), xp.inf)
    )
    above = xp.maximum(
        height.log_root(log_zeta + math.log(2)), steep.log_root(log_size + math.log(2))
    )
    start = xp.minimum(log_size, xp.where(zeta > 0, above, below))
    outside = (size > 0) & ((zeta <= 0) | (log_size > height.log_root(log_zeta)))
    u = _root([_Power(1.0, 0.0, 1.0), steep, offset], log_size, start, outside)
    level = xp.exp(xp.where(outside, log_tau + beta * u, -xp.inf))
    return xp.where(outside, xp.minimum(xp.exp(u), size), size), xp.maximum(level, zeta)
