"""The regression gate's cases, so that asv keeps their history too."""

import math
import os
from pathlib import Path

import numpy as np

import xproxbench

from .counting import measure
from .counting.cases import CASES

_SITE = Path(xproxbench.__file__).parents[1]


def counted(*kinds: str, among: list[str]) -> dict[str, dict[str, float]]:
    """asv does not say which cases it will ask for, so XPROXBENCH_CASES may name them."""
    chosen = os.environ.get("XPROXBENCH_CASES", "").split() or among
    found: dict[str, dict[str, float]] = {name: {} for name in among if name in chosen}
    for kind in (kind for kind in kinds if not measure.why_not(kind)):
        own = measure.measured(kind, list(found), _SITE)
        for name, figures in found.items():
            figures |= own.get(name, {"failed": math.nan})
    return found


def tracked(figure: str, unit: str):
    def track(self, found: dict[str, dict[str, float]], case: str) -> float:
        if "failed" in (own := found.get(case, {})):
            raise RuntimeError(f"the case {case} failed")
        return own.get(figure, math.nan)  # asv shows NaN as skipped

    track.__name__, track.unit = f"track_{figure}", unit
    return track


class Counts:
    """On one thread. Instructions need valgrind."""

    version = "1"
    params = [list(CASES)]
    param_names = ["case"]
    timeout = 1200

    def setup_cache(self) -> dict[str, dict[str, float]]:
        return counted("results", "instructions", among=list(CASES))

    track_instructions = tracked("instructions", "instructions")
    track_iterations = tracked("iterations", "iterations")
    track_error = tracked("error", "tol")
    track_distance = tracked("distance", "tol")
    track_memory = tracked("memory", "images")


class Time:
    """The very calls that are counted, on the machine's own kernels and threads."""

    version = "1"
    params = [list(CASES)]
    param_names = ["case"]
    timeout = 600
    number = 1
    _case = None

    def setup(self, case: str) -> None:
        if self._case != case:  # asv calls this before every sample
            self._case, self.call = case, CASES[case].problem().on(np.asarray)
            self.call()

    def time_solve(self, _: str) -> None:
        self.call()
