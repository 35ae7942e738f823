"""The problem of each row of Tables 2 to 5."""

from functools import cached_property
from typing import Any

import numpy as np

from ...backend.arrays import to_host
from ...regularizers import TV
from .. import catalogue
from ..catalogue import Problem, Scene
from ..plan import Options
from ..records import Column, Row
from .problem import SCALED, WINDOW, bounded, in_form, photograph_of
from .published import Case

CONSTRAINT, FORM = Column("constraint", "constraint", "text"), Column("form", "Algorithm 1", "text")
Q, ETA = Column("window", "Q", "count"), Column("fraction", "η", "number")

_GUIDES_FRACTION = 0.8
# The minimiser need only be much closer than the paper's stop.
_MINIMISER_TOL = {False: 1e-3, True: 3e-3}


def setting(case: Case) -> Row:
    row: Row = {"fraction": case.fraction}
    return row | {"window": case.window} if case.window else row


def label(case: Case) -> str:
    return f"{case.constraint.name}, η {case.fraction}" + f", Q {case.window}" * bool(case.window)


class Cases:
    def __init__(self, options: Options) -> None:
        self._options, self._minimisers = options, dict[Case, np.ndarray]()

    @cached_property
    def scene(self) -> Scene:
        options = self._options
        return catalogue.blurred_and_decimated(photograph_of(options).square(options.picture_size))

    @cached_property
    def _guide(self) -> Any:
        solve = bounded(self.scene, TV(), self._options.path, _GUIDES_FRACTION, SCALED)
        return solve(solver="mlfbf").x

    def problem(self, case: Case, form: str) -> Problem:
        path, guide = self._options.path, self._guide if case.window else None
        regularizer = case.constraint.regularizer(path, guide, case.window or WINDOW)
        regularizer = in_form(form, regularizer, self.scene.clean)
        problem: Problem = path.bind(
            catalogue.constrained, self.scene, regularizer, case.fraction
        )()
        return problem

    def minimiser(self, case: Case, problem: Problem) -> np.ndarray:
        """`problem` is the case's, in either form."""
        if case not in self._minimisers:
            solve = self._options.path.posed(problem, tol=_MINIMISER_TOL[bool(case.window)])
            self._minimisers[case] = to_host(solve().x)
        return self._minimisers[case]
