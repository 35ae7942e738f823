"""A problem for every solver. Each is bound to a path, and takes `tol` and `max_iter`."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from ...losses import L1, Huber, Poisson
from ...models.constrained import restore_constrained
from ...models.minimize import minimize
from ...models.refitting.refit import refit
from ...models.restore import restore
from ...models.risk.choose_weight import choose_weight
from ...models.segmentation.segment import restore_and_segment
from ...models.within import restore_within
from ...operators import CompressedSensing, Gradient
from ...prox import project_epigraph
from ...regularizers import TGV, TV, GroupSparsity, Hessian
from ...solvers import EpigraphConstraint, SquaredError
from .. import scenes
from ..epigraph.problem import L2_NLTV, bounded, tv_problem
from ..paths import Path, fastest_on
from ..peers.problems import deblurring
from ..plan import Options

Workload: TypeAlias = Callable[[Path, np.ndarray], Callable[..., Any]]

_GUIDE_ITERATIONS = 40
_GROUPS = GroupSparsity()


def _on_noise(model: Callable[..., Any], *arguments: Any, **keywords: Any) -> Workload:
    return lambda path, clean: path.bind(model, scenes.noisy(clean).y, *arguments, **keywords)


def _constrained(method: str, solver: str) -> Workload:
    return lambda path, clean: partial(tv_problem(clean, 2, path), method=method, solver=solver)


def _nltv(path: Path, clean: np.ndarray) -> Callable[..., Any]:
    # The graph is not timed. The host builds it, so that every path solves the same problem.
    quick = fastest_on("numpy")
    guide = tv_problem(clean, 2, quick)(tol=0, max_iter=_GUIDE_ITERATIONS).x
    solve = bounded(scenes.blurred_and_decimated(clean), L2_NLTV.regularizer(quick, guide), path)
    return partial(solve, method="epigraph", solver="mlfbf")


def _within(path: Path, clean: np.ndarray) -> Callable[..., Any]:
    return _on_noise(restore_within, 20 * len(clean))(path, clean)


def _own_problem(path: Path, clean: np.ndarray) -> Callable[..., Any]:
    y = path.put(scenes.noisy(clean).y)
    bound = EpigraphConstraint(project_epigraph, path.bind(TV(), clean)(), operator=Gradient())
    return path.bind(minimize, y, [SquaredError(y), bound])


def _counts(path: Path, clean: np.ndarray) -> Callable[..., Any]:
    y = np.random.default_rng(0).poisson(clean / 4).astype(clean.dtype)
    return path.bind(restore, y, 0.2, loss=Poisson())


def _robust_sensing(path: Path, clean: np.ndarray) -> Callable[..., Any]:
    scene = scenes.observed(clean, CompressedSensing(clean.shape, 0.5), 10)
    return path.bind(restore, scene.y, 5, operator=scene.operator, loss=Huber(15))


def _smooth_constraint(path: Path, clean: np.ndarray) -> Callable[..., Any]:
    y, regularizer = scenes.noisy(clean).y, TV(huber=5)
    return path.bind(
        restore_constrained, y, path.bind(regularizer, clean)(), regularizer=regularizer
    )


def _segmentation(path: Path, clean: np.ndarray) -> Callable[..., Any]:
    y, psf = scenes.blurred(clean, 5, 5).y, np.full((5, 5), 1 / 25)
    return path.bind(restore_and_segment, y, psf=psf, sigma=5, wavelet="db4")


MAIN: dict[str, Workload] = {
    "TV denoising": _on_noise(restore, 15),
    "M+LFBF": _constrained("epigraph", "mlfbf"),
    "joint refit": _on_noise(refit, 36),
    "NLTV M+LFBF": _nltv,
}
ALL = MAIN | {
    "TV deblurring": lambda path, clean: deblurring(clean).ours(path),
    "TGV denoising": _on_noise(restore, 15, regularizer=TGV()),
    "constraint, epigraph": _constrained("epigraph", "pd"),
    "constraint, direct": _constrained("direct", "pd"),
    "M+LFBF, direct-sort": _constrained("direct-sort", "mlfbf"),
    "posterior refit": _on_noise(refit, 36, mode="posterior"),
    "joint refit, dr": _on_noise(refit, 36, solver="dr"),
    **{
        f"groups, {solver}": _on_noise(restore, 9, regularizer=_GROUPS, solver=solver)
        for solver in ("pd", "dr", "gfb-graph", "gfb")
    },
    "bounded residual": _within,
    "weight for TV": _on_noise(choose_weight, 20, weights=[15]),
    "weight for groups": _on_noise(
        choose_weight, 20, weights=[9], regularizer=GroupSparsity(window=[1, 0.8]), solver="gfb"
    ),
    "L1-TV denoising": _on_noise(restore, 0.8, loss=L1()),
    "Poisson-TV denoising": _counts,
    "Hessian denoising": _on_noise(restore, 8, regularizer=Hessian()),
    "Huber loss, sensing": _robust_sensing,
    "constraint, Huber-TV": _smooth_constraint,
    "minimize": _own_problem,
    "segmentation": _segmentation,
}
#: One iteration of these holds many inner ones.
NESTED = ("segmentation",)


def sample(options: Options, names: Iterable[str] = ALL) -> list[str]:
    return ["TV denoising", "TV deblurring"] if options.effort.sampled else list(names)
