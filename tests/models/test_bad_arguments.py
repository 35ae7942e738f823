"""A bad argument is named before any kernel, or any iteration, runs."""

from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest

import xproxbench as xb
from tests.support.oracle import ASYMMETRIC_PSF
from xproxbench.kernels import dispatch
from xproxbench.operators import Blur, Mask
from xproxbench.regularizers import TGV, TV

ONES = np.ones((8, 8))


def with_one(value):
    y = ONES.copy()
    y[3, 4] = value
    return y


SHARED = [
    ({"y": with_one(np.nan)}, "y holds NaN or infinity"),
    ({"y": with_one(-np.inf)}, "y holds NaN or infinity"),
    ({"y": with_one(np.nan), "operator": Mask(ONES)}, "y holds NaN or infinity"),
    ({"y": np.clongdouble(ONES)}, "y must be real or complex, with parts of at most 64 bits"),
    ({"y": ONES.astype(str)}, "y must hold numbers"),
    ({"y": None}, "y must hold numbers"),
    ({"y": [[1, 2], [3]]}, "y is not an array"),
    ({"y": np.ma.masked_array(ONES)}, "y is a masked array"),
    ({"y": np.ones((0, 4))}, "y is empty"),
    ({"y": 1.0}, "y must have at least 1 axis"),
    ({"channel_axis": 2}, "channel_axis 2 is out of range"),
    ({"channel_axis": True}, "channel_axis must be an integer"),
    ({"y": np.ones(3), "channel_axis": 0}, "channel_axis leaves the image no spatial axis"),
    ({"operator": ONES}, "operator must have __call__ and adjoint"),
    ({"operator": Mask(np.ones((8, 7)))}, r"keep has shape \(8, 7\)"),
    ({"operator": Mask(0 * ONES)}, "keep is false everywhere"),
    ({"y": np.ones((8, 8, 3)), "operator": Blur(ASYMMETRIC_PSF)}, "pass channel_axis"),
    (
        {"y": np.ones((8, 8, 8)), "operator": Mask(ONES, channel_axis=0), "channel_axis": 2},
        "the operator's channel_axis is 0",
    ),
    ({"regularizer": TV}, "regularizer must be an instance"),
    ({"solver": "admm"}, "solver must be one of"),
    ({"tol": -1}, "tol must not be negative"),
    ({"max_iter": 0}, "max_iter must be at least 1"),
    ({"max_iter": 2.5}, "max_iter must be an integer"),
    ({"callback": 3}, "callback must be callable"),
]
BOUNDS = [({"bounds": bad}, "bounds") for bad in [(2, 1), 3, (1, 2, 3), (0, np.nan), ("a", 1)]]
LEVELS = [-1, np.nan, np.inf, "1", None, [1.0], np.ones(2), 1j, True]
LEVEL_NAMES = {
    xb.restore: "weight",
    xb.restore_constrained: "radius",
    xb.restore_within: "epsilon",
    xb.refit: "weight",
    xb.choose_weight: "sigma",
}
CASES = [
    *[(m, *case) for m in LEVEL_NAMES for case in SHARED],
    *[(m, *case) for m in list(LEVEL_NAMES)[:3] for case in BOUNDS],
    *[(xb.restore_within, {"epsilon": bad}, "^epsilon must") for bad in LEVELS],
    (xb.restore_within, {"solver": "gfb"}, "solver must be one of 'auto', 'pd', 'dr'"),
    (xb.restore_within, {"solver": "dr", "bounds": (0, 1)}, "solver 'dr' takes no bounds"),
    (xb.restore, {"solver": "gfb", "bounds": (0, 1)}, "solver 'gfb' takes no bounds"),
    *[(m, {"weight": bad}, "^weight must") for m in (xb.restore, xb.refit) for bad in LEVELS],
    *[(xb.restore_constrained, {"radius": bad}, "^radius must") for bad in LEVELS],
    (
        xb.restore,
        {"solver": "accelerated", "operator": Mask(ONES)},
        "'accelerated' is for denoising",
    ),
    (xb.restore_constrained, {"method": "newton"}, "method must be one of"),
    (xb.refit, {"penalty": "l1"}, "penalty must be one of 'ho', 'hd', 'qo', 'qd', 'so', 'sd'"),
    (xb.refit, {"mode": "both"}, "mode must be one of"),
    (
        xb.refit,
        {"regularizer": TV(np.inf)},
        "regularizer must be TGV, Hessian, or plain TV, NLTV or GroupSparsity with p=2 or p=1",
    ),
    (xb.refit, {"solver": "mlfbf"}, "solver must be one of 'auto', 'pd', 'dr'"),
    (
        xb.restore,
        {"regularizer": TGV(), "solver": "mlfbf"},
        "solver 'mlfbf' cannot take TGV",
    ),
    (
        xb.restore_constrained,
        {"regularizer": TGV(), "solver": "mlfbf"},
        "solver 'mlfbf' cannot take TGV",
    ),
]


@pytest.mark.parametrize(("model", "keywords", "message"), CASES)
def test_named_before_any_kernel(model, keywords, message):
    with (
        mock.patch.object(dispatch, "launcher_for", side_effect=AssertionError("a kernel ran")),
        pytest.raises(ValueError, match=message),
    ):
        model(**{"y": ONES, LEVEL_NAMES[model]: 1, **keywords})


class Custom(SimpleNamespace):
    def __call__(self, x):
        return self.forward(x)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"forward": lambda x: np.roll(x, 1)}, "operator.adjoint is not the adjoint"),
        ({"forward": lambda x: x[:4]}, r"operator returns shape \(4, 8\)"),
        ({"forward": lambda x: x * np.nan}, "the output of operator holds NaN"),
        ({"forward": lambda x: x * 1j}, r"operator\(x\) must be real"),
        ({"forward": lambda x: 0 * x, "adjoint": lambda y: 0 * y}, "operator is zero"),
        ({"norm": -1}, "operator.norm must not be negative"),
        ({"norm": 0.2}, "operator.norm is 0.2, but"),
    ],
)
def test_a_faulty_operator_is_named(parts, message):
    operator = Custom(**{"forward": lambda x: x, "adjoint": lambda y: y, **parts})
    with pytest.raises(ValueError, match=message):
        xb.restore(with_one(2), 1, operator=operator)
