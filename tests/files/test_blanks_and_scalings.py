"""Values are solved in their units, blanks stay blank, and nothing else becomes one."""

import itertools
from pathlib import Path

import h5py
import imagecodecs
import mrcfile
import nibabel
import numpy as np
import pydicom
import pytest
import scipy.io
import tifffile
import xarray
import zarr
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal
from ome_types import from_tiff

from tests.support.command import error_of, restored
from tests.support.files import notes_of, write_dicom

netCDF4 = pytest.importorskip("netCDF4")  # not every macOS has a wheel of it
pytestmark = pytest.mark.usefixtures("elsewhere")
BLANK, VOXEL = -32768, (3.0, 0.5, 0.25)


def dataset(numbers, slope, intercept):
    attributes = {"scale_factor": slope, "add_offset": intercept, "_FillValue": np.int16(BLANK)}
    attributes |= {"voxel_size": list(VOXEL), "units": ["µm"] * 3}
    return xarray.Dataset({"image": (list("zyx"), numbers, attributes)})


def saved(suffix, numbers, slope, intercept):
    """Return the file, and whether it has the voxel. Where it must, it holds floats."""
    name, values = f"i{suffix}", np.where(numbers == BLANK, np.nan, numbers * slope + intercept)
    if suffix == ".h5":
        dataset(numbers, slope, intercept).to_netcdf(name)
    elif suffix == ".zarr":
        dataset(numbers, slope, intercept).to_zarr(name, consolidated=False)
    elif suffix == ".fits":
        hdu = fits.PrimaryHDU(numbers)
        hdu.header.update(BSCALE=slope, BZERO=intercept, BLANK=BLANK)
        for k, (letter, side) in enumerate(zip("XYZ", VOXEL[::-1], strict=True), 1):
            hdu.header.update({f"CTYPE{k}": letter, f"CDELT{k}": side, f"CUNIT{k}": "um"})
        hdu.writeto(name)
    elif suffix == ".tif":
        items = {"scale": slope, "offset": intercept}.items()
        xml = "".join(f'<Item name="{k}" sample="0" role="{k}">{v}</Item>' for k, v in items)
        tags = [(42112, "s", 0, f"<GDALMetadata>{xml}</GDALMetadata>"), (42113, "s", 0, str(BLANK))]
        sizes = {f"PhysicalSize{k}": side for k, side in zip("ZYX", VOXEL, strict=True)}
        options = {"ome": True, "photometric": "minisblack", "extratags": tags}
        tifffile.imwrite(name, numbers, metadata={"axes": "ZYX"} | sizes, **options)
    elif suffix == ".nii":
        image = nibabel.Nifti1Image(np.float32(values.T), np.diag([*VOXEL[::-1], 1]))
        image.header.set_xyzt_units("micron")
        image.to_filename(name)
    elif suffix == ".mrc":
        mrcfile.write(name, np.float32(values), voxel_size=[1e4 * side for side in VOXEL[::-1]])
    else:
        save = {".npy": np.save, ".npz": lambda file, one: np.savez(file, image=one)}
        save.get(suffix, lambda file, one: scipy.io.savemat(file, {"image": one}))(name, values)
        return name, False
    return name, True


