"""The passes that suit an image and its noise."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...backend.arrays import (
    Array,
    Shape,
    clip,
    epsilon,
    namespace,
    peak,
    safe_unit,
    smallest_normal,
)
from ...backend.gradients import detached
from ...kernels.patch_groups import Grouping
from ...operators import Blur
from ..noise.colour import opponent, primaries
from ..noise.model import Noise
from ..risk.treatment import Coordinates
from ..tiles.regions import Region
from .passes import COMPRESSED, CORRELATED, VOLUME, WHITE, Pass, Planes

# A camera smooths its chroma, and with it the luma's noise where the picture is flat. Noise that is
# independent in red, green and blue is even, and a map of it would cost over a decibel.
_CHROMA_OF_A_CAMERA = 0.85
# Fitted on high-ISO photographs: the map's gain, its cap, and the side of its window.
_MAP_GAIN, _MAP_CAP, _MAP_WINDOW = 1.16, 4.0, 16
# Of neighbours. Above it spaced candidates do better. Fitted on simulated noise, and for a
# camera on high-ISO photographs.
_STRONG_CORRELATION = {False: 0.62, True: 0.45}
# Noise this many times the image's peak is as good as any more.
_STRONGEST = 1e9


def patch_axes(space: Shape, flat: Sequence[Grouping], deep: Sequence[Grouping]) -> list[int]:
    """Return the axes that patches span: three, or else the two longest, or else none."""
    longest = sorted(range(len(space)), key=lambda axis: (space[axis], axis))
    for count, own in ((3, deep), (2, flat)):
        sides = tuple(space[axis] for axis in longest[-count:])
        if len(sides) == count and all(one.fits(sides) for one in own):
            return sorted(longest[-count:])
    return []


def by_planes(
    work: Callable[..., Planes], axes: Sequence[int], is_colour: bool, *images: Array
) -> Array:
    """Apply `work` to each piece of the images that has these spatial axes. Channels come first.

    It is given a luma and two chromas of each image, or else one channel.
    """
    xp, shape = namespace(images[0]), tuple(images[0].shape)
    is_colour = is_colour and shape[0] == 3
    others = [axis for axis in range(is_colour, len(shape)) if axis - 1 not in axes]
    pieces = []
    for place in np.ndindex(*(shape[axis] for axis in others)):
        at = dict(zip(others, place, strict=True))
        key = tuple(at.get(axis, slice(None)) for axis in range(len(shape)))
        if is_colour:
            planes = primaries(*work(*(opponent(*xp.unstack(one[key])) for one in images)))
            pieces.append(xp.stack(planes))
        else:
            pieces.append(work(*([one[key]] for one in images))[0])
    whole = pieces[0] if len(pieces) == 1 else xp.stack(pieces)
    whole = xp.reshape(whole, (*(shape[axis] for axis in others), *pieces[0].shape))
    return xp.moveaxis(whole, tuple(range(len(others))), tuple(others))


@dataclass(frozen=True)
class PatchDenoiser:
    """Channels come first."""

    noise: Noise
    #: Whether three channels are red, green and blue. Others are denoised apart.
    is_colour: bool = True

    @property
    def _passes(self) -> Sequence[Pass]:
        if self._correlation > _STRONG_CORRELATION[self.is_for_a_camera]:
            return CORRELATED
        return COMPRESSED if self.is_for_a_camera else WHITE

    @property
    def _correlation(self) -> float:
        """That of the luma, or of a channel."""
        spectra = self.noise._spectra
        return (
            spectra[0].correlation(2) if spectra[1:] and self.is_colour else self.noise.correlation
        )

    @property
    def is_for_a_camera(self) -> bool:
        luma, *chroma = (one.variance for one in self.noise._spectra)
        return bool(self.is_colour and chroma and chroma[0] < _CHROMA_OF_A_CAMERA * luma)

    def _axes(self, shape: Shape) -> list[int]:
        flat, deep = ([one.grouping for one in passes] for passes in (self._passes, VOLUME))
        return patch_axes(shape[1:], flat, deep)

    def fits(self, shape: Shape) -> bool:
        return bool(self._axes(shape))

    def window(self, core: Region, space: Shape) -> Region:
        """Return the part of an image that gives `core` the result that the whole gives it."""
        passes = VOLUME if len(self._axes((1, *space))) == 3 else self._passes
        groupings = [one.grouping for one in passes]
        halo = (
            sum(2 * one.reach + one.patch for one in groupings) + _MAP_WINDOW * self.is_for_a_camera
        )
        period = math.lcm(*(one.step for one in groupings))
        return tuple(
            slice(max(cut.start - halo, 0) // period * period, min(cut.stop + halo, side))
            for cut, side in zip(core, space, strict=True)
        )

    def __call__(self, y: Array) -> Array:
        even = Coordinates(self.noise._growth, self.noise.sigma)
        return even.image([self._of_even_noise(*even.parts(y))])

    def _of_even_noise(self, y: Array) -> Array:
        unit = safe_unit(largest := peak(y))
        sigma = min(self.noise.sigma, _STRONGEST * largest) / unit
        if sigma**2 * epsilon(y) < smallest_normal(y):
            return y + 0.0
        axes = self._axes(tuple(y.shape))
        x = by_planes(
            lambda planes: self._denoised(planes, sigma),
            axes,
            self.is_colour,
            y if unit == 1 else y / unit,
        )
        return x if unit == 1 else x * unit

    def _denoised(self, y: Planes, sigma: float) -> Planes:
        # Without a common level, float32 spends the digits of its sums on the detail. A mean would
        # follow an outlier, and would round integers, whose equal distances must stay equal.
        xp, luma = namespace(y[0]), detached(y[0])
        level = min(max(float(xp.min(luma)), 0.0), float(xp.max(luma)))
        x = y = [y[0] - level, *y[1:]]
        variance, variances = sigma**2 * (self.noise._spectra[0].variance if y[1:] else 1.0), None
        passes = VOLUME if y[0].ndim == 3 else self._passes
        if passes is not CORRELATED:
            # The noise of neighbours adds up, as stronger white noise would.
            variance *= 1 + 2 * self._correlation
        elif y[1:] and self.is_for_a_camera:
            variances = _variance_map(detached(y[0]), variance)
        for one in passes:
            x = one(x, y, one.groups(x, y), variance, variances)
        return [x[0] + level, *x[1:]]


def _variance_map(luma: Array, variance: float) -> Array:
    """Return the local variance over `variance`: fine detail, where coarser detail is lacking."""
    binomial, box = np.array([0.25, 0.5, 0.25]), np.full(_MAP_WINDOW, 1 / _MAP_WINDOW)
    smooth, mean = (Blur(np.outer(one, one), "reflect")._forward for one in (binomial, box))
    low = smooth(luma)
    fine, middle = (
        clip(mean(band * band) / variance, 0.0, math.inf) + 1e-3
        for band in (luma - low, low - smooth(low))
    )
    return clip(_MAP_GAIN * fine / namespace(luma).sqrt(middle), -math.inf, _MAP_CAP)
