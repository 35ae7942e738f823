"""The gate's findings, for a terminal and as Markdown for a pull request."""

from collections.abc import Iterator, Sequence
from statistics import geometric_mean

from .verdicts import Change, is_timed


def _rows(found: Sequence[Change]) -> Iterator[tuple[str, str, str, str, str]]:
    """Regressions come first. What is not a time is listed only if it has changed."""
    for change in sorted(found, key=lambda change: not change.is_regression):
        if change.verdict != "same" or is_timed(change.case):
            before, after = change.least
            ratio = f"{after / before:.2f}" if before else ""
            yield change.verdict, f"{before:.4g}", f"{after:.4g}", ratio, change.case


def _outcome(found: Sequence[Change]) -> str:
    outcome = f"Regressions: {sum(c.is_regression for c in found)}, of {len(found)} figures."
    pairs = [change.least for change in found if is_timed(change.case)]
    if ratios := [after / before for before, after in pairs if before > 0 and after > 0]:
        return f"The times' ratio is {geometric_mean(ratios):.2f} in the geometric mean. {outcome}"
    return outcome


def as_text(found: Sequence[Change], notes: Sequence[str]) -> str:
    rows = [("", "before", "after", "ratio", "case"), *_rows(found)]
    return "\n".join(
        [*("{:14}{:>11}{:>11}{:>7}  {}".format(*r) for r in rows), *notes, _outcome(found)]
    )


def as_markdown(found: Sequence[Change], notes: Sequence[str], base: str, head: str) -> str:
    verdict = "fails" if any(change.is_regression for change in found) else "passes"
    lines = [
        f"### The regression gate {verdict}",
        "",
        f"{head[:8]} against {base[:8]}. {_outcome(found)} Times are in seconds, and counts are "
        "for one iteration on a simulated GPU. Other figures are listed only if they have changed.",
        *(f"\n**{note}**" for note in notes),
        "",
        "| verdict | before | after | ratio | case |",
        "|---|--:|--:|--:|---|",
        *("| {} | {} | {} | {} | `{}` |".format(*row) for row in _rows(found)),
    ]
    return "\n".join(lines) + "\n"
