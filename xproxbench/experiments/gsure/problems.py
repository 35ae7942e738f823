"""The operators of Deledalle et al. (2012)."""

from ...operators import Blur, Subsample
from ...operators.base import Operator
from ..catalogue import gaussian

_BLUR_WIDTH, _BLUR_REACH = 2, 7

DESCRIPTION = (
    f"Deblurring undoes a periodic Gaussian of {_BLUR_WIDTH} pixels, and subsampling keeps every "
    "second row."
)


def operator_for(problem: str, side: int) -> Operator | None:
    return {
        "denoising": None,
        "deblurring": Blur(gaussian(_BLUR_REACH, _BLUR_WIDTH)),
        "subsampling": Subsample((2, 1), shape=(side, side)),
    }[problem]
