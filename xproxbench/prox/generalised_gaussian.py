"""The per-pixel steps for the prior C(x)ᵖ exp(−p β) + ln Γ(1 + 1/p) + β + (β − mean)²/(2 std²).

`shape` is p, `scale` is β, and `magnitudes` is ln C(x). The image is in units of δ₁, so that
C(x) = √(x² + 1) − offset. Two proxes are roots with no closed form. Each call takes a few of
Newton's steps from the last call's root, so they converge along with the loop around them.
"""

from ..backend.arrays import Array, namespace, total
from ..kernels.dispatch import kernel
from ..kernels.signature import Blocks, Pixels, Scalar, Total
from ..kernels.stencils import Stencil
from .special import log_gamma, polygammas, wright_omega

_ROOT_STEPS = 2


def bounded_exp(a: Array) -> Array:
    return namespace(a).exp(namespace(a).minimum(a, 60.0))


@kernel("generalised_gaussian.h")
def log_magnitude(stencil: Stencil, x: Pixels, offset: Scalar) -> Pixels:
    return namespace(x).log(namespace(x).sqrt(x * x + 1) - offset)


@kernel("generalised_gaussian.h")
def prior_energy(
    stencil: Stencil,
    magnitudes: Pixels,
    shape: Pixels,
    scale: Pixels,
    mean: Scalar,
    precision: Scalar,
) -> tuple[Total, Total, Total]:
    """Return the prior's value, ‖p‖² and ‖β‖²."""
    power, apart = bounded_exp(shape * (magnitudes - scale)), scale - mean
    energy = power + log_gamma(1 + 1 / shape) + scale + precision / 2 * apart * apart
    return total(energy), total(shape * shape), total(scale * scale)


@kernel("generalised_gaussian.h")
def image_ascent(
    stencil: Stencil,
    w: Pixels,
    u: Pixels,
    last_root: Pixels,
    anchor: Pixels,
    shape: Pixels,
    scale: Pixels,
    eta: Scalar,
    gamma: Scalar,
    offset: Scalar,
) -> tuple[Pixels, Pixels]:
    """Return the dual of (76), and the size of its prox.

    Where p < 1, the power of C is replaced by its tangent at `anchor`.
    """
    xp, z = namespace(w), w / eta + u
    size, above, factor = xp.abs(z), xp.maximum(shape - 1, 0.0), gamma / eta * shape
    tangent = log_magnitude.definition(stencil, anchor, offset)
    fixed, t = xp.minimum(shape - 1, 0.0) * tangent - shape * scale, xp.minimum(last_root, size)
    for _ in range(_ROOT_STEPS):
        huber = xp.sqrt(t * t + 1)
        pull = factor * bounded_exp(fixed + above * xp.log(huber - offset)) / huber
        slope = 1 + pull / huber * (1 / huber + above * t * (t / (huber - offset)))
        t = xp.minimum(xp.maximum(t - (t - size + pull * t) / slope, 0.0), size)
    return eta * (z - xp.sign(z) * t), t


@kernel("generalised_gaussian.h")
def shape_ascent(
    stencil: Stencil,
    v: Pixels,
    ahead: Pixels,
    last_root: Pixels,
    shape: Pixels,
    old_shape: Pixels,
    magnitudes: Pixels,
    scale: Pixels,
    sigma: Scalar,
    gamma: Scalar,
) -> tuple[Pixels, Pixels, Total]:
    """Return the dual of (87), its prox, and the squared move that `ahead` extrapolates."""
    xp, w, rate, t = namespace(v), v + sigma * ahead, magnitudes - scale, last_root
    stiffness, target = sigma + 1 / gamma, w + old_shape / gamma
    reach = 1 / xp.maximum(rate, 0.1)  # beyond it, Newton's step cannot foresee the exponential
    for _ in range(_ROOT_STEPS):
        r, growth = 1 / t, rate * bounded_exp(rate * t)
        digamma, trigamma = polygammas(1 + r)
        value = growth - digamma * r * r + stiffness * t - target
        slope = rate * growth + (2 * digamma + trigamma * r) * r * r * r + stiffness
        t = xp.minimum(xp.maximum(t - value / slope, t / 2), t + reach)
    return w - sigma * t, t, total((ahead - shape) ** 2)


@kernel("generalised_gaussian.h")
def scale_descent(
    stencil: Stencil,
    scale: Pixels,
    v: Blocks,
    old_scale: Pixels,
    magnitudes: Pixels,
    shape: Pixels,
    tau: Scalar,
    gamma: Scalar,
    mean: Scalar,
    precision: Scalar,
) -> tuple[Pixels, Pixels, Total]:
    """Return (99) at scale − τ Lᵀv, its extrapolation, and its squared distance from `scale`."""
    step, push = 1 / (precision + 1 / gamma + 1 / tau), stencil.adjoint(v)
    centre = step * (precision * mean - 1 + old_scale / gamma - push + scale / tau)
    exponent = namespace(scale).log(shape * shape * step) + shape * (magnitudes - centre)
    beta = centre + wright_omega(exponent) / shape
    return beta, 2 * beta - scale, total((beta - scale) ** 2)
