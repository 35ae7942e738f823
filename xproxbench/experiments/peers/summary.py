"""The race over all its pictures and seeds: means, worst cases and a performance profile."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from statistics import geometric_mean
from typing import Any

from ..plan import SIZE, TIME
from ..records import Column, Plot, Row, Section, Spread, Table
from .contest import DEFAULT_STOP, OURS

FASTEST = "the fastest rival of each case"

_SOLVER = Column("solver", "solver", "text")
_MEANS = (
    Column("problem", "problem", "text"),
    SIZE,
    _SOLVER,
    Column("finished", "cases finished", "text"),
    TIME,
    Column("mean", "over our default", "ratio"),
    Column("worst", "at our worst", "ratio"),
    Column("where", "which is on", "text"),
)
_PROFILE = (
    _SOLVER,
    Column("factor", "time over the fastest solver's", "ratio"),
    Column("share", "share of the cases", "share"),
)


def _by_case(rows: Iterable[Any]) -> dict[tuple[Any, ...], dict[str, float]]:
    """Return each finisher's time. A release's run has no pictures and no seeds."""
    times: dict[tuple[Any, ...], dict[str, float]] = {}
    for row in rows:
        case = times.setdefault(tuple(map(row.get, ("problem", "size", "picture", "seed"))), {})
        if isinstance(row["time"], Spread):
            case[row["solver"]] = row["time"].median
    return times


def means(rows: list[Any]) -> Iterator[Row]:
    """A ratio is the race's own, taken round by round, where it has one."""
    ratios = {
        (*map(row.get, ("problem", "size", "picture", "seed")), row["solver"]): ratio.median
        for row in rows
        if isinstance(ratio := row.get("by_default"), Spread)
    }
    problems = defaultdict[tuple[Any, ...], dict[Any, dict[str, float]]](dict)
    for case, times in _by_case(rows).items():
        problems[case[:2]][case] = times
    for (problem, size), cases in problems.items():
        entrants = (r["solver"] for r in rows if (r["problem"], r["size"]) == (problem, size))
        finishes = defaultdict[str, list[tuple[Any, str]]](list, {name: [] for name in entrants})
        for case, times in cases.items():
            for solver in times:
                finishes[solver].append((case, solver))
        for case, times in cases.items():
            if rivals := [solver for solver in times if solver not in (OURS, DEFAULT_STOP)]:
                finishes[FASTEST].append((case, min(rivals, key=times.__getitem__)))
        for name, own in finishes.items():
            row: Row = {"problem": problem, "size": size, "solver": name}
            row["finished"] = f"{len(own)} of {len(cases)}"
            row["time"] = geometric_mean(cases[c][solver] for c, solver in own) if own else None
            leads = {
                case: ratios.get((*case, solver), cases[case][solver] / cases[case][DEFAULT_STOP])
                for case, solver in own
                if DEFAULT_STOP in cases[case] and solver not in (OURS, DEFAULT_STOP)
            }
            if leads:
                worst = min(leads, key=leads.__getitem__)
                row |= {"mean": geometric_mean(leads.values()), "worst": leads[worst]}
                row["where"] = worst[2]
            yield row


def profile(rows: list[Any]) -> Iterator[Row]:
    cases, factors = [times for times in _by_case(rows).values() if times], defaultdict(list)
    for times in cases:
        for solver, time in times.items():
            factors[solver].append(time / min(times.values()))
    end = 1.5 * max(map(max, factors.values()), default=1)
    for solver, own in factors.items():
        for factor in sorted({1.0, *own, end}):
            share = sum(one <= factor for one in own) / len(cases)
            yield {"solver": solver, "factor": factor, "share": share}


def tables(section: Section) -> Iterator[Table]:
    rows = [row for table in section.tables if table.key == "peers-solvers" for row in table.rows]
    yield Table(
        "peers-summary",
        "Over the pictures and seeds",
        "The figures are geometric means over the cases that a solver finished. A ratio is its "
        "time over that of our default call, so above 1 we are faster. Our worst case has the "
        "least ratio.",
        _MEANS,
        rows=list(means(rows)),
    )
    yield Table(
        "peers-profile",
        "Performance profile",
        "A curve gives the share of all cases that a solver finished within a factor of the "
        "fastest solver's time. A problem that it does not take counts as unfinished.",
        _PROFILE,
        (Plot("factor", ("share",), "share of the cases", lines=("solver",), axes="profile"),),
        list(profile(rows)),
        listed=False,
    )
