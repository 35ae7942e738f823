"""What a worker does to one tile of a denoising. Each step may be run twice."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...backend.arrays import Array, Shape, contiguous, peak, to_host, total
from ...backend.buffers import recycling
from ...backend.scalars import read
from ...backend.switch import use_kernels
from ...functions.base import UNBOUNDED, Bounds, Dual
from ...functions.vectors import moments, square
from ...kernels.stencils import each_block
from ...operators.analysis import Analysis
from ...operators.layout import Layout
from ...planning.denoising import Accelerated
from ...planning.filtered import denoiser
from ...planning.gap import Gap, denoising_gap
from ...regularizers.base import Regularizer
from ...solvers.chambolle_pock import PrimalDualState, Steps, after
from ..frame import Frame
from ..posing import piece
from ..risk.treatment import Treatment
from .regions import Region
from .storage import Tiles, within

DATA = "y"
#: What is stored after a round: the image, its extrapolation, and each term's dual.
IMAGE, AHEAD, _DUAL = "x", "ahead", "v"


@dataclass(frozen=True)
class TileSteps:
    #: They hold the data, with the channels first.
    tiles: Tiles
    channels: int
    regularizer: Regularizer
    weight: float
    bounds: Bounds
    #: Whether the solver is "auto", and not "accelerated".
    is_auto: bool
    kernels: bool
    #: It takes stored values to the device.
    put: Callable[[np.ndarray], Array] = np.asarray
    #: As in `Frame`. They are known once every tile has been surveyed.
    offset: float = 0.0
    unit: float = 1.0

    @classmethod
    def each(
        cls, treatment: Treatment, tiles: Sequence[Tiles], channels: int, bounds: Bounds, *how: Any
    ) -> list[Self]:
        """Return those for each part of its coordinates. `how` holds the fields after `bounds`."""
        coordinates = treatment.coordinates
        bounds = bounds if coordinates.are_the_images else UNBOUNDED
        counts = [channels] if coordinates.colour_axis is None else [1, 2]
        parts = zip(tiles, counts, treatment.penalties, strict=True)
        return [cls(own, n, r.regularizer, r.weight or 0, bounds, *how) for own, n, r in parts]

    @property
    def frame(self) -> Frame:
        return Frame(Layout(0), self.bounds, self.offset, self.unit)

    def parts(self, y: Array, shape: Shape | None = None) -> Accelerated:
        """With a `shape`, the regularizer is that of an image of that shape."""
        whole = None if shape is None else np.broadcast_to(0, shape)
        return denoiser(piece(y, self.regularizer, self.weight, self.frame, whole), self.is_auto)

    def _load(self, name: str, region: Region) -> Array:
        return self.put(self.tiles.load(name, region))

    def survey(self, core: Region) -> np.ndarray:
        """Return the peak and the sum of the tile's data."""
        y = self.tiles.load(DATA, core)
        return np.array([peak(y), float(total(y))])

    def data_moments(self, core: Region) -> np.ndarray:
        with use_kernels(self.kernels):
            y = self.frame.inward(self._load(DATA, core))
            return np.array(read(*moments(y)))

    def advance(self, done: int, steps: list[Steps], reach: int, core: Region) -> np.ndarray:
        """Go on from iteration `done`. Return the core's shares of the stopping sums.

        Each iteration spoils `reach` more pixels from a cut edge, and the sums read as many again.
        """
        region = self.tiles.with_halo(core, reach * (len(steps) + 1))
        with use_kernels(self.kernels):
            parts, inside = self.parts(self._load(DATA, region)), within(core, region)
            problem, terms = parts.problem, (gap := Gap(parts.problem, parts.stack)).terms
            if done:
                x, ahead = (self._load(f"{name}{done}", region) for name in (IMAGE, AHEAD))
                duals = [
                    Dual(self._load(f"{name}{done}", region)) for name in dual_names(len(terms))
                ]
                state = PrimalDualState(x, x, ahead, duals, None)
                del x, ahead, duals
            else:
                state = parts.state(*problem.first_iterate(parts.stack)[:2])
            held = [state]
            del state
            with recycling():
                state = after(held.pop(), parts.half_steps, steps)
            names = IMAGE, AHEAD, *dual_names(len(terms))
            stored = state.x, state.x_bar, *(dual.v for dual in state.duals)
            for name, values in zip(names, stored, strict=True):
                self.tiles.save(f"{name}{done + len(steps)}", core, to_host(values[inside]))
            whole, feasible = gap.feasible(state)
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
        with use_kernels(self.kernels):
            images = (self._load(f"{IMAGE}{iteration}", core) for iteration in (first, second))
            return np.array([float(square(*images))])

    def image(self, iteration: int, core: Region) -> Array:
        return self.frame.image(self._load(f"{IMAGE}{iteration}", core))


def dual_names(terms: int) -> list[str]:
    return [f"{_DUAL}{term}-" for term in range(terms)]
