"""The gated cases. Together they run every kernel, and every route of the planner.

Each is as small as its route allows, since valgrind is fifty times slower than the machine.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse

import xproxbench as xb
from xproxbench.regularizers import TGV, TV, GroupSparsity

from ..inputs import catalogue as c
from ..inputs import clean

_FEW, _PAST_THE_FIRST_STAGE = {"tol": 0, "max_iter": 20}, {"tol": 0, "max_iter": 590}


@dataclass(frozen=True)
class Case:
    what: str
    side: int
    #: It takes a clean image to a problem of the catalogue.
    make: Callable[[np.ndarray], Any]
    #: The case whose minimiser it shares. None if it has no minimiser, and "" if it has its own.
    solves: str | None = ""
    #: Whether it is also counted on the simulated GPU.
    on_gpu: bool = False
    #: The side at which the gate times it, where threads and caches matter.
    timed_side: int | None = None

    def problem(self, side: int | None = None) -> Any:
        return self.make(clean(side or self.side))


def _everyday(name: str, **keywords: Any) -> Callable[[np.ndarray], Any]:
    return lambda x: c.everyday(x, name, min(19, len(x) // 4 | 1)).but(**keywords)


def _by_dr(name: str, **keywords: Any) -> Callable[[np.ndarray], Any]:
    return _everyday(name, solver="dr", tol=0, max_iter=5, **keywords)


def _ball(**keywords: Any) -> Callable[[np.ndarray], Any]:
    return lambda x: c.paper_problem(x, TV()).but(**keywords)


def _groups(kind: str = "overlapping", **keywords: Any) -> Callable[[np.ndarray], Any]:
    return lambda x: c.group_denoising(x, kind).but(**keywords)


def _signal(x: np.ndarray, **keywords: Any) -> Any:
    return c.denoising(x.ravel(), 36, **keywords)


def _uneven_batch(x: np.ndarray) -> Any:
    batch = c.tiles(x, len(x) // 2)
    return replace(batch, arguments=([2.0, 6.0, 18.0, 54.0],)).but(solver="pd")


def _uneven_gains(x: np.ndarray) -> Any:
    rows = scipy.sparse.diags(np.geomspace(0.02, 1, x.size, dtype=np.float32))
    scene = c.observed(x, xb.operators.as_operator(rows, x.shape), 0.2)
    return c.Problem(xb.restore, scene, (0.01,), _PAST_THE_FIRST_STAGE)


def _blurred_batch(x: np.ndarray, side: int = 7) -> Any:
    operator = xb.operators.Blur(c.shake(side))
    scenes = [c.observed(tile, operator, 2.5) for tile in c.tiles(x, len(x) // 2).scene.clean]
    scene = c.Scene(x, np.stack([one.y for one in scenes]), operator)
    return c.Problem(xb.restore, scene, (0.4,), {"batch_axis": 0})


def _windowed(x: np.ndarray) -> Any:
    return c.denoising(x, 9, regularizer=GroupSparsity(window=[[1, 0.5], [0.5, 0.25]]))


def _voxels(x: np.ndarray) -> Any:
    volume = np.stack([np.roll(x, k, 0) for k in range(4)])
    keywords = {"regularizer": TV(spacing=(10, 1, 1)), "loss": xb.losses.Huber(25)}
    return c.denoising(volume, 60, **keywords | _PAST_THE_FIRST_STAGE)


def _long(x: np.ndarray) -> Any:
    return c.deblurring(x).but(loss=xb.losses.L1(), tol=1e-12, max_iter=2300)


def _own_terms(x: np.ndarray) -> Any:
    def minimize(y: Any, **keywords: Any) -> Any:
        solvers, gradient = xb.solvers, xb.operators.Gradient()
        bound = solvers.EpigraphConstraint(xb.prox.project_epigraph, radius, operator=gradient)
        return xb.minimize(y, [solvers.SquaredError(y), bound], **keywords)

    radius = TV()(x) / 2
    return c.Problem(minimize, c.noisy(x), ())


def _no_data(x: np.ndarray) -> Any:
    def minimize(y: Any, **keywords: Any) -> Any:
        near = xb.solvers.Penalty(lambda z, step: (z + step * y) / (1 + step))
        return xb.minimize(y, [near, c.DENOISING_WEIGHT * TV()], **keywords)

    return c.Problem(minimize, c.noisy(x), ())


def _warm(x: np.ndarray, make: Callable[[np.ndarray], Any]) -> Any:
    def twice(y: Any, weight: float, **keywords: Any) -> Any:
        return xb.restore(y, weight, x0=xb.restore(y, 0.99 * weight, **keywords), **keywords)

    return replace(make(x), model=twice)


def _proxes(x: np.ndarray) -> Any:
    def call(y: Any, **_: Any) -> None:
        prox, blocks = xb.prox, xb.operators.Gradient()(y)
        prox.block_soft_threshold(blocks, 10)
        prox.project_dual_ball(blocks, 10)
        prox.project_epigraph(blocks, y / 8, weights=1 + abs(y))
        prox.project_l1p_ball(blocks, y.size, method="direct-sort")
        penalty = prox.RefitPenalty("sd", guide=blocks, weight=2)
        penalty(blocks), penalty.prox(blocks, 1), penalty.conjugate(blocks)
        xb.regularizers.TGV(2)(y[0, :8])

    return c.Problem(call, c.noisy(x), ())


def _nonlocal(x: np.ndarray) -> Any:
    def restore(y: Any, **keywords: Any) -> Any:
        return xb.restore(y, 8, regularizer=c.nltv(y, window=5), **keywords)

    return c.Problem(restore, c.noisy(x), ())


def _samplers(x: np.ndarray) -> Any:
    def both(y: Any, *arguments: Any, **_: Any) -> Any:
        xb.restore_and_segment(y, *arguments, method="hmc", max_iter=3)
        return xb.restore_and_segment(y, *arguments, method="pp-ula", max_iter=10)

    return replace(c.speckled_disc(len(x)), model=both)


def _stopless(problem: Any) -> Any:
    """Its model runs a fixed count, so it takes none of the keywords that end a solve."""

    def model(*arguments: Any, tol: Any = None, max_iter: Any = None, **keywords: Any) -> Any:
        return problem.model(*arguments, **keywords)

    return replace(problem, model=model)


CASES = {
    "denoise": Case("TV denoising", 128, c.denoising, on_gpu=True, timed_side=1024),
    "denoise-coarse": Case(
        "the same at a larger weight, from a coarse start", 161, lambda x: c.denoising(x, 40)
    ),
    "denoise-proof": Case(
        "the same until its gap is a proof",
        48,
        lambda x: c.denoising(x, solver="accelerated"),
        "denoise-warm",
    ),
    "denoise-long": Case(
        "the same at a large weight, with restarts",
        32,
        lambda x: c.denoising(x, 200, tol=0, max_iter=1420),
    ),
    "denoise-warm": Case(
        "the same, and again from its result", 48, lambda x: _warm(x, c.denoising)
    ),
    "signal": Case("a signal, by the taut string", 64, _signal),
    "signal-bounded": Case("the same within bounds", 64, lambda x: _signal(x, bounds=(20, 200))),
    "batch": Case("four tiles in one solve", 64, lambda x: c.tiles(x, 32)),
    "batch-uneven": Case("four tiles, each with its weight", 32, _uneven_batch),
    "batch-blur": Case("four blurred images", 48, _blurred_batch),
    "batch-admm": Case(
        "the same under a larger PSF at small weights, by ADMM",
        48,
        lambda x: replace(_blurred_batch(x, 9), arguments=([0.01, 0.01, 0.03, 0.03],)),
    ),
    "tgv": Case(
        "TGV denoising, and again from its result", 32, lambda x: _warm(x, _everyday("tgv"))
    ),
    "tgv-shake": Case(
        "TGV under a small camera shake",
        20,
        _everyday("shake-periodic", regularizer=TGV(), **_FEW),
    ),
    "tgv-admm": Case(
        "the same under a larger one, by ADMM",
        32,
        _everyday("shake-periodic", regularizer=TGV(), **_FEW),
    ),
    "huber-dr": Case(
        "Huber's loss, by Douglas-Rachford", 32, lambda x: c.with_loss(x, "huber").but(solver="dr")
    ),
    **{
        f"dr-{name}": Case(f"Douglas-Rachford, {what}", 16, _by_dr(problem, **keywords))
        for name, what, problem, keywords in (
            ("fft", "with its prox by the FFT", "gaussian-periodic", {}),
            ("cosine", "with its prox by the cosine transform", "gaussian-reflect", {}),
            ("cg", "with its prox by conjugate gradients", "upscale", {}),
            ("basis", "with its prox in a basis", "inpaint", {"regularizer": GroupSparsity()}),
            ("graph", "with the loss on its graph", "upscale", {"loss": xb.losses.Huber(5)}),
            (
                "tgv",
                "the same with TGV",
                "upscale",
                {"loss": xb.losses.Huber(5), "regularizer": TGV()},
            ),
        )
    },
    "nltv": Case("NLTV denoising, with its graph", 32, _nonlocal),
    "poisson": Case("Poisson denoising", 48, lambda x: c.with_loss(x, "poisson")),
    "voxels": Case("a volume with long voxels, equilibrated", 16, _voxels),
    "gains": Case("a user's operator with uneven rows, equilibrated", 16, _uneven_gains),
    "float64": Case("a long solve under a blur, which ends in float64", 16, _long),
    "inpaint": Case("lost pixels, with maps of steps", 128, _everyday("inpaint"), timed_side=512),
    "blur": Case("a Gaussian blur, by direct convolution", 128, c.deblurring),
    "blur-warm": Case(
        "a mirrored blur, twice",
        48,
        lambda x: _warm(x, _everyday("gaussian-reflect")),
    ),
    "low-noise": Case(
        "the same at a small weight, by the cosine transform", 48, _everyday("low-noise")
    ),
    "shake": Case(
        "camera shake, by ADMM and the FFT",
        128,
        _everyday("shake-periodic"),
        on_gpu=True,
        timed_side=512,
    ),
    "shake-padded": Case(
        "the same, mirrored, by FFTs on a padded grid", 48, _everyday("shake-reflect")
    ),
    "shake-margins": Case(
        "the same within bounds", 32, _everyday("shake-reflect", bounds=(0, 255), **_FEW)
    ),
    "shake-bounded": Case("camera shake, periodic and within bounds", 48, _everyday("bounded")),
    "upscale": Case("2× super-resolution", 48, _everyday("upscale")),
    "ball": Case(
        "the epigraph paper's TV ball, by direct projection",
        128,
        _ball(method="direct"),
        on_gpu=True,
    ),
    "ball-epigraph": Case("the same by epigraphs", 64, _ball(method="epigraph"), on_gpu=True),
    "ball-mlfbf": Case(
        "the same by its paper's Algorithm 1",
        64,
        _ball(solver="mlfbf"),
        "ball-epigraph",
        on_gpu=True,
    ),
    "ball-newton": Case(
        "the same with its exact projection",
        64,
        _ball(solver="mlfbf", method="direct", **_FEW),
        "ball-epigraph",
    ),
    "ball-admm": Case(
        "a TV ball under a blur, by ADMM", 32, lambda x: c.constrained(c.deblurring(x).scene, TV())
    ),
    "ball-linf": Case(
        "denoising in an ℓ∞-TV ball", 32, lambda x: c.constrained(c.noisy(x), TV(math.inf))
    ),
    "ball-huber": Case(
        "denoising under a bound on Huber-TV", 32, lambda x: c.constrained(c.noisy(x), TV(huber=5))
    ),
    "within": Case(
        "denoising under a bound on the residual",
        48,
        lambda x: c.Problem(xb.restore_within, c.noisy(x), (c.NOISE * len(x),)),
    ),
    "own-terms": Case("a user's epigraph constraint", 32, _own_terms),
    "own-prox": Case("a user's prox in place of a data term", 48, _no_data, "denoise-warm"),
    "mlfbf": Case(
        "TV denoising by M+LFBF", 48, lambda x: c.denoising(x, solver="mlfbf"), "denoise-warm"
    ),
    "joint": Case("joint refitting", 48, c.refitting, on_gpu=True),
    "posterior": Case(
        "posterior refitting, with its paper's steps",
        48,
        lambda x: c.refitting(x).but(mode="posterior", solver="pd", **_FEW),
        "joint",
    ),
    "search": Case("the search for a weight", 32, lambda x: c.weight_search(x, "denoise"), None),
    "risk": Case(
        "the risk of one weight, with overlapping groups",
        32,
        lambda x: c.one_weight(c.group_denoising(x)).but(solver="gfb", **_FEW),
        "groups",
        on_gpu=True,
    ),
    "risk-window": Case(
        "the same with a window", 32, lambda x: c.one_weight(_windowed(x)).but(solver="gfb", **_FEW)
    ),
    "groups": Case(
        "overlapping groups of wavelets, by GFB", 32, _groups(solver="gfb"), on_gpu=True
    ),
    "groups-dr": Case("the same by Douglas-Rachford", 32, _groups(solver="dr"), "groups"),
    "groups-graph": Case("the same by GFB on the graph", 32, _groups(solver="gfb-graph"), "groups"),
    "groups-disjoint": Case("disjoint groups, in one step", 64, _groups("disjoint")),
    "segment": Case(
        "deblurring and segmenting speckle",
        32,
        lambda x: c.speckled_disc(len(x)).but(max_iter=10),
        None,
    ),
    "samplers": Case("the same by PP-ULA and by HMC", 32, _samplers, None),
    "patches": Case(
        "denoising by groups of patches", 48, lambda x: _stopless(c.patch_denoising(x)), None
    ),
    "plug-and-play": Case(
        "plug-and-play under a blur", 32, lambda x: _stopless(c.plugged_in(x, "camera shake")), None
    ),
    "coils": Case(
        "a real image from several coils",
        32,
        lambda x: c.coil_samples(x).but(bounds=(0, 255), **_FEW),
        None,
    ),
    "proxes": Case("the public proxes and projections", 64, _proxes, None),
}
