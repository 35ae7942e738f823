"""asv's saved figures, as a section with their steps and their plots across commits."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from .. import regressions
from ..records import Column, Plot, Row, Section, Spread, Table
from ..regressions import BETTER, LEAVES_TOL, LESS_EXACT, OF_ACCURACY, SAME, WORSE
from . import asv_results

_COMMIT, _SUBJECT = Column("commit", "commit", "text"), Column("subject", "subject", "text")
_CASE, _LINE = Column("case", "case", "text"), Column("line", "machine", "text")
_FIGURES = (
    Column("time", "time", "seconds"),
    Column("instructions", "instructions", "count"),
    Column("iterations", "iterations", "count"),
    Column("error", "error over tol", "number"),
    Column("distance", "distance over tol", "number"),
    Column("relative error", "relative error", "error"),
    Column("psnr", "PSNR", "decibels"),
)
_PLOT = Plot("place", (), "", (), ("line",), "linear", "commit", "commit")
_MOST_PANELS, _MOST_LISTED_ROWS = 12, 30
_ON_STEPS = (
    "A count steps where it moves by more than the regression gate allows. A time steps only if "
    "its samples lie clear of the earlier ones, and either its instructions moved the same way or "
    "two commits on each side agree. The plots mark each step with a dotted line."
)


def _time_step(times: list[Spread], place: int, counted: str) -> str:
    reach = 1 if counted in (BETTER, WORSE) else 2
    if not reach <= place <= len(times) - reach:
        return SAME
    before, after = times[place - reach : place], times[place : place + reach]
    at_best = regressions.judged("time", max(t.high for t in before), min(t.low for t in after))
    at_worst = regressions.judged("time", min(t.low for t in before), max(t.high for t in after))
    return at_best if at_best == at_worst and counted in (SAME, at_best) else SAME


def _steps(line: list[Any]) -> Iterator[Row]:
    """Mark the steps in the rows of one case on one machine, and yield a row for each."""
    steps = []
    for figure in sorted(regressions.LEEWAYS, key=lambda figure: figure == "time"):
        rows = [row for row in line if figure in row]
        values = [row[figure] for row in rows]
        for place, row in enumerate(rows[1:], 1):
            before, after = (getattr(v, "median", v) for v in values[place - 1 : place + 1])
            verdict = regressions.judged(figure, before, after)
            if figure == "time":
                verdict = _time_step(values, place, row.get("instructions_step", SAME))
            elif verdict == LEAVES_TOL == regressions.judged(figure, before, before):
                verdict = SAME
            if verdict != SAME:
                row[f"{figure}_step"] = verdict
                steps.append((row, {"figure": figure, "before": before, "after": after}))
    for row, step in steps:
        key, lost = f"{step['figure']}_step", {row.get(f"{one}_step") for one in OF_ACCURACY}
        if row[key] == BETTER and lost & {WORSE, LEAVES_TOL}:
            row[key] = LESS_EXACT
        row["step"] = "; ".join(filter(None, [row.get("step"), f"{step['figure']}: {row[key]}"]))
        known = {name: row[name] for name in ("place", "commit", "subject", "line")}
        yield known | step | {"verdict": row[key]}


def section(folder: Path) -> Section:
    """A machine's results make one line, whichever of asv's environments they come from."""
    found = asv_results.read(folder)
    dates = {one.commit: one.date for one in found}
    subjects = asv_results.in_order(dates, folder)
    commits: dict[str, Row] = {
        commit: {"place": place, "commit": commit[:7], "subject": subject}
        for place, (commit, subject) in enumerate(subjects.items())
    }
    machines = sorted({one.machine for one in found})
    lines: dict[tuple[str, str, str], dict[str, Row]] = defaultdict(dict)
    for one in found:  # a later measurement replaces an earlier one
        # A page may be passed on, so it names no host.
        line = f"machine {machines.index(one.machine) + 1}, version {one.version}"
        benchmark = "gate" if one.benchmark.startswith("gate.") else one.benchmark
        empty = commits[one.commit] | {"case": one.case, "line": line}
        lines[benchmark, one.case, line].setdefault(one.commit, empty)[one.figure] = one.value
    steps: list[Any] = []
    rows: dict[tuple[bool, str], list[Row]] = defaultdict(list)
    for (benchmark, case, _), by_commit in lines.items():
        in_order = [by_commit[commit] for commit in commits if commit in by_commit]
        is_gated = benchmark == "gate"
        name = case if is_gated else f"{benchmark}({case})"
        steps += [step | {"case": name} for step in _steps(in_order)]
        rows[not is_gated, case if is_gated else benchmark] += in_order
    tables = [
        (_of_a_class if is_a_class else _of_a_gated_case)(name, own)
        for (is_a_class, name), own in sorted(rows.items())
    ]
    steps.sort(key=lambda step: step["place"])
    return Section(
        "history", "Across commits", [_of_steps(steps), *tables, _of_commits(commits, dates)]
    )


def _of_steps(steps: list[Row]) -> Table:
    values = (Column(key, key, "number") for key in ("before", "after"))
    figure, verdict = (Column(key, key, "text") for key in ("figure", "verdict"))
    columns = _COMMIT, _SUBJECT, _CASE, figure, *values, verdict, _LINE
    method = _ON_STEPS + " There are none." * (not steps)
    return Table("history-steps", "Steps", method, columns, rows=steps, listed=bool(steps))


def _of_commits(commits: dict[str, Row], dates: dict[str, int]) -> Table:
    rows = [
        row | {"date": str(datetime.fromtimestamp(dates[commit] / 1000, UTC).date())}
        for commit, row in commits.items()
    ]
    method = "In git's order, oldest first."
    if any(row["subject"] is None for row in rows):
        method += (
            " Commits with no subject were not found in the repository, and are ordered by date."
        )
    columns = _COMMIT, Column("date", "date", "text"), _SUBJECT
    return Table("history-commits", "Commits", method, columns, rows=rows)


def _figures_in(rows: list[Row]) -> list[Column]:
    return [column for column in _FIGURES if any(column.key in row for row in rows)]


def _of_a_gated_case(name: str, rows: list[Row]) -> Table:
    figures = _figures_in(rows)
    return Table(
        f"history-{name}",
        f"The gate's case {name}",
        "A time is asv's median, with the range of its samples. Counts have no noise.",
        (_COMMIT, _SUBJECT, *figures, Column("step", "steps", "text"), _LINE),
        (replace(_PLOT, ys=tuple(column.key for column in figures), apart=True),),
        rows,
        listed=len(rows) <= _MOST_LISTED_ROWS,
    )


def _of_a_class(name: str, rows: list[Row]) -> Table:
    counts = Counter(row["case"] for row in rows)
    shown = dict(counts.most_common(_MOST_PANELS))
    method = "A time is asv's median, in a band that holds its samples or else their quartiles."
    if len(shown) < len(counts):
        method += f" These {len(shown)} of its {len(counts)} cases have the longest history."
    rows = [row for row in rows if row["case"] in shown]
    figures = _figures_in(rows)
    labels = {c.key: "seconds" if c.key == "time" else c.label for c in figures}
    plots = tuple(replace(_PLOT, ys=(y,), y_label=labels[y], panels=("case",)) for y in labels)
    columns = _CASE, _COMMIT, _SUBJECT, *figures, _LINE
    return Table(f"history-{name}", name, method, columns, plots, rows, listed=False)
