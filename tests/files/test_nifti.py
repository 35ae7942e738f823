import nibabel
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from tests.support.command import error_of, restored
from tests.support.files import BRIEFLY, notes_of, ome_pixels, random, series_of, smoothed

pytestmark = pytest.mark.usefixtures("elsewhere")
AFFINE = np.array([[0, -0.5, 0, 10], [0.5, 0, 0, -20], [0, 0, 1.5, 30], [0, 0, 0, 1]])
XYZT = random(7, 6, 5, 2, dtype=np.int16)


def saved(name, kind=nibabel.Nifti1Image, scaling=(0.37, -100)):
    image = kind(XYZT, AFFINE)
    image.set_qform(AFFINE + np.eye(4, k=3), "scanner")
    image.header.set_xyzt_units("mm", "sec")
    image.header.set_zooms((0.5, 0.5, 1.5, 2.2))
    image.header.set_slope_inter(*scaling)
    image.header["descrip"] = b"a scan"
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", b"a comment"))
    nibabel.save(image, name)
    return loaded(name)


def loaded(name):
    return nibabel.load(name, mmap=False)


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
@pytest.mark.parametrize(("source", "target"), [("i.nii", "o.nii.gz"), ("i.nii.gz", "o.nii")])
def test_the_whole_header_and_the_stored_numbers_come_back(kind, source, target):
    before = saved(source, kind)
    assert "left out" not in notes_of(source, target)
    after = loaded(target)
    assert (after.header == before.header, after.header.extensions) == (1, before.header.extensions)
    assert (after.dataobj.slope, after.dataobj.inter) == (before.dataobj.slope, -100)
    assert_array_equal(after.dataobj.get_unscaled(), XYZT, strict=True)


def test_each_time_is_a_volume_with_its_voxel_in_the_scaled_values():
    values = saved("i.nii").get_fdata()
    restored("i.nii", "o.nii", *BRIEFLY, weight=90)
    restored("i.nii", "floats.nii", "--depth", "float", *BRIEFLY, weight=90)
    expected = np.stack([smoothed(values[..., t], 90, (1, 1, 3)) for t in range(2)], -1)
    assert_allclose(loaded("o.nii").get_fdata(), expected, atol=0.19)
    assert_allclose(loaded("floats.nii").get_fdata(), expected, atol=1e-3)


def test_a_pair_of_files_and_a_tiff():
    values = saved("i.hdr", nibabel.Nifti1Pair).get_fdata()
    for source in ("i.hdr", "i.img"):
        assert "position and orientation" in notes_of(source, "o.tif")
    assert series_of("o.tif")[0] == "TZYX"
    assert_allclose(series_of("o.tif")[1], values.T, rtol=1e-6)
    facts = ome_pixels("o.tif")
    assert [facts[k] for k in ("PhysicalSizeZ", "PhysicalSizeZUnit", "TimeIncrement")] == [
        1.5,
        "mm",
        2.2,
    ]
    restored("i.hdr", "o.nii")
    assert_array_equal(loaded("o.nii").get_fdata(), values)
    assert_array_equal(loaded("o.nii").affine, AFFINE)


def test_a_finer_grid_keeps_its_first_voxel_in_place():
    saved("i.nii")
    restored("i.nii", "o.nii", "--upscale", 2, "--slices", *BRIEFLY, weight=1)
    assert loaded("o.nii").shape == (14, 12, 5, 2)
    assert_allclose(loaded("o.nii").affine @ [2, 4, 3, 1], AFFINE @ [1, 2, 3, 1])


def test_values_that_the_stored_numbers_cannot_reach_are_written_as_floats():
    saved("i.nii")
    assert "in floats" in notes_of("i.nii", "o.nii", "--bounds", "2e4,3e4", weight=1)
    assert nibabel.load("o.nii").get_fdata().min() == 2e4


def test_nan_outside_a_brain_stays_and_does_not_spread():
    values = np.full((6, 7, 5), 80, np.float32)
    values[:2] = np.nan
    nibabel.save(nibabel.Nifti1Image(values, AFFINE), "i.nii")
    assert "70 blank values" in notes_of("i.nii", "o.nii", weight=9)
    assert_allclose(loaded("o.nii").get_fdata(), values, rtol=1e-4)


def test_colour_and_what_is_no_real_image():
    Image.fromarray(rgb := random(6, 7, 3, dtype=np.uint8)).save("i.png")
    restored("i.png", "o.nii")
    assert_array_equal(np.asarray(loaded("o.nii").dataobj)["G"], rgb[..., 1].T)
    restored("o.nii", "again.nii")
    restored("again.nii", "o.png")
    with Image.open("o.png") as image:
        assert_array_equal(image, rgb)
    nibabel.save(nibabel.Nifti1Image(np.complex64(XYZT), AFFINE), "z.nii")
    assert "complex64" in error_of("restore", "z.nii", "-o", "z.npy")


def test_a_coronal_slice_is_a_plane_and_sizes_with_no_unit_are_millimetres():
    values = random(7, 1, 5, dtype=np.uint8)
    nibabel.save(nibabel.Nifti1Image(values, np.diag([1, 9, 2, 1])), "i.nii")
    assert "(x 1 mm, y 9 mm, z 2 mm)" in notes_of("i.nii", "o.png", *BRIEFLY, weight=20)
    with Image.open("o.png") as image:
        assert_allclose(image, smoothed(values[:, 0].T, 20, (2, 1)), atol=0.51)
