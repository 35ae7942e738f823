"""Only spatial axes are smoothed, in whatever order they lie, and a PSF or a mask follows them."""

import itertools
import json

import h5py
import nibabel
import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_allclose, assert_array_equal

import xproxbench as xb
from tests.support.command import command, error_of, restored
from tests.support.files import BRIEFLY, notes_of, random, series_of, smoothed, write_stack
from xproxbench.files import units
from xproxbench.operators import Blur, Mask

pytestmark = pytest.mark.usefixtures("elsewhere")
TCZYX = random(2, 2, 3, 5, 6, dtype=np.float32)
VOXEL = {"PhysicalSizeZ": 1.5, "PhysicalSizeY": 0.5, "PhysicalSizeX": 0.5}
VOLUME = random(7, 9, 10, dtype=np.float32)
PSF = random(5, 3, 3, dtype=np.float64, seed=1)


def in_order(values, old, new):
    return values.transpose([old.index(letter) for letter in new])


def save_nifti(name, zyx, voxel=(1, 1, 1)):
    image = nibabel.Nifti1Image(zyx.T, np.diag([*voxel[::-1], 1]))
    image.header.set_xyzt_units("micron")
    nibabel.save(image, name)


@pytest.mark.parametrize("axes", ["".join(p) + "YX" for p in itertools.permutations("TCZ")])
def test_an_ome_stack_in_any_order(axes):
    write_stack("i.tif", in_order(TCZYX, "TCZYX", axes), axes, **VOXEL)
    restored("i.tif", "o.tif", *BRIEFLY, weight=90)
    expected = np.array([smoothed(one, 90, (3, 1, 1), channel_axis=0) for one in TCZYX])
    assert series_of("o.tif")[0] == axes
    assert_allclose(series_of("o.tif")[1], in_order(expected, "TCZYX", axes), atol=1e-2)


@pytest.mark.parametrize("axes", ["xyzct", "ytxcz", "czxty"])
@pytest.mark.parametrize("how", ["--axes", "Zarr", "tiles", "HDF5"])
def test_an_array_in_any_order(axes, how):
    values, flags = in_order(TCZYX, "tczyx", axes), ["--spacing", "3,2,1", *BRIEFLY]
    if how == "--axes":
        np.save("i.npy", values)
        restored("i.npy", "o.npy", "--axes", axes, *flags, weight=90)
    elif how == "HDF5":
        with h5py.File("i.h5", "w") as file:
            for dimension, letter in zip(
                file.create_dataset("a", data=values).dims, axes, strict=True
            ):
                dimension.label = letter
        restored("i.h5", "o.npy", *flags, weight=90)
    else:
        zarr.create_array("i.zarr", data=values, dimension_names=list(axes))
        restored("i.zarr", "o.zarr" if how == "tiles" else "o.npy", *flags, weight=90)
    expected = np.array([smoothed(one, 90, (3, 2, 1), channel_axis=0) for one in TCZYX])
    result = zarr.load("o.zarr") if how == "tiles" else np.load("o.npy")
    assert_allclose(result, in_order(expected, "tczyx", axes), atol=1e-2)


@pytest.mark.parametrize(("kind", "axes"), [("imagej", "TYX"), ("ome", "TYX"), ("shaped", "EYX")])
def test_time_and_wavelength_are_no_depth(kind, axes):
    write_stack("i.tif", VOLUME, axes, kind=kind)
    assert "volume" not in notes_of("i.tif", "o.tif", *BRIEFLY, weight=90)
    assert series_of("o.tif")[0] == axes
    assert_allclose(series_of("o.tif")[1], [smoothed(one, 90) for one in VOLUME], atol=1e-2)


def test_channels_of_colour_pictures_are_no_depth():
    values = write_stack("i.tif", random(2, 5, 6, 3), "CYXS", options={"photometric": "rgb"})
    restored("i.tif", "o.tif", *BRIEFLY, weight=90)
    expected = [smoothed(one, 90, channel_axis=2) for one in values]
    assert_allclose(tifffile.imread("o.tif"), expected, atol=0.51)


