"""Calls that between them launch every kernel: each solver, and the routes that few solves take.

Each is bound to a path, takes `tol` and `max_iter`, and returns a result or a list of them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ... import prox
from ...backend.arrays import namespace
from ...models.patches.denoise import denoise
from ...models.restore import restore
from ...operators import Blur, Gradient, Subsample
from ...regularizers import TV
from .. import catalogue
from ..paths import Path
from . import workloads

_LONG_SOLVE = 505


def _public_proxes(path: Path, clean: np.ndarray) -> Callable[..., Any]:
    """Call the kernels that users can call themselves."""

    def each(y: Any, **_: Any) -> list[Any]:
        blocks = Gradient()(y)
        penalty = prox.RefitPenalty("sd", blocks, 15)
        turned = namespace(y).flip(blocks, axis=0).copy()
        penalty.conjugate(turned)  # it is 0 or infinite, and so has no relative error
        return [
            Gradient().adjoint(blocks),
            prox.block_soft_threshold(blocks, 15),
            prox.project_dual_ball(blocks, 15),
            *prox.project_epigraph(blocks, y),
            *prox.project_epigraph(blocks, y, weights=2 * namespace(y).ones_like(y)),
            prox.project_halfspace(y, 0),
            penalty(turned),
            penalty.prox_conjugate(turned, 1.0),
        ]

    return path.bind(each, catalogue.noisy(clean).y)


def _patch_graph(path: Path, clean: np.ndarray) -> Callable[..., Any]:
    """It is in float64, since in float32 rounding would choose between neighbours that tie."""
    guide = catalogue.nltv_guide(clean.astype(np.float64))
    return path.bind(lambda y, **_: namespace(y).asarray([catalogue.nltv(y)(y)]), guide)


def _stopping_test(path: Path, clean: np.ndarray) -> Callable[..., Any]:
    solve = path.bind(restore, catalogue.noisy(clean).y, 15, solver="mlfbf")
    return lambda **_: solve(tol=1)


def _bounded_deblurring(path: Path, clean: np.ndarray) -> Callable[..., Any]:
    streak = np.triu(np.ones((8, 8))) / 36
    y, blurs = (
        catalogue.noisy(clean).y,
        [Blur(streak, border) for border in ("periodic", "reflect")],
    )
    solves = [path.bind(restore, y, 1, operator=blur, bounds=(0, 255)) for blur in blurs]
    return lambda **stop: [solve(**stop) for solve in solves]


def _upscaling(path: Path, clean: np.ndarray) -> Callable[..., Any]:
    """Its maps of steps are revised after some iterations."""
    y = catalogue.noisy(clean).y
    operator = Subsample(2) @ Blur(np.full((3, 3), 1 / 9))
    solves = [path.bind(restore, y[::2, ::2], 15, operator=one) for one in (operator, Subsample(2))]
    return lambda **_: [solve(tol=0, max_iter=12) for solve in solves]


def _uneven_voxels(path: Path, clean: np.ndarray) -> Callable[..., Any]:
    """They are equilibrated only after so many iterations that float32's rounding would show."""
    y, regularizer = np.float64(catalogue.noisy(clean).y[::2, ::2]), TV(spacing=(1, 100))
    solve = path.bind(restore, y, 15, operator=Subsample(2), regularizer=regularizer)
    return lambda **_: solve(tol=0, max_iter=_LONG_SOLVE)


def _patches(path: Path, clean: np.ndarray) -> Callable[..., Any]:
    """It is in float64, since in float32 rounding would choose between patches that tie."""
    y = np.float64(catalogue.noisy(np.stack([clean, clean[::-1], clean / 2])[:, :20, :23]).y)
    solve = path.bind(denoise, y, catalogue.NOISE, channel_axis=0)
    return lambda **_: [solve()]


def _samplers(path: Path, clean: np.ndarray) -> Callable[..., Any]:
    """In float32 rounding would change a label, and all the draws after it."""
    problem = catalogue.speckled_disc(len(clean))
    solve = path.bind(problem.model, np.float64(problem.scene.y), *problem.arguments, max_iter=2)
    return lambda **_: [solve(method=method).x for method in ("pp-ula", "hmc")]


ALL = (
    {"prox": _public_proxes}
    | workloads.ALL
    | {
        "a patch graph": _patch_graph,
        "a stopping test": _stopping_test,
        "bounded deblurring": _bounded_deblurring,
        "upscaling": _upscaling,
        "uneven voxels": _uneven_voxels,
        "patches": _patches,
        "samplers": _samplers,
    }
)
