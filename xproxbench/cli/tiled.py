"""Denoising of a Zarr array in tiles, with the iterates and the stop of "accelerated".

The steps do not depend on the iterates, so each tile can take several iterations alone, given a
halo as wide as they reach. Tiles exchange halos between such rounds.
"""

import itertools
import math
import shutil
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ..backend.arrays import Shape, epsilon, safe_unit, smallest_normal
from ..files.regions import Region, box_of
from ..functions.vectors import from_moments
from ..models.settings import Settings
from ..planning.denoising import accelerated_scales
from ..solvers.accelerated import accelerated_steps
from ..solvers.accuracy import Accuracy
from ..solvers.convergence import Converged, Verdicts
from ..solvers.driver import Outcome, Rule
from ..solvers.stopping import FIRST_ESTIMATE_BESIDE_A_GAP, CertifiedByGap, gap_and_bound
from .layout import Layout
from .tile_steps import AHEAD, DATA, IMAGE, TileSteps, dual_names, write_tile
from .workers import Workers

_VALUES_IN_A_TILE = 2**22
# A halo of this share of a tile's side adds a third to the work in a plane, at most.
_HALO_SHARE, _SHORTEST_ROUND = 1 / 12, 5


def tile_sides(layout: Layout, side: int | None = None, halvings: int = 0) -> Shape:
    if side:
        return tuple(min(side, extent) for extent in layout.space)
    return box_of((_VALUES_IN_A_TILE >> halvings) // layout.channels, layout.space)


def widest_halo(side: int) -> int:
    """Return the most that a tile reads beyond each of its edges, for second differences."""
    return max(2 * _SHORTEST_ROUND, int(_HALO_SHARE * side)) + 2


def solve_in_tiles(
    parts: Sequence[TileSteps],
    workers: Workers,
    like: np.ndarray,
    settings: Settings,
    target: Path,
    order: Sequence[int] | None = None,
) -> tuple[list[tuple[Outcome[Any], float]], float]:
    """Write the image into the Zarr array `target`, which has the source's axes in this `order`.

    Return how each solve ended, with its gap, and the length of what was removed.
    """
    ends, solved = [], []
    for steps in parts:
        ends.append((rounds := _Rounds(steps, workers, like)).run(settings))
        solved.append((rounds.steps, ends[-1][0].iterations))
    return ends, math.hypot(*rounds.each_tile(partial(write_tile, solved, target, order)))


@dataclass(frozen=True, eq=False)
class _Iterate:
    """An iteration, which is worked out when a rule first asks about it."""

    rounds: "_Rounds"
    iteration: int

    @property
    def x(self) -> "_Iterate":
        return self

    @cached_property
    def sums(self) -> np.ndarray:
        """Σx, Σx² and the sums of the gap. The image stays stored while this object lives."""
        return self.rounds.advance_to(self)


@dataclass(frozen=True, eq=False)
class _TiledAccuracy(Accuracy):
    def kept(self, x: _Iterate) -> _Iterate:
        self.sums(x)  # which works the iteration out, and stores its image
        return x

    def sums(self, x: _Iterate, last: _Iterate | None = None) -> list[float]:
        moments = list(x.sums[:2])
        if last is None:
            return moments
        step = partial(x.rounds.steps.squared_move, x.iteration, last.iteration)
        return [*moments, x.rounds.each_tile(step).sum()]


def _no_image(_: _Iterate) -> NoReturn:
    raise ValueError("a solve in tiles has no image to show a callback")


class _Rounds:
    def __init__(self, steps: TileSteps, workers: Workers, like: np.ndarray) -> None:
        self.steps, self._workers, self.like, tiles = steps, workers, like, steps.tiles
        self.count = steps.channels * math.prod(tiles.shape)
        (tiles.folder / DATA).mkdir(parents=True)
        peaks, sums = self.each_tile(steps.survey).T
        unit = safe_unit(max(peaks.max(), steps.frame.bounds[0], -steps.frame.bounds[1]))
        offset = float(like.dtype.type(sums.sum() / unit / self.count))
        self.steps = replace(steps, offset=offset, unit=unit)
        whole = self.steps.parts(like, (steps.channels, *tiles.shape))
        self._schedule = accelerated_steps(accelerated_scales(whole))
        self._last, self._duals = _Iterate(self, 0), dual_names(len(whole.stack.terms))
        self._reach = max(term.operator.order for term in whole.stack.terms)
        cut = [side for side, n in zip(tiles.sides, tiles.shape, strict=True) if side < n]
        halo = _HALO_SHARE * min(cut or [max(tiles.sides)])
        self._longest = max(_SHORTEST_ROUND, int(halo / self._reach))

    def each_tile(self, step: Callable[[Region], Any]) -> np.ndarray:
        """Return the tiles' results in a fixed order, so that their sums repeat exactly."""
        results = dict(self._workers.each(step, self.steps.tiles.cores))
        return np.array([results[index] for index in sorted(results)])

    def advance_to(self, goal: _Iterate) -> np.ndarray:
        folder = self.steps.tiles.folder
        while True:
            done = self._last.iteration
            is_last = goal.iteration - done <= self._longest
            reached = goal if is_last else _Iterate(self, done + self._longest)
            for name in (IMAGE, AHEAD, *self._duals):
                (folder / f"{name}{reached.iteration}").mkdir()
            weakref.finalize(reached, shutil.rmtree, folder / f"{IMAGE}{reached.iteration}", True)
            steps = list(itertools.islice(self._schedule, reached.iteration - done))
            sums = self.each_tile(partial(self.steps.advance, done, steps, self._reach)).sum(axis=0)
            for name in (AHEAD, *self._duals):
                shutil.rmtree(folder / f"{name}{done}", ignore_errors=True)
            self._last = reached
            if is_last:
                return np.asarray(sums)

    def run(self, settings: Settings) -> tuple[Outcome[Any], float]:
        """The last image stays stored while the outcome lives."""
        first, second = self.each_tile(self.steps.data_moments).sum(axis=0)
        spread, _ = from_moments(first, second, self.count, 0.0)
        spacing = epsilon(self.like), smallest_normal(self.like)
        accuracy = _TiledAccuracy(settings.tol, self.steps.offset, spread, self.count, *spacing)
        rules: list[Rule[Any]] = [
            CertifiedByGap([accuracy], lambda state: state.sums, verdicts := Verdicts(1)),
            Converged([accuracy], FIRST_ESTIMATE_BESIDE_A_GAP, verdicts),
        ]
        iterates = (_Iterate(self, iteration) for iteration in itertools.count(1))
        outcome = settings.run(_no_image, iterates, rules)
        gap = gap_and_bound(*outcome.state.sums[2:])[0] * self.steps.unit * self.steps.unit
        settings.warn_if_unfinished(outcome.reason)
        return outcome, float(gap)
