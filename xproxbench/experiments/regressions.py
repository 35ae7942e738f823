"""When a figure has changed between two commits. The gate and the history share these rules."""

import math
from dataclasses import dataclass

SAME, BETTER, WORSE, LEAVES_TOL = "same", "better", "worse", "leaves tol"
#: What a gain is called where it was paid for in accuracy.
LESS_EXACT = "less exact"


@dataclass(frozen=True)
class Leeway:
    """How far a value may move the wrong way: by this share of it, and then by this much."""

    share: float = 0.0
    amount: float = 0.0
    higher_is_better: bool = False
    #: Any value up to the first is good enough, and none over the second is.
    enough: float = -math.inf
    limit: float = math.inf

    def is_exceeded(self, before: float, after: float) -> bool:
        loss = before - after if self.higher_is_better else after - before
        return after > self.enough and loss > self.share * abs(before) + self.amount


# Only times are noisy. The others allow for rounding, and for the interpreter's own work.
LEEWAYS = {
    "time": Leeway(share=0.2),
    "instructions": Leeway(share=0.02, amount=1e5),
    "compiled": Leeway(share=0.01, amount=1e3),
    "iterations": Leeway(share=0.02),
    "error": Leeway(share=0.1, enough=0.5, limit=1.0),
    "distance": Leeway(share=0.1, enough=0.5),
    "relative error": Leeway(share=0.1, enough=2.5e-4),  # half of `tol`, on a photograph
    "psnr": Leeway(amount=0.05, higher_is_better=True),
    "accuracy": Leeway(amount=0.2, higher_is_better=True),
    "memory": Leeway(amount=0.5),
    "allocated": Leeway(amount=0.5),
    "process memory": Leeway(share=0.1),
    "tiled": Leeway(share=0.02, limit=100),
    "divisions": Leeway(limit=0),
    **dict.fromkeys(("launches", "uploads", "reads", "waits"), Leeway()),
}
OF_ACCURACY = ("error", "distance", "relative error", "psnr", "accuracy")


def figure_of(benchmark: str) -> str:
    """Return the figure that an asv benchmark, such as `refit.Refit.time_solve`, measures."""
    kind, _, name = benchmark.rpartition(".")[2].partition("_")
    if name == "error" and not benchmark.startswith("gate."):
        return "relative error"
    return {"time": "time", "peakmem": "process memory"}.get(kind, name)


def judged(figure: str, before: float, after: float) -> str:
    """A figure such as "compiled: dual_ascent" is a part of the one before the colon."""
    if (leeway := LEEWAYS.get(figure.partition(":")[0])) is None:
        return SAME
    if after > leeway.limit:
        return LEAVES_TOL if figure in OF_ACCURACY else WORSE
    if leeway.is_exceeded(before, after):
        return WORSE
    return BETTER if leeway.is_exceeded(after, before) else SAME
