"""Gains, multiples, sums and stacks, against the dense matrices that they stand for."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import xproxbench as xb
from tests.support import oracle
from tests.support.images import noisy_blocks
from tests.support.oracle import ASYMMETRIC_PSF as PSF
from tests.support.oracle import matrix_of, relative_error
from tests.support.paths import REAL, STRICT, on
from tests.support.scans import REAL as REAL_DATA
from tests.support.scans import needs_real_data
from xproxbench.losses import L1, Poisson
from xproxbench.operators import Blur, Diagonal, FourierSampling, Mask, Stack, Subsample
from xproxbench.operators.measurement import lone_psf
from xproxbench.solvers import SquaredError

SHAPE = 6, 8
random = np.random.default_rng(0)
X, GAINS = noisy_blocks(SHAPE), random.uniform(0.2, 2, SHAPE)
KEEP = random.random(SHAPE) < 0.6
KEEP[0, 0] = True
MAPS = random.standard_normal((3, *SHAPE)) + 1j * random.standard_normal((3, *SHAPE))
SPARSE = scipy.sparse.random(X.size, X.size, 0.1, random_state=0)


def blur(x):
    return oracle.blur(x, PSF)


def scan(x):
    return KEEP * np.fft.fft2(x, norm="ortho")


CASES = {
    "gains": (lambda: Diagonal(GAINS), lambda x: GAINS * x),
    "a row of gains": (lambda: Diagonal(GAINS[0] - 1), lambda x: (GAINS[0] - 1) * x),
    "complex gains": (lambda: Diagonal(MAPS[0]), lambda x: MAPS[0] * x),
    "patterns": (lambda: Diagonal(abs(MAPS), image_ndim=2), lambda x: abs(MAPS) * x),
    "coils": (lambda: FourierSampling(KEEP) @ Diagonal(MAPS), lambda x: scan(MAPS * x)),
    "scaled coils": (
        lambda: 2j * FourierSampling(KEEP) @ Diagonal(MAPS) @ Blur(PSF),
        lambda x: 2j * scan(MAPS * blur(x)),
    ),
    "stacked coils": (
        lambda: Stack([FourierSampling(KEEP) @ Diagonal(one) for one in MAPS]),
        lambda x: scan(MAPS * x),
    ),
    "multiple": (lambda: np.float64(2) * Blur(PSF), lambda x: 2 * blur(x)),
    "quotient": (lambda: -Mask(KEEP) / 0.8, lambda x: KEEP * x / -0.8),
    "sum": (lambda: Blur(PSF) + Mask(KEEP) * 2, lambda x: blur(x) + 2 * KEEP * x),
    "difference": (lambda: Diagonal(2) - Blur(PSF), lambda x: 2 * x - blur(x)),
    "with a matrix": (
        lambda: Blur(PSF) - SPARSE,
        lambda x: blur(x) - (SPARSE @ x.ravel()).reshape(SHAPE),
    ),
    "stack": (lambda: Stack([Blur(PSF), Mask(KEEP)]), lambda x: np.stack([blur(x), KEEP * x])),
    "mixed stack": (lambda: Stack([None, FourierSampling(KEEP)]), lambda x: np.stack([x, scan(x)])),
    "ragged stack": (
        lambda: Stack([Blur(PSF), Subsample(2)], SHAPE),
        lambda x: np.r_[blur(x).ravel(), x[::2, ::2].ravel()],
    ),
}
each_case = pytest.mark.parametrize(("make", "defined"), CASES.values(), ids=CASES)


@on(REAL, STRICT)
@each_case
def test_it_is_its_matrix(path, make, defined):
    matrix, wanted = matrix_of(defined, SHAPE), defined(X)
    data = wanted + 1
    back = path.get(make().adjoint(path.put(data)))  # before it has seen an image
    assert_allclose(back, (matrix.conj().T @ data.ravel()).reshape(SHAPE), atol=1e-9)
    assert_allclose(path.get(make()(path.put(X))), wanted, atol=1e-9)
    assert path.get(make()(path.put(X, np.float32))).real.dtype == np.float32


@each_case
def test_its_norm_is_a_close_bound(make, defined):
    exact = np.linalg.norm(matrix_of(defined, SHAPE), 2)
    assert exact * (1 - 1e-12) <= make().norm(SHAPE) < 2.5 * exact  # a product's is its factors'


def minimiser(defined, y, weight, bounds=None, loss=lambda r: cp.sum_squares(r) / 2):
    """The image is real if it has bounds, or if all else is."""
    matrix = matrix_of(defined, SHAPE)
    x = cp.Variable(X.size, complex=np.iscomplexobj(matrix) and not bounds)
    variation = cp.sum(cp.norm(cp.abs(oracle.gradient_blocks(x, SHAPE)), 2, axis=0))
    limits = [x >= np.ravel(bounds[0]), x <= np.ravel(bounds[1])] if bounds else []
    oracle.solve(loss(matrix @ x - y.ravel()) + weight * variation, limits)
    return x.value.reshape(SHAPE)


@each_case
@pytest.mark.parametrize("bounds", [None, (50, 150)])
def test_restore_finds_the_minimiser(make, defined, bounds):
    y = defined(X)
    result = xb.restore(y, 9, operator=make(), bounds=bounds)
    assert result.converged
    assert np.iscomplexobj(result.x) == (np.iscomplexobj(y) and not bounds)
    assert relative_error(result.x, minimiser(defined, y, 9, bounds)) < 1e-3


@pytest.mark.parametrize("name", ["gains", "sum", "stack"])
def test_counts_may_be_seen_through_them(name):
    make, defined = CASES[name]
    y = np.round(defined(abs(X)))
    wanted = minimiser(
        defined, y, 0.1, (0, 1e4), lambda r: cp.sum(cp.kl_div(y.ravel(), r + y.ravel()))
    )
    assert relative_error(xb.restore(y, 0.1, operator=make(), loss=Poisson()).x, wanted) < 2e-3


def test_a_real_image_takes_a_robust_loss_of_moduli_and_infinite_bounds():
    make, defined = CASES["coils"]
    y = defined(X) + 9 * MAPS * KEEP
    wanted = minimiser(defined, y, 0.5, (-1e4, 1e4), lambda r: cp.sum(cp.abs(r)))
    x = xb.restore(y, 0.5, operator=make(), loss=L1(), bounds=(-np.inf, None), tol=1e-4).x
    assert relative_error(x, wanted) < 1e-3


def test_every_model_takes_a_real_image_through_complex_data():
    operator, keywords = FourierSampling(KEEP), {"bounds": (50, 150)}
    wanted = minimiser(scan, y := scan(X), 9, (50, 150))
    fit, tv = SquaredError(y, operator=operator, weight=0.5), xb.regularizers.TV()
    results = [
        xb.restore_constrained(y, tv(wanted), operator=operator, **keywords),
        xb.restore_within(y, np.linalg.norm(scan(wanted) - y), operator=operator, **keywords),
        xb.choose_weight(y, 5, operator=operator, weights=[9], **keywords),
        xb.minimize(0 * X, [fit, 9 * tv], **keywords),
        xb.minimize(0 * X, [fit, fit, 18 * tv], **keywords),
    ]
    batch = xb.restore(np.stack([y, y]), 9, operator=operator, batch_axis=0, **keywords)
    for x in (*(one.x for one in results), *batch.x):
        assert x.dtype == np.float64
        assert relative_error(x, wanted) < 3e-3
    assert batch.objective == pytest.approx(
        np.linalg.norm(scan(wanted) - y) ** 2 + 18 * tv(wanted), rel=1e-3
    )


def test_lost_data_stay_lost_and_a_blur_stays_one_under_a_multiple():
    y = np.where(KEEP, 3 * X, np.nan)
    assert_allclose(
        xb.restore(y, 27, operator=3 * Mask(KEEP)).x,
        xb.restore(y / 3, 3, operator=Mask(KEEP)).x,
        atol=0.5,
    )
    assert_allclose(lone_psf(2 * Blur(PSF)), 2 * PSF)


def test_the_adjoint_follows_the_last_image_unless_its_axes_are_stated():
    coils, ragged = Diagonal(MAPS), Stack([None, Subsample(2)])
    assert coils.adjoint(MAPS).shape == MAPS.shape
    assert coils.adjoint(coils(X)).shape == ragged.adjoint(ragged(X)).shape == SHAPE
    assert xb.restore(coils(X), 1, operator=coils).x.shape == SHAPE
    assert coils.adjoint(coils(MAPS)).shape == MAPS.shape
    assert xb.minimize(0 * X, [SquaredError(MAPS * X, operator=Diagonal(MAPS))]).x.shape == SHAPE


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_channels_share_gains_that_lack_their_axis(axis):
    colour = np.stack([X, X[::-1], X / 2], axis)
    y = np.expand_dims(GAINS, axis) * colour
    assert_allclose(Diagonal(GAINS, channel_axis=axis)(colour), y)
    x = xb.restore(y, 1e-3, operator=Diagonal(GAINS), channel_axis=axis).x
    assert_allclose(x, colour, atol=0.5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Diagonal([1, np.nan]), "gains holds NaN"),
        (lambda: Diagonal(GAINS)(X.T), r"gains have shape \(6, 8\), which does not fit"),
        (lambda: Diagonal(GAINS)(X[:1]), "does not fit an image of shape"),
        (lambda: Diagonal(MAPS, image_ndim=2)(MAPS), "image_ndim is 2"),
        (lambda: Diagonal(MAPS, image_ndim=2).adjoint(MAPS[:2]), "does not fit data"),
        (lambda: Diagonal(MAPS).adjoint(X), "gains have 3 axes, but the data have 2"),
        (lambda: Stack([]), "operators must be a sequence that is not empty"),
        (lambda: Stack([PSF]), "a PSF Blur"),
        (lambda: Stack([None, None]).adjoint(MAPS), "a first axis of 2"),
        (lambda: Stack([None, Subsample(2)]).adjoint(np.ones(60)), "need image_shape"),
        (lambda: (Blur(PSF) + Subsample(2))(X), "results differ in shape"),
        (lambda: Blur(PSF) + 1, r"the identity is Diagonal\(1\)"),
        (lambda: GAINS * Blur(PSF), "Diagonal for an array"),
        (lambda: Blur(PSF) * Blur(PSF), "use @"),
        (lambda: np.inf * Blur(PSF), "must be finite"),
        (lambda: xb.restore(X, 1, operator=0 * Blur(PSF)), "operator is zero"),
        (lambda: xb.restore(X, 1, operator=Blur(PSF) - Blur(PSF)), "operator is zero"),
        (lambda: xb.restore(X + 1j, 1, bounds=(0, None)), "bounds are for real images"),
    ],
)
def test_an_error_names_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.slow
@needs_real_data
def test_a_real_brain_is_near_its_minimiser_where_a_coil_sees_after_30_iterations():
    with np.load(REAL_DATA / "mri/brain.npz") as data:
        centred, maps = data["kspace"], data["maps"]
    y, maps = (np.fft.ifftshift(one, axes=(1, 2)) for one in (centred, maps))
    operator, seen = FourierSampling(y.any(axis=0)) @ Diagonal(maps), maps.any(axis=0)
    end, early = (xb.restore(y, 0.01, operator=operator, tol=0, max_iter=n).x for n in (600, 30))
    assert np.linalg.norm((early - end)[seen]) < 0.01 * np.linalg.norm(end[seen])
