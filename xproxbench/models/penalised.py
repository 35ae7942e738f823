"""Minimise loss(A x, y) + weight · R(x)."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..backend.arrays import Array, to_device_of
from ..backend.gradients import as_float, detached, is_tracked
from ..functions.base import UNBOUNDED
from ..planning.plan import check_solver
from .frame import Frame
from .objective import Objective
from .posing import Posed
from .results import Result, following
from .settings import Settings
from .solving import exactly, solve

# As a share of the weight: too little to outweigh the penalty anywhere.
_FAINT = 1e-4


def known_minimiser(posed: Posed, weight: Any, settings: Settings) -> Array | None:
    """Return the data if the penalty leaves them as they are, and otherwise None."""
    if not settings.tol or (is_tracked(weight) and not weight):  # iterations give that derivative
        return None
    exact = posed.data_within(0.0 if weight else math.inf)
    if exact is None or not (weight and (is_tracked(exact) or is_tracked(weight))):
        return exact
    # A small change to a flat image is flattened too, so the gradient is not that of a copy. On
    # faint noise the iterations are linear, and they stop once that linear map has converged.
    frame = Frame(posed.frame.layout)
    linear = replace(posed, frame=frame).penalised(weight)
    if not linear.fits_each_pixel:
        return None
    change = frame.layout.inward(exact - detached(exact))
    noise = to_device_of(np.random.default_rng(0).standard_normal(change.shape), change)
    faint = change + _FAINT * as_float(weight) * noise
    offsets = [0.0] * len(linear.offsets)
    linear = replace(linear.with_data(faint, faint), bounds=UNBOUNDED, offsets=offsets)
    flattened = solve(linear, frame, "pd", replace(settings, callback=None)).x
    return detached(exact) + (flattened - detached(flattened))


def penalised(
    posed: Posed, weight: Any, solver: str, settings: Settings, factor: float = 1.0
) -> Result:
    """`factor` multiplies the objective and the gap that are reported."""
    check_solver(problem := posed.penalised(weight), solver)

    def solved(settings: Settings) -> Result:
        if (exact := known_minimiser(posed, weight, settings)) is not None:
            return exactly(exact, gap=0.0)
        result = solve(problem, posed.frame, solver, settings)
        return following(result, replace(result, gap=result.gap and factor * result.gap))

    objective = Objective(posed.frame, problem.terms, posed.data.function.degree, factor)
    return objective.given_to(solved, settings)
