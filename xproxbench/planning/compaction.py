"""Leave out of a batch's iterations the images that have converged.

Otherwise every image would cost as much as the slowest, and a flat one can take fifty times as
many iterations as a busy one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from array_api_compat import device

from ..backend.arrays import Array, namespace
from ..backend.lazy import materialised
from ..solvers.chambolle_pock import PrimalDualState, Steps
from ..solvers.convergence import ActiveSet
from .primal_dual import Split
from .stages import Stages

# A smaller batch is worth its set-up once it has at most this share of the images.
_SHRINKS_AT = 0.75


def take(x: Array, places: Sequence[int] | np.ndarray, axis: int) -> Array:
    xp, x = namespace(x), materialised(x)
    return xp.take(x, xp.asarray(np.asarray(places), device=device(x)), axis=axis % x.ndim)


@dataclass(frozen=True, eq=False)
class _Whole:
    """The state of the whole batch, put together only if it is asked for."""

    #: That at which the others stopped, and that of the images which go on.
    stopped: Any
    going: PrimalDualState
    parts: Split
    #: Where each image lies in those two, one after the other.
    places: np.ndarray
    axis: int

    def _joined(self, stopped: Array, going: Array) -> Array:
        both = namespace(going).concat(
            [materialised(stopped), materialised(going)], axis=self.axis % going.ndim
        )
        return take(both, self.places, self.axis)

    @cached_property
    def x(self) -> Array:
        return self._joined(self.stopped.x, self.going.x)

    @cached_property
    def unknown(self) -> Array:
        has_auxiliary = self.going.unknown.ndim > self.going.x.ndim
        return self._joined(self.stopped.unknown, self.going.unknown) if has_auxiliary else self.x

    @cached_property
    def duals(self) -> list[Any]:
        pairs = zip(self.stopped.duals, self.going.duals, strict=True)
        return [new._replace(v=self._joined(old.v, new.v)) for old, new in pairs]

    @property
    def steps(self) -> Steps | None:
        return self.going.steps


def _of_some(steps: Any, places: np.ndarray, axis: int) -> Any:
    def taken(step: Any) -> Any:
        return take(step, places, axis) if getattr(step, "shape", ()) else step

    return steps._replace(tau=taken(steps.tau), sigmas=list(map(taken, steps.sigmas)))


def running_part(whole: Split, state: Any) -> tuple[Split, PrimalDualState]:
    return (state.parts, state.going) if isinstance(state, _Whole) else (whole, state)


def compacting(run: Stages, parts: Split, state: Any, active: ActiveSet) -> Iterator[Any]:
    some, batch = parts.problem.some, parts.problem.batch
    assert some is not None
    assert batch is not None
    axis, stopped, places = -1 - batch.axes, None, np.arange(count := batch.site_shape[0])
    while True:
        for state in run(parts, state):  # noqa: B020
            whole = _Whole(stopped, state, parts, places, axis) if stopped else state
            yield whole
            if len(active.waiting) <= _SHRINKS_AT * len(active.running):
                break
        own = np.searchsorted(active.running, active.waiting)
        active.running = active.waiting
        stopped = PrimalDualState(whole.x, whole.unknown, None, whole.duals, None)
        places = np.arange(count)
        places[active.running] = count + np.arange(len(own))
        problem = some(active.running).normalised()
        parts = parts.like(problem)
        unknown, ahead = (take(x, own, axis) for x in (state.unknown, state.x_bar))
        duals = [dual._replace(v=take(dual.v, own, axis)) for dual in state.duals]
        state = PrimalDualState(None, unknown, ahead, duals, _of_some(state.steps, own, axis))
