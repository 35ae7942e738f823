"""Our over-relaxed Chambolle-Pock, written in JAX, with its whole loop under `jax.jit`.

For denoising it has our very iterates, accelerated or filtered, but no coarse start. Elsewhere our
steps adapt, and its are the best fixed ones.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...planning.filtered import DAMPING, filter_gains
from ..jax_device import jax_for
from .problems import PlainTV, Problem
from .tuning import Entrant, Entry, Goal, tuned

NAME, _FILTERED_NAME = "JAX Chambolle-Pock", "JAX Chambolle-Pock, filtered"
_RELAXATION, _MOST_TAPS_OF_A_DIRECT_BLUR = 1.8, 25
ACCELERATED = {"tau": 0.7, "convexity": 0.6}
FILTERED, FILTERED_RELAXATION = {"growth": 0.4}, 1.8

Map = Callable[[Any], Any]


def _gradient(jax: Any, x: Any) -> list[Any]:
    widths = [[(0, int(axis == k), 0) for axis in range(x.ndim)] for k in range(x.ndim)]
    return [jax.lax.pad(jax.numpy.diff(x, axis=k), 0.0, own) for k, own in enumerate(widths)]


def _divergence(jax: Any, duals: list[Any]) -> Any:
    """Each dual is zero across its own border."""
    shifts = np.eye(len(duals), dtype=int).tolist()
    widths = [[(shift, -shift, 0) for shift in own] for own in shifts]
    return sum(v - jax.lax.pad(v, 0.0, own) for v, own in zip(duals, widths, strict=True))


def _transfer(psf: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    taps = np.zeros(shape)
    np.add.at(
        taps,
        np.ix_(*((np.arange(n) - n // 2) % m for n, m in zip(psf.shape, shape, strict=True))),
        psf,
    )
    return np.fft.rfftn(taps).astype(np.complex64)


def _blur(jnp: Any, psf: np.ndarray, shape: tuple[int, ...], sign: int) -> Map:
    """With a sign of -1 it is the adjoint."""
    if psf.size > _MOST_TAPS_OF_A_DIRECT_BLUR:
        transfer = _transfer(psf, shape) if sign > 0 else _transfer(psf, shape).conj()
        return lambda x: jnp.fft.irfftn(transfer * jnp.fft.rfftn(x), shape)

    def direct(x: Any) -> Any:
        padded, centre = (
            jnp.pad(x, [(n // 2,) * 2 for n in psf.shape], "wrap"),
            np.array(psf.shape) // 2,
        )
        starts = {tap: centre - sign * (tap - centre) for tap in np.ndindex(psf.shape)}
        return sum(
            float(psf[tap]) * padded[tuple(map(slice, start, start + shape))]
            for tap, start in starts.items()
        )

    return direct


def _threshold(jax: Any, norms: Any, radius: Any, guess: Any) -> Any:
    """Solve Σ max(norms − t, 0) = radius by Newton's method, from the last iteration's t."""
    jnp = jax.numpy

    def step(state: Any) -> Any:
        t, count = state[0], jnp.sum(norms > state[0])
        excess = jnp.sum(jnp.maximum(norms - t, 0)) - radius
        return jnp.where(count > 0, jnp.maximum(t + excess / jnp.maximum(count, 1), 0), 0), t

    def is_moving(state: Any) -> Any:
        return abs(state[0] - state[1]) > 1e-3 * state[0]

    return jax.lax.while_loop(is_moving, step, step((guess, guess)))[0]


def compiled(jax: Any, problem: Problem, plain: PlainTV) -> tuple[Callable[..., Any], Any]:
    """Return what takes a τ to the first state, and what takes a state `count` iterations on."""
    jnp, shape, (keep, psf, bounds) = jax.numpy, problem.y.shape, plain
    y = jnp.asarray(problem.y if keep is None else np.where(keep, problem.y, 0))
    seen = 1.0 if keep is None else jnp.asarray(keep, y.dtype)
    is_dualised = psf is not None and (keep is not None or bounds is not None)
    if psf is not None:
        forward, adjoint = (_blur(jnp, psf, shape, sign) for sign in (1, -1))
        transfer = _transfer(psf, shape)
        power, back = abs(transfer) ** 2, transfer.conj() * jnp.fft.rfftn(y)

    def data_prox(z: Any, tau: Any) -> Any:
        if psf is None:
            z = (z + tau * y) / (1 + tau * seen)
        elif not is_dualised:
            z = jnp.fft.irfftn((jnp.fft.rfftn(z) + tau * back) / (1 + tau * power), shape)
        return jnp.clip(z, *bounds) if bounds else z

    def step(convexity: Any, _: Any, state: Any) -> Any:
        x, x_bar, duals, q, tau, level = state
        sigma = 1 / (4 * y.ndim * tau * (1 + is_dualised))
        moved = [v + sigma * d for v, d in zip(duals, _gradient(jax, x_bar), strict=True)]
        norms = [jnp.sqrt(sum(v * v for v in moved))] if problem.p == 2 else list(map(abs, moved))
        if problem.radius is not None:
            level = _threshold(jax, jnp.stack(norms), sigma * problem.radius, level)
        shares = [level / jnp.maximum(jnp.maximum(n, level), 1e-30) for n in norms] * y.ndim
        duals = [
            v + _RELAXATION * (m * s - v) for v, m, s in zip(duals, moved, shares, strict=False)
        ]
        force = -_divergence(jax, duals)
        if is_dualised:
            own = 1 / (2 * float(power.max()) * tau)
            q += _RELAXATION * (seen * (q + own * (forward(x_bar) - y)) / (1 + own) - q)
            force += adjoint(q)
        target, theta = data_prox(x - tau * force, tau), 1 / jnp.sqrt(1 + 2 * convexity * tau)
        x_bar = target + theta * (target - x)
        return x + _RELAXATION * (target - x), x_bar, duals, q, tau * theta, level

    guess = y if keep is None else jnp.where(keep, y, jnp.sum(y) / jnp.sum(seen))

    def first(tau: Any) -> Any:
        zero, level = jnp.zeros_like(y), jnp.float32(problem.weight or 0)
        return guess, guess, [zero] * y.ndim, zero if is_dualised else (), jnp.float32(tau), level

    def go_on(state: Any, count: Any, convexity: Any) -> Any:
        return jax.lax.fori_loop(0, count, functools.partial(step, convexity), state)

    return first, go_on


def filtered(jax: Any, problem: Problem) -> tuple[Callable[..., Any], Any]:
    """As `compiled`, for unbounded denoising with a weight. Its one parameter is σ's growth."""
    jnp, y, axes = jax.numpy, jax.numpy.asarray(problem.y), problem.y.ndim

    def smoothed(x: Any) -> Any:
        padded = jnp.pad(x, 1, "edge")
        for k, n in enumerate(x.shape):
            a, b, c = (jax.lax.slice_in_dim(padded, j, j + n, axis=k) for j in range(3))
            padded = 0.25 * (a + c) + 0.5 * b
        return padded

    def step(growth: Any, _: Any, state: Any) -> Any:
        (x, x_bar, duals, sigma), weight, rho = state, problem.weight, FILTERED_RELAXATION
        moved = [v + sigma * d for v, d in zip(duals, _gradient(jax, x_bar), strict=True)]
        norms = [jnp.sqrt(sum(v * v for v in moved))] if problem.p == 2 else list(map(abs, moved))
        shares = [weight / jnp.maximum(n, max(weight, 1e-30)) for n in norms] * axes
        duals = [v + rho * (m * s - v) for v, m, s in zip(duals, moved, shares, strict=False)]
        residual = jax.lax.optimization_barrier(x - y - _divergence(jax, duals))
        (beta, alpha), later = filter_gains(sigma, axes, jnp.maximum), sigma + growth / axes
        move = beta * residual + alpha * smoothed(residual)
        return x - rho * move, x - (1 + (sigma / later) ** DAMPING) * move, duals, later

    def first(growth: Any) -> Any:
        return y, y, [jnp.zeros_like(y)] * axes, jnp.float32(0.75 * growth / axes)

    def go_on(state: Any, count: Any, growth: Any) -> Any:
        return jax.lax.fori_loop(0, count, functools.partial(step, growth), state)

    return first, go_on


