"""Tell correlated noise from texture."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from .clipping import Clipping
from .colour import opponent
from .flat_blocks import WIDEST, FlatBlocks
from .pixels import Pixels
from .spectrum import Component, Spectrum
from .white import binned_level, white_level

_LEAST_CORRELATION, _FEWEST_COSINES = 0.12, 20
# Plain noise is Gaussian, and as strong in one flat block as in the next.
_PLAIN_KURTOSIS, _PLAIN_UNEVENNESS = 3.3, 3.5
# Any noise's lies between these. A camera's reaches 4.5, and faint stars pass 6.
_LEAST_KURTOSIS, _MOST_KURTOSIS = 2.6, 4.8
# Beneath strong white noise any texture looks plain, so a faint part must be finer than texture.
_FAINT_OVER_FLOOR, _FAINT_WIDTH = 2.0, 0.8
# A camera's noise is not plain. It is fine-grained, far above its white floor, and smoothest in
# the chroma. It is slight beside the picture's contrast: the more so the less Gaussian it looks,
# and the less of it the chroma has.
_CAMERA_WIDTH, _CAMERA_CHROMA, _LEAST_CONTRAST = 1.5, 0.85, 0.2
_CAMERA_OVER_FLOOR, _CAMERA_DOUBT, _CAMERA_LEVEL, _CAMERA_MOST = 3.0, 0.18, 0.1, 0.2
# By so much its chroma is more correlated than its luma. Fur and foliage are alike in both.
_SMOOTHER_CHROMA = 0.02
# Compression leaves white noise less correlated than the first, and strong noise than the second.
_MOST_COMPRESSED, _MOST_IF_STRONG, _STRONG_LEVEL = 0.8, 0.6, 0.15
# A camera's own denoising and compression thin the noise most where the picture is flat. The true
# variance is about a factor times a power of the fine detail, and the chroma has a share of it.
_THINNING, _THINNING_POWER, _CHROMA_SHARE, _CHROMA_WIDTH = 0.75, 0.6, 0.25, 2.5
# Sharp edges are fine detail too, so the factor has a limit. It is higher for noise under this
# share of the contrast, which a camera removes almost wholly.
_MOST_THINNING, _FAINT_LEVEL = (2.0, 4.0), 0.05
# Of variances. Compression leaves the chroma few of the finest details, and may leave it none.
_LUMA_OVER_CHROMA, _NO_CHROMA = 9, 0.01


@dataclass(frozen=True)
class Correlated:
    #: Those of the luma and the chroma, or one for all channels.
    spectra: tuple[Spectrum, ...]
    axes: int
    is_plain: bool = False
    unevenness: float = math.inf
    is_a_cameras: bool = False

    @property
    def of_a_channel(self) -> Spectrum:
        return Spectrum.of_a_channel(self.spectra)

    @property
    def variance(self) -> float:
        return self.of_a_channel.variance

    @property
    def correlation(self) -> float:
        return self.of_a_channel.correlation(self.axes)

    def is_even_as(self, other: Self) -> bool:
        return self.unevenness <= other.unevenness


def correlated_noise(
    pixels: Pixels, clipping: Clipping, is_blurred: bool, is_known: bool
) -> Correlated | None:
    """Return the noise if it is not white. Unless that `is_known`, it needs evidence."""
    if not (parts := FlatBlocks.of(pixels, clipping)):
        return None
    blocks, axes = parts[0], len(pixels.space)
    if is_blurred and len(parts) == 1 and not is_known:  # only a chroma could be evidence
        return None
    if is_known or not blocks.is_flat_spectrum:
        luma, *chroma = (part.fitted(has_tail=part is not blocks) for part in parts)
        count, kurtosis, unevenness = blocks.statistics(luma)
        is_plain = kurtosis < _PLAIN_KURTOSIS and unevenness < _PLAIN_UNEVENNESS
        is_gaussian = _LEAST_KURTOSIS < kurtosis < _MOST_KURTOSIS
        could_be = count >= _FEWEST_COSINES and is_gaussian and _stands_out(luma)
        could_be = could_be and _chroma_agrees(luma, chroma, axes, is_blurred)
        level = math.sqrt(luma.variance / (3 if chroma else 1)) / _contrast(pixels)
        could_be = could_be and all(_has_its_share(one, luma, level) for one in chroma)
        if could_be and not is_plain and _is_a_cameras(luma, chroma, kurtosis, level):
            spectra = _before_thinning(blocks, luma, chroma[0], level) if chroma else (luma,)
            return Correlated(spectra, axes, is_a_cameras=True)
        if is_known or (could_be and is_plain):
            return Correlated((luma, *chroma), axes, is_plain, unevenness)
        if luma.correlation(axes) > (
            _MOST_IF_STRONG if level > _STRONG_LEVEL else _MOST_COMPRESSED
        ):
            return None
    if blocks.finest > _LUMA_OVER_CHROMA * parts[-1].finest and (
        sigma := _compressed_level(pixels)
    ):
        luma = Spectrum.white(sigma**2)
        return Correlated(
            (luma, luma.times(parts[-1].finest / blocks.finest)), axes, is_a_cameras=True
        )
    return None


def _compressed_level(pixels: Pixels) -> float:
    """Return the luma's σ. Compression removes the finest noise first, so read 2×2 means too."""
    luma = Pixels(opponent(*pixels.values)[0][None], pixels.kept.min(axis=0, keepdims=True))
    return max(white_level(luma), binned_level(luma))


