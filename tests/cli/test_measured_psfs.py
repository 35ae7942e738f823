"""PSFs as people have them."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from numpy.testing import assert_allclose

import xproxbench as xb
from tests.support.command import error_of
from tests.support.noise import white
from tests.support.scans import CROP, REAL, automatic, blurred, gaussian, needs_real_data, rms
from xproxbench.files.measured_psf import off_centre, prepared
from xproxbench.operators import Blur

pytestmark = pytest.mark.usefixtures("elsewhere")
PSF = gaussian(1.5, 1.5)
Y = blurred(CROP, PSF, 2)
GIVEN = "--weight", 0.1, "--tol", 0.01
ASIDE = np.pad(PSF / PSF.max(), ((8, 24), (19, 13)))
SPOILT = {
    "freed of an offset": ASIDE + 0.1 + 0.003 * white(ASIDE.shape),
    "centred": ASIDE,
    "corners": np.fft.ifftshift(np.pad(PSF, ((3, 2), (2, 2)))),
    "corners, where an FFT stores it, to the middle, and freed": np.fft.ifftshift(np.pad(PSF, 9))
    + 1,
}


@pytest.mark.parametrize("words", SPOILT)
def test_a_psf_is_prepared_and_the_command_says_how(words):
    x, told = automatic(Y, *GIVEN, psf=SPOILT[words])
    assert words in told["notes"]
    assert rms(x - CROP) < 1.03 * rms(automatic(Y, *GIVEN, psf=PSF)[0] - CROP)


@pytest.mark.parametrize(
    "psf",
    [PSF, np.eye(9), np.ones((7, 7)), np.ones((1, 9)), gaussian(3, 3, reach=1), gaussian(2, 1, 1)],
    ids=["gaussian", "streak", "box", "row", "cut short", "volume"],
)
def test_a_good_psf_is_only_scaled(psf):
    values, done = prepared(psf, [1] * psf.ndim)
    assert not done
    assert_allclose(values, psf / psf.sum())


@pytest.mark.parametrize("factor", [2, 3, 4])
def test_a_finer_psf_is_binned_about_its_middle(factor):
    fine = gaussian(*[factor * (1.5**2 - 1 / 12) ** 0.5] * 2, reach=4)
    fits.writeto("psf.fits", fine, fits.Header({"SECPIX": 1.2 / factor}))
    sky = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CDELT1": -1.2 / 3600, "CDELT2": 1.2 / 3600}
    fits.writeto("y.fits", Y, fits.Header(sky))
    x, told = automatic(Path("y.fits"), *GIVEN, "--blur", "psf.fits")
    assert (f"binned by {factor}×{factor}" in told["notes"], told["psf_offset"]) == (True, [0, 0])
    assert rms(x - CROP) < 1.03 * rms(automatic(Y, *GIVEN, psf=PSF)[0] - CROP)


def test_each_channel_has_its_own_psf():
    psfs = np.stack([np.pad(gaussian(0.7, 0.7), 2), PSF, np.eye(9) / 9], axis=-1)
    y = np.stack([blurred(CROP[:40, :40], psfs[..., k], 2, k) for k in range(3)], axis=-1)
    x, told = automatic(y, *GIVEN, psf=psfs)
    assert "each channel has its own PSF" in told["notes"]
    for k in range(3):
        assert_allclose(x[..., k], automatic(y[..., k], *GIVEN, psf=psfs[..., k])[0], atol=1e-3)
    np.save("y.npy", y[..., :2])
    np.save("psf.npy", psfs)
    assert "has 3 channels" in error_of("restore", "y.npy", "-o", "o.npy", "--blur", "psf.npy")


@pytest.mark.parametrize("boundary", ["valid", "periodic", "reflect", "zero"])
def test_a_psf_may_be_larger_than_the_image(boundary):
    flags = "--weight", 1, "--boundary", boundary, "--tol", 1e-4
    large, small = (automatic(Y[:12, :14], *flags, psf=np.pad(PSF, k))[0] for k in (6, 0))
    assert rms(large - small) < 0.02 * small.std() * (1 + 4 * (boundary == "valid"))


@pytest.mark.parametrize(("blur", "advice"), [("1,5", "gaussian:1.5"), ("4", "too wide")])
def test_a_psf_that_the_data_rule_out_is_refused(blur, advice):
    np.save("y.npy", blurred(np.tile(CROP, (2, 2)), PSF, 2))
    line = error_of("restore", "y.npy", "-o", "x.npy", "--blur", f"gaussian:{blur}")
    assert all(words in line for words in ("sharper than the PSF allows", advice))


def test_a_radius_has_the_same_border_as_a_weight():
    y = blurred(CROP, psf := np.eye(7) / 7, 2)[20:52, 20:52]
    whole = xb.restore_constrained(y, 9e3, operator=Blur(psf, "valid")).x
    assert_allclose(automatic(y, "--radius", 9e3, psf=psf)[0], whole[3:-3, 3:-3], atol=0.5)


@needs_real_data
def test_a_real_bead_loses_its_offset_and_is_centred():
    values, done = prepared(np.float64(tifffile.imread(REAL / "stacks/raw_bead.tif")), [1, 1, 1])
    assert "offset of 147" in done[0]
    assert np.unravel_index(values.argmax(), values.shape) == tuple(n // 2 for n in values.shape)
    assert np.abs(off_centre(values)[1:]).max() < 1.5
