"""The paper's Tables 2 to 5: epigraphical projection against our best direct one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from ..plan import SIZE, Findings, Job, Options
from ..quality import snr, ssim
from ..records import Column, Row, Spread, Table
from ..traces import Trace, race_watched, time_to, watch
from . import published
from .cases import CONSTRAINT, ETA, FORM, Cases, Q, label, setting
from .problem import CONSTRAINTS, FORMS, ON_THE_FORMS, Constraint, on_the_image
from .published import Case
from .restorations import SOURCE

_METHODS = ("direct", "epigraph")
_SPEED_UP = Column("speed_up", "epigraph's speed-up", "ratio")


def _paper_table(options: Options, constraint: Constraint) -> Table:
    number = CONSTRAINTS.index(constraint) + 2
    effort = (
        column
        for method in _METHODS
        for column in (
            Column(f"{method}_iterations", f"{method} iterations", "count"),
            Column(f"{method}_time", "time", "seconds"),
        )
    )
    return Table(
        f"epigraph-table-{number}",
        f"Table {number}: {constraint.name}, at the paper's stop",
        "The problem of Table 1 is solved until the relative step is under 1e-4. "
        f"{on_the_image(options)} {ON_THE_FORMS} η is the radius, as a fraction of the true "
        "image's value. "
        + "Q is the side of the search window. "
        * constraint.is_nonlocal
        + "Our direct method is Newton's. Rows from the paper are quoted, not measured: they are "
        "in Matlab, with other projectors, which a later table runs.",
        (
            *[Q] * constraint.is_nonlocal,
            ETA,
            SOURCE,
            FORM,
            SIZE,
            Column("snr", "SNR", "decibels"),
            Column("ssim", "SSIM", "similarity"),
            *effort,
            _SPEED_UP,
        ),
    )


_EQUAL = Table(
    "epigraph-equal-accuracy",
    "Tables 2 to 5, at equal accuracy",
    "The paper's stopping rule leaves the methods at different errors from the minimiser. Here "
    "the same runs are timed until each first comes within the larger of those errors.",
    (
        CONSTRAINT,
        Q,
        ETA,
        FORM,
        Column("direct_error", "direct's error", "error"),
        Column("epigraph_error", "epigraph's error", "error"),
        Column("direct_iterations", "direct iterations", "count"),
        Column("epigraph_iterations", "epigraph iterations", "count"),
        _SPEED_UP,
    ),
)


@dataclass(frozen=True, eq=False)
class Contest:
    """One row's methods, each with its trace of every round."""

    traces: dict[str, list[Trace]]

    def iterations(self, method: str, error: float = -math.inf) -> int:
        return self.traces[method][0].count_within(error)

    def error(self, method: str) -> float:
        return self.traces[method][0].errors[-1]

    @property
    def common_error(self) -> float:
        return max(map(self.error, self.traces))

    def speed_up(self, baseline: str = "direct", error: float = -math.inf) -> Spread:
        epigraph, other = (time_to(self.traces[name], error) for name in ("epigraph", baseline))
        return epigraph.times_faster_than(other)


def _quoted(case: Case) -> Row:
    return {
        "source": "paper",
        "size": published.SIDE,
        "snr": case.snr,
        "ssim": case.ssim,
        "direct_iterations": case.direct_iterations,
        "direct_time": case.direct_seconds,
        "epigraph_iterations": case.epigraph_iterations,
        "epigraph_time": case.epigraph_seconds,
        "speed_up": case.speed_up,
    }


class SpeedUps:
    """Each row is run once. The later tables and the verdicts read those runs."""

    def __init__(self, options: Options, cases: Cases) -> None:
        self._options, self._cases = options, cases
        #: Each by its case and its form.
        self.contests: dict[tuple[Case, str], Contest] = {}
        self.snrs: dict[tuple[Case, str], float] = {}

    def jobs(self) -> Iterator[Job]:
        for case in published.CASES:
            if case.has_best_radius or not self._options.effort.sampled:
                table = _paper_table(self._options, case.constraint)
                yield Job(table, label(case), partial(self._at_the_papers_stop, case))
        yield Job(_EQUAL, "equal accuracy", self._at_equal_accuracy)

    def _contest(self, case: Case, form: str) -> Contest:
        effort, path = self._options.effort, self._options.path
        problem = self._cases.problem(case, form)
        minimiser = self._cases.minimiser(case, problem)
        watchers = {
            method: partial(
                watch, path.posed(problem, method=method, solver="mlfbf"), path, minimiser
            )
            for method in _METHODS
        }
        # Only a table's best row feeds a verdict.
        rounds = effort.most_rounds if not case.window or case.is_headline else 1
        return Contest(race_watched(watchers, rounds, effort.patience))

    def _at_the_papers_stop(self, case: Case) -> Findings:
        clean = self._cases.scene.clean
        for form in FORMS:
            self.contests[case, form] = contest = self._contest(case, form)
            x = contest.traces["epigraph"][0].result.x
            self.snrs[case, form] = snr(x, clean)
            row = setting(case)
            row |= {"source": "ours", "form": form, "size": len(clean)}
            row |= {"snr": self.snrs[case, form], "ssim": ssim(x, clean)}
            for method, traces in contest.traces.items():
                row[f"{method}_iterations"] = contest.iterations(method)
                row[f"{method}_time"] = time_to(traces).seconds()
            yield row | {"speed_up": contest.speed_up()}
        yield setting(case) | _quoted(case)

    def _at_equal_accuracy(self) -> Findings:
        for (case, form), contest in self.contests.items():
            row, error = setting(case), contest.common_error
            row |= {"constraint": case.constraint.name, "form": form}
            for method in _METHODS:
                row[f"{method}_error"] = contest.error(method)
                row[f"{method}_iterations"] = contest.iterations(method, error)
            yield row | {"speed_up": contest.speed_up(error=error)}
