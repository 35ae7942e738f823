"""The six refitting penalties, against CVXPY and the paper's Table 1."""

import functools

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.support import oracle, refit_oracle
from tests.support.paths import on
from xproxbench.prox import RefitPenalty

PENALTIES = ["ho", "hd", "qo", "qd", "so", "sd"]
WEIGHT, SIGMA = 1.7, 0.6
every_penalty = pytest.mark.parametrize("name", PENALTIES)


def draws(length, count=12, dtype=np.float64):
    return (np.random.default_rng(0).standard_normal((2, length, count)) * 2).astype(dtype)


@functools.cache
def solved(name, length):
    """Return argmin σ/2 ‖z − w/σ‖² + φ(z), and φ there."""
    w, guide = draws(length)
    z = cp.Variable(w.shape)
    terms, constraints = refit_oracle.penalty_terms(z, guide, WEIGHT, name)
    oracle.solve(SIGMA / 2 * cp.sum_squares(z - w / SIGMA) + cp.sum(terms), constraints)
    return z.value, terms.value


@every_penalty
@pytest.mark.parametrize("length", [1, 2, 6, 60])
def test_prox_value_and_conjugate(path, name, length):
    (w, guide), (z, value) = draws(length), solved(name, length)
    penalty, v = RefitPenalty(name, path.put(guide), WEIGHT), w - SIGMA * z  # Moreau's identity
    our_z, our_v = (
        penalty.prox(path.put(w / SIGMA), 1 / SIGMA),
        penalty.prox_conjugate(path.put(w), SIGMA),
    )
    assert_allclose(path.get(our_z), z, atol=1e-5)
    assert_allclose(path.get(our_v), v, atol=1e-5)
    if length in (2, 60):
        assert_allclose(path.get(penalty(our_z)), value, atol=1e-4)
        # Fenchel's equality, since v is a subgradient at z.
        assert_allclose(path.get(penalty.conjugate(our_v)), np.sum(z * v, 0) - value, atol=1e-4)


@on(["numpy", "cpu-kernels", "strict-device"])
@every_penalty
def test_the_conjugate_is_finite_just_where_its_prox_lands(path, name):
    w, guide = draws(2, 1000, np.float32)
    penalty = RefitPenalty(name, path.put(guide), WEIGHT)
    # As σ tends to zero, the prox tends to the projection on the conjugate's domain.
    inside = penalty.prox_conjugate(path.put(w), 1e-9)
    assert np.isfinite(path.get(penalty.conjugate(inside))).all()
    moved, values = (
        np.linalg.norm(path.get(inside) - w, axis=0),
        path.get(penalty.conjugate(path.put(w))),
    )
    assert values.dtype == np.float32
    assert (moved > 0.01).sum() > 100
    assert np.isinf(values[moved > 0.01]).all()


@every_penalty
def test_off_the_support_only_zero_is_allowed(path, name):
    z = np.array([[0.0, 3.0], [0.0, -1.0]])
    penalty = RefitPenalty(name, path.put(0 * z), WEIGHT)
    assert_array_equal(path.get(penalty(path.put(z))), [0, np.inf])
    assert_array_equal(path.get(penalty.conjugate(path.put(z))), [0, 0])
    assert_array_equal(path.get(penalty.prox(path.put(z), 0.3)), 0 * z)
    assert_array_equal(path.get(penalty.prox_conjugate(path.put(z), 0.3)), z)


@every_penalty
def test_the_properties_of_table_1(name):
    angles = np.linspace(0, np.pi, 181)
    circle = np.stack([np.cos(angles), np.sin(angles)])
    penalty = RefitPenalty(name, np.repeat([[2.0], [0.0]], 181, axis=1), WEIGHT)
    values = penalty(circle)
    assert values[0] == 0 <= values.min()
    properties = {
        "grows with the angle": (values[1:] >= values[:-1] - 1e-12).all(),
        "continuous": values[1] < 0.05,
        "at most linear": (penalty(1e6 * circle) <= 2.001 * WEIGHT * 1e6).all(),
    }
    assert properties == {
        "grows with the angle": name in ("hd", "qd", "sd"),
        "continuous": name in ("qo", "qd", "so", "sd"),
        "at most linear": name in ("so", "sd"),
    }


@every_penalty
@pytest.mark.parametrize("scale", [1e-15, 1e15])
def test_any_scale_gives_the_same_answer(name, scale):
    w, guide = draws(2, dtype=np.float32)
    plain, scaled = (
        RefitPenalty(name, guide, WEIGHT),
        RefitPenalty(name, scale * guide, scale * WEIGHT),
    )
    assert_allclose(scaled.prox(scale * w, SIGMA) / scale, plain.prox(w, SIGMA), atol=1e-5)
    assert_allclose(scaled(scale * w) / scale**2, plain(w), rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: RefitPenalty("l1", [1.0], 1),
            "penalty must be one of 'ho', 'hd', 'qo', 'qd', 'so'",
        ),
        (lambda: RefitPenalty("sd", [np.nan], 1), "guide holds NaN"),
        (lambda: RefitPenalty("sd", [1.0], 0), "weight must be positive"),
        (lambda: RefitPenalty("sd", [1.0], 1)([1.0, 2.0]), "z must have the shape of guide"),
        (lambda: RefitPenalty("sd", [1.0], 1).conjugate([np.inf]), "v holds NaN or infinity"),
        (lambda: RefitPenalty("sd", [1.0], 1).prox([1.0], -1), "tau must be positive"),
        (lambda: RefitPenalty("sd", [1.0], 1).prox_conjugate([1.0], 0), "sigma must be positive"),
    ],
)
def test_a_bad_argument_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
