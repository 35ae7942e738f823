"""SCICO, on JAX.

Its solvers call JAX one operation at a time. Each therefore runs twice: as it is shipped, and
with its whole step traced by `jax.jit`, which SCICO does not offer.
"""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...backend.extras import optional
from ..jax_device import jax_for
from .problems import Problem
from .tuning import Entrant, Entry, Goal, primal_dual_steps, tuned

NAME, _TRACED = "SCICO", ", traced by jax.jit"
_PURPOSE = "the comparison with SCICO"


def _imported(module: str) -> Any:
    with warnings.catch_warnings(action="ignore"):
        return optional(module, "peers", _PURPOSE)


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
    name: str, iterates: Callable[..., Iterator[Any]], first: dict[str, float], goal: Goal
) -> list[Entry]:
    """The two forms take the same steps, so only the quicker one is tuned."""
    form = {"form": "traced"}
    entry = tuned(name, lambda **settings: iterates(**form, **settings), first, goal)

    def after(chosen: str, count: int) -> Any:
        form["form"] = chosen
        return entry.after(count)

    return [
        replace(entry, after=partial(after, "shipped")),
        replace(entry, name=name + _TRACED, after=partial(after, "traced")),
    ]


def _stated(problem: Problem, goal: Goal) -> tuple[Any, Any, Any]:
    """Return the library, the data and the weighted norm."""
    jax_for(goal.path.on_gpu, _PURPOSE)
    for module in ("functional", "linop", "loss", "optimize.admm"):
        _imported(f"scico.{module}")
    scico, is_separable = _imported("scico"), problem.p == 1 or problem.y.ndim == 1
    norm = scico.functional.L1Norm() if is_separable else scico.functional.L21Norm()
    return scico, _imported("jax.numpy").asarray(problem.y), problem.weight * norm


def _primal_dual(problem: Problem, goal: Goal) -> list[Entry]:
    scico, y, norm = _stated(problem, goal)
    gradient = scico.linop.FiniteDifference(y.shape, y.dtype, append=0)
    data = scico.loss.SquaredL2Loss(y)
    stepper = _Stepper(scico.optimize.PDHG(data, norm, gradient, 1.0, 1.0, x0=y), "x", "z")

    def iterates(form: str, tau: float, convexity: float) -> Iterator[Any]:
        state = stepper.start
        for primal, dual, theta in primal_dual_steps(y.ndim, tau, convexity):
            settings = {"tau": primal, "sigma": dual / theta, "alpha": theta}
            state = getattr(stepper, form)(state, settings)
            yield state[0]

    return _both("SCICO PDHG", iterates, {"tau": 1.0, "convexity": 0.35}, goal)


def _admm(problem: Problem, goal: Goal) -> list[Entry]:
    """Its exact solve needs differences that wrap around, so the norm leaves those out."""
    (scico, y, norm), jnp = _stated(problem, goal), _imported("jax.numpy")
    inside = jnp.stack([index < index.max() for index in jnp.indices(y.shape)]).astype(y.dtype)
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

    return _both("SCICO ADMM", iterates, {"rho": 4 if problem.psf is None else 0.1}, goal)


def solvers(problem: Problem, goal: Goal) -> list[Entrant]:
    if not problem.is_textbook:
        return []
    entrants: list[Entrant] = [("SCICO PDHG", partial(_primal_dual, problem, goal))]
    return [*entrants * (problem.psf is None), ("SCICO ADMM", partial(_admm, problem, goal))]


def _projection(ball: str, blocks: np.ndarray, radius: float) -> list[Entry]:
    jax, functional = jax_for(False, _PURPOSE), _imported("scico.functional")
    if ball == "ℓ2":
        name, project = "SCICO L2BallIndicator", functional.L2BallIndicator(radius).prox
    else:
        name, project = "SCICO L21Norm", (radius * functional.L21Norm()).conj_prox
    values = jax.numpy.asarray(blocks)
    return [
        Entry(label, partial(lambda call, _: call(values).block_until_ready(), call))
        for label, call in ((name, project), (name + _TRACED, jax.jit(project)))
    ]


def projections(ball: str, blocks: np.ndarray, radius: float, _: Goal) -> list[Entrant]:
    return [] if ball == "ℓ1" else [(NAME, partial(_projection, ball, blocks, radius))]
