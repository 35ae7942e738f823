"""Decide which of two commits' differences are regressions."""

import math
import statistics
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

#: Each case's value: NaN if it failed. A case that was skipped is left out.
Values: TypeAlias = Mapping[str, float]


@dataclass(frozen=True)
class Leeway:
    """How far a value may move the wrong way: by this share of it, and then by this much."""

    share: float = 0.0
    amount: float = 0.0
    higher_is_better: bool = False

    def is_exceeded(self, before: float, after: float) -> bool:
        loss = before - after if self.higher_is_better else after - before
        return loss > self.share * abs(before) + self.amount


# Only times are noisy. The others allow for rounding, which a compiler may change.
LEEWAYS = {
    "time_": Leeway(share=0.15),
    "peakmem_": Leeway(share=0.1),
    "count_": Leeway(amount=0.01),
    "track_iterations": Leeway(share=0.02),
    "track_error": Leeway(share=0.1),
    "track_psnr": Leeway(amount=0.02, higher_is_better=True),
    "track_accuracy": Leeway(amount=0.2, higher_is_better=True),
}


def method_of(case: str) -> str:
    return case.partition("(")[0].rpartition(".")[2]


def is_timed(case: str) -> bool:
    return method_of(case).startswith("time_")


@dataclass(frozen=True)
class Change:
    case: str
    #: Its value on each commit, in each round.
    rounds: tuple[tuple[float, float], ...]

    @property
    def least(self) -> tuple[float, float]:
        before, after = zip(*self.rounds, strict=True)
        return min(before), min(after)

    def _judged(self, before: float, after: float) -> str:
        if math.isnan(after):
            return "fails on both" if math.isnan(before) else "fails"
        if math.isnan(before):
            return "new"
        (leeway,) = (v for k, v in LEEWAYS.items() if method_of(self.case).startswith(k))
        if leeway.is_exceeded(before, after):
            return "worse"
        return "better" if leeway.is_exceeded(after, before) else "same"

    @property
    def signs(self) -> set[str]:
        """What the least values say, and what most rounds do.

        One lucky round misleads the first, and slow spells on one commit the second.
        """
        votes = [self._judged(*values) for values in self.rounds]
        most = statistics.mode(votes)
        return {self._judged(*self.least), most if 2 * votes.count(most) > len(votes) else "same"}

    @property
    def verdict(self) -> str:
        """Return "same", "better", "worse", "fails", "new", or "fails on both"."""
        return "same" if len(self.signs) > 1 else self.signs.pop()

    @property
    def is_regression(self) -> bool:
        return self.verdict not in ("same", "better", "new")


def with_round(known: Mapping[str, Change], before: Values, after: Values) -> dict[str, Change]:
    """A case that only the second commit skips has stopped working, and so fails."""
    found = dict(known)
    for case in sorted({*before, *after}):
        values = before.get(case, math.nan), after.get(case, math.nan)
        found[case] = Change(case, (*known[case].rounds, values) if case in known else (values,))
    return found
