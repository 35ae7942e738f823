"""From each format to each other, the values and the geometry come back, or their loss is told."""

from pathlib import Path

import h5py
import mrcfile
import nibabel
import numpy as np
import pytest
import zarr
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from tests.support.command import error_of, restored
from tests.support.files import notes_of, ome_pixels, random, series_of, write_stack
from xproxbench.files import reading
from xproxbench.files.axes import outermost_first
from xproxbench.files.limits import Limit
from xproxbench.files.registry import WRITTEN

pytestmark = pytest.mark.usefixtures("elsewhere")
TZYX = random(2, 5, 6, 7)
VOXEL = {"PhysicalSizeZ": 1.5, "PhysicalSizeY": 0.5, "PhysicalSizeX": 0.25}
WITH_GEOMETRY = [".tif", ".zarr", ".ome.zarr", ".h5", ".nii", ".fits", ".mrc"]


def as_its_library_reads(name):
    """Return the values as t, z, y, x, and the voxel in microns."""
    if name.endswith(".tif"):
        facts, microns = ome_pixels(name), {"µm": 1, "Å": 1e-4}
        sizes = [facts[key] * microns[facts.get(f"{key}Unit", "µm")] for key in VOXEL]
        return series_of(name)[1], sizes
    if name.endswith(".nii"):
        image = nibabel.load(name, mmap=False)
        assert image.header.get_xyzt_units()[0] == "micron"
        return np.asarray(image.dataobj).T, nibabel.affines.voxel_sizes(image.affine)[::-1]
    if name.endswith(".mrc"):
        with mrcfile.open(name) as mrc:
            return mrc.data, np.array(mrc.voxel_size.tolist()[::-1]) / 1e4
    if name.endswith(".fits"):
        values, header = fits.getdata(name, header=True, memmap=False)
        microns = {"um": 1, "Angstrom": 1e-4}
        return values, [header[f"CDELT{k}"] * microns[header[f"CUNIT{k}"]] for k in (3, 2, 1)]
    if name.endswith(".h5"):
        with h5py.File(name) as file:
            labels = [one.label for one in file["image"].dims]
            order = np.argsort(["tzyx".find(label) for label in labels])
            return file["image"][...].transpose(order), file["image"].attrs["element_size_um"]
    microns = {"micrometer": 1, "µm": 1, "angstrom": 1e-4, "Å": 1e-4}
    if isinstance(array := zarr.open(name, mode="r"), zarr.Group):
        (pyramid,) = array.attrs["ome"]["multiscales"]
        scale = pyramid["datasets"][0]["coordinateTransformations"][0]["scale"]
        return array["0"][...], np.multiply(scale[1:], microns[pyramid["axes"][1]["unit"]])
    order = np.argsort(["tzyx".find(name) for name in array.metadata.dimension_names])
    sizes = [array.attrs["voxel_size"][k] * microns[array.attrs["units"][k]] for k in order[1:]]
    return array[...].transpose(order), sizes


@pytest.mark.parametrize("second", WITH_GEOMETRY)
@pytest.mark.parametrize("first", WITH_GEOMETRY)
@pytest.mark.each_value
def test_a_time_series_of_volumes_through_any_two_formats(first, second):
    write_stack("i.tif", TZYX.swapaxes(0, 1), "ZTYX", **VOXEL)
    restored("i.tif", f"a{first}")
    target = f"b{second}"
    assert "spacing 6 : 2 : 1" in notes_of(f"a{first}", target)
    values, voxel = as_its_library_reads(target)
    is_as_it_was = second == ".tif" and series_of(target)[0] == "ZTYX"
    assert_array_equal(values.swapaxes(0, 1) if is_as_it_was else values, TZYX)
    assert_allclose(voxel, list(VOXEL.values()), rtol=1e-6)


@pytest.mark.parametrize("suffix", WITH_GEOMETRY)
@pytest.mark.parametrize("axes", ["CYX", "TYX", "RYX", "EYX", "TCYX", "CZYX", "TZCYX"])
@pytest.mark.each_value
def test_what_was_no_depth_never_becomes_one(axes, suffix):
    values = write_stack("i.tif", random(*[3, 2, 4][: len(axes) - 2], 6, 7), axes, kind="shaped")
    if suffix == ".mrc" and "T" in axes and "C" in axes:
        assert "one list of them" in error_of("restore", "i.tif", "-o", "o.mrc")
        return
    restored("i.tif", f"o{suffix}")
    source, result = (reading.read(Path(name), Limit()) for name in ("i.tif", f"o{suffix}"))
    extents = dict(zip([axis.kind for axis in result.axes], result.pixels.shape, strict=True))
    assert extents.get("z", 1) == (values.shape[axes.index("Z")] if "Z" in axes else 1)
    own = (one.pixels.transpose(outermost_first(one.axes)).squeeze() for one in (source, result))
    assert_array_equal(*own)


@pytest.mark.parametrize("suffix", [".npy", ".npz", ".mat"])
def test_a_bare_format_says_what_it_cannot_keep(suffix):
    write_stack("i.tif", TZYX, "TCYX", PhysicalSizeX=0.5, Channel={"Name": list("abcde")})
    notes = notes_of("i.tif", f"o{suffix}")
    assert all(words in notes for words in ("--axes tcyx", "x 0.5 µm", "channels' names"))


@pytest.mark.parametrize("dtype", ["?", "u1", "i2", "u4", "f2", "f8"])
@pytest.mark.parametrize("suffix", [*WITH_GEOMETRY, ".npz", ".mat"])
@pytest.mark.each_value
def test_a_bare_array_comes_back_as_it_was(dtype, suffix):
    values = random(5, 6, 7) // 20
    np.save("i.npy", values := values > 99 if dtype == "?" else values.astype(dtype))
    restored("i.npy", f"o{suffix}")
    restored(f"o{suffix}", "o.npy")
    assert_array_equal(np.load("o.npy"), values)


@pytest.mark.parametrize("suffix", [suffix for suffix in WRITTEN if suffix not in (".jpg", ".pgm")])
def test_a_colour_picture_through_any_format(suffix):
    np.save("i.npy", values := random(6, 7, 3, dtype=np.uint8))
    restored("i.npy", "i.png")
    restored("i.png", f"o{suffix}")
    restored(f"o{suffix}", "back.tif")
    axes, result = series_of("back.tif")
    assert_array_equal(result if axes == "YXS" else np.moveaxis(result.squeeze(), 0, -1), values)


@pytest.mark.parametrize("suffix", [".zarr", ".h5", ".nii"])
def test_alpha_is_still_alpha_after_an_array(suffix):
    Image.fromarray(values := random(6, 7, 4, dtype=np.uint8)).save("i.png")
    restored("i.png", f"o{suffix}")
    restored(f"o{suffix}", "o.png", weight=50)
    with Image.open("o.png") as image:
        assert_array_equal(np.array(image)[..., 3], values[..., 3])


@pytest.mark.parametrize("suffix", WITH_GEOMETRY[1:])
def test_the_origin_comes_through(suffix):
    facts = {"unit": "um", "spacing": 1.5, "xorigin": 4, "yorigin": -6, "zorigin": 2}  # in pixels
    write_stack("i.tif", TZYX[0], "ZYX", kind="imagej", options={"resolution": (4, 2)}, **facts)
    restored("i.tif", f"o{suffix}")
    notes = notes_of(f"o{suffix}", "back.nii")
    image = nibabel.load("back.nii", mmap=False)
    assert "origin" not in notes
    assert_allclose(image.affine @ [4, -6, 2, 1], [0, 0, 0, 1], atol=1e-6)