def loaded(name):
    """Return the values and the voxel in microns, in the file's order, by its own library."""
    suffix = "".join(Path(name).suffixes)
    if suffix in (".h5", ".zarr", ".ome.zarr"):
        root = h5py.File(name) if suffix == ".h5" else zarr.open(name, mode="r")
        array = root if hasattr(root, "shape") else root["0" if "ome" in suffix else "image"]
        facts, dims = dict(array.attrs), list("abc")
        packing = {k: facts[k] for k in ("scale_factor", "add_offset", "_FillValue") if k in facts}
        packing = {key: np.ravel(value)[0] for key, value in packing.items()}
        values = xarray.decode_cf(xarray.Dataset({"v": (dims, array[...], packing)})).v.values
        if "ome" in suffix:
            (pyramid,) = root.attrs["ome"]["multiscales"]
            facts["voxel_size"] = pyramid["datasets"][0]["coordinateTransformations"][0]["scale"]
            facts["units"] = [one.get("unit") for one in pyramid["axes"]]
        unit = 1e-4 if facts.get("units", " ")[0] in ("Å", "angstrom") else 1
        return values, unit * np.array(facts.get("voxel_size", ()))
    if suffix == ".fits":
        values, header = fits.getdata(name, header=True, memmap=False)
        unit = 1e-4 if header.get("CUNIT1") == "Angstrom" else 1
        return values, [unit * header.get(f"CDELT{k}", np.nan) for k in (3, 2, 1)]
    if suffix == ".tif":
        with tifffile.TiffFile(name) as file:
            page, numbers, is_ome = file.pages.first, file.asarray(), file.is_ome
            found = tifffile.xml2dict(page.tags.valueof(42112, "<GDALMetadata/>"))["GDALMetadata"]
            items = {one["role"]: one["value"] for one in (found or {}).get("Item", ())}
        values = numbers * items.get("scale", 1) + items.get("offset", 0)
        pixels = is_ome and from_tiff(name).images[0].pixels
        unit = 1e-4 if pixels and pixels.physical_size_x_unit.value == "Å" else 1
        voxel = [unit * getattr(pixels, f"physical_size_{k}") for k in "zyx" if pixels]
        return np.where(numbers == page.nodata, np.nan, values), voxel
    if suffix == ".nii":
        image = nibabel.load(name, mmap=False)
        return image.get_fdata(), image.header.get_zooms()
    if suffix == ".mrc":
        with mrcfile.open(name) as file:
            return file.data.copy(), 1e-4 * np.array(file.voxel_size.item()[::-1])
    found = scipy.io.loadmat(name) if suffix == ".mat" else np.load(name)
    return found if suffix == ".npy" else found["image"], None


SUFFIXES = ".h5", ".zarr", ".fits", ".tif", ".nii", ".mrc", ".npy", ".npz", ".mat"
PAIRS = list(itertools.product(SUFFIXES, (*SUFFIXES, ".ome.zarr")))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("source", "target"), PAIRS)
def test_any_format_gives_any_other_its_values_blanks_and_voxel(source, target):
    random = np.random.default_rng(PAIRS.index((source, target)))
    numbers = random.integers(-30_000, 30_000, (5, 6, 7), np.int16)
    numbers[random.random(numbers.shape) < 0.1] = BLANK
    slope, intercept = float(random.choice([1, 0.01, -2.5])), float(random.choice([0, 273.15]))
    name, has_voxel = saved(source, numbers, slope, intercept)
    notes = notes_of(name, f"o{target}")
    values, voxel = loaded(f"o{target}")
    is_turned = values.shape != numbers.shape
    wanted = np.where(numbers == BLANK, np.nan, numbers * slope + intercept)
    assert_allclose(values.T if is_turned else values, wanted, rtol=1e-6, atol=1e-4)
    if has_voxel and voxel is None:
        assert "the voxel spacing" in notes
    elif has_voxel:
        assert_allclose(voxel[::-1] if is_turned else voxel, VOXEL, rtol=1e-6)


@pytest.mark.parametrize("limit", [None, 65_000])
def test_a_cts_padding_is_not_fitted(limit):
    numbers = np.full((16, 20), 24, np.uint16)
    numbers[:, 16:] = 65_535
    numbers[:4, 16:] = limit or 65_535
    write_dicom("i.dcm", numbers, RescaleSlope=1, RescaleIntercept=-1024)
    header = pydicom.dcmread("i.dcm")
    header.add_new("PixelPaddingValue", "US", 65_535)
    if limit:
        header.add_new("PixelPaddingRangeLimit", "US", limit)
    header.save_as("i.dcm")
    restored("i.dcm", "o.npy", "--blur", "gaussian:1", weight=1)
    assert_allclose(np.load("o.npy"), np.where(numbers > 24, np.nan, -1000), atol=0.1)


