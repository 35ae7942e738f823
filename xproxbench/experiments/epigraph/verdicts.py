"""A verdict on each of the paper's claims, worked out from the tables of this run."""

from collections.abc import Iterator, Sequence
from functools import partial

from .. import claims
from ..claims import NOT_REACHED, REPRODUCED, verdict_row
from ..plan import Findings, Job, Options
from ..records import Row, Spread, Table
from ..traces import time_to
from . import published
from .baselines import Baselines
from .problem import (
    L2_NLTV,
    L2_TV,
    LINF_NLTV,
    LINF_TV,
    SCALED,
    WINDOW,
    is_as_in_the_paper,
    on_the_image,
)
from .restorations import Restorations
from .speed_ups import SpeedUps

# About what another draw of the mask and the noise changes: in dB, in SSIM, and in a count's share.
_SNR_NOISE, _SSIM_NOISE, _COUNT_NOISE = 0.05, 0.003, 0.03
_ABOUT_THE_SAME_COUNT = 0.15

_FACTORS = {
    L2_TV: "“the epigraphical method is 3.5 faster than the direct one”",
    LINF_TV: "“it is 65 times faster”",
    L2_NLTV: "“a time reduction (1.8 times)”",
    LINF_NLTV: "“the epigraphical method is 19 times faster”",
}


def _table(options: Options) -> Table:
    return Table(
        "epigraph-verdicts",
        "The paper's claims",
        f"{on_the_image(options)} A claim that depends on the picture is judged only on the "
        f"paper's. Algorithm 1 is scaled. Results tie within {_SNR_NOISE} dB, {_SSIM_NOISE} in "
        f"SSIM and {_COUNT_NOISE:.0%} of a count. {claims.ON_THE_RULES}",
        claims.COLUMNS,
    )


def _ahead(claim: str, leads: Sequence[float], noise: float, form: str, unit: str = "") -> Row:
    ends = dict.fromkeys(format(lead, form) for lead in (min(leads), max(leads)))
    measured = " to ".join(ends) + unit + f", over {len(leads)} cases" * (len(leads) > 1)
    return verdict_row(claim, measured, claims.on_leads(leads, noise))


def _on_quality(restorations: Restorations) -> Iterator[Row]:
    found, in_db = (
        restorations.by_image[0],
        partial(_ahead, noise=_SNR_NOISE, form="+.2f", unit=" dB"),
    )
    snrs = {key: tuned.snr for key, tuned in found.items()}
    for claim, better, worse in (
        ("ℓ2-NLTV is “the most effective constraint”", L2_NLTV.key, [L2_TV.key, LINF_NLTV.key]),
        ("ℓ2-TV “outperforms GPSR”", L2_TV.key, ["gpsr"]),
        ("TV: ℓ1,2 “has to be preferred over” ℓ1,∞", L2_TV.key, [LINF_TV.key]),
    ):
        yield in_db(claim, [snrs[better] - snrs[key] for key in worse])
    pairs = [(found[L2_NLTV], found[L2_TV]) for found in restorations.by_degradation]
    claim = "ℓ2-NLTV “provides better results regardless of the degradation conditions”"
    yield in_db(f"{claim}: SNR", [a.snr - b.snr for a, b in pairs])
    yield _ahead(f"{claim}: SSIM", [a.ssim - b.ssim for a, b in pairs], _SSIM_NOISE, "+.3f")
    ratio = restorations.gpsr_speed_up()
    measured = f"{ratio.median:.1f}×, both on the array API"
    claim = "“GPSR is about twice faster than” ℓ2-NLTV"
    yield verdict_row(claim, measured, claims.on_a_factor(ratio, 2))


def _on_the_tables(speed_ups: SpeedUps) -> Iterator[Row]:
    contests = {case: c for (case, form), c in speed_ups.contests.items() if form == SCALED}
    snrs = [(c.window, speed_ups.snrs[c, SCALED]) for c in contests if c.constraint == L2_NLTV]
    lead = max(s for q, s in snrs if q == WINDOW) - max(s for q, s in snrs if q != WINDOW)
    claim = f"ℓ2-NLTV: “the best SNR improvement” is at Q = {WINDOW}"
    yield _ahead(claim, [lead], _SNR_NOISE, "+.3f", " dB on the best other Q")
    more = {
        case: contest.iterations("epigraph") / contest.iterations("direct") - 1
        for case, contest in contests.items()
    }
    local = [share for case, share in more.items() if not case.window]
    yield _ahead("TV: epigraph “requires more iterations”", local, _COUNT_NOISE, "+.0%")
    shares = [share for case, share in more.items() if case.constraint == L2_NLTV]
    row = _ahead("ℓ2-NLTV: it takes “about the same number of iterations”", shares, 0, "+.0%")
    is_alike = max(map(abs, shares)) <= _ABOUT_THE_SAME_COUNT
    yield row | {"verdict": REPRODUCED if is_alike else NOT_REACHED}


def _on_the_factors(baselines: Baselines) -> Iterator[Row]:
    for case, row in baselines.factors().items():
        name, factor = case.constraint.name, published.SPEED_UPS[case.constraint]
        theirs, sound, equal = row["theirs"], row["sound"], row["equal"]
        if isinstance(theirs, Spread) and isinstance(sound, Spread):
            measured, verdict = (
                f"{theirs.median:.3g}× over its projector",
                claims.on_a_factor(theirs, factor),
            )
            if case.constraint.p != 2:
                measured += f" (an estimate), and {sound.median:.3g}× without the quadratic step"
                verdict += f". Without that step, {claims.on_a_factor(sound, factor)}"
            yield verdict_row(f"{name}: {_FACTORS[case.constraint]}", measured, verdict)
        assert isinstance(equal, Spread)
        claim = f"{name}: “the epigraphical method converges faster”, if direct is Newton's method"
        yield verdict_row(
            claim, f"{equal.median:.2f}× at equal accuracy", claims.on_being_faster(equal)
        )


def _on_an_iteration(baselines: Baselines) -> Iterator[Row]:
    """This claim alone does not depend on the picture."""
    for case, contest in baselines.contests.items():
        if case.constraint == L2_NLTV and "SPGL1" in contest.traces:
            epigraph, direct = (
                time_to(contest.traces[method]).divided_by(contest.iterations(method))
                for method in ("epigraph", "SPGL1")
            )
            ratio = epigraph.times_faster_than(direct)
            claim = "ℓ2-NLTV: “a single iteration of the epigraphical method is faster”"
            yield verdict_row(claim, f"{ratio.median:.2f}×", claims.on_being_faster(ratio))


def _judge(
    options: Options, restorations: Restorations, speed_ups: SpeedUps, baselines: Baselines
) -> Findings:
    for row in (
        *_on_quality(restorations),
        *_on_the_tables(speed_ups),
        *_on_the_factors(baselines),
    ):
        yield row if is_as_in_the_paper(options) else row | {"verdict": claims.NO_VERDICT}
    yield from _on_an_iteration(baselines)


def job(
    options: Options, restorations: Restorations, speed_ups: SpeedUps, baselines: Baselines
) -> Job:
    return Job(
        _table(options), "verdicts", partial(_judge, options, restorations, speed_ups, baselines)
    )
