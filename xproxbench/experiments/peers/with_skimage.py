"""scikit-image. It denoises, and has no step to tune.

`denoise_tv_bregman` treats the borders in its own way, and never comes within the accuracy.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from skimage.restoration import denoise_tv_chambolle

from ..accuracy import fewest_iterations
from ..quality import relative_error
from .problems import ACCURACY, Problem
from .tuning import LIMIT, Entry


def solvers(problem: Problem, minimiser: np.ndarray) -> Iterator[Entry]:
    def solve(count: int) -> Any:
        return denoise_tv_chambolle(problem.y, problem.weight, eps=0, max_num_iter=count)

    if problem.psf is None:
        count = fewest_iterations(lambda n: relative_error(solve(n), minimiser), ACCURACY, LIMIT)
        yield Entry("scikit-image", partial(solve, count or LIMIT), count or LIMIT)


def projections(*_: Any) -> list[Entry]:
    return []
