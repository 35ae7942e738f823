"""TV denoising by Chambolle-Pock whose primal step is a small filter, from a coarse start.

ADMM's primal step is (I + σ DᵀD)⁻¹ of the residual x − y + Dᵀv. A 3×3 binomial filter B can stand
in for most of that inverse: β I + α B is below it, so the steps meet the same condition.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

from ..backend.arrays import Array, Shape, along, at, contiguous, copied, namespace
from ..backend.buffers import recyclable_zeros, recycling
from ..backend.literals import literal
from ..backend.scalars import read_each
from ..functions.base import UNBOUNDED, Dual
from ..functions.mixed_norm import mixed_norm
from ..functions.terms import NormPrior
from ..functions.vectors import moments
from ..kernels.dispatch import kernel
from ..kernels.signature import Pixels, Scalar
from ..kernels.stencils import Differences, Stencil
from ..solvers.accuracy import Accuracy
from ..solvers.chambolle_pock import PrimalDualState, Steps, after
from ..solvers.driver import Rule
from ..solvers.guarded import GuardedEstimate
from ..solvers.splitting import Duals, PrimalStep
from ..solvers.stopping import Proof
from .denoising import Accelerated
from .problem import Problem, Warm
from .stack import adjoint_step

# What σ gains in an iteration, times the axes and the digits that `tol` asks for: the finest mode
# decays as a power of the iteration count, which is less the faster σ grows. Fitted on photographs.
_GROWTH, _FEWEST_DIGITS, DAMPING = 1.2, 3.0, 0.8
_RELAXATION = literal(1.8)
_MARGIN = 0.98
# Half the pixels along each axis call for about half the weight.
_COARSE_WEIGHT, _COARSE_ITERATIONS = 0.475, 30
# Below this multiple of the mean gradient, a weight leaves few flat regions wider than a pixel.
_LEAST_FOR_A_COARSE_START = 0.6
# On a smaller image a coarse iteration takes as long as a fine one.
_FEWEST_VALUES, _SHORTEST_SIDE = 160**2, 17


@kernel("primal_dual.h", at_site=("x",))
def filtered_descent(
    stencil: Differences,
    x: Pixels,
    residual: Pixels,
    plain: Scalar,
    filtered: Scalar,
    theta: Scalar,
    relaxation: Scalar,
) -> tuple[Pixels, Pixels]:
    move = plain * residual + filtered * stencil.smoothed(residual, 0.25)
    return x - relaxation * move, x - (1 + theta) * move


def denoiser(problem: Problem, is_auto: bool) -> Accelerated:
    """Take a problem that has a gap. The filter is for one norm of differences, and no bounds."""
    prior, *others = problem.norms
    is_tv = prior.function.is_a_norm and type(prior.operator.stencil) is Differences
    is_filtered = is_auto and is_tv and prior.operator.order == 1 and not others
    return (Filtered if is_filtered and problem.bounds == UNBOUNDED else Accelerated)(
        problem, problem.data
    )


def filter_gains(sigma: float, axes: int, larger: Any = max) -> tuple[float, float]:
    """Return β, and the largest α that keeps β + α B under the inverse at every frequency."""
    stiffness = 4 * axes * sigma
    beta = _MARGIN / (1 + stiffness)
    root = math.sqrt((axes + 1) ** 2 - 4 * _MARGIN * axes)
    touching = larger(1.0, (1 + stiffness) * (axes + 1 - root) / (2 * _MARGIN * axes))
    return beta, (1 / touching - beta) / (1 - (touching - 1) / stiffness) ** axes


@lru_cache(maxsize=128)
def _steps(sigma: float, growth: float, axes: int) -> Steps:
    theta = (sigma / (sigma + growth)) ** DAMPING
    return Steps(1 / (4 * axes * sigma), (sigma,), theta, _RELAXATION, filter_gains(sigma, axes))


@dataclass(frozen=True, eq=False)
class Filtered(Accelerated):
    reach = 1

    def _primal_step(self) -> PrimalStep:
        stencil, y = self.stack.stencil, self.problem.fidelity.function.y

        def primal_step(x: Array, duals: Duals, gains: Any, theta: float, rho: float) -> Any:
            residual = adjoint_step.transient(stencil, x, duals[0][0], y, -1.0, -1.0)
            return filtered_descent(stencil, x, residual, gains[0], gains[1], theta, rho)

        return primal_step

    def stop(self, proof: Proof) -> Rule[Any]:
        return GuardedEstimate(proof)

    def steps(self, tol: float, first_tau: float = math.inf) -> Iterator[Steps]:
        stencil, digits = self.stack.stencil, -math.log10(tol or 1.0)
        axes = max(1, sum(extent > 1 for extent in stencil.site_shape[stencil.batch :]))
        growth = _GROWTH / max(digits, _FEWEST_DIGITS) / axes
        sigma = max(0.75 * growth, 1 / (4 * axes * first_tau))
        while True:
            yield _steps(sigma, growth, axes)
            sigma += growth

    def first_iterate(self, image: Array = None) -> tuple[Array, Duals, Warm | None]:
        if not self._gains_by_a_coarse_start():
            return super().first_iterate(image)
        with recycling():  # buffers of its size are of no use later
            state = self._coarser()._briefly()
        stencil = self.stack.stencil
        return _refined(stencil, state.x), [Dual(_refined_dual(stencil, state.duals[0].v))], None

    def _briefly(self) -> PrimalDualState:
        steps = list(itertools.islice(self.steps(0.0), _COARSE_ITERATIONS))
        return after(self.state(*self.first_iterate()[:2]), self.half_steps, steps)

    @property
    def _may_start_coarse(self) -> bool:
        stencil = self.stack.stencil
        is_small = math.prod(stencil.pixel_shape) < _FEWEST_VALUES
        is_thin = min(stencil.site_shape[stencil.batch :]) < _SHORTEST_SIDE
        return self.problem.start is None and not (is_small or is_thin)

    @cached_property
    def _survey(self) -> list[list[float]]:
        """Each image's moments, and then its TV and the weight if it may start coarse: one read."""
        problem, norm = self.problem, self.problem.norms[0].function
        sums = moments(problem.guess, None, problem.batch)
        if not self._may_start_coarse:
            return read_each(*sums)
        length = mixed_norm(self.stack.stencil, problem.guess, None, None, p=2.0)
        return read_each(*sums, length, norm.weight * norm.usual_weight)

    def accuracies(self, tol: float) -> list[Accuracy]:
        return self.problem.accuracies(tol, [row[:2] for row in self._survey])

    def _gains_by_a_coarse_start(self) -> bool:
        if not self._may_start_coarse:
            return False
        length, weight = sum(row[2] for row in self._survey), self._survey[0][3]
        return weight > _LEAST_FOR_A_COARSE_START * length / math.prod(
            self.stack.stencil.site_shape
        )

    def _coarser(self) -> "Filtered":
        (prior,), data, stencil = self.problem.norms, self.problem.fidelity, self.stack.stencil
        y, norm = _halved(data.function.y, stencil.axes), prior.function
        if norm.weights is not None:
            norm = replace(norm, weights=_halved(norm.weights, stencil.axes))
        coarse = replace(stencil, site_shape=tuple(y.shape[len(stencil.channels) :]))
        data = replace(data, function=data.function.with_data(y))
        terms = [
            data,
            NormPrior(norm.times(_COARSE_WEIGHT), replace(prior.operator, stencil=coarse)),
        ]
        return Filtered(Problem(terms, y), data)


