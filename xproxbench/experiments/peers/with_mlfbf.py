"""Algorithm 1 of Chierchia et al. (2012), scaled as its authors run it, on our kernels."""

from dataclasses import replace

from ..epigraph.problem import SCALED, in_form
from .problems import Problem
from .tuning import Entrant, Entry, Goal, told_when_to_stop

NAME = "Algorithm 1"


def _entries(problem: Problem, goal: Goal) -> list[Entry]:
    regularizer = in_form(SCALED, problem.regularizer, problem.y)
    radius = problem.radius * regularizer(problem.y) / problem.regularizer(problem.y)
    own = {"regularizer": regularizer, "radius": radius, "solver": "mlfbf", "method": "epigraph"}
    solve = replace(problem, arguments={**problem.arguments, **own}).ours(goal.path)
    return [replace(told_when_to_stop(NAME, solve, goal), settings="scaled, by epigraphs")]


def solvers(problem: Problem, goal: Goal) -> list[Entrant]:
    can_solve = problem.plain is not None and problem.radius is not None
    return [(NAME, lambda: _entries(problem, goal))] * can_solve


def projections(*_: object) -> list[Entrant]:
    return []
