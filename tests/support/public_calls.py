"""Every public call that takes an array, as a function of one image. Each returns its arrays."""

import math
from functools import partial

import numpy as np
from numpy.testing import assert_allclose

import xproxbench as xb
from xproxbench import losses, operators, prox
from xproxbench.regularizers import NLTV, TGV, TV, GroupSparsity, Hessian, Tikhonov
from xproxbench.solvers import Constraint, EpigraphConstraint, Penalty, SquaredError

from .oracle import ASYMMETRIC_PSF as PSF
from .solves import GRAPH, Y

BRIEFLY = {"tol": 0, "max_iter": 3}
_SCAN = operators.FourierSampling(Y > 55)


def _model(model, *arguments, fields=("x",), **keywords):
    def call(y):
        result = model(y, *arguments, **BRIEFLY | keywords)
        return tuple(getattr(result, name) for name in fields)

    return call


def _both_ways(operator):
    return lambda x: (y := operator(x), operator.adjoint(y))


def _one(function, *arguments, **keywords):
    return lambda y: (function(y, *arguments, **keywords),)


def _own_problem(y):
    terms = [
        SquaredError(y),
        Penalty(prox.block_soft_threshold),
        Constraint(partial(prox.project_halfspace, bound=1e4)),
        EpigraphConstraint(prox.project_epigraph, 3000, operator=operators.Gradient()),
    ]
    return (xb.minimize(y, terms, **BRIEFLY).x,)


def _refit_penalty(y):
    penalty, z = prox.RefitPenalty("qd", y - 100, 9), y - 90
    return penalty(z), penalty.prox(z, 2), penalty.prox_conjugate(z, 2), penalty.conjugate(0 * z)


MODELS = {
    "restore": _model(xb.restore, 15),
    "restore-deblurring": _model(xb.restore, 2, operator=operators.Blur(PSF)),
    "restore-TGV": _model(xb.restore, 15, regularizer=TGV()),
    "restore-GroupSparsity": _model(xb.restore, 15, regularizer=GroupSparsity(levels=1, stride=2)),
    "restore-NLTV": lambda y: _model(xb.restore, 15, regularizer=NLTV(y, **GRAPH))(y),
    "restore-L1-Hessian": _model(xb.restore, 1, loss=losses.L1(), regularizer=Hessian()),
    "restore-Huber-Tikhonov": _model(xb.restore, 1, loss=losses.Huber(9), regularizer=Tikhonov(2)),
    "restore-Poisson": _model(
        xb.restore, 0.1, loss=losses.Poisson(1), operator=operators.Mask(Y > 0)
    ),
    "restore-L2": _model(xb.restore, 9, loss=losses.L2(Y > 55), regularizer=TV(weights=Y > 50)),
    "restore-batch": _model(xb.restore, list(range(len(Y))), batch_axis=0),
    "restore-x0": lambda y: _model(xb.restore, 9, x0=xb.restore(y, 8, **BRIEFLY))(y),
    "restore-bounds": lambda y: _model(xb.restore, 9, bounds=(y, None))(y),
    "restore-real": lambda y: _model(xb.restore, 9, operator=_SCAN, bounds=(0, 99))(_SCAN(y)),
    "denoise": lambda y: (xb.denoise(y, 0).x,),  # it is too small for patches
    "plug_and_play": lambda y: (xb.plug_and_play(y, None, 9, denoiser=lambda x, s: x).x,),
    "restore_constrained": _model(xb.restore_constrained, 2500, "epigraph"),
    "restore_within": _model(xb.restore_within, 200, solver="dr"),
    "refit": _model(xb.refit, 30, fields=("x", "biased", "support")),
    "choose_weight": _model(xb.choose_weight, 20, weights=[9], operator=operators.Blur(PSF)),
    "restore_and_segment": _model(
        xb.restore_and_segment, PSF, 5, max_iter=1, fields=("x", "labels", "shape_map", "scale_map")
    ),
    "minimize": _own_problem,
}
OPERATORS = {
    "Blur": _both_ways(operators.Blur(PSF)),
    "Blur-reflect": _both_ways(operators.Blur(PSF, "reflect")),
    "Blur-zero": _both_ways(operators.Blur(PSF, "zero")),
    "CompressedSensing": _both_ways(operators.CompressedSensing(Y.shape, 0.5)),
    "Diagonal": _both_ways(operators.Diagonal(np.stack([Y, 1j * Y[::-1]]), image_ndim=2)),
    "Stack": _both_ways(operators.Stack([2 * operators.Blur(PSF) - operators.Mask(Y > 55), None])),
    "FourierSampling": _both_ways(operators.FourierSampling(Y > 55)),
    "as_operator": _both_ways(operators.as_operator(np.resize(PSF, (Y.size, Y.size)), Y.shape)),
    "Gradient": _both_ways(operators.Gradient()),
    "Mask": lambda y: _both_ways(operators.Mask(y > 55))(y),
    "Subsample": _both_ways(operators.Subsample(2, shape=Y.shape)),
    "Wavelet": _both_ways(operators.Wavelet("db2", 2)),
}
PROXES = {
    "RefitPenalty": _refit_penalty,
    "block_soft_threshold": _one(prox.block_soft_threshold, 300, math.inf),
    "project_distance_epigraph": lambda y: prox.project_distance_epigraph(
        y, 9, partial(prox.project_dual_ball, radius=99), beta=2
    ),
    "project_dual_ball": _one(prox.project_dual_ball, 300),
    "project_epigraph": lambda y: prox.project_epigraph(y, y[0]),
    "project_epigraph-weighted": lambda y: prox.project_epigraph(y, 9, math.inf, weights=1 + y * y),
    "project_halfspace": lambda y: (prox.project_halfspace(y, 9, normal=y - 60),),
    "project_l1p_ball": _one(prox.project_l1p_ball, 900),
    "project_l1p_ball-sort": _one(prox.project_l1p_ball, 900, math.inf, method="direct-sort"),
    "project_power_epigraph": lambda y: prox.project_power_epigraph(y, y - 90, 0.5, 1.5),
    "project_subgradient": lambda y: (prox.project_subgradient(y, 9, 99, y),),
    "prox_power": _one(prox.prox_power, 2, 1.5),
    "prox_squared_hinges": _one(prox.prox_squared_hinges, [1.0, -1.0], [70.0, 150.0]),
}
PUBLIC_CALLS = MODELS | OPERATORS | PROXES


def assert_like_numpy(name, given, get=np.asarray):
    for result, wanted in zip(PUBLIC_CALLS[name](given), PUBLIC_CALLS[name](Y), strict=True):
        assert type(result) is type(given)
        assert get(result).dtype == wanted.dtype
        assert_allclose(get(result), wanted, rtol=1e-7, atol=1e-7)