def _chroma_agrees(luma: Spectrum, chroma: list[Spectrum], axes: int, is_blurred: bool) -> bool:
    """A blur makes any texture look like noise, and then only the chroma can tell."""
    if not chroma or _is_absent(chroma[0], luma):
        return not is_blurred
    return chroma[0].correlation(axes) > _CAMERA_CHROMA * luma.correlation(axes)


def _stands_out(luma: Spectrum) -> bool:
    floor, main = luma.components
    is_strong = main.variance > _FAINT_OVER_FLOOR * floor.variance
    is_fine = max(main.widths) < (0.95 * WIDEST if is_strong else _FAINT_WIDTH)
    return is_fine and luma.correlation(len(main.widths)) >= _LEAST_CORRELATION


def _contrast(pixels: Pixels) -> float:
    return max(float(np.std(pixels.sample)), _LEAST_CONTRAST * max(map(abs, pixels.ends)))


def _is_a_cameras(luma: Spectrum, chroma: list[Spectrum], kurtosis: float, level: float) -> bool:
    floor, main = luma.components
    return (
        len(main.widths) == 2
        and math.prod(main.widths) < _CAMERA_WIDTH**2
        and main.variance > _CAMERA_OVER_FLOOR * floor.variance
        and (kurtosis - 3) * level < _CAMERA_DOUBT
        and level < _CAMERA_MOST
        and all(_is_smoother(one, luma) for one in chroma)
        and all(level < _CAMERA_LEVEL or not _is_absent(one, luma) for one in chroma)
    )


def _is_absent(chroma: Spectrum, luma: Spectrum) -> bool:
    return chroma.variance < _NO_CHROMA * luma.variance


def _has_its_share(chroma: Spectrum, luma: Spectrum, level: float) -> bool:
    """Strong noise colours a colour picture, and texture hardly does."""
    return _is_absent(chroma, luma) or level < _CAMERA_LEVEL + chroma.variance / luma.variance


def _is_smoother(chroma: Spectrum, luma: Spectrum) -> bool:
    least = luma.correlation(2) + _SMOOTHER_CHROMA
    return _is_absent(chroma, luma) or chroma.correlation(2) > least


def _before_thinning(
    blocks: FlatBlocks, luma: Spectrum, chroma: Spectrum, level: float
) -> tuple[Spectrum, Spectrum]:
    most = float(np.clip((_FAINT_LEVEL / level) ** 2, *_MOST_THINNING))
    luma = luma.times(min(_THINNING * blocks.fine_detail(luma) ** _THINNING_POWER, most))
    lacking = max(_CHROMA_SHARE * luma.variance - chroma.variance, 0.0)
    return luma, Spectrum((*chroma.components, Component(lacking, (_CHROMA_WIDTH,) * 2)))
