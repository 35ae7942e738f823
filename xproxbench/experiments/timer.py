"""Time rivals against each other."""

import math
import statistics
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

from .records import Spread

# A sample repeats a quick call until it lasts this long.
_SHORTEST_SAMPLE = 0.01
_FEWEST_ROUNDS = 3


@dataclass(frozen=True)
class Rival:
    #: The work to time. Its inputs are already on the device.
    run: Callable[[], Any]
    #: Returns once the device has finished.
    wait: Callable[[], None]
    #: A shorter call that compiles the same kernels. Without one, `run` warms itself up.
    warm_up: Callable[[], Any] | None = None


@dataclass
class Timing:
    #: The seconds that a call took, in each round.
    samples: list[float] = field(default_factory=list)
    #: What the last call returned.
    result: Any = None

    def seconds(self, per: float = 1) -> Spread:
        return _spread(self.divided_by(per).samples)

    def divided_by(self, count: float) -> "Timing":
        return Timing([sample / count for sample in self.samples])

    def times_faster_than(self, other: "Timing") -> Spread:
        """Compare round by round, so that a slow spell of the machine cancels."""
        return _spread([b / a for a, b in zip(self.samples, other.samples, strict=True)])


def _spread(values: Sequence[float]) -> Spread:
    return Spread(statistics.median(values), min(values), max(values), len(values))


def _sample(rival: Rival, calls: int) -> tuple[float, Any]:
    rival.wait()
    start = perf_counter()
    for _ in range(calls):
        result = rival.run()
    rival.wait()  # once, so that a GPU runs each call while the host queues the next
    return (perf_counter() - start) / calls, result


def _warmed_up(rival: Rival) -> int:
    """Warm `rival` up, and return the number of calls in each of its samples."""
    (rival.warm_up or rival.run)()
    return 1 if rival.warm_up else math.ceil(_SHORTEST_SAMPLE / max(_sample(rival, 1)[0], 1e-6))


def race(rivals: Mapping[str, Rival], most_rounds: int, patience: float) -> dict[str, Timing]:
    """Run every rival once a round, each round starting with the next.

    Once `patience` seconds have passed, three rounds are enough.
    """
    calls = {name: _warmed_up(rival) for name, rival in rivals.items()}
    timings = {name: Timing() for name in rivals}
    order, start = list(rivals), perf_counter()
    for done in range(most_rounds):
        if done >= _FEWEST_ROUNDS and perf_counter() - start > patience:
            break
        for name in order:
            seconds, timings[name].result = _sample(rivals[name], calls[name])
            timings[name].samples.append(seconds)
        order = order[1:] + order[:1]
    return timings
