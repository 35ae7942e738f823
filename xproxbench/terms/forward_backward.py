"""The primal half-steps of M+LFBF."""

from typing import Protocol

from ..backend.arrays import Array, clip
from ..kernels.dispatch import kernel
from ..kernels.signature import Blocks, Images, Pixels, Scalar
from ..kernels.stencils import Stencil


class Smooth(Protocol):
    """A convex quadratic, and bounds on x."""

    @property
    def bounds(self) -> tuple[float, float]: ...

    @property
    def lipschitz(self) -> float: ...

    def gradient(self, x: Array) -> Array: ...

    def gradient_change(self, move: Array) -> Array:
        """Return what the gradient gains over `move`."""


@kernel("forward_backward.h")
def adjoint_step(
    stencil: Stencil, x: Pixels, v: Blocks, force: Images | None, step: Scalar, factor: Scalar
) -> Pixels:
    """Return x − step · (Lᵀv + factor · force)."""
    push = stencil.adjoint(v)
    if force is not None:
        push = stencil.with_image(push, stencil.image(push) + factor * force)
    return x - step * push


@kernel("forward_backward.h")
def fbf_prediction(
    stencil: Stencil,
    x: Pixels,
    v: Blocks,
    force: Pixels,
    gamma: Scalar,
    factor: Scalar,
    low: Scalar,
    high: Scalar,
) -> tuple[Pixels, Pixels]:
    trial = clip(adjoint_step.definition(stencil, x, v, force, gamma, factor), low, high)
    return trial, trial - x


def predict(
    stencil: Stencil, smooth: Smooth, x: Array, v: Array, gamma: float, factor: float
) -> tuple[Array, Array]:
    """Step against Lᵀv and `factor` times the gradient. Return the point, and the move."""
    stencil, v = stencil.adjoint_operands(v)
    return fbf_prediction(stencil, x, v, smooth.gradient(x), gamma, factor, *smooth.bounds)


def correct(
    stencil: Stencil,
    smooth: Smooth,
    trial: Array,
    move: Array,
    v_move: Array,
    gamma: float,
    factor: float,
) -> Array:
    """Correct the prediction by how much its step's direction changed along the way."""
    stencil, v_move = stencil.adjoint_operands(v_move)
    return adjoint_step(stencil, trial, v_move, smooth.gradient_change(move), gamma, factor)
