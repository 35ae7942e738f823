"""Move a variational result towards that of patches."""

from dataclasses import dataclass

from ...backend.arrays import Array, clip, moved_to, namespace
from ...operators.base import factors_of
from ..bounds import checked_bounds
from ..noise.brightness import kept_in
from ..posing import Inputs, pose
from .denoiser import PatchDenoiser
from .plug_and_play import ours, refined


@dataclass(frozen=True)
class Refinement:
    """It serves for any image with the denoiser's noise. Channels come first."""

    denoiser: PatchDenoiser
    #: Whether it takes plug-and-play steps. Otherwise it denoises once, with any holes filled.
    is_iterative: bool = False
    #: How far the result moves.
    share: float = 1.0

    def __call__(self, inputs: Inputs, variational: Array) -> Array:
        x = self.blended(variational, self._by_patches(inputs, variational))
        return clip(x, *checked_bounds(inputs.bounds, x))

    def blended(self, variational: Array, x: Array) -> Array:
        return x if self.share == 1 else variational + self.share * (x - variational)

    def _by_patches(self, inputs: Inputs, x: Array) -> Array:
        y, sigma = inputs.y, self.denoiser.noise.sigma
        if self.is_iterative:
            step = ours(posed := pose(inputs), sigma, self.denoiser.is_colour)
            return x if step is None else refined(posed, x, sigma, step)
        if factors_of(inputs.operator):
            y = namespace(y).where(moved_to(kept_in(y, inputs.operator, 0), y), y, x)
        return self.denoiser(y)
