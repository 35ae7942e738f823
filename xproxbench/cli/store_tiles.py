"""The tiles of a Zarr store, on their way to a solve and back. Each step may be run twice."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..backend.arrays import Array, clip, to_host
from ..files.errors import naming
from ..files.formats.zarr.nodes import open_array
from ..files.scaling import quantised
from ..models.noise.outliers import Usual
from ..models.patches.refinement import Refinement
from ..models.risk.outliers import Outliers
from ..models.risk.treatment import Treatment
from ..models.tiles.regions import Region
from ..models.tiles.steps import DATA, TileSteps
from ..models.tiles.storage import Tiles, within
from .device import Device
from .layout import Layout, Part
from .observed import check_finite
from .removed import length_between

_SURROUNDINGS = 16


@dataclass(frozen=True)
class StoredImage:
    source: Path
    layout: Layout
    part: Part
    #: One set for each part of the treatment's coordinates, such as the luma and the chroma.
    tiles: Sequence[Tiles]
    device: Device
    treatment: Treatment
    bounds: tuple[float, float]
    solver: str
    #: That of a sample, if outliers and padding are to be set aside.
    usual: Usual | None
    refinement: Refinement | None

    def steps(self) -> list[TileSteps]:
        shared = self.solver == "auto", self.device.kernels, self.device.put
        return TileSteps.each(
            self.treatment, self.tiles, self.layout.channels, self.bounds, *shared
        )

    def _block(self, core: Region) -> np.ndarray:
        with naming(self.source):
            return np.asarray(open_array(self.source)[self.layout.key(self.part, core)])

    def _outliers(self, y: np.ndarray, core: Region) -> Outliers:
        """Take the tile's own values. Stand-ins are made from its surroundings too."""
        usual = self.usual
        has_padding = usual and usual.padding is not None and (y == usual.padding).any()
        if not usual or (usual.holds(float(y.min()), float(y.max())) and not has_padding):
            return Outliers(y, y)
        region = self.tiles[0].with_halo(core, _SURROUNDINGS)
        found = Outliers.of(self.layout.image(self._block(region)).astype(y.dtype), None, 0, usual)
        inside = within(core, region)
        return Outliers(y, found.y[inside], None if found.where is None else found.where[inside])

    def _data(self, region: Region) -> Array:
        y = self.layout.image(self._block(region))
        check_finite(y := replace(self.device, backend="numpy").put(y))
        return self.device.put(self._outliers(y, region).y)

    def unpack(self, core: Region) -> None:
        parts = self.treatment.coordinates.parts(self._data(core))
        for tiles, values in zip(self.tiles, parts, strict=True):
            tiles.save(DATA, core, to_host(values))

    def write(
        self,
        solved: Sequence[tuple[TileSteps, int]],
        target: Path,
        order: Sequence[int] | None,
        core: Region,
    ) -> float:
        """Write each part's last iteration as whole chunks of the result, with the source's alpha.

        Return the length of what that removes.
        """
        result, layout = open_array(target, "r+"), self.layout
        x = self.treatment.coordinates.image([own.image(last, core) for own, last in solved])
        if refinement := self.refinement:
            window = refinement.denoiser.window(core, layout.space)
            patched = refinement.denoiser(self._data(window))[within(core, window)]
            x = refinement.blended(clip(x, *self.bounds), patched)
        block = self._block(core).astype(result.dtype)
        x, y = to_host(clip(x, *self.bounds)), layout.image(block)
        removed = length_between(y, x := self._outliers(y.astype(x.dtype), core).put_back(x))
        layout.image(block)[...] = quantised(x, block.dtype)
        key, order = layout.key(self.part, core), order or range(block.ndim)
        result[tuple(key[k] for k in order)] = block.transpose(order)
        return removed
