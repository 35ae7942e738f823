"""How near a case's result is to its minimiser, and to the truth.

The minimisers are stored, so that no commit is the judge of its own results. After adding a case
or changing its problem, store its minimiser: python -m benchmarks.counting.accuracy NAME...
"""

import math
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import xproxbench as xb

from ..inputs import catalogue
from .cases import CASES

_STORE = Path(__file__).with_name("minimisers.npz")
_DEFAULT_TOL = 1e-3
# In grey levels. Rounding to it moves a minimiser by about 1% of `tol`, and halves the file.
_GRID = 2.0**-9


def solved_closely(problem: Any, **keywords: Any) -> np.ndarray:
    """That of a refit is its biased image's, and that of a risk the solution at its weight."""
    if problem.model in (xb.refit, xb.choose_weight):
        kept = {k: v for k, v in problem.keywords.items() if k == "regularizer"}
        weights = tuple(problem.keywords.get("weights", problem.arguments))
        problem = replace(problem, model=xb.restore, arguments=weights, keywords=kept)
    return problem.on(np.float64, tol=1e-6, max_iter=10**6, **keywords)().x


def stored(name: str) -> np.ndarray:
    with np.load(_STORE) as store:
        return _GRID * store[CASES[name].solves or name]


def in_tols(x: np.ndarray, minimiser: np.ndarray, batch_axis: int | None = None) -> float:
    """Return the distance over that which the default `tol` allows, for a batch's worst image."""
    pairs = [(x, minimiser)] if batch_axis is None else zip(x, minimiser, strict=True)
    return max(math.sqrt(np.mean((a - b) ** 2)) / (_DEFAULT_TOL * b.std()) for a, b in pairs)


def figures(name: str, problem: Any, result: Any) -> dict[str, float]:
    """A solve that claims to be within `tol` has an "error", and any other a "distance"."""
    if result is None:
        return {}
    found = {"iterations": result.iterations + _earlier_stage(problem, result)}
    if hasattr(result, "labels"):
        agreement = np.mean(result.labels == catalogue.disc(len(result.labels)))
        found["accuracy"] = 100 * max(agreement, 1 - agreement)
    if hasattr(result, "biased") or CASES[name].solves is None:
        found["psnr"] = 10 * math.log10(255**2 / np.mean((result.x - problem.scene.clean) ** 2))
    if CASES[name].solves is not None:
        minimiser = stored(name)
    elif hasattr(result, "weight"):  # a search may choose another weight on another commit
        minimiser = xb.restore(problem.scene.y, result.weight, tol=0, max_iter=1000).x
    else:  # segmentation is not convex
        return found
    x, keywords = getattr(result, "biased", result.x), problem.keywords
    claims_tol = keywords.get("tol") != 0 and keywords.get("solver") != "mlfbf"
    away = in_tols(x, minimiser, keywords.get("batch_axis"))
    return found | {"error" if claims_tol else "distance": away}


def _earlier_stage(problem: Any, result: Any) -> int:
    return result.biased_iterations if problem.keywords.get("mode") == "posterior" else 0


if __name__ == "__main__":
    own = [name for name, case in CASES.items() if case.solves == ""]
    arrays = dict(np.load(_STORE)) if _STORE.exists() else {}
    for chosen in sys.argv[1:] or own:
        arrays[chosen] = np.rint(solved_closely(CASES[chosen].problem()) / _GRID).astype(np.int32)
    np.savez_compressed(_STORE, **{name: arrays[name] for name in own})
