"""Decide which of two commits' differences are regressions."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from xproxbench.experiments import regressions
from xproxbench.experiments.regressions import BETTER, LESS_EXACT, OF_ACCURACY, SAME

#: Each case's figures. One that failed is NaN, and a case that failed has none.
Values: TypeAlias = Mapping[str, Mapping[str, float]]

NEW, FAILS = "new", "fails"
# The share of the rounds that must agree on a time.
_AGREEMENT = 0.8


@dataclass(frozen=True)
class Change:
    case: str
    figure: str
    #: Its value on each commit, in each round.
    rounds: tuple[tuple[float, float], ...]

    @property
    def least(self) -> tuple[float, float]:
        before, after = zip(*self.rounds, strict=True)
        return min(before), min(after)

    def _judged(self, before: float, after: float) -> str:
        if math.isnan(after):
            return FAILS
        verdict = regressions.judged(self.figure, before, after)
        return NEW if math.isnan(before) and verdict == SAME else verdict

    @property
    def signs(self) -> set[str]:
        """What the least values say, and what most rounds do.

        One lucky round misleads the first, and slow spells on one commit the second.
        """
        votes = [self._judged(*values) for values in self.rounds]
        most = (vote for vote in votes if 2 * votes.count(vote) > len(votes))
        return {self._judged(*self.least), next(most, SAME)}

    @property
    def verdict(self) -> str:
        verdict = self._judged(*self.least)
        votes = sum(self._judged(*values) == verdict for values in self.rounds)
        return verdict if votes >= _AGREEMENT * len(self.rounds) else SAME


Changes: TypeAlias = dict[tuple[str, str], Change]


def with_round(known: Changes, cases: Iterable[str], before: Values, after: Values) -> Changes:
    found = dict(known)
    for case in cases:
        for figure, values in _paired(before.get(case, {}), after.get(case, {})):
            earlier = known[case, figure].rounds if (case, figure) in known else ()
            found[case, figure] = Change(case, figure, (*earlier, values))
    return found


def _paired(
    before: Mapping[str, float], after: Mapping[str, float]
) -> Iterator[tuple[str, tuple[float, float]]]:
    """A kernel that one commit does not run costs it nothing, if that commit names its kernels."""
    if not after:
        yield "", (math.nan, math.nan)
        return
    unused = 0.0 if any(":" in figure for figure in before) else math.nan
    for figure in {**before, **after}:
        if ":" not in figure:
            yield figure, (before.get(figure, math.nan), after.get(figure, math.nan))
        elif figure in after:
            yield figure, (before.get(figure, unused), after[figure])


def is_regression(verdict: str) -> bool:
    return verdict not in (SAME, BETTER, NEW, LESS_EXACT)


def verdicts(found: Changes) -> dict[Change, str]:
    """Judge each figure beside the others of its case."""
    less_exact = {
        change.case
        for change in found.values()
        if change.figure in OF_ACCURACY and is_regression(change.verdict)
    }

    def verdict(change: Change) -> str:
        whole, colon, _ = change.figure.partition(":")
        if colon:  # work that only moves from one kernel to another is no regression
            rises = [
                after - before for before, after in (change.least, found[change.case, whole].least)
            ]
            return (
                change.verdict
                if is_regression(change.verdict) and 2 * rises[1] > rises[0]
                else SAME
            )
        return (
            LESS_EXACT if change.verdict == BETTER and change.case in less_exact else change.verdict
        )

    return {change: verdict(change) for change in found.values()}
