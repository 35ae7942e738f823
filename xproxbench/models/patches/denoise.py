"""Denoising by groups of similar patches."""

from ...backend import checks
from ...backend.arrays import Array, namespace
from ...backend.boundary import any_array
from ...backend.gradients import detached
from ...operators.layout import channels_back, channels_first
from ..centring import check_has_no_fill_value
from ..noise.estimate_noise import estimate_noise, pixels_of
from ..noise.model import Noise, white_noise
from ..results import PatchResult
from ..risk.channels import are_unlike
from ..risk.choose_weight import choose_weight
from ..risk.outliers import Outliers
from .denoiser import PatchDenoiser
from .passes import WHITE


@any_array("y")
def denoise(
    y: Array, sigma: float | None = None, *, channel_axis: int | None = None
) -> PatchResult:
    """Denoise an image or a volume by refitting each patch from those that are most like it.

    The method is group ridge regression in three passes, after Herbreteau and Kervrann's NL-Ridge
    and LIChI. It needs no weight and no training. An array that is too small or too thin for
    patches, such as a 1-D signal, is denoised by `choose_weight` instead.

    Args:
        y: A real image or volume. Values are never rescaled or clipped.
        sigma: The standard deviation of the white Gaussian noise in `y`. If it is None,
            `estimate_noise` finds a model, which may be white, Poisson or correlated. Hot pixels
            and fill values then stay as they were, and channels with different noise levels are
            denoised separately.
        channel_axis: The axis of channels. Three are taken for red, green and blue, and any other
            number are denoised one by one.

    >>> import numpy as np
    >>> clean = np.kron(np.eye(4), np.full((16, 16), 100.0))
    >>> y = clean + 10 * np.random.default_rng(0).standard_normal(clean.shape)
    >>> bool(np.std(denoise(y, 10).x - clean) < 2)
    True
    """
    sigma = None if sigma is None else checks.nonnegative(sigma, "sigma")
    y = checks.real_array(y, "y")
    axis, xp = checks.channel_index(channel_axis, y.ndim), namespace(y)
    largest = checks.finite_peak(y, "y")
    image = y[None, ...] if axis is None else channels_first(y, axis)
    if sigma is not None:
        check_has_no_fill_value(y, largest)
        x = _denoised(image, noise := white_noise(sigma), sigma)
    else:
        image = (outliers := Outliers.of(image, None, 0)).y
        noise = estimate_noise(detached(image), channel_axis=0)
        if are_unlike(pixels_of(image, None, 0), image.shape[0] == 3, lambda: noise):
            channels = [one[None, ...] for one in xp.unstack(image)]
            noises = [estimate_noise(detached(one), channel_axis=0) for one in channels]
            x, noise = xp.concat(list(map(_denoised, channels, noises))), max(noises, key=_level)
        else:
            x = _denoised(image, noise)
        x = outliers.put_back(x)
    x = x[0, ...] if axis is None else channels_back(x, axis)
    return PatchResult(x=x, iterations=len(WHITE), sigma=noise.sigma, noise=noise)


def _level(noise: Noise) -> float:
    return noise.sigma


def _denoised(y: Array, noise: Noise, sigma: float | None = None) -> Array:
    if (denoiser := PatchDenoiser(noise)).fits(tuple(y.shape)) or not noise.sigma:
        return denoiser(y)
    return choose_weight(y, sigma, channel_axis=0, noise="auto" if sigma else noise).x