@pytest.mark.parametrize("suffix", [".tif", ".fits"])
@pytest.mark.parametrize(("blank", "low", "high"), [(0, 1, 200), (100, 99, 101), (255, 50, 254)])
def test_no_good_pixel_is_rounded_or_clipped_to_the_blank(suffix, blank, low, high):
    numbers = np.uint8(np.where(np.arange(24) % 8 < 4, low, high) + np.zeros((24, 1)))
    numbers[3, 3], numbers[-12:], numbers[-1, -1] = blank, 200, 1
    if suffix == ".tif":
        tifffile.imwrite("i.tif", numbers, extratags=[(42113, "s", 0, str(blank))])
    else:
        fits.writeto("i.fits", numbers, fits.Header({"BLANK": blank}))
    flags = ("--bounds", "0,255", "--blur", "gaussian:0.5") if high > low + 2 else ()
    restored(f"i{suffix}", f"o{suffix}", *flags, weight=5)
    raw = {"do_not_scale_image_data": True, "memmap": False}
    result = tifffile.imread("o.tif") if suffix == ".tif" else fits.getdata("o.fits", **raw)
    assert result.dtype == np.uint8
    assert_array_equal(result == blank, numbers == blank)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("depth", [(), ("--depth", "float")])
def test_netcdf_reads_back_its_missing_unwritten_and_invalid_values(depth):
    with netCDF4.Dataset("i.nc", "w") as file:
        dims = file.createDimension("y", 9), file.createDimension("x", 8)
        variable = file.createVariable("kelvin", "i2", dims)
        variable[:8] = 2000
        variable[1, 1], variable[2, 2] = -1, 9000
        facts = {"missing_value": np.int16(-1), "valid_max": np.int16(5000)}
        variable.setncatts(facts | {"scale_factor": 0.01, "add_offset": 273.15})
    restored("i.nc", "o.h5", *depth, weight=1)
    with netCDF4.Dataset("i.nc") as source, netCDF4.Dataset("o.h5") as result:
        given, found = (np.ma.filled(one["kelvin"][:], np.nan) for one in (source, result))
    assert (np.isnan(given).sum(), given[0, 0]) == (10, pytest.approx(293.15))
    assert_allclose(found, given, atol=1e-3)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("encoding", [{"dtype": "i2", "_FillValue": -9}, {"_FillValue": -9.0}, {}])
def test_xarrays_blanks_are_not_smoothed_from_zarr_to_zarr(version, encoding):
    values = np.where(np.eye(8), np.nan, 40.0)
    options = {"zarr_format": version, "consolidated": False}
    data = xarray.Dataset({"v": (("y", "x"), values)})
    data.to_zarr("i.zarr", encoding={"v": encoding}, **options)
    zarr.create_group("o.zarr", zarr_format=version)
    restored("i.zarr", "o.zarr/v.zarr", weight=9)
    assert_allclose(xarray.open_zarr("o.zarr", **options)["v.zarr"], values, atol=1e-3)


def test_imagejs_calibration_is_applied_if_it_is_a_line():
    numbers = np.full((6, 7), 31_768, np.uint16)
    tifffile.imwrite("i.tif", numbers, imagej=True, metadata={"cf": 0, "c0": -32768.0, "c1": 1.0})
    restored("i.tif", "o.tif")
    with tifffile.TiffFile("o.tif") as file:
        assert (file.asarray() == -1000).all()
        assert "c0" not in file.imagej_metadata
    tifffile.imwrite("i.tif", numbers, imagej=True, metadata={"cf": 4, "c0": 1.0, "c1": 0.1})
    assert "not linear" in error_of("restore", "i.tif", "-o", "o.npy")


def test_a_few_bright_pixels_keep_their_order_in_a_png():
    values = np.full((30, 30), 100, np.int16)
    values[0, :2] = 300, 20_000
    np.save("i.npy", values)
    restored("i.npy", "o.png")
    first, second, usual = imagecodecs.imread("o.png")[0, :3]
    assert usual < first < second
    values[0, 1] = 100
    np.save("i.npy", values)
    assert "1 values beyond" in notes_of("i.npy", "o.png")


def test_mrcs_bytes_are_unsigned_if_its_range_says_so_and_imods_mask_is_not_black():
    values = np.uint8(np.arange(117, 141).reshape(4, 6))
    with mrcfile.new("i.mrc", values.view(np.int8)) as file:
        file.header.dmin, file.header.dmax = 117, 140
    restored("i.mrc", "o.npy")
    assert_array_equal(np.load("o.npy"), values)
    mrcfile.write("mask.mrc", np.int8(-128 + (values != 125)))
    np.save("holed.npy", np.where(values == 125, 0, 50.0))
    restored("holed.npy", "filled.npy", "--mask", "mask.mrc", weight=1)
    assert_allclose(np.load("filled.npy"), 50, atol=0.1)
