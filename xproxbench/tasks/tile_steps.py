"""What a worker does to one tile of a TV denoising. Each step may be run twice."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..backend.arrays import Array, Shape, contiguous, peak, to_host, total
from ..backend.scalars import read
from ..backend.switch import use_kernels
from ..files import arrays, reading
from ..files.picture import quantised
from ..functions.base import Dual
from ..functions.vectors import moments, square
from ..kernels.stencils import each_block
from ..models.frame import Frame
from ..models.posing import piece
from ..models.settings import Settings
from ..operators import layout as solvers_layout
from ..operators.analysis import Analysis
from ..planning.denoising import gap_of
from ..planning.primal_dual import Split, split
from ..regularizers.base import Regularizer
from ..solvers.chambolle_pock import PrimalDualState, Steps, chambolle_pock
from ..steps.gap import denoising_gap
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
    #: As in `Frame`. They are known once every tile has been surveyed.
    offset: float = 0.0
    unit: float = 1.0

    @property
    def frame(self) -> Frame:
        return Frame(solvers_layout.Layout(0), self.bounds, self.offset, self.unit)

    def parts(self, y: Array, shape: Shape | None = None) -> Split:
        """With a `shape`, the regularizer is that of an image of that shape."""
        whole = None if shape is None else np.broadcast_to(0, shape)
        return split(piece(y, self.regularizer, self.weight, self.frame, whole))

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
            y = self.frame.inward(self._load(DATA, core))
            return np.array(read(*moments(y)))

    def advance(self, done: int, steps: list[Steps], core: Region) -> np.ndarray:
        """Go on from iteration `done`. Return the core's shares of the stopping sums.

        Each iteration spoils one more pixel from a cut edge, and the sums read one further.
        """
        region = self.tiles.with_halo(core, len(steps) + 1)
        with use_kernels(self.device.kernels):
            parts, inside = self.parts(self._load(DATA, region)), within(core, region)
            problem, (prior,) = parts.problem, parts.stack.terms
            if done:
                x, ahead, v = (self._load(f"{n}{done}", region) for n in (IMAGE, AHEAD, DUAL))
                state = PrimalDualState(x, x, ahead, [Dual(v)], None)
                del x, ahead, v
            else:
                state = parts.state(*problem.first_iterate(parts.stack)[:2])
            states = chambolle_pock(state, parts.half_steps, steps)
            del state
            settings = Settings.checked(0, 0, len(steps), None)
            state = settings.run(self.frame.image, states, (), problem.guess).state
            for name, values in (
                (IMAGE, state.x),
                (AHEAD, state.x_ahead),
                (DUAL, state.duals[0].v),
            ):
                self.tiles.save(f"{name}{done + len(steps)}", core, to_host(values[inside]))
            whole, (dual,) = gap_of(problem, parts.stack).feasible(state)
            x, v, y, iterate = (
                contiguous(a[inside]) for a in (whole, dual.v, problem.guess, state.x)
            )
            blocks = prior.operator.forward(whole)[inside]
            gap = prior.function.gap(Analysis(each_block(v), 1.0), Dual(v), blocks)
            pushes = prior.operator.adjoint(dual.v)[inside]
            data_gap, apart = denoising_gap(each_block(x), x, pushes, None, y, *problem.bounds)
            return np.array(read(*moments(iterate), apart, data_gap, gap))

    def squared_move(self, first: int, second: int, core: Region) -> np.ndarray:
        with use_kernels(self.device.kernels):
            images = (self._load(f"{IMAGE}{iteration}", core) for iteration in (first, second))
            return np.array([float(square(*images))])

    def finish(self, iteration: int, target: Path, core: Region) -> None:
        """Write the tile as one chunk of the result, with the source's alpha."""
        x, result = self._load(f"{IMAGE}{iteration}", core), arrays.open_zarr(target, "r+")
        block = self._block(core).astype(result.dtype)
        self.layout.image(block)[...] = quantised(to_host(self.frame.image(x)), block.dtype)
        result[self.layout.key(self.part, core)] = block
