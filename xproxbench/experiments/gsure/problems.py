"""The risk paper's operators."""

import numpy as np

from ...operators import Blur, Subsample
from ...operators.base import Operator

_BLUR_WIDTH, _BLUR_REACH = 2, 7
_BELL = np.exp(-(np.arange(-_BLUR_REACH, _BLUR_REACH + 1) ** 2) / (2 * _BLUR_WIDTH**2))

DESCRIPTION = (
    f"Deblurring undoes a periodic Gaussian of {_BLUR_WIDTH} pixels, and subsampling keeps every "
    "second row."
)


def operator_for(problem: str, side: int) -> Operator | None:
    return {
        "denoising": None,
        "deblurring": Blur(np.outer(_BELL, _BELL) / _BELL.sum() ** 2),
        "subsampling": Subsample((2, 1), shape=(side, side)),
    }[problem]