def test_a_guess_is_told_and_a_stack_of_colour_arrays_has_channels():
    np.save("i.npy", values := random(5, 6, 7, 3, dtype=np.float32))
    assert "does not name its axes" in notes_of("i.npy", "o.npy", *BRIEFLY, weight=90)
    assert_allclose(np.load("o.npy"), smoothed(values, 90, channel_axis=3), atol=1e-2)
    assert "name its axes" not in notes_of("i.npy", "o.npy", "--axes", "zyxc")


def test_pixels_that_are_not_square_and_planes_of_a_volume():
    save_nifti("i.nii", VOLUME, (3, 2, 1))
    assert "spacing 2 : 1" in notes_of("i.nii", "o.npy", "--slices", *BRIEFLY, weight=90)
    assert_allclose(np.load("o.npy").T, [smoothed(one, 90, (2, 1)) for one in VOLUME], atol=1e-2)
    assert "spacing 3 : 2 : 1" in notes_of("i.nii", "o.npy", "--regularizer", "groups")


def deblurred(psf):
    operator = Blur(psf / psf.sum(), "reflect")
    return smoothed(VOLUME, 9, operator=operator, solver="pd")


def blurred_by(source, psf):
    flags = "--blur", psf, "--boundary", "reflect", "--solver", "pd", "--force", *BRIEFLY
    return restored(source, "o.npy", *flags, weight=9)


@pytest.mark.parametrize("shape", [(5, 3, 3), (3, 3, 3), (3, 3, 4)])
@pytest.mark.parametrize("name", ["psf.npy", "psf.tif"])
def test_a_small_psf_of_a_volume_is_no_colour_picture(shape, name):
    np.save("i.npy", VOLUME)
    np.save("psf.npy", psf := random(*shape, dtype=np.float32, seed=1))
    tifffile.imwrite("psf.tif", psf, photometric="rgb")  # tifffile's own guess
    assert blurred_by("i.npy", name)["psf_shape"] == list(shape)
    assert_allclose(np.load("o.npy"), deblurred(np.float64(psf)), atol=0.02)


def test_for_a_plane_it_is_one_and_that_is_told():
    np.save("i.npy", VOLUME[0])
    np.save("psf.npy", PSF)
    outcome = blurred_by("i.npy", "psf.npy")
    assert (outcome["psf_shape"], "3 channels are averaged" in outcome["notes"][0]) == (
        [5, 3],
        True,
    )


@pytest.mark.parametrize(
    ("image", "psf"), [("i.nii", "psf.tif"), ("i.tif", "psf.nii"), ("i.nii", "xyz.npy")]
)
def test_a_psf_meets_the_image_by_its_axes_names_or_else_in_the_images_order(image, psf):
    save_nifti("i.nii", VOLUME)
    save_nifti("psf.nii", PSF)
    write_stack("i.tif", VOLUME, "ZYX")
    write_stack("psf.tif", PSF[None], "TZYX")
    np.save("xyz.npy", PSF.T)
    assert blurred_by(image, psf)["psf_shape"] == [5, 3, 3]
    result = np.load("o.npy")
    assert_allclose(result.T if image == "i.nii" else result, deblurred(PSF), atol=0.02)


def test_widths_are_for_z_y_and_x_and_a_picture_blurs_each_plane():
    save_nifti("i.nii", VOLUME)
    blurred_by("i.nii", "box:5,3,1")
    assert_allclose(np.load("o.npy").T, deblurred(np.ones((5, 3, 1))), atol=0.02)
    tifffile.imwrite("psf.tif", PSF[:, 0])
    blurred_by("i.nii", "psf.tif")
    assert_allclose(np.load("o.npy").T, deblurred(PSF[None, :, 0]), atol=0.02)


def test_a_psfs_own_voxel_is_checked():
    def with_depth(step):
        sizes = {f"PhysicalSize{k}": 500 for k in "YX"} | {"PhysicalSizeZ": step}
        write_stack("psf.tif", PSF, "ZYX", **sizes, **{f"PhysicalSize{k}Unit": "nm" for k in "ZYX"})
        return "--blur", "psf.tif", *BRIEFLY

    write_stack("i.tif", VOLUME, "ZYX", **VOXEL)
    np.save("bare.npy", VOLUME)
    assert "PSF's voxel" not in notes_of("i.tif", "o.npy", *with_depth(1500))
    assert "is not the image's" in notes_of("i.tif", "o.npy", *with_depth(1560))
    assert "cannot be checked" in notes_of("bare.npy", "o.npy", *with_depth(1500))
    assert "binned by 2×1×1" in notes_of("i.tif", "o.npy", *with_depth(750))
    line = error_of("restore", "i.tif", "-o", "o.tif", *with_depth(1000))
    assert "z 1000 nm, y 500 nm, x 500 nm, but the image has z 1.5 µm" in line


