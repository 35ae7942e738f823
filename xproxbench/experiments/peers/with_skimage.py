"""scikit-image. It denoises, and has no step to tune.

`denoise_tv_bregman` treats the borders in its own way, and never comes within the accuracy.
"""

from typing import Any

from skimage.restoration import denoise_tv_chambolle

from .problems import Problem
from .tuning import Entrant, Entry, Goal, searched

NAME = "scikit-image"


def entry(problem: Problem, goal: Goal) -> Entry:
    def after(count: int) -> Any:
        return denoise_tv_chambolle(problem.y, problem.weight, eps=0, max_num_iter=count)

    return searched(NAME, after, goal)


def solvers(problem: Problem, goal: Goal) -> list[Entrant]:
    is_denoising = problem.is_textbook and problem.operator is None and not goal.path.on_gpu
    can_solve = is_denoising and problem.p == 2
    return [(NAME, lambda: [entry(problem, goal)])] * can_solve


def projections(*_: Any) -> list[Entrant]:
    return []
