"""Count what solves ask of the simulated GPU, and print it as JSON.

The gate runs this file on each commit's package, so it uses public names only.
"""

import json
import re
import sys
import traceback
import warnings
from collections.abc import Callable
from importlib import import_module
from typing import Any

KINDS = ("launches", "uploads", "reads", "waits")
# The difference of two counts leaves out a call's set-up. The stopping tests stay in.
_SIDE, _FEWER, _MORE, _UNREACHABLE_TOL = 32, 20, 60, 1e-30

#: Each takes the catalogue and an image, and gives a problem and its keywords.
SOLVES: dict[str, Callable[[Any, Any], tuple[Any, dict[str, Any]]]] = {
    "denoising": lambda c, x: (c.denoising(x, 36), {}),
    "deblurring": lambda c, x: (c.deblurring(x), {}),
    "constraint": lambda c, x: (c.paper_problem(x, c.xb.regularizers.TV()), {}),
    "mlfbf": lambda c, x: (c.paper_problem(x, c.xb.regularizers.TV()), {"solver": "mlfbf"}),
    "refit": lambda c, x: (c.refitting(x), {"solver": "pd"}),
    "risk": lambda c, x: (c.one_weight(c.denoising(x)), {"tol": 0}),
    "groups": lambda c, x: (c.group_denoising(x), {"solver": "gfb", "tol": 0}),
}


def case_of(solve: str, kind: str) -> str:
    return f"simulated.Traffic.count_{kind}({solve!r})"


def solves_among(patterns: list[str]) -> list[str]:
    cases = ((solve, case_of(solve, kind)) for solve in SOLVES for kind in KINDS)
    return [*{solve: 0 for solve, case in cases if any(re.search(p, case) for p in patterns)}]


def _counts(solve: str) -> dict[str, float]:
    cupy, inputs = import_module("cupy"), import_module("benchmarks.inputs")
    runtime = import_module("tests.support.simulated_gpu.runtime")
    with inputs.catalogue.xb.use_kernels(False):
        problem, keywords = SOLVES[solve](inputs.catalogue, inputs.clean(_SIDE))
    call, tallies = problem.on(cupy.asarray, **{"tol": _UNREACHABLE_TOL} | keywords), []
    for count in (_MORE, _FEWER, _MORE):  # the first makes whatever is kept between calls
        with runtime.counting() as tally, warnings.catch_warnings(action="ignore"):
            call(max_iter=count)
        tallies.append(tally)
    _, fewer, more = tallies
    return {kind: (more[kind] - fewer[kind]) / (_MORE - _FEWER) for kind in KINDS}


if __name__ == "__main__":
    found: dict[str, float] = {}
    for name in sys.argv[1:]:
        try:
            counts = _counts(name)
        except Exception:
            traceback.print_exc()
            counts = dict.fromkeys(KINDS, float("nan"))
        found |= {case_of(name, kind): value for kind, value in counts.items()}
    print(json.dumps(found))
