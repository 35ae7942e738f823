"""The search along one regularizer's risk curve."""

from dataclasses import dataclass
from typing import Any, Self

from ...backend import checks
from .bracketing import MOST_STEPS, best_parameter
from .curve import RiskCurve

_RATIO = 1.4
# As a share of σ². Once the image is flat, or is the data, a further step gains nothing.
_LEAST_GAIN = 1e-4


@dataclass(frozen=True)
class Search:
    #: In rising order.
    weights: list[float] | None = None
    limits: tuple[float, float] | None = None

    @classmethod
    def checked(cls, weights: Any, limits: Any) -> Self:
        if weights is not None and limits is not None:
            raise ValueError("weights and weight_range exclude each other")
        if weights is not None:
            given = checks.sequence(weights, "weights")
            return cls(sorted({checks.nonnegative(one, "weights") for one in given}))
        if limits is None:
            return cls()
        ends = [checks.positive(v, "weight_range") for v in checks.sequence(limits, "weight_range")]
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise ValueError(f"weight_range must be a rising pair (low, high), got {limits!r}")
        return cls(None, (ends[0], ends[1]))

    @property
    def is_free(self) -> bool:
        return not (self.weights or self.limits)

    def best(self, curve: RiskCurve) -> tuple[float, str | None]:
        """Return the weight, and a warning if the search could not look beyond it."""
        if self.weights:
            weight = min(self.weights, key=curve)
            return weight, _edge(weight, self.weights[0], self.weights[-1], "weights")
        if curve.noise == 0:
            curve(weight := self.limits[0] if self.limits else 0.0)
        else:
            guess, gain, down = curve.guess(), _LEAST_GAIN * curve.noise**2, curve.steps_down
            curve(best_parameter(lambda w: -curve(w), guess, _RATIO, self.limits, gain, down))
            weight = min(curve.risks, key=curve)
        if self.limits:
            return weight, _edge(weight, *self.limits, "weight_range")
        if not weight:
            return weight, None
        return weight, _edge(
            weight, guess * _RATIO**-down, guess * _RATIO**MOST_STEPS, "the search"
        )


def _edge(weight: float, low: float, high: float, name: str) -> str | None:
    if low == high or weight <= 0 or low < weight < high:
        return None
    side = "lower" if weight <= low else "higher"
    return f"the best weight, {weight:g}, is at the edge of {name}: a {side} one may be better"
