"""Whether a solve's claim to have converged is true."""

import warnings
from typing import NamedTuple

import cvxpy as cp
import numpy as np

import xproxbench as xb

from . import large, problems

TOL = 1e-3
# CVXPY's optimum is known to the first share of a usual value, and the second of a large one.
_PRECISION, _FINEST = 2e-8, 1e-10


class Verdict(NamedTuple):
    seed: int
    name: str
    iterations: int
    converged: bool
    #: The distance from CVXPY's minimiser, over that which `tol` allows. NaN if it found none.
    error: float
    #: Whether it converged, though no minimiser lies within that distance.
    is_false: bool

    @property
    def is_judged(self):
        return not np.isnan(self.error)

    def __str__(self):
        word = "FALSE" if self.is_false else "ok" if self.converged else "unfinished"
        word = word if self.is_judged else "unjudged"
        return f"{self.seed:5} {word:10} {self.iterations:5} {self.error:8.2f}  {self.name}"


def least(posed, near=None, distance=None):
    """Return the least objective, perhaps only `near` an image, and where it is reached."""
    x = cp.Variable(np.prod(posed.shape))
    value, constraints = posed.stated(x)
    constraints += [] if near is None else [cp.norm((x - near.ravel()) / distance) <= 1]
    for tol, share in [(1e-12, 0.99), (1e-10, 0.9), (1e-9, 0.7), (1e-8, 0.5)]:
        stated = cp.Problem(cp.Minimize(value), constraints)
        accuracy = {"tol_gap_abs": tol, "tol_gap_rel": tol, "tol_feas": tol}
        accuracy |= {f"reduced_{key}": 30 * tol for key in accuracy}
        with warnings.catch_warnings(action="ignore"):
            try:
                stated.solve(solver=cp.CLARABEL, max_step_fraction=share, **accuracy)
            except cp.SolverError:
                continue
        if stated.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            # What it gains by breaking a constraint, to first order, is no part of the optimum.
            gain = sum(np.sum(one.dual_value * one.violation()) for one in constraints)
            return stated.value + gain, x.value.reshape(posed.shape)
    return np.inf, None


def allowed_distance(posed, minimiser, tol=TOL):
    """That of the manual's section on stopping."""
    spread = np.linalg.norm(minimiser - minimiser.mean())
    return tol * min(max(spread, 0.1 * posed.data_spread), np.linalg.norm(minimiser))


def has_a_minimiser_near(posed, optimum, x, distance):
    slack = _PRECISION * max(min(abs(optimum), 100), 1) + _FINEST * abs(optimum)
    # CVXPY's answer is erratic where the objective is nearly flat. A smaller ball proves as much.
    if any(least(posed, x, share * distance)[0] <= optimum + slack for share in (1, 0.9, 0.8)):
        return True
    # With counts and a faint weight, CVXPY may end above its own optimum when it is held near `x`.
    # A finer solve of ours may then show a point, which counts only if CVXPY values it as lower.
    with warnings.catch_warnings(action="ignore", category=xb.ConvergenceWarning):
        finer = (posed.in_float64 or posed.solve)(tol=1e-6).x / posed.scale
    return np.linalg.norm(finer - x) <= distance and _value_at(posed, finer) <= optimum


def _value_at(posed, x):
    """Return infinity if `x` breaks a constraint, or if the objective has other variables."""
    unknown = cp.Variable(x.size, value=x.ravel())
    value, constraints = posed.stated(unknown)
    is_known = value.value is not None and all(one.expr.value is not None for one in constraints)
    return value.value if is_known and all(one.value(_FINEST) for one in constraints) else np.inf


def problem(seed):
    return (large if seed >= large.FIRST else problems).problem(seed)


def verdict(seed, **keywords):
    posed = problem(seed)
    with warnings.catch_warnings(action="ignore", category=xb.ConvergenceWarning):
        result = posed.solve(**keywords)
    (optimum, minimiser), x = least(posed), np.float64(result.x) / posed.scale
    if minimiser is None:
        return Verdict(seed, posed.name, result.iterations, result.converged, np.nan, False)
    allowed = allowed_distance(posed, minimiser, keywords.get("tol", TOL))
    error = np.linalg.norm(x - minimiser) / allowed
    is_far = result.converged and not error <= 1
    is_false = is_far and not has_a_minimiser_near(posed, optimum, x, allowed)
    return Verdict(seed, posed.name, result.iterations, result.converged, error, is_false)
