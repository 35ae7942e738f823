"""After --upscale 2, pixel 2 k lies where pixel k did, as each format's own library sees it."""

import mrcfile
import nibabel
import numpy as np
import pytest
import xarray
from astropy.io import fits
from astropy.wcs import WCS
from numpy.testing import assert_allclose

from tests.support.command import error_of
from tests.support.files import BRIEFLY, notes_of, random

pytestmark = pytest.mark.usefixtures("elsewhere")
FINER, VOLUME = ("--upscale", 2, *BRIEFLY), random(4, 5, 6, dtype=np.float32)
SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 83.6, "CRVAL2": 22.0, "CRPIX1": 3.0}
SIP = {"CTYPE1": "RA---TAN-SIP", "CTYPE2": "DEC--TAN-SIP", "A_ORDER": 2, "B_ORDER": 2, "CRPIX2": 1}


def test_nifti_keeps_both_transforms_and_their_codes():
    atlas, scanner = np.diag([2.0, 3, 4, 1]), np.diag([-2.0, 3, 4, 1])
    atlas[:3, 3], atlas[0, 1], scanner[:3, 3] = (5, 6, 7), 0.5, (-9, 8, 1)
    image = nibabel.Nifti1Image(VOLUME, None)
    image.set_qform(scanner, 1)
    image.set_sform(atlas, 4)
    image.to_filename("i.nii")
    notes_of("i.nii", "o.nii", *FINER, weight=1)
    header, halved = nibabel.load("o.nii", mmap=False).header, np.diag([0.5, 0.5, 0.5, 1])
    assert (header["sform_code"], header["qform_code"]) == (4, 1)
    assert_allclose([header.get_sform(), header.get_qform()], [atlas @ halved, scanner @ halved])


def test_mrc_keeps_an_oblique_cell():
    with mrcfile.new("i.mrc", VOLUME) as file:
        file.voxel_size, file.header.cellb, file.header.nxstart = (1, 2, 3), (90, 90, 120), -3
    notes_of("i.mrc", "o.mrc", *FINER, weight=1)
    with mrcfile.open("o.mrc") as file:
        assert (file.voxel_size.item(), file.header.cellb.item()) == ((0.5, 1, 1.5), (90, 90, 120))
        assert (file.header.nxstart, file.data.shape) == (-6, (8, 10, 12))


@pytest.mark.parametrize(
    "cards",
    [
        {"CD1_1": -3e-3, "CD1_2": 4e-3, "CD2_1": 4e-3, "CD2_2": 3e-3},
        {"CDELT1": -1e-2, "CDELT2": 2e-2, "PC1_2": 0.3},
        {"CDELT1": -1e-2, "CDELT2": 1e-2, "A_2_0": 0.02, "B_1_1": -0.03} | SIP,
    ],
    ids=["CD", "PC", "SIP"],
)
def test_fits_keeps_its_sky(cards):
    fits.writeto("i.fits", VOLUME[0], fits.Header(SKY | cards))
    notes_of("i.fits", "o.fits", *FINER, weight=1)
    given, finer = (WCS(fits.getheader(name), fix=False) for name in ("i.fits", "o.fits"))
    assert_allclose(finer.pixel_to_world_values(10, 6), given.pixel_to_world_values(5, 3), 1e-10)


def test_errors_are_not_left_on_the_old_grid():
    images = [fits.ImageHDU(VOLUME[0], fits.Header(SKY), name=name) for name in ("SCI", "ERR")]
    fits.HDUList([fits.PrimaryHDU(), *images]).writeto("i.fits")
    assert "other arrays (ERR)" in notes_of("i.fits:SCI", "o.fits", *FINER, weight=1)
    with fits.open("o.fits", memmap=False) as hdus:
        assert [(hdu.shape, hdu.header["CRPIX1"]) for hdu in hdus] == [((10, 12), 5)]
    assert "would lose" in error_of("restore", "i.fits:SCI", "-o", "i.fits", "--force", *FINER)


def test_a_megametre_is_no_millimetre_and_a_compressed_image_keeps_a_checksum():
    cards = {f"{key}{k}": own for k in (1, 2) for key, own in (("CDELT", 2), ("CUNIT", "Mm"))}
    image = fits.CompImageHDU(np.int16(VOLUME[0]), fits.Header(cards))
    fits.HDUList([fits.PrimaryHDU(), image]).writeto("i.fits.fz", checksum=True)
    assert "2 Mm" in notes_of("i.fits.fz", "o.npy")
    notes_of("i.fits.fz", "o.fits.fz", weight=9)
    with fits.open("o.fits.fz", memmap=False, disable_image_compression=True) as hdus:
        assert hdus[1].verify_checksum() == 1


def test_netcdf_does_not_read_a_finer_array_by_its_old_dimensions():
    pytest.importorskip("netCDF4")
    xarray.Dataset({"t": (("y", "x"), VOLUME[0])}, {"x": 2.0 * np.arange(6)}).to_netcdf("i.nc")
    notes_of("i.nc", "o.h5", *FINER, weight=1)
    with xarray.open_dataset("o.h5", engine="netcdf4") as result:
        assert (result.t.shape, result.t.voxel_size[-1]) == ((10, 12), 1)
