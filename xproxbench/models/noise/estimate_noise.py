"""Find the simplest model of the noise that the image supports."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...backend import checks
from ...backend.arrays import Array, is_complex, to_host
from ...backend.boundary import any_array
from ...backend.gradients import detached
from ...operators.measurement import blurs, seen_pixels
from .clipping import Clipping
from .correlation import Correlated, correlated_noise
from .drawings import has_no_noise
from .growth import FINE, MIDDLE, growth_of, share_in_band
from .model import MODELS, Noise, white_noise
from .ordinary import ordinary
from .pixels import Pixels
from .stabilise import Growth
from .white import TooFewPixels, white_level

# Above this correlation the finest details hold too little of the noise to show its growth.
_STRONG_CORRELATION = 0.5


@any_array("y")
def estimate_noise(
    y: Array, *, operator: Any = None, channel_axis: int | None = None, model: str = "auto"
) -> Noise:
    """Measure the noise's level, its growth with brightness and its correlation, from `y` alone.

    Args:
        y: A real signal, image or volume. Three channels are taken for red, green and blue.
        operator: As in `restore`. It tells which pixels are lost, and whether `y` is blurred.
        channel_axis: The axis of channels. Every other axis is spatial.
        model: "auto" takes the simplest model that the data support. "white", "poisson" and
            "correlated" fit that model, and fall back on white noise if it does not fit the data.

    Returns:
        An object with `.model`, `.sigma`, `.gain`, `.base_variance` and `.correlation`, which
        `choose_weight` takes as `noise`.

    >>> counts = np.random.default_rng(0).poisson(np.linspace(5, 100, 256), (256, 256))
    >>> noise = estimate_noise(3 * counts)
    >>> noise.model, round(noise.gain), round(noise.sigma)
    ('poisson', 3, 22)
    """
    checks.one_of(model, "model", MODELS)
    y = checks.real_or_complex(y, "y")
    whole = pixels_of(y, operator, checks.channel_index(channel_axis, y.ndim))
    if whole.ends[0] == whole.ends[1]:
        return white_noise(0.0)
    if not whole.space:
        raise TooFewPixels("sigma is needed: y has too few adjacent pixels to estimate it")
    pixels = ordinary(whole)
    if model == "auto" and has_no_noise(whole, pixels):
        return white_noise(0.0)
    pixels, unit = pixels.in_a_safe_unit()
    sigma = white_level(pixels)
    found = white_noise(sigma, Clipping.of(pixels, sigma))
    if model != "white":
        found = _beyond_white(pixels, found, model, blurs(operator))
    return replace(
        found,
        sigma=found.sigma * unit,
        gain=found.gain * unit,
        base_variance=found.base_variance * unit * unit,
        _growth=found._growth and Growth(found.gain * unit, found._growth.shift * unit),
        _clipping=Clipping(found._clipping.low * unit, found._clipping.high * unit),
    )


def pixels_of(y: Array, operator: Any, channel_axis: int | None) -> Pixels:
    kept = None if is_complex(y) else seen_pixels(operator, tuple(y.shape), channel_axis)
    if kept is None:
        raise ValueError("sigma is needed: it can be estimated only where y looks like an image")
    if not kept.any():
        raise ValueError("keep is false everywhere, so y says nothing about the noise")
    pixels = Pixels.of(to_host(detached(y)), kept, channel_axis)
    if not np.isfinite(pixels.ends).all():
        raise ValueError("y holds NaN or infinity")
    return pixels


def _beyond_white(pixels: Pixels, white: Noise, model: str, is_blurred: bool) -> Noise:
    def correlated(values: Pixels, clipping: Clipping) -> Correlated | None:
        if model == "poisson":
            return None
        return correlated_noise(values, clipping, is_blurred, is_known=model == "correlated")

    def stabilised(growth: Growth) -> Correlated | None:
        even = growth.stabilised(np.where(pixels.kept, pixels.values, 0))
        return correlated(replace(pixels, values=even), Clipping())

    # Correlated noise is far stronger than its finest details, which gave the white level.
    clipping = Clipping.of(pixels, max(white.sigma, float(np.std(pixels.sample)) / 10))
    found, growth, bands = correlated(pixels, clipping), None, FINE
    is_smooth = bool(found and found.correlation > _STRONG_CORRELATION)
    if model != "correlated" and not is_smooth:
        growth = growth_of(pixels, white._clipping, FINE, is_known=model == "poisson")
        found = stabilised(growth) if growth else found
    if model == "auto" and not growth and (line := growth_of(pixels, clipping, MIDDLE, False)):
        even = stabilised(line)
        if even and even.is_plain and not (found and found.is_plain and found.is_even_as(even)):
            found, growth, bands = even, line, MIDDLE
    if not (growth or found):
        return white
    level = found.variance if found else 1.0
    share = share_in_band(found.of_a_channel, found.axes, bands) if found else 1.0
    growth = growth and replace(growth, gain=growth.gain / share)
    gain, base = (growth.gain, growth.gain * growth.shift) if growth else (0.0, level)
    return Noise(
        model="+".join(["poisson"] * bool(growth) + ["correlated"] * bool(found)),
        sigma=math.sqrt(max(gain * float(pixels.sample.mean()) + base, 0.0)),
        gain=gain,
        base_variance=base,
        correlation=found.correlation if found else 0.0,
        _spectra=tuple(one.times(1 / level) for one in found.spectra) if found else white._spectra,
        _clipping=clipping if found else white._clipping,
        _growth=growth,
        _is_a_cameras=bool(found and found.is_a_cameras),
    )
