"""Decide which of two commits' differences are regressions."""

import math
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
    before: float
    after: float

    @property
    def verdict(self) -> str:
        """Return "same", "better", "worse", "fails", "new", or "fails on both"."""
        if math.isnan(self.after):
            return "fails on both" if math.isnan(self.before) else "fails"
        if math.isnan(self.before):
            return "new"
        (leeway,) = (v for k, v in LEEWAYS.items() if method_of(self.case).startswith(k))
        if leeway.is_exceeded(self.before, self.after):
            return "worse"
        return "better" if leeway.is_exceeded(self.after, self.before) else "same"

    @property
    def is_regression(self) -> bool:
        return self.verdict not in ("same", "better", "new")


def changes(before: Values, after: Values) -> list[Change]:
    """A case that only the second commit skips has stopped working, and so fails."""
    return [
        Change(case, before.get(case, math.nan), after.get(case, math.nan))
        for case in sorted({*before, *after})
    ]


def with_best(known: Values, more: Values) -> dict[str, float]:
    """Noise only ever adds time, so the shortest of all rounds stands."""
    return {case: min(value, more.get(case, value)) for case, value in known.items()}
