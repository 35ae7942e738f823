"""The problem of each seed."""

import functools
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_array

import xproxbench as xb
from xproxbench.solvers import Constraint, DataTerm, Penalty

from .. import oracle
from . import parts

MODELS = ("restore",) * 7 + ("constrained", "within", "minimize") * 2
_GRIDS = [((64,), ()), ((14, 16), ()), ((14, 16), ()), ((10, 12), (2,)), ((4, 6, 8), ())]


class Problem(NamedTuple):
    name: str
    #: The package's call, which takes `solver`, `tol` and so on.
    solve: Any
    #: It takes CVXPY's unknown to the objective and the constraints.
    stated: Any
    shape: tuple[int, ...]
    scale: float
    #: The distance from their mean of the data's own image, in units of the scale.
    data_spread: float
    #: `solve`, for the same data in float64.
    in_float64: Any = None


def _grid(random, regularizer):
    only = {"nltv": [1], "groups": [0, 1], "nuclear": [3], "voxel": [1, 4, 4]}
    return parts.Grid(*_GRIDS[random.choice(only.get(regularizer, range(len(_GRIDS))))])


def _value_at(value, x):
    return oracle.solve(value(cp.Constant(x.ravel())))


def _data(random, loss, seen):
    """Return noisy data, and the norm of their noise."""
    sigma = 10 ** random.uniform(-3, -0.7)
    if loss == "poisson":
        count = 10 ** random.uniform(0.7, 3)
        return random.poisson(count * seen.clip(0)) / count, None
    noise = sigma * random.standard_normal(seen.shape)
    if loss in ("l1", "huber"):
        noise += (random.random(seen.shape) < 0.1) * random.standard_normal(seen.shape)
    return seen + noise, np.linalg.norm(noise)


def _data_spread(matrix, y):
    flat = matrix.sum(axis=1)
    return np.std(matrix.T @ (y - flat * (flat @ y) / (flat @ flat))) * matrix.shape[1] ** 0.5


def problem(seed, is_wide=False):
    random = np.random.default_rng([15, seed])
    kinds = MODELS, parts.OPERATORS, parts.LOSSES, parts.REGULARIZERS
    model, operator, loss, regularizer = (str(random.choice(names)) for names in kinds)
    loss = "l2" if model == "within" else loss
    regularizer = "tv" if (model, regularizer) == ("constrained", "sum") else regularizer
    grid, dtype = _grid(random, regularizer), random.choice([np.float32, np.float64])
    scale, weight = 10 ** random.uniform(-3, 5), 10 ** random.uniform(-6, 2)
    weight = max(weight, 1e-4) if loss == "poisson" else weight  # CVXPY can resolve no less
    layers = [parts.patches(random, grid.sites) for _ in range(np.prod(grid.channels, dtype=int))]
    clean = np.stack(layers, -1).reshape(grid.shape) + random.choice([0, 0, 3])
    seen = parts.measured(random, operator, grid)
    kept = seen.matrix.any(axis=1)
    matrix, given = seen.matrix[kept], np.zeros(seen.shape, dtype)
    noisy, noise = _data(random, loss, matrix @ clean.ravel())
    given.reshape(-1)[kept] = scale * noisy
    given = np.float64(given) if is_wide else given
    y, sparse = np.float64(given).ravel()[kept] / scale, csr_array(matrix)
    fit = parts.loss(random, loss, seen.shape, kept, scale)
    prior = parts.regularizer(random, regularizer, grid, layers[0], scale)
    low, high = (clean.min(), clean.max()) if random.random() < 0.25 else (None, None)
    shared = {"channel_axis": grid.channel_axis}
    shared |= {} if low is None else {"bounds": (low * scale, high * scale)}
    keywords = {"operator": seen.operator, "regularizer": prior.own, **shared}
    level, own_weight = weight, weight * scale ** (fit.degree - prior.degree)

    def objective(x):
        return (fit.value(sparse @ x, y) + weight * prior.value(x)) / min(weight, 1), []

    if model == "restore":
        solve = functools.partial(xb.restore, given, own_weight, loss=fit.own, **keywords)
    elif model == "constrained":
        level = 10 ** random.uniform(-2, 0)
        radius, method = level * _value_at(prior.value, clean), "direct"
        if regularizer in ("tv", "voxel", "tv-1", "tv-inf", "hessian", "nltv"):
            method = str(random.choice(["direct", "epigraph"]))
        own_radius, model = radius * scale**prior.degree, f"{model}-{method}"
        solve = functools.partial(
            xb.restore_constrained, given, own_radius, method, loss=fit.own, **keywords
        )

        def objective(x):
            return fit.value(sparse @ x, y), [prior.value(x) <= radius]
    elif model == "within":
        level = 10 ** random.uniform(0, 0.5)
        solve = functools.partial(xb.restore_within, given, level * noise * scale, **keywords)

        def objective(x):
            return prior.value(x), [cp.norm(sparse @ x - y) <= level * noise]
    else:
        factor, top = 10 ** random.uniform(-6, 6), clean.max() * random.uniform(0.8, 1)
        data = DataTerm(given, fit.own, operator=seen.operator, weight=factor)
        terms = [data, factor * own_weight * prior.own]
        if regularizer == "tv":
            gradient = xb.operators.Gradient(channel_axis=grid.channel_axis)
            threshold = factor * own_weight
            shrink = lambda z, step: xb.prox.block_soft_threshold(z, step * threshold)  # noqa: E731
            terms[1] = Penalty(shrink, operator=gradient)
        top = max(top, clean.min() + 0.5)
        terms.append(Constraint(lambda z: np.minimum(z, float(top * scale))))
        solve = functools.partial(xb.minimize, np.zeros(grid.shape, given.dtype), terms, **shared)

        def objective(x, penalised=objective):
            return penalised(x)[0], [x <= top]

    def stated(x):
        value, constraints = objective(x)
        constraints += [] if low is None else [x >= low, x <= high]
        return value, constraints + [x >= 0] * (loss == "poisson")

    words = model, operator, loss, regularizer, "×".join(map(str, grid.shape)), dtype.__name__
    name = f"{' '.join(words)} {level:.1e}" + " bounded" * (low is not None)
    spread = _data_spread(matrix, y) / np.linalg.norm(matrix, 2) ** 2

    def in_float64(**keywords):
        return problem(seed, is_wide=True).solve(**keywords)

    return Problem(name, solve, stated, grid.shape, scale, spread, in_float64)