def _halved(x: Array, axes: int) -> Array:
    """Average pairs along the last axes. An odd side's last pixel is paired with itself."""
    xp = namespace(x)
    for axis in range(x.ndim - axes, x.ndim):
        if x.shape[axis] % 2:
            x = xp.concat([x, x[along(axis, slice(-1, None))]], axis=axis)
        x = x[along(axis, slice(0, None, 2))] + x[along(axis, slice(1, None, 2))]
    return contiguous(x * 0.5**axes)


def _children(stencil: Stencil) -> Iterator[tuple[Shape, tuple[Any, ...], tuple[Any, ...]]]:
    """Yield each place within a coarse pixel, its fine pixels, and the coarse ones that have it."""
    sides = stencil.site_shape[stencil.batch :]
    for place in itertools.product((0, 1), repeat=stencil.axes):
        parents = (slice((side + 1 - k) // 2) for side, k in zip(sides, place, strict=True))
        yield place, (..., *(slice(k, None, 2) for k in place)), (..., *parents)


def _refined(stencil: Stencil, coarse: Array) -> Array:
    x = recyclable_zeros(stencil.pixel_shape, coarse)
    for _, fine, parents in _children(stencil):
        x = at(x, fine).set(coarse[parents])
    return x


def _refined_dual(stencil: Stencil, coarse: Array) -> Array:
    """A dual is a flux through a pixel's far border, so it is interpolated along its own axis."""
    v, count = recyclable_zeros(stencil.block_shape, coarse), math.prod(stencil.channels)
    for axis in range(stencil.axes):
        entries, own = slice(axis * count, (axis + 1) * count), 1 + stencil.batch + axis
        flux = coarse[entries, ...]
        inner = at(copied(flux), along(own, slice(1, None))).add(flux[along(own, slice(-1))])
        values = inner, 2 * flux
        for place, fine, parents in _children(stencil):
            v = at(v, (entries, *fine)).set(values[place[axis]][parents])
        v = at(v, (entries, *along(own, slice(-1, None))[1:])).set(0.0)
    return v
