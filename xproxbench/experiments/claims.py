"""Judge a paper's claim, as the paper makes it. A difference within the noise is a tie."""

from collections.abc import Sequence

from .records import Column, Row, Spread

REPRODUCED, EXCEEDED, NOT_REACHED = "reproduced", "exceeded", "not reached"
TIE, REVERSE = f"{NOT_REACHED}: a tie", f"{NOT_REACHED}: the reverse"
NO_VERDICT = "none: this ran on a stand-in"

COLUMNS = tuple(Column(key, key, "text") for key in ("claim", "measured", "verdict"))

# On a shared machine, one race differs from the next by about this factor.
NOISE_OF_A_RATIO = 1.1
_ABOUT = 1.5

ON_THE_RULES = (
    f"A claimed factor is reproduced if ours is within {_ABOUT}× of it, exceeded if ours is "
    "higher still, and otherwise not reached. A claim that states no factor is reproduced by any "
    f"lead larger than a tie. Two times tie if they are within {NOISE_OF_A_RATIO - 1:.0%}, or if "
    "the rounds disagree on which is shorter."
)


def verdict_row(claim: str, measured: str, verdict: str) -> Row:
    return {"claim": claim, "measured": measured, "verdict": verdict}


def on_leads(leads: Sequence[float], noise: float) -> str:
    """Judge the claim that every lead is positive."""
    if behind := sum(lead < -noise for lead in leads):
        return REVERSE + f" in {behind}" * (behind < len(leads))
    ties = sum(lead <= noise for lead in leads)
    return TIE if ties == len(leads) else REPRODUCED + f", with a tie in {ties}" * bool(ties)


def on_being_faster(speed_up: Spread) -> str:
    is_close = 1 / NOISE_OF_A_RATIO <= speed_up.median <= NOISE_OF_A_RATIO
    if is_close or speed_up.low <= 1 <= speed_up.high:
        return TIE
    return REPRODUCED if speed_up.median > 1 else REVERSE


def on_a_factor(speed_up: Spread, factor: float) -> str:
    share = speed_up.median / factor
    verdict = EXCEEDED if share > _ABOUT else REPRODUCED if share >= 1 / _ABOUT else NOT_REACHED
    return f"{verdict}: {share:.{2 if share < 1 else 1}f}× the claim"
