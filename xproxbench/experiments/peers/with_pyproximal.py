"""PyProximal, on NumPy."""

import os
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.fft

from ...backend.extras import optional
from ...backend.threads import thread_count
from .problems import Problem
from .tuning import ACCURACY, Entrant, Entry, Goal, primal_dual_steps, tuned

NAME = "PyProximal"
_TOLERANCES = (1.0, 0.3, 0.1, 0.03, 0.01, 1e-3, 1e-5)


def _imported(module: str) -> Any:
    # PyLops imports CuPy where it finds one, and fails if any CUDA library is missing.
    os.environ.setdefault("CUPY_PYLOPS", "0")
    return optional(module, "peers", "the comparison with PyProximal")


def _data_term(problem: Problem) -> Any:
    """Its own prox for a blur runs an inner solver, so it gets the exact one, by FFT."""
    pyproximal, y, threads = _imported("pyproximal"), problem.y, thread_count()
    term = pyproximal.L2(b=y.ravel())
    if problem.psf is not None:
        transfer = scipy.fft.rfft2(problem.impulse_response())
        power, back = np.abs(transfer) ** 2, transfer.conj() * scipy.fft.rfft2(y)

        def prox(x: np.ndarray, tau: float) -> Any:
            spectrum = scipy.fft.rfft2(x.reshape(y.shape), workers=threads) + tau * back
            spectrum *= 1 / (1 + tau * power)
            return scipy.fft.irfft2(spectrum, y.shape, workers=threads).ravel()

        term.prox = prox
    return term


def _primal_dual(problem: Problem, goal: Goal) -> list[Entry]:
    y, data = problem.y, _data_term(problem)
    gradient = _imported("pylops").Gradient(y.shape, kind="forward", dtype=y.dtype)
    pyproximal, is_separable = _imported("pyproximal"), problem.p == 1 or y.ndim == 1
    norm = pyproximal.L1(problem.weight) if is_separable else pyproximal.L21(2, problem.weight)
    algorithm = _imported("pyproximal.optimization.cls_primaldual").PrimalDual

    def iterates(tau: float, convexity: float = 0.0) -> Iterator[Any]:
        solver = algorithm()
        state = solver.setup(data, norm, gradient, y.ravel(), tau, 1.0)
        for primal, dual, solver.theta in primal_dual_steps(y.ndim, tau, convexity):
            solver.tau, solver.mu = np.array(primal), np.array(dual)
            state = solver.step(*state)
            yield state[0]

    first = {"tau": 1.0, "convexity": 0.35} if problem.psf is None else {"tau": 4.0}
    return [tuned("PyProximal PrimalDual", iterates, first, goal)]


def solvers(problem: Problem, goal: Goal) -> list[Entrant]:
    can_solve = problem.is_textbook and not goal.path.on_gpu
    return [(NAME, partial(_primal_dual, problem, goal))] * can_solve


def _projection(ball: str, blocks: np.ndarray, radius: float, goal: Goal) -> list[Entry]:
    pyproximal, flat, settings = _imported("pyproximal"), blocks.ravel(), ""
    if ball == "ℓ1":
        for xtol in _TOLERANCES:
            name, project = "L1Ball", pyproximal.L1Ball(flat.size, radius, xtol=xtol).prox
            settings = f"xtol {xtol:g}"
            if goal.error(project(flat, 1.0)) <= ACCURACY:
                break
    elif ball == "ℓ2":
        name, project = "EuclideanBall", pyproximal.EuclideanBall(0.0, radius).prox
    else:
        name, project = "L21", pyproximal.L21(2, radius).proxdual
    return [Entry(f"PyProximal {name}", lambda _: project(flat, 1.0), settings=settings)]


def projections(ball: str, blocks: np.ndarray, radius: float, goal: Goal) -> list[Entrant]:
    return [(NAME, partial(_projection, ball, blocks, radius, goal))]
