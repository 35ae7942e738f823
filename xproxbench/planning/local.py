"""Diagonal preconditioning, by Pock and Chambolle (2011), with steps that follow the image.

Where data are missing or blurred, an edge must travel far under a force no greater than the weight,
while a flat region needs its dual to move. So a pixel's τ grows as the root of the gradient around
it, and each σ falls as far as convergence then demands.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..backend.arrays import Array, contiguous, namespace, total
from ..functions.base import Bounds, Dual
from ..functions.fit import Fit, data_ascent, primal_descent
from ..functions.losses import L2, Loss
from ..functions.mixed_norm import Order, dual_ascent
from ..kernels.dispatch import kernel
from ..kernels.signature import Blocks, Images, Pixels, Scalar, Sites, Total
from ..kernels.stencils import Differences, Stencil, each_value
from ..operators.direct_convolution import DirectConvolution
from ..prox.norms import at_least
from ..solvers.splitting import Duals
from .stack import Stack

# No step is more than this many times as long or as short as the usual one.
_WIDEST = 10.0
# The gradient, over its mean, at which a step is the usual one. Fitted on photographs.
_USUAL_IF_MASKED, _USUAL_IF_BLURRED = 0.3, 1.5


@kernel("local_steps.h")
def squared_lengths(stencil: Stencil, x: Pixels) -> tuple[Sites, Total]:
    """Return the squared length of each block, and the sum of the lengths."""
    xp, z = namespace(x), stencil.forward(x)
    squares = xp.sum(z * z, axis=0)
    return squares, total(xp.sqrt(squares))


@kernel("local_steps.h")
def primal_factors(stencil: Stencil, squares: Pixels, usual: Scalar, widest: Scalar) -> Pixels:
    xp = namespace(squares)
    ratios = xp.sqrt(at_least(squares, 0.0)) / at_least(usual + xp.zeros_like(squares), 0.0)
    return xp.minimum(xp.maximum(xp.sqrt(ratios), 1 / widest), widest)


@kernel("local_steps.h")
def dual_factors(stencil: Stencil, primal: Pixels) -> Pixels:
    """Return one over the largest mean of a pixel's factor and a next one's."""
    return 1 / (primal + 0.5 * namespace(primal).max(stencil.forward(primal), axis=0))


@kernel("local_steps.h")
def local_dual_ascent(
    stencil: Stencil,
    v: Blocks,
    x: Pixels,
    factors: Sites,
    weights: Sites | None,
    weight: Scalar,
    smoothing: Scalar | None,
    sigma: Scalar,
    relaxation: Scalar,
    *,
    p: Order,
) -> Blocks:
    constants = weights, weight, smoothing, sigma * factors, relaxation
    return dual_ascent.definition(stencil, v, x, *constants, p=p)


@kernel("local_steps.h")
def local_data_ascent(
    stencil: Stencil,
    q: Pixels,
    predicted: Pixels,
    divisors: Sites,
    y: Pixels,
    weights: Pixels | None,
    parameter: Pixels | None,
    weight: Scalar,
    sigma: Scalar,
    relaxation: Scalar,
    *,
    loss: type[Loss],
) -> Pixels:
    constants = y, weights, parameter, weight, sigma / divisors, relaxation
    return data_ascent.definition(stencil, q, predicted, *constants, loss=loss)


@kernel("local_steps.h")
def local_primal_descent(
    stencil: Stencil,
    x: Pixels,
    v: Blocks,
    factors: Sites,
    force: Images | None,
    y: Images | None,
    weights: Images | None,
    parameter: Images | None,
    low: Scalar,
    high: Scalar,
    tau: Scalar,
    theta: Scalar,
    relaxation: Scalar,
    *,
    loss: type[Loss],
) -> tuple[Pixels, Pixels]:
    constants = y, weights, parameter, low, high, tau * factors, theta, relaxation
    return primal_descent.definition(stencil, x, v, force, *constants, loss=loss)


class Factors(NamedTuple):
    primal: Array
    dual: Array
    #: What divides the σ of blurred data.
    data: Array


@dataclass(frozen=True, eq=False)
class LocalSteps:
    """The half-steps for one norm of differences, and a loss that is `primal` or else blurred.

    A step is then a pair: the usual one, and the `Factors`.
    """

    stack: Stack
    primal: Fit | None
    bounds: Bounds
    like: Array

    @cached_property
    def _plain(self) -> Differences:
        return Differences(self.stack.stencil.site_shape)

    @cached_property
    def _neighbourhood(self) -> DirectConvolution:
        shape = self._plain.site_shape
        box = np.ones([3 if extent > 2 else 1 for extent in shape])
        return DirectConvolution(box / box.size, shape, self.like, mirrors=True)

    def factors(self, x: Array) -> Factors:
        squares, lengths = squared_lengths(self.stack.stencil, x)
        share = _USUAL_IF_MASKED if self.primal else _USUAL_IF_BLURRED
        usual = share / math.prod(squares.shape) * lengths
        primal = primal_factors(each_value(squares), self._neighbourhood(squares), usual, _WIDEST)
        data = None
        if self.primal is None:
            spread = (
                contiguous(namespace(x).broadcast_to(primal, x.shape))
                if x.ndim > primal.ndim
                else primal
            )
            data = self.stack.terms[1].operator.mean_over_psf(spread)
        return Factors(primal, dual_factors(self._plain, primal), data)

    def dual_step(
        self, duals: Duals, x: Array, sigmas: Sequence[Any], rho: float, own: Factors
    ) -> Duals:
        (prior, *fits), stencil = self.stack.terms, self.stack.stencil
        norm = prior.function
        constants = own.dual, norm.weights, norm.weight, norm.smoothing, sigmas[0], rho
        stepped = [Dual(local_dual_ascent(stencil, duals[0].v, x, *constants, p=norm.p))]
        for term in fits:
            fit, operands = term.function, (duals[1].v, term.operator.unmasked(x), own.data)
            constants = fit.y, fit.weights, fit.parameter, fit.weight, sigmas[1], rho
            stepped.append(
                Dual(local_data_ascent(each_value(x), *operands, *constants, loss=fit.loss))
            )
        return stepped

    def primal_step(
        self, x: Array, duals: Duals, tau: Any, theta: Any, rho: float, own: Factors
    ) -> Any:
        (v, force), fit = self.stack.adjoint(duals), self.primal
        data, loss = fit.descent()[1:] if fit else ([None] * 3, L2)
        constants = force, *data, *self.bounds, tau, theta, rho
        return local_primal_descent(self.stack.stencil, x, v, own.primal, *constants, loss=loss)
