"""A verdict on each of the paper's claims, worked out from the tables of this run."""

import statistics
from collections.abc import Iterator, Sequence
from functools import partial

from ..plan import Findings, Job
from ..records import Column, Table
from . import published
from .problem import L2_NLTV, L2_TV, LINF_NLTV, LINF_TV, WINDOW
from .restorations import Restorations
from .speed_ups import BASELINES, SpeedUps

HOLDS, FAILS = "holds", "does not hold"
ONLY_SORTING = "holds only against the sorting baseline"
# A smaller lead is within the noise of a shared machine.
_CLEAR_LEAD = 1.1
_SHARE_OF_A_FACTOR = 0.8

_VERDICTS = Table(
    "epigraph-verdicts",
    "The paper's claims",
    "A claim about quality or iterations must hold in every row. A speed-up is the median over a "
    f"table's rows. 'Faster' needs {_CLEAR_LEAD}× both at the paper's stop and at equal accuracy. "
    f"A stated factor needs {_SHARE_OF_A_FACTOR:.0%} of it at the paper's stop. Pairs of "
    "speed-ups are over direct-sort, then over direct. The images are not the paper's.",
    tuple(Column(key, key, "text") for key in ("claim", "measured", "verdict")),
)

Verdict = tuple[str, str, str]


def always_ahead(
    claim: str, leads: Sequence[float], form: str = "+.2f", unit: str = " dB"
) -> Verdict:
    low, high, wins = min(leads), max(leads), sum(lead > 0 for lead in leads)
    measured = f"in {wins} of {len(leads)}, by {low:{form}} to {high:{form}}{unit}"
    return claim, measured, HOLDS if wins == len(leads) else FAILS


def speed_verdict(over_sorting: float, over_direct: float, needed: float) -> str:
    if over_sorting < needed:
        return FAILS
    return HOLDS if over_direct >= needed else ONLY_SORTING


def _on_quality(restorations: Restorations) -> Iterator[Verdict]:
    for better, worse, claim in (
        (L2_NLTV.key, L2_TV.key, "ℓ2-NLTV restores better than ℓ2-TV"),
        (L2_TV.key, "gpsr", "ℓ2-TV restores better than GPSR"),
        (L2_TV.key, LINF_TV.key, "ℓ2-TV restores better than ℓ∞-TV"),
        (L2_NLTV.key, LINF_NLTV.key, "ℓ2-NLTV restores better than ℓ∞-NLTV"),
    ):
        yield always_ahead(claim, [i[better].snr - i[worse].snr for i in restorations.by_image])
    pairs = [(found[L2_NLTV], found[L2_TV]) for found in restorations.by_degradation]
    claim = "ℓ2-NLTV beats ℓ2-TV at any blur and noise, in"
    yield always_ahead(f"{claim} SNR", [a.snr - b.snr for a, b in pairs])
    yield always_ahead(f"{claim} SSIM", [a.ssim - b.ssim for a, b in pairs], "+.3f", "")
    ratio = restorations.gpsr_speed_up().median
    verdict = HOLDS if ratio >= 2 * _SHARE_OF_A_FACTOR else FAILS
    yield (
        "GPSR is at least twice as fast as ℓ2-NLTV",
        f"{ratio:.1f}×, both on the array API",
        verdict,
    )


def _on_the_tables(speed_ups: SpeedUps) -> Iterator[Verdict]:
    contests = speed_ups.contests
    snrs = [(case.window, c.snr) for case, c in contests.items() if case.constraint == L2_NLTV]
    lead = max(s for q, s in snrs if q == WINDOW) - max(s for q, s in snrs if q != WINDOW)
    claim = f"Q = {WINDOW} gives ℓ2-NLTV its best SNR"
    yield claim, f"{lead:+.3f} dB on the best other Q", HOLDS if lead > 0 else FAILS
    extra = [c.iterations("epigraph") - c.iterations("direct") for c in contests.values()]
    yield always_ahead("Epigraph takes more iterations than direct", extra, "+d", "")
    for constraint, factor in published.SPEED_UPS.items():
        rows = [contest for case, contest in contests.items() if case.constraint == constraint]
        at_stop = [statistics.median(c.speed_up(b).median for c in rows) for b in BASELINES]
        at_equal = [
            statistics.median(c.speed_up(b, c.common_error).median for c in rows) for b in BASELINES
        ]
        stop_text = "{:.2f}×, {:.2f}× at the stop".format(*at_stop)
        yield (
            f"{constraint.name}: epigraph is faster",
            stop_text + "; {:.2f}×, {:.2f}× at equal accuracy".format(*at_equal),
            speed_verdict(min(at_stop[0], at_equal[0]), min(at_stop[1], at_equal[1]), _CLEAR_LEAD),
        )
        verdict = speed_verdict(at_stop[0], at_stop[1], _SHARE_OF_A_FACTOR * factor)
        yield f"{constraint.name}: it is {factor} times faster", stop_text, verdict


def _judge(restorations: Restorations, speed_ups: SpeedUps) -> Findings:
    for claim, measured, verdict in (*_on_quality(restorations), *_on_the_tables(speed_ups)):
        yield {"claim": claim, "measured": measured, "verdict": verdict}


def job(restorations: Restorations, speed_ups: SpeedUps) -> Job:
    return Job(_VERDICTS, "verdicts", partial(_judge, restorations, speed_ups))
