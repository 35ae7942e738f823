"""What a worker does to one tile of a denoising. Each step may be run twice."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..backend.arrays import Array, Shape, clip, contiguous, peak, to_host, total
from ..backend.scalars import read
from ..backend.switch import use_kernels
from ..files.errors import naming
from ..files.formats.zarr.nodes import open_array
from ..files.regions import Region
from ..files.scaling import quantised
from ..functions.base import UNBOUNDED, Dual
from ..functions.vectors import moments, square
from ..kernels.stencils import each_block
from ..models.frame import Frame
from ..models.noise.outliers import Usual
from ..models.posing import piece
from ..models.risk.outliers import Outliers
from ..models.risk.treatment import Coordinates
from ..models.settings import Settings
from ..operators import layout as solvers_layout
from ..operators.analysis import Analysis
from ..planning.denoising import gap_of
from ..planning.gap import denoising_gap
from ..planning.primal_dual import Split, split
from ..regularizers.base import Regularizer
from ..solvers.chambolle_pock import PrimalDualState, Steps, chambolle_pock
from .device import Device
from .layout import Layout, Part
from .observed import check_finite
from .removed import length_between
from .tiles import Tiles, within

DATA = "y"
#: What is stored after a round: the image, its extrapolation, and each term's dual.
IMAGE, AHEAD, _DUAL = "x", "ahead", "v"
_SURROUNDINGS = 16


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
    #: Those that the noise calls for, and which of their parts is solved.
    coordinates: Coordinates = field(default_factory=Coordinates)
    colour_part: int = 0
    #: That of a sample, if outliers and padding are to be set aside.
    usual: Usual | None = None
    #: As in `Frame`. They are known once every tile has been surveyed.
    offset: float = 0.0
    unit: float = 1.0

    @property
    def frame(self) -> Frame:
        bounds = self.bounds if self.coordinates.are_the_images else UNBOUNDED
        return Frame(solvers_layout.Layout(0), bounds, self.offset, self.unit)

    @property
    def channels(self) -> int:
        is_split = self.coordinates.colour_axis is not None
        return 1 + self.colour_part if is_split else self.layout.channels

    def parts(self, y: Array, shape: Shape | None = None) -> Split:
        """With a `shape`, the regularizer is that of an image of that shape."""
        whole = None if shape is None else np.broadcast_to(0, shape)
        return split(piece(y, self.regularizer, self.weight, self.frame, whole))

    def block(self, core: Region) -> np.ndarray:
        with naming(self.source):
            return np.asarray(open_array(self.source)[self.layout.key(self.part, core)])

    def outliers(self, y: np.ndarray, core: Region) -> Outliers:
        """Take the tile's own values. Stand-ins are made from its surroundings too."""
        usual = self.usual
        has_padding = usual and usual.padding is not None and (y == usual.padding).any()
        if not usual or (usual.holds(float(y.min()), float(y.max())) and not has_padding):
            return Outliers(y, y)
        wide = self.layout.image(self.block(region := self.tiles.with_halo(core, _SURROUNDINGS)))
        found = Outliers.of(wide.astype(y.dtype), None, 0, usual)
        inside = within(core, region)
        return Outliers(y, found.y[inside], None if found.where is None else found.where[inside])

    def _load(self, name: str, region: Region) -> Array:
        return self.device.put(self.tiles.load(name, region))

    def survey(self, core: Region) -> np.ndarray:
        """Unpack the tile. Return its peak and its sum."""
        y = self.layout.image(self.block(core))
        check_finite(y := replace(self.device, backend="numpy").put(y))
        y = self.coordinates.parts(self.device.put(self.outliers(y, core).y))[self.colour_part]
        self.tiles.save(DATA, core, to_host(y))
        return np.array([peak(y), float(total(y))])

    def data_moments(self, core: Region) -> np.ndarray:
        with use_kernels(self.device.kernels):
            y = self.frame.inward(self._load(DATA, core))
            return np.array(read(*moments(y)))

    def advance(self, done: int, steps: list[Steps], reach: int, core: Region) -> np.ndarray:
        """Go on from iteration `done`. Return the core's shares of the stopping sums.

        Each iteration spoils `reach` more pixels from a cut edge, and the sums read as many again.
        """
        region = self.tiles.with_halo(core, reach * (len(steps) + 1))
        with use_kernels(self.device.kernels):
            parts, inside = self.parts(self._load(DATA, region)), within(core, region)
            problem, terms = parts.problem, parts.stack.terms
            if done:
                x, ahead = (self._load(f"{name}{done}", region) for name in (IMAGE, AHEAD))
                duals = [
                    Dual(self._load(f"{name}{done}", region)) for name in dual_names(len(terms))
                ]
                state = PrimalDualState(x, x, ahead, duals, None)
                del x, ahead, duals
            else:
                state = parts.state(*problem.first_iterate(parts.stack)[:2])
            states = chambolle_pock(state, parts.half_steps, steps)
            del state
            settings = Settings.checked(0, 0, len(steps), None)
            state = settings.run(self.frame.image, states, (), problem.guess).state
            names = IMAGE, AHEAD, *dual_names(len(terms))
            stored = state.x, state.x_ahead, *(dual.v for dual in state.duals)
            for name, values in zip(names, stored, strict=True):
                self.tiles.save(f"{name}{done + len(steps)}", core, to_host(values[inside]))
            whole, feasible = gap_of(problem, parts.stack).feasible(state)
            x, y, iterate = (contiguous(a[inside]) for a in (whole, problem.guess, state.x))
            gaps, pushes = [], []
            for term, dual in zip(terms, feasible, strict=True):
                v, blocks = contiguous(dual.v[inside]), term.operator.forward(whole)[inside]
                gaps.append(term.function.gap(Analysis(each_block(v), 1.0), Dual(v), blocks))
                pushes.append(term.operator.adjoint(dual.v)[inside])
            push = sum(pushes[1:], pushes[0])
            data_gap, apart = denoising_gap(each_block(x), x, push, None, y, *problem.bounds)
            return np.array(read(*moments(iterate), apart, data_gap, *gaps))

    def squared_move(self, first: int, second: int, core: Region) -> np.ndarray:
        with use_kernels(self.device.kernels):
            images = (self._load(f"{IMAGE}{iteration}", core) for iteration in (first, second))
            return np.array([float(square(*images))])

    def image(self, iteration: int, core: Region) -> Array:
        return self.frame.image(self._load(f"{IMAGE}{iteration}", core))


def dual_names(terms: int) -> list[str]:
    return [f"{_DUAL}{term}-" for term in range(terms)]


def write_tile(
    solved: Sequence[tuple[TileSteps, int]], target: Path, order: Sequence[int] | None, core: Region
) -> float:
    """Write each part's last iteration as whole chunks of the result, with the source's alpha.

    Return the length of what that removes.
    """
    steps, result = solved[0][0], open_array(target, "r+")
    x = steps.coordinates.image([own.image(iteration, core) for own, iteration in solved])
    block = steps.block(core).astype(result.dtype)
    x, y = to_host(clip(x, *steps.bounds)), steps.layout.image(block)
    removed = length_between(y, x := steps.outliers(y.astype(x.dtype), core).put_back(x))
    steps.layout.image(block)[...] = quantised(x, block.dtype)
    key, order = steps.layout.key(steps.part, core), order or range(block.ndim)
    result[tuple(key[k] for k in order)] = block.transpose(order)
    return removed
