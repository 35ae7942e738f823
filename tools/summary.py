"""The gate's findings, for a terminal and as Markdown for a pull request."""

import math
from collections.abc import Iterator, Mapping, Sequence
from statistics import geometric_mean

from xproxbench.experiments.regressions import SAME

from .verdicts import Change, is_regression

_HEADS = "verdict", "before", "after", "ratio", "case", "figure"
_UNITS = (
    "Times are in seconds, errors and distances in units of tol, and memory in arrays of the "
    "image's size. A figure other than a time is listed only if it has changed."
)


def _rows(found: Mapping[Change, str]) -> Iterator[tuple[str, ...]]:
    """Regressions come first."""
    for change, verdict in sorted(found.items(), key=lambda pair: not is_regression(pair[1])):
        if verdict != SAME or change.figure == "time":
            before, after = change.least
            values = ("" if math.isnan(value) else f"{value:.4g}" for value in change.least)
            ratio = f"{after / before:.3f}" if before > 0 and after >= 0 else ""
            yield verdict, *values, ratio, change.case, change.figure


def _outcome(found: Mapping[Change, str]) -> str:
    sentences = []
    for figure, name in (("instructions", "instructions'"), ("time", "times'")):
        pairs = [change.least for change in found if change.figure == figure]
        if ratios := [after / before for before, after in pairs if before > 0 and after > 0]:
            sentences.append(
                f"The {name} ratio is {geometric_mean(ratios):.3f} in the geometric mean."
            )
    count = sum(map(is_regression, found.values()))
    return " ".join([*sentences, f"Regressions: {count}, of {len(found)} figures."])


def as_text(found: Mapping[Change, str], notes: Sequence[str]) -> str:
    lines = ("{:11}{:>11}{:>11}{:>8}  {:16} {}".format(*row) for row in (_HEADS, *_rows(found)))
    return "\n".join([*lines, _UNITS, *notes, _outcome(found)])


def as_markdown(found: Mapping[Change, str], notes: Sequence[str], base: str, head: str) -> str:
    outcome = "fails" if any(map(is_regression, found.values())) else "passes"
    lines = [
        f"### The regression gate {outcome}",
        "",
        f"{head[:8]} against {base[:8]}. {_outcome(found)} {_UNITS}",
        *(f"\n**{note}**" for note in notes),
        "",
        f"| {' | '.join(_HEADS)} |",
        "|---|--:|--:|--:|---|---|",
        *("| {} | {} | {} | {} | `{}` | {} |".format(*row) for row in _rows(found)),
    ]
    return "\n".join(lines) + "\n"
