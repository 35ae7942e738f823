"""A problem for every solver. Each is bound to a path, and takes `tol` and `max_iter`."""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np

from ...losses import Huber
from ...models.constrained import restore_constrained
from ...models.minimize import minimize
from ...models.restore import restore
from ...models.within import restore_within
from ...operators import CompressedSensing, Gradient
from ...prox import project_epigraph
from ...regularizers import TGV, TV, GroupSparsity
from ...solvers import EpigraphConstraint, SquaredError
from .. import catalogue
from ..catalogue import Problem
from ..paths import Path, fastest_on
from ..plan import Options

Workload: TypeAlias = Callable[[Path, np.ndarray], Callable[..., Any]]


def _listed(make: Callable[..., Problem], *arguments: Any, **keywords: Any) -> Workload:
    return lambda path, clean: path.posed(make(clean, *arguments), **keywords)


def _constrained(method: str, solver: str) -> Workload:
    return _listed(catalogue.paper_problem, TV(), method=method, solver=solver)


def _nltv(clean: np.ndarray) -> Problem:
    # The graph is not timed. The host builds it, so that every path solves the same problem.
    regularizer = fastest_on("numpy").bind(catalogue.nltv, catalogue.nltv_guide(clean))()
    return catalogue.paper_problem(clean, regularizer)


def _risk(make: Callable[..., Problem], **keywords: Any) -> Workload:
    return _listed(lambda clean: catalogue.one_weight(make(clean)), **keywords)


def _within(path: Path, clean: np.ndarray) -> Callable[..., Any]:
    return path.bind(restore_within, catalogue.noisy(clean).y, catalogue.NOISE * len(clean))


def _own_problem(path: Path, clean: np.ndarray) -> Callable[..., Any]:
    y = path.put(catalogue.noisy(clean).y)
    bound = EpigraphConstraint(project_epigraph, path.bind(TV(), clean)(), operator=Gradient())
    return path.bind(minimize, y, [SquaredError(y), bound])


def _robust_sensing(path: Path, clean: np.ndarray) -> Callable[..., Any]:
    scene = catalogue.observed(clean, CompressedSensing(clean.shape, 0.5), 10)
    return path.bind(restore, scene.y, 5, operator=scene.operator, loss=Huber(15), solver="pd")


def _smooth_constraint(path: Path, clean: np.ndarray) -> Callable[..., Any]:
    y, regularizer = catalogue.noisy(clean).y, TV(huber=5)
    return path.bind(
        restore_constrained, y, path.bind(regularizer, clean)(), regularizer=regularizer
    )


MAIN: dict[str, Workload] = {
    "TV denoising": _listed(catalogue.denoising),
    "M+LFBF": _constrained("epigraph", "mlfbf"),
    "joint refit": _listed(catalogue.refitting),
    "NLTV M+LFBF": _listed(_nltv, method="epigraph", solver="mlfbf"),
}
ALL = MAIN | {
    "TV deblurring": _listed(catalogue.deblurring),
    "camera shake": _listed(catalogue.everyday, "shake-periodic", 11),
    "TGV denoising": _listed(catalogue.denoising, regularizer=TGV()),
    "constraint, epigraph": _constrained("epigraph", "pd"),
    "constraint, direct": _constrained("direct", "pd"),
    "M+LFBF, direct": _constrained("direct", "mlfbf"),
    "M+LFBF, direct-sort": _constrained("direct-sort", "mlfbf"),
    "posterior refit": _listed(catalogue.refitting, mode="posterior"),
    "joint refit, dr": _listed(catalogue.refitting, solver="dr"),
    **{
        f"groups, {solver}": _listed(catalogue.group_denoising, solver=solver)
        for solver in ("pd", "dr", "gfb-graph", "gfb")
    },
    "bounded residual": _within,
    "weight for TV": _risk(catalogue.denoising),
    "weight for groups": _risk(
        catalogue.group_denoising, regularizer=GroupSparsity(window=[1, 0.8]), solver="gfb"
    ),
    "L1-TV denoising": _listed(catalogue.with_loss, "l1"),
    "Poisson-TV denoising": _listed(catalogue.with_loss, "poisson"),
    "Hessian denoising": _listed(catalogue.with_regularizer, "hessian"),
    "Huber loss, sensing": _robust_sensing,
    "constraint, Huber-TV": _smooth_constraint,
    "minimize": _own_problem,
    "segmentation": _listed(catalogue.wavelet_segmentation),
}
#: One iteration of these holds many inner ones.
NESTED = ("segmentation",)


def sample(options: Options, names: Iterable[str] = ALL) -> list[str]:
    return ["TV denoising", "TV deblurring"] if options.effort.sampled else list(names)
