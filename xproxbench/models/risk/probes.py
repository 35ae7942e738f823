"""Random directions with the noise's covariance, along which a solver is differentiated."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ...backend.arrays import Array, Shape, to_device_of
from ..noise.padding import mirrored
from ..noise.spectrum import Spectrum
from ..posing import Posed


@dataclass(frozen=True, eq=False)
class Disturbance:
    """The noise in one problem's data. Its arrays are on the host, and laid out as the data."""

    sigma: float
    spectrum: Spectrum = field(default_factory=Spectrum.white)
    #: Each datum's standard deviation over `sigma`, if they differ.
    pattern: np.ndarray | None = None
    #: The factor of each datum's error in the risk.
    emphasis: np.ndarray | None = None
    #: The noise's mean, which clipping moves from zero.
    bias: np.ndarray | None = None
    #: Where the data are the scene's, if the rest are its mirror images, noise and all.
    scene: np.ndarray | None = None

    @property
    def is_even_and_white(self) -> bool:
        return self.spectrum.is_white and self.pattern is None and self.emphasis is None

    def within(self, scene: np.ndarray | None) -> Self:
        """Only the scene's own pixels count in the risk."""
        if scene is None:
            return self
        emphasis = scene / np.float32(math.sqrt(scene.mean()))
        return replace(
            self, scene=scene, emphasis=emphasis * (1 if self.emphasis is None else self.emphasis)
        )

    def probes(self, posed: Posed, count: int, seed: int) -> list[Array]:
        """Return them in the solver's layout."""
        fit = posed.fit
        if not self.is_even_and_white:
            return [inward(posed, probe) for probe in self.host_probes(posed, count, seed)]
        whites = _white(tuple(fit.y.shape), count, seed, fit.operator.has_orthonormal_rows)
        return [_where_kept(posed, to_device_of(white, fit.y)) for white in whites]

    def host_probes(self, posed: Posed, count: int, seed: int) -> list[np.ndarray]:
        """Return them in the caller's layout."""
        shape, axis = posed.loss.measured.given_shape, posed.frame.layout.channel_axis
        return self.shaped(shape, axis, count, seed, posed.fit.operator.has_orthonormal_rows)

    def shaped(
        self, shape: Shape, axis: int | None, count: int, seed: int, counts_alike: bool
    ) -> list[np.ndarray]:
        """Return probes for data with this channel axis, of which each perhaps `counts_alike`."""
        are_signs = counts_alike and self.spectrum.is_white

        def like_the_noise(white: np.ndarray) -> np.ndarray:
            first = white[None] if axis is None else np.moveaxis(white, axis, 0)
            space = [n for n in first.shape[1:] if n > 1]
            probe = self.spectrum.coloured(first.reshape(-1, *space)).reshape(first.shape)
            probe = (
                probe
                if self.scene is None
                else mirrored(probe, self.scene.reshape(first.shape[1:]))
            )
            probe = probe[0] if axis is None else np.moveaxis(probe, 0, axis)
            return probe if self.pattern is None else self.pattern * probe

        return [like_the_noise(white) for white in _white(shape, count, seed, are_signs)]


def inward(posed: Posed, values: np.ndarray) -> Array:
    """Return a number for each of the caller's data in the solver's layout, and zero if lost."""
    return _where_kept(posed, posed.loss.measured.beside_y(values, "noise"))


def _where_kept(posed: Posed, values: Array) -> Array:
    keep = posed.fit.operator.keep
    return values if keep is None else keep * values


def _white(shape: Shape, count: int, seed: int, are_signs: bool) -> list[np.ndarray]:
    """Random signs vary least where each pixel counts alike. Where a few frequencies matter most,
    as under a blur or in correlated noise, random phases do."""
    # A stream of its own: noise made with the same seed must not resemble a probe.
    random = np.random.default_rng(seed).spawn(1)[0]

    def probe() -> np.ndarray:
        if are_signs:
            return 2 * random.integers(2, size=shape, dtype=np.int8) - 1
        from scipy.fft import irfftn, rfftn  # slow and large to import, and signs do without it

        spectrum = rfftn(random.standard_normal(shape))
        return np.asarray(irfftn(spectrum / np.abs(spectrum), shape, norm="ortho"))

    return [probe() for _ in range(count)]
