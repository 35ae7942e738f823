"""SCICO, on JAX.

Its solvers call JAX one operation at a time. Each therefore runs twice: as it is shipped, and
with its whole step traced by `jax.jit`, which SCICO does not offer.
"""

import os
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...backend.extras import optional
from .problems import Problem
from .tuning import Entry, primal_dual_steps, tuned

_TRACED = ", traced by jax.jit"


def _imported(module: str) -> Any:
    os.environ.setdefault("JAX_PLATFORMS", "cpu")  # the comparison is between CPU codes
    with warnings.catch_warnings(action="ignore"):
        return optional(module, "peers", "the comparison with SCICO")


class _Stepper:
    """Runs a SCICO solver from its start, whose state is the attributes that are named."""

    def __init__(self, solver: Any, *state: str) -> None:
        self._solver, self._names = solver, state
        self.start = [getattr(solver, name) for name in state]
        self.traced = _imported("jax").jit(self.shipped)

    def shipped(self, state: list[Any], settings: dict[str, Any]) -> list[Any]:
        for name, value in (*zip(self._names, state, strict=True), *settings.items()):
            setattr(self._solver, name, list(value) if isinstance(value, list) else value)
        self._solver.step()
        return [getattr(self._solver, name) for name in self._names]


def _both(
    name: str,
    iterates: Callable[..., Iterator[Any]],
    first: dict[str, float],
    minimiser: np.ndarray,
) -> Iterator[Entry]:
    """The two forms take the same steps, so only the quicker one is tuned."""
    form = {"form": "traced"}
    entry = tuned(name, lambda **settings: iterates(**form, **settings), first, minimiser)

    def solve(chosen: str) -> Any:
        form["form"] = chosen
        return entry.solve()

    yield replace(entry, solve=partial(solve, "shipped"))
    yield replace(entry, name=name + _TRACED, solve=partial(solve, "traced"))


def _primal_dual(problem: Problem, y: Any, minimiser: np.ndarray) -> Iterator[Entry]:
    scico = _imported("scico")
    gradient = scico.linop.FiniteDifference(y.shape, y.dtype, append=0)
    data, norm = scico.loss.SquaredL2Loss(y), problem.weight * scico.functional.L21Norm()
    stepper = _Stepper(scico.optimize.PDHG(data, norm, gradient, 1.0, 1.0, x0=y), "x", "z")

    def iterates(form: str, tau: float, convexity: float) -> Iterator[Any]:
        state = stepper.start
        for primal, dual, theta in primal_dual_steps(tau, convexity):
            settings = {"tau": primal, "sigma": dual / theta, "alpha": theta}
            state = getattr(stepper, form)(state, settings)
            yield state[0]

    return _both("SCICO PDHG", iterates, {"tau": 1.0, "convexity": 0.35}, minimiser)


def _admm(problem: Problem, y: Any, minimiser: np.ndarray) -> Iterator[Entry]:
    """Its exact solve needs differences that wrap around, so the norm leaves those out."""
    scico, jnp = _imported("scico"), _imported("jax.numpy")
    inside = jnp.ones((2, *y.shape), y.dtype).at[0, -1].set(0).at[1, :, -1].set(0)
    norm = problem.weight * scico.functional.L21Norm()
    shrink = norm.prox
    norm.prox = lambda v, step, **_: shrink(inside * v, step) + (1 - inside) * v
    blur = scico.linop.CircularConvolve(jnp.asarray(problem.impulse_response()), y.shape)
    gradient = scico.linop.FiniteDifference(y.shape, y.dtype, circular=True)
    data = scico.loss.SquaredL2Loss(y, None if problem.psf is None else blur)
    steppers: dict[float, _Stepper] = {}

    def iterates(form: str, rho: float) -> Iterator[Any]:
        if rho not in steppers:
            exact = scico.optimize.admm.CircularConvolveSolver()
            solver = scico.optimize.ADMM(data, [norm], [gradient], [rho], 1.9, y, exact)
            steppers[rho] = _Stepper(solver, "x", "z_list", "u_list")
        state = steppers[rho].start
        while True:
            state = getattr(steppers[rho], form)(state, {})
            yield state[0]

    return _both("SCICO ADMM", iterates, {"rho": 4 if problem.psf is None else 0.1}, minimiser)


def solvers(problem: Problem, minimiser: np.ndarray) -> Iterator[Entry]:
    for module in ("functional", "linop", "loss", "optimize.admm"):
        _imported(f"scico.{module}")
    y = _imported("jax.numpy").asarray(problem.y)
    if problem.psf is None:
        yield from _primal_dual(problem, y, minimiser)
    yield from _admm(problem, y, minimiser)


def projections(ball: str, blocks: np.ndarray, radius: float, _: np.ndarray) -> Iterator[Entry]:
    functional, jax = _imported("scico.functional"), _imported("jax")
    if ball == "ℓ1":
        return
    if ball == "ℓ2":
        name, project = "SCICO L2BallIndicator", functional.L2BallIndicator(radius).prox
    else:
        name, project = "SCICO L21Norm", (radius * functional.L21Norm()).conj_prox
    values = jax.numpy.asarray(blocks)
    for label, call in ((name, project), (name + _TRACED, jax.jit(project))):
        yield Entry(label, partial(lambda f: f(values).block_until_ready(), call))
