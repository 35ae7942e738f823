"""Time to the same accuracy, on the same problem. Each case has a process of its own."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from time import monotonic
from typing import Any

import msgspec

from ...models.results import ConvergenceWarning
from ..line_up import Case, Rules
from ..paths import Path
from ..plan import Aside, Effort, Findings, Job, Options
from ..records import Column, NotMeasured, Plot, Row, Table
from ..reuse import digest
from ..watchdog import overrun, still_working, watched, working
from . import cases, contest, curves, outsiders, problems, scripts
from .contest import DEFAULT_STOP, OURS
from .tuning import Entrant, Entry, Goal, Unfinished, told_when_to_stop

_PROBLEM, _SIZE, *_OF_A_SOLVER, _ERROR = contest.COLUMNS
_CASE = _PROBLEM, Column("picture", "picture", "text"), _SIZE, Column("seed", "seed", "count")
_METHOD = (
    "Each solver runs the fewest iterations that reach the accuracy, which are found beforehand. "
    "Compilation is not timed. The rivals' settings are tuned on each case. Ours are the "
    "defaults, and our time includes checking the input. The row 'default stop' is what a user "
    "gets: that call does not know the minimiser, and runs until its own stopping rule is met, "
    "at a stricter accuracy."
)
_SOLVES = Table(
    "peers-solvers",
    "Time to come within 1e-3 of the minimiser",
    _METHOD,
    (*_CASE, *_OF_A_SOLVER, Column("by_default", "over our default", "ratio"), _ERROR),
)
_CURVE = Plot("time", ("error",), "error", ("picture",), ("solver",), x_label="seconds")
_CURVE = msgspec.structs.replace(_CURVE, figures=("problem", "size"), repeats="seed")
_CURVES = Table(
    "peers-curves",
    "Error against time and against iterations",
    "Each point is a whole solve, with a share or a multiple of the iterations that reach the "
    "accuracy. A quick one is the shortest of three. A line is the median over the seeds, in a "
    "band that holds them all.",
    (*_CASE, *(c for c in _OF_A_SOLVER if c.key in ("solver", "iterations", "time")), _ERROR),
    (_CURVE, msgspec.structs.replace(_CURVE, x="iterations", x_label="")),
    listed=False,
)
# The reference is solved far more closely than the race, and so may take this many time limits.
_LIMITS_OF_A_REFERENCE = 100


def rivals_names(rules: Rules) -> list[str]:
    return [*(script.name for script in rules.solver_files), *(p.NAME for p in contest.PEERS)]


def _entrants(problem: problems.Problem, rules: Rules, goal: Goal) -> Iterator[Entrant]:
    solve = problem.ours(goal.path)
    yield OURS, lambda: [told_when_to_stop(OURS, solve, goal)]
    yield DEFAULT_STOP, lambda: [Entry(DEFAULT_STOP, lambda _: solve().x, solve().iterations)]
    finders = [partial(outsiders.solvers, script) for script in rules.solver_files]
    finders += [peer.solvers for peer in contest.PEERS]
    for name, find in zip(rivals_names(rules), finders, strict=True):
        if rules.chosen is None or name in rules.chosen:
            yield from find(problem, goal)


def _with_its_goal(case: Case, rules: Rules, path: Path) -> tuple[problems.Problem, Goal]:
    """A user's operator may hang in any iteration, so each starts the clock again."""
    seconds, start = max(rules.time_limit, scripts.SECONDS_TO_LOAD), monotonic()

    def on_an_iteration(_: Any) -> None:
        still_working()
        if monotonic() - start > _LIMITS_OF_A_REFERENCE * seconds:
            raise Unfinished(overrun(_LIMITS_OF_A_REFERENCE * seconds))

    with working("", seconds):
        problem = cases.posed(case)
        return problem, Goal(problem.minimiser(path, on_an_iteration), rules.time_limit, path)


def _raced(
    case: Case, rules: Rules, effort: Effort, path: Path, barred: Mapping[str, str]
) -> Findings:
    warnings.simplefilter("ignore", ConvergenceWarning)  # a row says how far each solve got
    try:
        problem, goal = _with_its_goal(case, rules, path)
    except (Exception, SystemExit) as error:
        yield _unposed(scripts.failure(error))
        return
    goal = replace(goal, barred=barred)
    outcome = contest.held(effort, _entrants(problem, rules, goal), goal)
    yield from outcome.rows()
    yield from (Aside(_CURVES, point) for point in curves.of_all(outcome, goal))


def _unposed(why: str) -> Row:
    return {"solver": "", "time": NotMeasured(f"the problem cannot be raced: {why}")}


def _compare(options: Options, table: Table, case: Case) -> Findings:
    race = partial(_raced, case, options.line_up.rules, options.effort, options.path)
    findings, fault = ([], case.fault) if case.fault else watched(race)
    where: Row = {"problem": case.problem, "picture": case.photograph.name}
    where |= {"size": case.side, "seed": case.seed}
    for found in [_unposed(fault)] if fault else findings:
        aside = Aside.of(found, table)
        yield aside._replace(row=where | aside.row)


def jobs(options: Options) -> Iterator[Job]:
    rules = options.line_up.rules
    rivals = [script.digest for script in rules.solver_files], rules.chosen, rules.time_limit
    for case in options.line_up.cases:
        method = _METHOD if case.script else f"{problems.DESCRIPTION} {_METHOD}"
        table, photograph = msgspec.structs.replace(_SOLVES, method=method), case.photograph
        label = f"{case.problem}, {photograph.name}, {case.side}², seed {case.seed}"
        made = case.script and case.script.digest, case.digest, case.fault
        key = digest(label, photograph.square(case.side).tobytes(), made, rivals)
        yield Job(table, label, partial(_compare, options, table, case), key=key)
