"""The paper's Tables 2 to 5, and its Figure 3: epigraphical against direct projection."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...backend.arrays import to_host
from ...regularizers import TV
from .. import scenes
from ..plan import SIZE, Findings, Job, Options
from ..quality import snr, ssim
from ..records import Column, Plot, Row, Spread, Table
from ..traces import Trace, race_watched, time_to, watch
from . import published
from .problem import CONSTRAINTS, L2_TV, LINF_NLTV, METHODS, WINDOW, Constraint, bounded
from .published import Case
from .restorations import SOURCE, Restorations

BASELINES = ("direct-sort", "direct")
# The minimiser need only be much closer than the paper's stop, which is 4e-3 or more away.
_MINIMISER_TOL = {False: 1e-3, True: 3e-3}
_POINTS_OF_A_CURVE = 40

_Q, _ETA = Column("window", "Q", "count"), Column("fraction", "η", "number")
_SPEED_UPS = tuple(Column(f"over_{name}", f"speed-up over {name}", "ratio") for name in BASELINES)


def _effort_columns(*methods: str) -> Iterator[Column]:
    for method in methods:
        yield Column(f"{method}_iterations", f"{method} iterations", "count")
        yield Column(f"{method}_time", "time", "seconds")


def _paper_table(number: int, constraint: Constraint) -> Table:
    return Table(
        f"epigraph-table-{number}",
        f"Table {number}: {constraint.name}, at the paper's stop",
        "M+LFBF on the problem of Table 1, until a relative step of 1e-4. η is the radius, as a "
        "fraction of the true image's value. "
        + "Q is the side of the search window. " * constraint.is_nonlocal
        + "This is the slowest table, so only --full gives it the paper's side. "
        * (constraint == LINF_NLTV)
        + "Rows from the paper are quoted, not measured: they are for its culicoidae image, in "
        "Matlab, and its direct method stands under direct-sort.",
        (
            *[_Q] * constraint.is_nonlocal,
            _ETA,
            SOURCE,
            SIZE,
            Column("snr", "SNR", "decibels"),
            Column("ssim", "SSIM", "similarity"),
            *_effort_columns(*BASELINES, "epigraph"),
            *_SPEED_UPS,
        ),
    )


_TABLES = {c: _paper_table(number, c) for number, c in enumerate(CONSTRAINTS, 2)}
_CONSTRAINT = Column("constraint", "constraint", "text")

_EQUAL = Table(
    "epigraph-equal-accuracy",
    "Tables 2 to 5, at equal accuracy",
    "The paper's stop leaves the methods at different errors from the minimiser. Here the same "
    "runs are timed until each first comes within the larger of those errors.",
    (
        _CONSTRAINT,
        _Q,
        _ETA,
        Column("direct_error", "direct's error", "error"),
        Column("epigraph_error", "epigraph's error", "error"),
        Column("direct_iterations", "direct iterations", "count"),
        Column("epigraph_iterations", "epigraph iterations", "count"),
        *_SPEED_UPS,
    ),
)

_FIGURE_3 = Table(
    "epigraph-figure-3",
    "Figure 3: error against time",
    "The runs of Tables 2 to 5 with the paper's best η and Q, up to the paper's stop.",
    (
        _CONSTRAINT,
        Column("method", "method", "text"),
        Column("time", "seconds", "seconds"),
        Column("error", "error", "decibels"),
    ),
    (Plot("time", ("error",), "error in dB", ("constraint",), ("method",), axes="linear"),),
    listed=False,
)


@dataclass(frozen=True, eq=False)
class Contest:
    """One row's three methods, each with its trace of every round."""

    traces: dict[str, list[Trace]]
    snr: float
    ssim: float

    def iterations(self, method: str, error: float = -math.inf) -> int:
        return self.traces[method][0].count_within(error)

    def error(self, method: str) -> float:
        return self.traces[method][0].errors[-1]

    @property
    def common_error(self) -> float:
        return max(map(self.error, METHODS))

    def speed_up(self, baseline: str, error: float = -math.inf) -> Spread:
        epigraph, other = (time_to(self.traces[name], error) for name in ("epigraph", baseline))
        return epigraph.times_faster_than(other)


