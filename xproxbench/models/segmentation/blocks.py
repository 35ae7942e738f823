"""The three proximal steps of P-SASL-PAM: Algorithms 3 to 6 of Chouzenoux et al. (2024).

Each keeps its dual variables from one call to the next. A pass reads one scalar, to test for the
end of its loop.
"""

import math
from dataclasses import dataclass

from ...backend.arrays import Array, namespace
from ...backend.scalars import read
from ...functions.vectors import square
from ...planning.primal_steps import fused_descent
from ...planning.stack import DualTerms
from ...prox.generalised_gaussian import image_ascent, scale_descent, shape_ascent
from .metric import Metric
from .speckle import Point


@dataclass(frozen=True)
class InnerLoops:
    #: The relative change at which a loop ends.
    tol: float = 1e-3
    most_passes: int = 300
    #: σ of the two primal-dual loops.
    dual_step: float = 10.0

    def ends(self, squared_change: Array, squared_size: float) -> bool:
        return read(squared_change)[0] <= self.tol**2 * squared_size


class ImageStep:
    """A gradient step and the prior's prox, in a metric: majorise-minimise around a dual loop."""

    def __init__(self, start: Point, gamma: float, loops: InnerLoops, metric: Metric) -> None:
        xp, self._gamma, self._loops, self._metric = namespace(start.x), gamma, loops, metric
        self._w, self._root = xp.zeros_like(start.x), xp.abs(start.x)

    def __call__(self, point: Point) -> Point:
        model, x, loops, metric = point.model, point.x, self._loops, self._metric
        gradient, step = model.data.operator.adjoint(point.residual), self._gamma / model.sigma**2
        constants = point.shape, point.scale, metric.eta, self._gamma, model.offset

        anchor, size = x, point.squares[0]
        u, _ = metric.primal_step(x, self._w, step, gradient, x)
        for _ in range(loops.most_passes):
            for _ in range(loops.most_passes):
                variables = self._w, u, self._root, anchor
                self._w, self._root = image_ascent(point.pixels, *variables, *constants)
                u, change = metric.primal_step(x, self._w, step, gradient, u)
                if loops.ends(change, size):
                    break
            last, anchor = anchor, u
            if loops.ends(square(anchor, last), size):
                break
        return point.with_image(u)


class ShapeStep:
    def __init__(self, start: Point, gamma: float, loops: InnerLoops) -> None:
        self._gamma, self._loops, self._root = gamma, loops, start.shape
        self._stack = DualTerms([start.model.shape_penalty], start.pixels)
        self._duals = self._stack.start(start.shape)
        self._primal_step = fused_descent(self._stack, None, start.model.shape_bounds)
        self._v = namespace(start.shape).zeros_like(start.shape)

    def __call__(self, point: Point) -> Point:
        penalty, sigma, p = point.model.shape_penalty, self._loops.dual_step, point.shape
        tau, size = 0.99 / (sigma * (penalty.operator.norm**2 + 1)), point.squares[1]
        constants = point.shape, point.magnitudes, point.scale, sigma, self._gamma
        for done in range(self._loops.most_passes):
            p, ahead = self._primal_step(p, self._duals, tau, 1.0, 1.0, self._v)
            self._duals = self._stack.dual_step(self._duals, ahead, (sigma,), 1.0)
            variables = self._v, ahead, self._root, p
            self._v, self._root, change = shape_ascent(point.pixels, *variables, *constants)
            # The first pass has yet to feel the new image, which acts through the dual.
            if done and self._loops.ends(change, size):
                break
        return point.with_shape(p)


class ScaleStep:
    def __init__(self, start: Point, gamma: float, loops: InnerLoops) -> None:
        self._gamma, self._loops = gamma, loops
        self._stack = DualTerms([start.model.scale_penalty], start.pixels)
        self._duals = self._stack.start(start.scale)

    def __call__(self, point: Point) -> Point:
        model, sigma, beta = point.model, self._loops.dual_step, point.scale
        norm, stencil = model.scale_penalty.operator.norm, self._stack.stencil
        # β is a logarithm, so it may be near zero everywhere.
        size = point.squares[2] + math.prod(beta.shape)
        scalars = 1 / (sigma * norm**2), self._gamma, model.mean, model.precision
        constants = point.scale, point.magnitudes, point.shape, *scalars
        for done in range(self._loops.most_passes):
            beta, ahead, change = scale_descent(stencil, beta, self._duals[0].v, *constants)
            self._duals = self._stack.dual_step(self._duals, ahead, (sigma,), 1.0)
            if done and self._loops.ends(change, size):
                break
        return point.with_scale(beta)
