"""A small solve by every solver. Each takes the data, and then `tol` and `max_iter`."""

import functools
import math

import xproxbench as xb
from xproxbench.operators import Blur, CompressedSensing, Mask
from xproxbench.regularizers import NLTV, TGV, TV, GroupSparsity

from .images import noisy_blocks
from .oracle import ASYMMETRIC_PSF

Y = noisy_blocks((9, 20))
BLUR = Blur(ASYMMETRIC_PSF)
PAPER = {"operator": Mask(Y > 55) @ BLUR, "bounds": (50, 170)}
GRAPH = {"window": 3, "patch": 3, "neighbours": 6}
GROUPS = GroupSparsity(levels=2, window=[1, 0.5])
SENSING = CompressedSensing(Y.shape, 0.5)
restore = functools.partial(xb.restore, weight=15)
refit = functools.partial(xb.refit, weight=30)
SOLVES = {
    "accelerated": restore,
    "pd-fft": functools.partial(restore, weight=0.05, operator=BLUR),
    "pd-taps": functools.partial(restore, operator=BLUR),
    "pd-dualised": functools.partial(restore, **PAPER),
    "mlfbf": functools.partial(restore, solver="mlfbf"),
    **{
        f"{solver}-{method}-{p}": functools.partial(
            xb.restore_constrained,
            radius=2500,
            method=method,
            solver=solver,
            regularizer=TV(p),
            **PAPER,
        )
        for solver in ("pd", "mlfbf")
        for method in ("epigraph", "direct", "direct-sort")
        for p in (2, math.inf)
    },
    "nltv-accelerated": functools.partial(restore, regularizer=NLTV(Y, **GRAPH)),
    **{
        f"nltv-{solver}-{method}-{p}": functools.partial(
            xb.restore_constrained,
            radius=500,
            method=method,
            solver=solver,
            regularizer=NLTV(Y, p, **GRAPH),
            **PAPER,
        )
        for solver, method, p in [("pd", "direct", 2), ("mlfbf", "epigraph", math.inf)]
    },
    **{
        f"{mode}-{penalty}": functools.partial(refit, penalty=penalty, mode=mode)
        for mode, penalty in [("joint", "sd"), ("joint", "qo"), ("posterior", "sd")]
    },
    "tgv": functools.partial(restore, regularizer=TGV(), operator=BLUR),
    "joint-anisotropic": functools.partial(refit, regularizer=TV(1)),
    "dr-cosine": functools.partial(refit, solver="dr", operator=Blur([[1, 4, 1]], "reflect")),
    "dr-gradients": functools.partial(refit, solver="dr", regularizer=TGV()),
    "gfb": functools.partial(restore, solver="gfb", regularizer=GROUPS, operator=BLUR),
    "gfb-graph": functools.partial(restore, solver="gfb-graph"),
    "within-dr": functools.partial(xb.restore_within, epsilon=200, solver="dr", operator=BLUR),
    "within-sensing": lambda y, **stop: xb.restore_within(SENSING(y), 50, operator=SENSING, **stop),
}