def _quoted(case: Case) -> Row:
    return {
        "source": "paper",
        "size": published.SIDE,
        "snr": case.snr,
        "ssim": case.ssim,
        "direct-sort_iterations": case.direct_iterations,
        "direct-sort_time": case.direct_seconds,
        "epigraph_iterations": case.epigraph_iterations,
        "epigraph_time": case.epigraph_seconds,
        "over_direct-sort": case.speed_up,
    }


def _setting(case: Case) -> Row:
    row: Row = {"fraction": case.fraction}
    return row | {"window": case.window} if case.window else row


class SpeedUps:
    """Each row is run once. The tables, the figure and the verdicts all read those runs."""

    def __init__(self, options: Options, restorations: Restorations) -> None:
        self._options, self._restorations = options, restorations
        self.contests: dict[Case, Contest] = {}

    def jobs(self) -> Iterator[Job]:
        for case in published.CASES:
            if self._options.effort.sampled and not case.has_best_radius:
                continue
            label = f"{case.constraint.name}, η {case.fraction}"
            label += f", Q {case.window}" if case.window else ""
            yield Job(_TABLES[case.constraint], label, partial(self._at_the_papers_stop, case))
        yield Job(_EQUAL, "equal accuracy", self._at_equal_accuracy)
        yield Job(_FIGURE_3, "Figure 3", self._curves)

    def _side(self, case: Case) -> int:
        size = self._options.picture_size
        return min(size, self._options.effort.slow_side) if case.constraint == LINF_NLTV else size

    def _contest(self, case: Case) -> Contest:
        options, path, is_nonlocal = self._options, self._options.path, case.constraint.is_nonlocal
        size = self._side(case)
        scene = scenes.blurred_and_decimated(options.photograph.square(size))
        tuned = self._restorations.by_image[0][L2_TV.key]
        guide = tuned.x
        if size != options.picture_size:
            guide = bounded(scene, TV(), path, tuned.parameter)(solver="mlfbf").x
        regularizer = case.constraint.regularizer(path, guide, case.window or WINDOW)
        solve = bounded(scene, regularizer, path, case.fraction)
        minimiser = to_host(solve(tol=_MINIMISER_TOL[is_nonlocal]).x)
        watchers = {
            method: partial(watch, partial(solve, method=method, solver="mlfbf"), path, minimiser)
            for method in METHODS
        }
        rounds = options.effort.long_rounds if is_nonlocal else options.effort.most_rounds
        traces = race_watched(watchers, rounds, options.effort.patience)
        x = traces["epigraph"][0].result.x
        return Contest(traces, snr(x, scene.clean), ssim(x, scene.clean))

    def _at_the_papers_stop(self, case: Case) -> Findings:
        self.contests[case] = contest = self._contest(case)
        row = _setting(case)
        row |= {
            "source": "ours",
            "size": self._side(case),
            "snr": contest.snr,
            "ssim": contest.ssim,
        }
        for method, traces in contest.traces.items():
            row[f"{method}_iterations"] = contest.iterations(method)
            row[f"{method}_time"] = time_to(traces).seconds()
        yield row | {f"over_{name}": contest.speed_up(name) for name in BASELINES}
        yield _setting(case) | _quoted(case)

    def _at_equal_accuracy(self) -> Findings:
        for case, contest in self.contests.items():
            row, error = _setting(case), contest.common_error
            row["constraint"] = case.constraint.name
            for method in ("direct", "epigraph"):
                row[f"{method}_error"] = contest.error(method)
                row[f"{method}_iterations"] = contest.iterations(method, error)
            yield row | {f"over_{name}": contest.speed_up(name, error) for name in BASELINES}

    def _curves(self) -> Findings:
        for case, contest in self.contests.items():
            if not case.has_best_radius or case.window not in (None, WINDOW):
                continue
            for method, traces in contest.traces.items():
                seconds = np.median([trace.seconds for trace in traces], axis=0)
                for k in np.unique(np.linspace(0, len(seconds) - 1, _POINTS_OF_A_CURVE, dtype=int)):
                    yield {
                        "constraint": case.constraint.name,
                        "method": method,
                        "time": float(seconds[k]),
                        "error": 20 * math.log10(max(traces[0].errors[k], 1e-16)),
                    }
