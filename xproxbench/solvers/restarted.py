"""Chambolle-Pock with restarts and steps from its own moves, after Applegate et al. (2021).

It is for a solve that is taking long. Each epoch ends with two changes.

- The iterates circle where the objective is nearly piecewise linear, so their mean is often much
  closer. The solve goes on from that mean if its steps from there are shorter.
- The error bound Σᵢ σᵢ ‖Lᵢ δx‖² + ‖δvᵢ‖²/σᵢ is least for σᵢ = ‖δvᵢ‖/‖Lᵢ δx‖. Each σ moves half way
  there, with the epoch's moves for the errors. So an image that creeps gets ever longer steps.

An epoch reads the device twice, and holds two more copies of the iterates. Where the duals are
updated in place it takes no mean, and keeps only a sample of them.
"""

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any

from ..backend.arrays import Array, epsilon, namespace
from ..backend.literals import literal
from ..backend.scalars import read
from ..functions.base import Dual
from ..functions.vectors import linear_combination, square
from .chambolle_pock import HalfSteps, PrimalDualState, Steps, chambolle_pock, last_of

_RELAXATION = literal(1.9)
_SHORTEST_EPOCH, _EPOCH_SHARE = 48, 0.15
# The mean is of this many iterates, evenly spread over the epoch.
_SAMPLES = 8
# A prime, so that a sample of the duals seldom follows a row's length.
_STRIDE = 13
_LARGEST_CHANGE, _LEAST_SHARE = 10.0, 1e-8
# Moves below this many roundings an iteration say nothing, and must not push the steps.
_PRIMAL_ROUNDINGS, _DUAL_ROUNDINGS = 0.1, 4.0


def _towards(mean: PrimalDualState, state: PrimalDualState, share: float) -> PrimalDualState:
    def mixed(old: Any, new: Any) -> Any:
        if not getattr(old, "ndim", 0):
            return old + share * (new - old)
        return linear_combination(old, share, new, -share, old)

    duals = [
        type(old)(*map(mixed, old, new)) for old, new in zip(mean.duals, state.duals, strict=True)
    ]
    unknown, ahead = mixed(mean.unknown, state.unknown), mixed(mean.x_bar, state.x_bar)
    return PrimalDualState(None, unknown, ahead, duals, state.steps)


class _Epochs:
    def __init__(self, half_steps: HalfSteps, norms: Sequence[float]) -> None:
        self._half_steps, self._norms = half_steps, norms

    def steps(self, sigmas: Sequence[float]) -> Steps:
        stiffness = sum(sigma * norm**2 for sigma, norm in zip(sigmas, self._norms, strict=True))
        metric = self._half_steps.metric
        return Steps(1 / stiffness, sigmas, 1.0, _RELAXATION, metric(sigmas) if metric else None)

    def run(self, state: PrimalDualState, steps: list[Steps]) -> Generator[Any, None, Any]:
        return last_of(chambolle_pock(state, self._half_steps, steps), len(steps))

    def kept(self, state: PrimalDualState) -> PrimalDualState:
        """Return what `rebalanced` needs of it."""
        if not self._half_steps.in_place:
            return state
        xp = namespace(state.unknown)
        duals = [Dual(math.sqrt(_STRIDE) * xp.reshape(d.v, (-1,))[::_STRIDE]) for d in state.duals]
        return state._replace(x_bar=None, duals=duals)

    def _squares(self, new: PrimalDualState, old: PrimalDualState) -> list[Array]:
        """Return a bound on each ‖Lᵢ δx‖², and then each ‖δvᵢ‖²."""
        if metric := self._half_steps.metric:
            primal = metric.squares(linear_combination(new.unknown, -1.0, old.unknown))
        else:
            move = square(new.unknown, old.unknown)
            primal = [norm**2 * move for norm in self._norms]
        return [*primal, *(square(a.v, b.v) for a, b in zip(new.duals, old.duals, strict=True))]

    def _tried(self, state: PrimalDualState, steps: Steps) -> tuple[PrimalDualState, list[Array]]:
        """Relaxation makes single steps alternate, so the residual is that of a pair."""
        *_, before = chambolle_pock(state, self._half_steps, [steps] * 2)
        *_, after = chambolle_pock(before, self._half_steps, [steps] * 2)
        return after, self._squares(after, before)

    def better(self, one: PrimalDualState, other: PrimalDualState, steps: Steps) -> PrimalDualState:
        (one, own), (other, others) = self._tried(one, steps), self._tried(other, steps)
        factors, values = [*steps.sigmas, *(1 / s for s in steps.sigmas)], read(*own, *others)
        pairs = zip(factors, values[: len(own)], values[len(own) :], strict=True)
        return other if sum(factor * (a - b) for factor, a, b in pairs) > 0 else one

    def rebalanced(self, end: PrimalDualState, start: PrimalDualState, length: int) -> list[float]:
        assert end.steps is not None
        count, sizes = len(self._norms), (end.unknown, *(dual.v for dual in end.duals))
        values = read(*self._squares(end, start), *map(square, sizes))
        lengths = [math.sqrt(max(value, 0.0)) for value in values]
        rounding, sigmas = length * epsilon(end.unknown), []
        for k, (sigma, norm) in enumerate(zip(end.steps.sigmas, self._norms, strict=True)):
            primal = sigma * (lengths[k] + _PRIMAL_ROUNDINGS * rounding * norm * lengths[2 * count])
            move, noise = (
                lengths[count + k],
                _DUAL_ROUNDINGS * rounding * lengths[2 * count + 1 + k],
            )
            # σ changes only as far as all moves within that noise agree.
            dual = min(max(primal, move - noise), move + noise)
            change = math.sqrt(dual / primal) if primal > 0 else 1.0
            sigmas.append(sigma * min(max(change, 1 / _LARGEST_CHANGE), _LARGEST_CHANGE))
        least = _LEAST_SHARE / self.steps(sigmas).tau
        return [max(s, least / norm**2) for s, norm in zip(sigmas, self._norms, strict=True)]


def restarted(
    state: PrimalDualState,
    half_steps: HalfSteps,
    norms: Sequence[float],
    done: int,
    note: Callable[[float], object],
) -> Iterator[PrimalDualState]:
    """Go on from a `state` that has had `done` iterations, with its steps.

    `note` is shown the τ of each epoch.
    """
    assert state.steps is not None
    epochs, sigmas = _Epochs(half_steps, norms), read(*state.steps.sigmas)
    last = sigmas
    while True:
        steps = epochs.steps(sigmas)
        note(steps.tau)
        span = 2 * round(max(_SHORTEST_EPOCH, _EPOCH_SHARE * done) / (2 * _SAMPLES))
        # The dual step belongs with the primal one before it.
        state = yield from epochs.run(state, [steps._replace(sigmas=last)])
        start, mean = epochs.kept(state), None if half_steps.in_place else state
        for count in range(1, _SAMPLES + 1):
            states = epochs.run(state, [steps] * span)
            del state  # the solver may want its memory
            state = yield from states
            mean = mean and _towards(mean, state, 1 / count)
        state = epochs.better(state, mean, steps) if mean else state
        last, sigmas = sigmas, epochs.rebalanced(epochs.kept(state), start, _SAMPLES * span)
        done += _SAMPLES * span
        del start, mean
