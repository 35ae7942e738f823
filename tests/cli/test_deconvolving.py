"""With only --blur, the command keeps what is there."""

import numpy as np
import pytest
import skimage.data
import tifffile
from astropy.io import fits
from scipy.ndimage import gaussian_filter, maximum_filter, median_filter
from skimage.restoration import richardson_lucy

import xproxbench as xb
from tests.support.command import error_of
from tests.support.noise import counted, white
from tests.support.scans import CROP, REAL, automatic, blurred, gaussian, needs_real_data, rms
from xproxbench.files import limits
from xproxbench.losses import Poisson
from xproxbench.regularizers import TV

pytestmark = pytest.mark.usefixtures("elsewhere")
PSF = gaussian(1.5, 1.5)


def fluxes(x, places, reach=3):
    return np.array(
        [x[i - reach : i + reach + 1, j - reach : j + reach + 1].sum() for i, j in places]
    )


@pytest.mark.parametrize("brightest", [0, 1e3, 1e4, 1e5])
@pytest.mark.slow(when=lambda given: given.brightest != 1e4)
def test_a_bright_star_leaves_far_ones_their_flux(brightest):
    sky, places = np.zeros((96, 96)), [(i, j) for i in (12, 30, 48) for j in (12, 30, 48)]
    sky[tuple(np.transpose(places))], sky[80, 80] = 25 / PSF.max(), brightest / PSF.max()
    x, _ = automatic(blurred(sky + 10, PSF, 1), psf=PSF)
    assert fluxes(x - 10, places) == pytest.approx(fluxes(sky, places), rel=0.15)
    assert x.min() >= 0


def test_data_that_are_negative_give_a_result_that_is():
    x, told = automatic(blurred(CROP[:48, :48] - 100, PSF, 2), psf=PSF)
    assert "cannot be negative" not in told["notes"]
    assert rms(x + 100 - CROP[:48, :48]) < 8


def stack(seed, shape=(24, 48, 48)):
    """Return shells and spots, and their counts under a PSF that is longest in depth."""
    field = gaussian_filter(white(shape, seed), 3, mode="wrap")
    spots = gaussian_filter(1.0 * (white(shape, seed + 50) > 3.1), 0.8)
    clean = 5 + 300 * np.exp(-((4 * field / field.std() - 4) ** 2)) + 6000 * spots
    return clean, counted(blurred(clean, psf := gaussian(2.5, 1.2, 1.2), 0), 2, 2), psf


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow(when=lambda given: given.seed)
def test_a_volume_takes_one_short_solve_and_rivals_richardson_lucy(seed):
    clean, y, psf = stack(seed)
    x, told = automatic(y, psf=psf)
    assert (told["iterations"] <= 150, told["converged"], x.min() >= 0) == (True, True, True)
    wide = np.pad(y.clip(0), 8, "symmetric")
    theirs = richardson_lucy(wide, psf, 30, clip=False)[8:-8, 8:-8, 8:-8]
    assert rms(x - clean) < min(1.05 * rms(theirs - clean), 0.85 * rms(y - clean))


def test_a_stack_of_long_voxels_gains_on_its_planes():
    clean = 100 * gaussian_filter(white((96, 48, 48)), 4)[::8] / 0.02
    y = np.float32(clean + 10 * white(clean.shape, 1))
    errors = [
        rms(automatic(y, "--regularizer", "hessian", *flags)[0] - clean)
        for flags in (("--spacing", "8,1,1"), ("--slices",))
    ]
    assert errors[0] < 1.02 * errors[1]


def test_the_memory_check_counts_the_grid_that_a_psf_needs(monkeypatch):
    np.save("y.npy", y := stack(0)[1])
    np.save("psf.npy", gaussian(4, 8, 8))
    monkeypatch.setattr(limits, "free_memory", lambda: 100 * y.nbytes)
    assert "GB of memory" in error_of("restore", "y.npy", "-o", "x.npy", "--blur", "psf.npy")


@pytest.mark.slow
@needs_real_data
def test_the_bars():
    data, psf, truth = (REAL / f"stacks/bars_{n}.tif" for n in ("data", "kernel", "actual"))
    x, _ = automatic(data, "--blur", psf)
    assert np.corrcoef(x.ravel(), tifffile.imread(truth).ravel())[0, 1] >= 0.69
    assert x.min() >= 0


@pytest.mark.slow
@needs_real_data
@pytest.mark.parametrize("is_deblurred", [False, True])
def test_a_real_star_field_keeps_its_sources_and_the_flux_of_faint_ones(is_deblurred):
    """Stars of 5 to 10 σ are added, since crowding hides the flux of the field's own."""
    sky, psf = (fits.getdata(REAL / f"astronomy/spitzer{end}.fits") for end in ("", "_psf"))
    sky, psf = np.nan_to_num(np.float32(sky), nan=np.nanmedian(sky)), psf / psf.sum()
    flags = {"psf": psf} if is_deblurred else {}
    x, told = automatic(sky, **flags)
    heights = sky - median_filter(sky, 15)
    is_source = (maximum_filter(sky, 5) == sky) & (
        heights > (10 if is_deblurred else 5) * told["sigma"]
    )
    left = maximum_filter(x, 5) - median_filter(x, 15)
    assert (left[is_source] > heights[is_source] / 2).all()
    added, places = np.zeros(sky.shape), 16 + 28 * np.argwhere(np.ones((9, 9)))
    added[tuple(places.T)] = np.linspace(5, 10, len(places)) * told["sigma"] / psf.max()
    more = automatic(sky + blurred(added, psf, 0), **flags)[0] - x
    assert fluxes(more, places).sum() > 0.8 * added.sum()


@pytest.mark.slow
def test_a_search_on_smooth_counts_is_short_and_finds_their_heavy_weight():
    clean = skimage.data.cell()[200:456, 250:506] / 8
    y = np.float32(np.random.default_rng(1).poisson(clean))
    found = xb.choose_weight(y, loss=Poisson(), regularizer=TV())
    others = [xb.restore(y, factor * found.weight, loss=Poisson()) for factor in (0.5, 1, 2)]
    assert rms(found.x - clean) < 1.03 * min(rms(one.x - clean) for one in others)
    assert found.iterations < 5 * others[1].iterations
