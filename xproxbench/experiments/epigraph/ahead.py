"""The default solver against the paper's Algorithm 1, to an accuracy that a user would want."""

import itertools
from collections.abc import Iterator
from functools import partial

from ...backend.arrays import to_host
from ...regularizers import TV
from .. import catalogue
from ..accuracy import iterations_within
from ..plan import ITERATIONS, TIME, Findings, Job, Options
from ..quality import relative_error
from ..records import Column, Table
from .problem import FORMS, NORMS, ON_THE_FORMS, bounded

_ACCURACY = 1e-3
# The paper takes the iterate after this many for the minimiser.
_LIMIT = 5000
_LONG_RUN = 2 * _LIMIT

_AHEAD = Table(
    "epigraph-auto",
    "The default solver against Algorithm 1, to within 1e-3 of the minimiser",
    "The problem is that of the paper's Table 1, on the run's photograph, with half its TV as "
    f"the radius. {ON_THE_FORMS} All solvers use the same backend. Each runs the fewest "
    f"iterations that reach the accuracy, found beforehand, and at most {_LIMIT:,}. The speed-up "
    "is over the quicker epigraphical form; where that does not reach the accuracy, it is a "
    "lower bound. The default call does not know the minimiser. With ℓ∞ there are many "
    "minimisers, so each form is measured against the one that it tends to: its own iterate "
    f"after {_LONG_RUN:,}.",
    (
        Column("norm", "norm", "text"),
        Column("solver", "solver", "text"),
        TIME,
        Column("speed_up", "speed-up", "ratio"),
        ITERATIONS,
        Column("error", "error", "error"),
        Column("reached", "reached", "text"),
    ),
)


def _compare(options: Options, p: float) -> Findings:
    scene = catalogue.blurred_and_decimated(options.photograph.square(options.picture_size))
    path, default = options.path, bounded(scene, TV(p), options.path)
    minimiser = to_host(default(tol=1e-4).x)
    solves = {
        f"Algorithm 1, {form}, {method}": partial(
            bounded(scene, TV(p), path, form=form), method=method, solver="mlfbf"
        )
        for method, form in itertools.product(("epigraph", "direct"), FORMS)
    }
    # Two of ℓ∞'s minimisers can lie further apart than the accuracy.
    limits = {
        name: minimiser if p == 2 else to_host(solve(tol=0, max_iter=_LONG_RUN).x)
        for name, solve in solves.items()
    }
    rivals = {}
    for name, solve in (solves | {"auto": partial(default)}).items():
        count = iterations_within(solve, limits.get(name, minimiser), _ACCURACY, _LIMIT)
        rivals[name] = path.rival(solve, tol=0, max_iter=count or _LIMIT)
    timings = options.race(rivals | {"auto, default stop": path.rival(default)})
    errors = {
        name: relative_error(timing.result.x, limits.get(name, minimiser))
        for name, timing in timings.items()
    }
    baseline = min(
        list(solves)[: len(FORMS)],
        key=lambda name: (max(errors[name], _ACCURACY), timings[name].seconds().median),
    )
    for name, timing in timings.items():
        yield {
            "norm": NORMS[p],
            "solver": name,
            "time": timing.seconds(),
            "speed_up": None if name == baseline else timing.times_faster_than(timings[baseline]),
            "iterations": timing.result.iterations,
            "error": errors[name],
            "reached": "yes" if errors[name] <= _ACCURACY else "no",
        }


def jobs(options: Options) -> Iterator[Job]:
    for p, norm in NORMS.items():
        yield Job(_AHEAD, f"auto against Algorithm 1, {norm}", partial(_compare, options, p))
