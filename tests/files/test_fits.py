import imagecodecs
import nibabel
import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from numpy.testing import assert_allclose, assert_array_equal

from tests.support.command import command, error_of, restored
from tests.support.files import BRIEFLY, notes_of, random, smoothed

pytestmark = pytest.mark.usefixtures("elsewhere")
SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 83.6, "CRVAL2": 22.0, "CRPIX1": 3.0}
SKY |= {"CD1_1": -3e-5, "CD1_2": 4e-5, "CD2_1": 4e-5, "CD2_2": 3e-5, "OBJECT": "M1"}


def saved(name, values, **cards):
    hdu = fits.PrimaryHDU(values)
    hdu.header.update(SKY | cards)
    hdu.writeto(name, checksum=True, overwrite=True)
    return values


def loaded(name, **options):
    values, header = fits.getdata(name, header=True, memmap=False, **options)
    return values.astype(values.dtype.newbyteorder("=")), header


@pytest.mark.parametrize("dtype", ["u1", "i1", "i2", "u2", "i4", "u4", "f4", "f8"])
@pytest.mark.parametrize("target", ["o.fits", "o.fits.gz", "o.fits.fz"])
@pytest.mark.each_value
def test_values_and_cards_come_back(dtype, target):
    values = random(6, 7, dtype=dtype)
    values[0, :2] = (np.finfo("f2") if dtype[0] == "f" else np.iinfo(dtype)).min, 127
    saved("i.fits", values, HISTORY="flat-fielded")
    assert notes_of("i.fits", target) == ""
    result, header = loaded(target, checksum=True)
    assert_array_equal(result, values, strict=True)
    assert ({key: header[key] for key in SKY}, header["HISTORY"][0]) == (SKY, "flat-fielded")
    restored(target, "o.npy")
    assert_array_equal(np.load("o.npy"), values, strict=True)


def test_scaled_numbers_and_blanks():
    numbers = random(6, 7, dtype=np.int16)
    numbers[2, 3] = -32768
    saved("i.fits", numbers, BSCALE=0.25, BZERO=1000.0, BLANK=-32768)
    restored("i.fits", "o.fits")
    result, header = loaded("o.fits", do_not_scale_image_data=True)
    assert_array_equal(result, numbers, strict=True)
    assert [header[key] for key in ("BSCALE", "BZERO", "BLANK")] == [0.25, 1000, -32768]
    restored("i.fits", "floats.fits", "--depth", "float")
    assert_array_equal(loaded("floats.fits")[0], loaded("i.fits")[0])
    restored("i.fits", "o.nii")  # whose whole numbers have no blank
    assert_array_equal(nibabel.load("o.nii", mmap=False).get_fdata().T, loaded("i.fits")[0])
    assert "blank values, --radius" in error_of(
        "restore", "i.fits", "-o", "r.npy", "--radius", "9%"
    )
    assert "blank values" in error_of("segment", "i.fits", "-o", "labels.png")
    assert "blank pixels become clear" in notes_of("i.fits", "o.png", weight=9)
    assert_array_equal(imagecodecs.imread("o.png")[..., 1] == 0, numbers == -32768)
    assert "cannot keep its blank values" in error_of("restore", "i.fits", "-o", "o.jpg")


@pytest.mark.parametrize("cards", [{"CTYPE3": "FREQ"}, {"CTYPE3": "VELO-LSR"}, {}])
def test_a_cubes_third_axis_is_no_depth_and_a_plane_may_be_blank(cards):
    cube = random(5, 6, 7, dtype=np.float32)
    cube[0] = np.nan
    saved("i.fits", cube[None], CTYPE4="STOKES", **cards)
    restored("i.fits", "o.fits", *BRIEFLY, weight=90)
    result = loaded("o.fits")[0][0]
    assert np.isnan(result[0]).all()
    assert_allclose(result[1:], [smoothed(one, 90) for one in cube[1:]], atol=0.02)


def test_one_extension_is_replaced_and_the_others_stay():
    science, quality = random(6, 7, dtype=np.float32), random(6, 7, seed=1) + np.uint16(40000)
    table = fits.BinTableHDU.from_columns([fits.Column("t", "E", array=[1, 2])], name="LOG")
    images = fits.ImageHDU(science, name="SCI"), fits.ImageHDU(quality, name="DQ")
    fits.HDUList([fits.PrimaryHDU(header=fits.Header(SKY)), *images, table]).writeto("i.fits")
    assert "SCI (6×7), DQ (6×7)" in error_of("restore", "i.fits", "-o", "o.fits")
    assert "other arrays (DQ, LOG)" in notes_of("i.fits:1", "o.npy")
    restored("i.fits:sci", "o.fits", *BRIEFLY, weight=90)
    with fits.open("o.fits", memmap=False) as result:
        assert (result[0].header["OBJECT"], list(result["LOG"].data["t"])) == ("M1", [1, 2])
        assert_allclose(result["SCI"].data, smoothed(science, 90), atol=1e-2)
        assert_array_equal(result["DQ"].data, quality)


def test_labels_keep_the_sky():
    saved("i.fits", random(12, 14, dtype=np.float32))
    command("segment", "i.fits", "-o", "labels.fits", "--max-iter", 2, "--no-kernels")
    source, labels = (WCS(loaded(name)[1], fix=False) for name in ("i.fits", "labels.fits"))
    assert_allclose(labels.pixel_to_world_values(5, 9), source.pixel_to_world_values(5, 9))
