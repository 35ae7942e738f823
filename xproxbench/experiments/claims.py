"""Judge a paper's claim, as the paper makes it. A difference within the noise is a tie."""

from collections.abc import Sequence

from .records import Column, Row, Spread

HOLDS, FAILS, TIE = "holds", "does not hold", "a tie"
SAME_ORDER = "holds to an order of magnitude"
NO_VERDICT = "none: this ran on a stand-in"

COLUMNS = tuple(Column(key, key, "text") for key in ("claim", "measured", "verdict"))

# On a shared machine, one race differs from the next by about this factor.
NOISE_OF_A_RATIO = 1.1
_ABOUT, _HALF_A_DECADE = 1.5, 10**0.5

ON_THE_RULES = (
    f"Two times tie if they are within {NOISE_OF_A_RATIO - 1:.0%}, or if the rounds disagree on "
    f"which is shorter. A stated factor holds within {_ABOUT}× either way, and to an order of "
    f"magnitude within {_HALF_A_DECADE:.1f}×."
)


def verdict_row(claim: str, measured: str, verdict: str) -> Row:
    return {"claim": claim, "measured": measured, "verdict": verdict}


def on_leads(leads: Sequence[float], noise: float) -> str:
    """Judge the claim that every lead is positive."""
    if min(leads) < -noise:
        return FAILS
    ties = sum(lead <= noise for lead in leads)
    return TIE if ties == len(leads) else HOLDS + f", with a tie in {ties}" * bool(ties)


def on_being_faster(speed_up: Spread) -> str:
    is_close = 1 / NOISE_OF_A_RATIO <= speed_up.median <= NOISE_OF_A_RATIO
    if is_close or speed_up.low <= 1 <= speed_up.high:
        return TIE
    return HOLDS if speed_up.median > 1 else FAILS


def on_a_factor(speed_up: Spread, factor: float) -> str:
    """A factor above one also says which side is faster."""
    off = max(speed_up.median / factor, factor / speed_up.median)
    if off > _HALF_A_DECADE or on_being_faster(speed_up) != HOLDS:
        return FAILS
    return HOLDS if off <= _ABOUT else SAME_ORDER
