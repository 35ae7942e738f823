"""What a worker does to one tile of a TV denoising. Each step may be run twice."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..backend.arrays import Array, Shape, contiguous, peak, to_host, total
from ..backend.scalars import read
from ..backend.switch import use_kernels
from ..files import arrays, reading
from ..files.picture import quantised
from ..kernels.stencils import each_block
from ..models.problem import Problem, denoising
from ..models.settings import Settings
from ..models.waves import wave_plane
from ..operators.gradient import stencil_adjoint, stencil_forward
from ..regularizers.base import Regularizer
from ..solvers.accelerated import resumed
from ..solvers.chambolle_pock import PrimalDualState, Steps, start
from ..terms.measures import denoising_gap, feasible, norm_gap
from ..terms.penalty import BlockDual
from ..terms.vectors import moments, square
from .device import Device
from .layout import Layout, Part, Region
from .solving import check_finite
from .tiles import Tiles, within

DATA = "y"
#: What is stored after a round: the image, its extrapolation, and the dual.
IMAGE, AHEAD, DUAL = "x", "ahead", "v"


@dataclass(frozen=True)
class TileSteps:
    source: Path
    layout: Layout
    part: Part
    tiles: Tiles
    device: Device
    regularizer: Regularizer
    weight: float
    bounds: tuple[float, float]
    #: As in `Problem`. They are known once every tile has been surveyed.
    offset: float = 0.0
    unit: float = 1.0

    def problem(self, y: Array, shape: Shape | None = None) -> Problem:
        analysis = self.regularizer._analysis(shape or y.shape, True)
        return denoising(y, analysis, self.bounds, self.offset, self.unit)

    def _block(self, core: Region) -> np.ndarray:
        with reading.naming(self.source):
            return np.asarray(arrays.open_zarr(self.source)[self.layout.key(self.part, core)])

    def _load(self, name: str, region: Region) -> Array:
        return self.device.put(self.tiles.load(name, region))

    def survey(self, core: Region) -> np.ndarray:
        """Unpack the tile. Return its peak and its sum."""
        y = self.device.put(self.layout.image(self._block(core)))
        check_finite(y)
        self.tiles.save(DATA, core, to_host(y))
        return np.array([peak(y), float(total(y))])

    def data_moments(self, core: Region) -> np.ndarray:
        with use_kernels(self.device.kernels):
            y = self.problem(self._load(DATA, core)).start
            return np.array(read(*moments(y)))

    def advance(self, done: int, steps: list[tuple[Steps, float]], core: Region) -> np.ndarray:
        """Go on from iteration `done`. Return the core's shares of the stopping sums.

        Each iteration spoils one more pixel from a cut edge, and the sums read one further.
        """
        region = self.tiles.with_halo(core, len(steps) + 1)
        with use_kernels(self.device.kernels):
            problem = self.problem(self._load(DATA, region))
            data, penalty = problem.data, problem.penalty(self.weight)
            if done:
                x, ahead, v = (self._load(f"{n}{done}", region) for n in (IMAGE, AHEAD, DUAL))
                state = PrimalDualState(x, x, ahead, BlockDual(v), None, steps[0][0])
                del x, ahead, v
            else:
                state = start(problem.start, data, penalty, steps[0][0])
            states, inside = resumed(state, data, penalty, steps), within(core, region)
            del state
            settings = Settings.checked(0, 0, len(steps), None)
            state = settings.run(problem.image, states, (), wave_plane(problem)).state
            for name, values in ((IMAGE, state.x), (AHEAD, state.x_ahead), (DUAL, state.dual.v)):
                self.tiles.save(f"{name}{done + len(steps)}", core, to_host(values[inside]))
            stencil, pair = penalty.analysis.stencil, feasible(data, penalty, state.x, state.dual.v)
            x, v, y, iterate = (contiguous(a[inside]) for a in (*pair, data.y, state.x))
            blocks = stencil_forward(stencil, pair[0])[inside]
            gap = norm_gap(each_block(v), blocks, v, penalty.weight, p=penalty.analysis.p)
            pushes = stencil_adjoint(stencil, pair[1])[inside]
            data_gap, apart = denoising_gap(each_block(x), x, pushes, y, *data.bounds)
            return np.array(read(*moments(iterate), apart, data_gap, gap))

    def squared_move(self, first: int, second: int, core: Region) -> np.ndarray:
        with use_kernels(self.device.kernels):
            images = (self._load(f"{IMAGE}{iteration}", core) for iteration in (first, second))
            return np.array([float(square(*images))])

    def finish(self, iteration: int, target: Path, core: Region) -> None:
        """Write the tile as one chunk of the result, with the source's alpha."""
        x, result = self._load(f"{IMAGE}{iteration}", core), arrays.open_zarr(target, "r+")
        block = self._block(core).astype(result.dtype)
        self.layout.image(block)[...] = quantised(to_host(self.problem(x).image(x)), block.dtype)
        result[self.layout.key(self.part, core)] = block
