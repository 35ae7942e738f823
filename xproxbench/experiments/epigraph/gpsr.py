"""GPSR, the gradient projection of Figueiredo, Nowak and Wright (2007), as a baseline.

It minimises ½‖A Wᵀθ − y‖² + weight · ‖θ‖₁ for an orthonormal W, as a quadratic in θ = u − v with
u, v ≥ 0. This is the monotone form, with Barzilai-Borwein steps and an exact line search.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from ...backend.arrays import Array, clip, namespace, smallest_normal
from ...functions.least_squares import LeastSquares
from ...operators.base import Operator

_STEP_RANGE = 1e6


@dataclass(frozen=True, slots=True, eq=False)
class GpsrState:
    x: Array


def gpsr(x: Array, data: LeastSquares, basis: Operator, weight: float) -> Iterator[GpsrState]:
    xp, operator, tiny = namespace(x), data.operator, smallest_normal(x)
    theta, misfit, gain = basis(x), operator.misfit(x, data.y), operator.norm**2
    u, v, step = xp.maximum(theta, 0.0), xp.maximum(-theta, 0.0), 1 / gain
    while True:
        gradient = basis(operator.adjoint(misfit))
        du = xp.maximum(-step * (weight + gradient), -u)
        dv = xp.maximum(-step * (weight - gradient), -v)
        move = basis.adjoint(du - dv)
        change = operator.misfit(move)
        descent = -xp.sum(weight * (du + dv) + gradient * (du - dv))
        curvature = xp.sum(change * change)
        share = xp.maximum(descent, 0.0) / (xp.maximum(curvature, descent) + tiny)
        theta = (u - v) + share * (du - dv)
        u, v = xp.maximum(theta, 0.0), xp.maximum(-theta, 0.0)
        x, misfit = x + share * move, misfit + share * change
        length = xp.sum(du * du + dv * dv)
        step = clip(length / (curvature + length * (gain / _STEP_RANGE) + tiny), 1 / gain, xp.inf)
        yield GpsrState(x)