def _filtered_entries(problem: Problem, goal: Goal) -> list[Entry]:
    jax = jax_for(goal.path.on_gpu, "the comparison with JAX")
    first, go_on = filtered(jax, problem)
    once, whole = jax.jit(go_on), jax.jit(lambda n, growth: go_on(first(growth), n, growth)[0])

    def iterates(growth: float) -> Iterator[Any]:
        state = first(growth)
        while True:
            yield (state := once(state, 1, growth))[0]

    def after(count: int, growth: float) -> Any:
        return whole(count, growth).block_until_ready()

    return [tuned(_FILTERED_NAME, iterates, FILTERED, goal, after)]


def filtered_entrant(problem: Problem, goal: Goal) -> Entrant:
    return _FILTERED_NAME, lambda: _filtered_entries(problem, goal)


def _entries(problem: Problem, plain: PlainTV, goal: Goal) -> list[Entry]:
    jax = jax_for(goal.path.on_gpu, "the comparison with JAX")
    first, go_on = compiled(jax, problem, plain)
    once, whole = jax.jit(go_on), jax.jit(lambda n, tau, c: go_on(first(tau), n, c)[0])

    def iterates(tau: float, convexity: float = 0.0) -> Iterator[Any]:
        state = first(tau)
        while True:
            yield (state := once(state, 1, convexity))[0]

    def after(count: int, tau: float, convexity: float = 0.0) -> Any:
        return whole(count, tau, convexity).block_until_ready()

    is_denoising = plain.keep is None and plain.psf is None
    return [
        tuned(
            NAME, iterates, ACCELERATED if is_denoising else {"tau": 2 * math.sqrt(2)}, goal, after
        )
    ]


def solvers(problem: Problem, goal: Goal) -> list[Entrant]:
    if (plain := problem.plain) is None:
        return []
    entrants: list[Entrant] = [(NAME, lambda: _entries(problem, plain, goal))]
    if problem.is_textbook and problem.psf is None and problem.y.ndim > 1:
        entrants.append(filtered_entrant(problem, goal))
    return entrants


def projections(*_: object) -> list[Entrant]:
    return []
