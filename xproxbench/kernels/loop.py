"""Run many iterations in one call, so that Python runs once for them all.

An iteration is traced once. If it only launches kernels, a CPU replays those and a GPU fuses them.
"""

from collections.abc import Callable, Sequence
from typing import Any

from . import cpu, fusion, replay
from .dispatch import is_watched
from .tracing import Untraceable, leaves, traced


class Loop:
    """It repeats `iteration(iterates, given)`, which replaces what the list `iterates` holds.

    Both are nested tuples of arrays and numbers. An iteration must depend on nothing else that
    changes.
    """

    def __init__(self, iteration: Callable[[list[Any], Any], None]) -> None:
        self._iteration = iteration
        self._programs: dict[object, replay.Program | fusion.Program | None] = {}

    def run(self, iterates: list[Any], each_given: Sequence[Any]) -> None:
        """Take givens that are all alike. An array that only `iterates` holds is overwritten."""
        if len(each_given) > 1 and (program := self._program(iterates, each_given[0])):
            program.run(iterates, each_given)
        else:
            for given in each_given:
                self._iteration(iterates, given)

    def _program(self, iterates: list[Any], given: Any) -> replay.Program | fusion.Program | None:
        each = leaves((iterates, given))
        kind = replay if cpu.serves(like := each[0]) else fusion if fusion.serves(like) else None
        if kind is None or is_watched():
            return None
        key = tuple([(x.shape, x.dtype) if getattr(x, "shape", ()) else x is None for x in each])
        if key not in self._programs:
            try:
                self._programs[key] = kind.Program(traced(self._iteration, iterates, given), like)
            except Untraceable:
                self._programs[key] = None
        return self._programs[key]
