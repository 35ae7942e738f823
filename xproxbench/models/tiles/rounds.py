"""Denoising in tiles, with the iterates and the stop of a solve in memory, but no coarse start.

The steps do not depend on the iterates, so each tile can take several iterations alone, given a
halo as wide as they reach. Tiles exchange halos between such rounds.
"""

import itertools
import math
import shutil
import weakref
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NoReturn, TypeAlias

import numpy as np

from ...backend.arrays import Shape, epsilon, safe_unit, smallest_normal
from ...functions.vectors import from_moments
from ...solvers.accuracy import Accuracy
from ...solvers.convergence import ActiveSet, Converged
from ...solvers.driver import Outcome, Rule
from ...solvers.stopping import FIRST_ESTIMATE_BESIDE_A_GAP, Proof, gap_and_bound
from ..settings import Settings
from .regions import Region, box_of
from .steps import AHEAD, IMAGE, TileSteps, dual_names

_VALUES_IN_A_TILE = 2**22
# A halo of this share of a tile's side adds a third to the work in a plane, at most.
_HALO_SHARE, _SHORTEST_ROUND = 1 / 12, 5


#: It runs a step on each tile, here or on a cluster, and yields each one's index and result.
Each: TypeAlias = Callable[[Callable[[Region], Any], Sequence[Region]], Iterable[tuple[int, Any]]]


def _here(step: Callable[[Region], Any], cores: Sequence[Region]) -> Iterable[tuple[int, Any]]:
    return enumerate(map(step, cores))


def tile_sides(space: Shape, channels: int, side: int | None = None, halvings: int = 0) -> Shape:
    if side:
        return tuple(min(side, extent) for extent in space)
    return box_of((_VALUES_IN_A_TILE >> halvings) // channels, space)


def widest_halo(side: int) -> int:
    """Return the most that a tile reads beyond each of its edges, for second differences."""
    return max(2 * _SHORTEST_ROUND, int(_HALO_SHARE * side)) + 2


@dataclass(frozen=True, eq=False)
class _Iterate:
    """An iteration, which is worked out when a rule first asks about it."""

    rounds: "Rounds"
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


class Rounds:
    def __init__(self, steps: TileSteps, like: np.ndarray, each: Each = _here) -> None:
        self.steps, self._each, self.like, tiles = steps, each, like, steps.tiles
        self.count = steps.channels * math.prod(tiles.shape)
        peaks, sums = self.each_tile(steps.survey).T
        unit = safe_unit(max(peaks.max(), steps.frame.bounds[0], -steps.frame.bounds[1]))
        offset = float(like.dtype.type(sums.sum() / unit / self.count))
        self.steps = replace(steps, offset=offset, unit=unit)
        self._whole = whole = self.steps.parts(like, (steps.channels, *tiles.shape))
        self._last, self._duals = _Iterate(self, 0), dual_names(len(whole.stack.terms))
        self._reach = whole.reach + max(term.operator.order for term in whole.stack.terms)
        cut = [side for side, n in zip(tiles.sides, tiles.shape, strict=True) if side < n]
        halo = _HALO_SHARE * min(cut or [max(tiles.sides)])
        self._longest = max(_SHORTEST_ROUND, int(halo / self._reach))

    def each_tile(self, step: Callable[[Region], Any]) -> np.ndarray:
        """Return the tiles' results in a fixed order, so that their sums repeat exactly."""
        results = dict(self._each(step, self.steps.tiles.cores))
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
            self._whole.stop(
                Proof(
                    [accuracy],
                    lambda state, whole: state.sums[0 if whole else 2 :],
                    active := ActiveSet(1),
                )
            ),
            Converged([accuracy], FIRST_ESTIMATE_BESIDE_A_GAP, active),
        ]
        self._schedule = self._whole.steps(settings.tol)
        iterates = (_Iterate(self, iteration) for iteration in itertools.count(1))
        outcome = settings.run(_no_image, iterates, rules)
        gap = gap_and_bound(*outcome.state.sums[2:])[0] * self.steps.unit * self.steps.unit
        settings.warn_if_unfinished(outcome.reason)
        return outcome, float(gap)