def test_a_list_of_psfs_is_refused():
    np.save("i.npy", VOLUME)
    write_stack("psf.tif", PSF, "TYX")
    assert "lists 5 PSFs along t" in error_of(
        "restore", "i.npy", "-o", "o.npy", "--blur", "psf.tif"
    )


def test_the_psf_that_was_used_is_shown():
    np.save("i.npy", random(50, 50))
    np.save("psf.npy", [[0, 0, 0, 0, 0], [0, 0, 1, 0, 0], [1, 0, 0, 0, 0.0]])
    flags = "restore", "i.npy", "-o", "o.npy", "--force", "--weight", 1, *BRIEFLY, "--blur"
    assert "PSF 3×5 with its centre of mass (0.5, -1) from" in command(*flags, "psf.npy").stdout
    told = command(*flags, "gaussian:1,5").stdout
    assert "PSF 9×41 with its centre of mass (0, 0)" in told
    assert "a single one is written gaussian:1.5" in told


def test_a_mask_and_weights_meet_the_image_by_their_axes_names():
    save_nifti("i.nii", VOLUME)
    write_stack("keep.tif", np.uint8(keep := random(*VOLUME.shape, seed=2) > 999), "ZYX")
    restored("i.nii", "o.npy", "--mask", "keep.tif", *BRIEFLY, weight=90)
    assert_allclose(np.load("o.npy").T, smoothed(VOLUME, 90, operator=Mask(keep)), atol=0.02)
    restored("i.nii", "w.npy", "--regularizer", "tv:weights=keep.tif", *BRIEFLY, weight=90)
    with xb.use_kernels(False):
        tv = xb.regularizers.TV(weights=keep)
        expected = xb.restore(VOLUME, 90, regularizer=tv, tol=0, max_iter=12).x
    assert_allclose(np.load("w.npy").T, expected, atol=0.02)


def test_a_volumes_mask_serves_at_each_time():
    write_stack("i.tif", in_order(TCZYX[:, 0], "TZYX", "ZTYX"), "ZTYX")
    np.save("keep.npy", keep := random(3, 5, 6, seed=2) > 999)
    restored("i.tif", "o.npy", "--mask", "keep.npy", *BRIEFLY, weight=90)
    expected = [smoothed(one, 90, operator=Mask(keep)) for one in TCZYX[:, 0]]
    assert_allclose(np.load("o.npy").swapaxes(0, 1), expected, atol=0.02)


def test_segment_takes_each_time_alone_and_its_labels_lie_where_the_image_does():
    frames = random(2, 12, 14, dtype=np.float32) * np.linspace(0.1, 1, 14, dtype=np.float32)
    affine = np.array([[0, 2, 0, 5], [-2, 0, 0, 6], [0, 0, 3, 7], [0, 0, 0, 1.0]])
    nibabel.save(nibabel.Nifti1Image(frames.T[:, :, None], affine), "i.nii")
    np.save("second.npy", frames[1].T)
    flags = "--sigma", 9, "--max-iter", 3, "--no-kernels", "--json"
    assert json.loads(command("segment", "i.nii", "-o", "o.nii", *flags).stdout)["iterations"] == 6
    command("segment", "second.npy", "-o", "o.npy", *flags)
    labels = nibabel.load("o.nii", mmap=False)
    assert_array_equal(labels.dataobj[:, :, 0, 1], np.load("o.npy"))
    assert_allclose(labels.affine, affine)


@pytest.mark.parametrize(
    "word", ["um", "µm", "\u03bcm", "\\u00B5m", "Microns", "micrometre", b"um"]
)
def test_a_micron_however_it_is_spelt(word):
    assert units.converted(0.3, units.symbol(word), "nm") == 300
    assert units.converted(0.3, units.symbol(word), "s") is None
