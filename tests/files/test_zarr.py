"""Zarr and OME-Zarr. ome-zarr-py and its models read the results."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from ome_zarr.format import FormatV04, FormatV05
from ome_zarr.io import parse_url
from ome_zarr.reader import Reader
from ome_zarr.writer import write_image
from ome_zarr_models import v04, v05
from skimage.measure import block_reduce

from tests.support.command import error_of, restored
from tests.support.files import (
    BRIEFLY,
    edit_json,
    notes_of,
    random,
    smoothed,
    write_ome_zarr,
    write_stack,
)

pytestmark = pytest.mark.usefixtures("elsewhere")
CYX = random(2, 21, 26) // 40 + np.uint16([950, 2950])[:, None, None]
both_versions = pytest.mark.parametrize("version", ["0.4", "0.5"])
in_tiles_or_not = pytest.mark.parametrize("how", [("--tile", 12), ("--solver", "pd")], ids=str)


def read_back(name, version):
    """Return the levels and what is said of them, once the models have found it valid."""
    (v04 if version == "0.4" else v05).Image.from_zarr(zarr.open_group(name, mode="r"))
    node = next(iter(Reader(parse_url(name))()))
    return [np.asarray(level) for level in node.data], node.metadata


@both_versions
@in_tiles_or_not
def test_channels_stay_apart_and_the_pyramid_is_rebuilt(version, how):
    window = {"min": 0, "max": 4095, "start": 0, "end": 4095}
    channels = [{"label": name, "color": "00FF00", "window": window} for name in ("DAPI", "GFP")]
    write_ome_zarr("i.zarr", CYX, "cyx", (1, 0.5, 0.5), version, 3, omero={"channels": channels})
    assert "3 levels are rebuilt" in notes_of("i.zarr", "o.zarr", *how, *BRIEFLY, weight=30)
    levels, facts = read_back("o.zarr", version)
    solver = {"solver": "pd"} if "pd" in how else {}
    assert_allclose(levels[0], smoothed(CYX, 30, channel_axis=0, **solver), atol=0.51)
    assert_allclose(levels[0].mean(axis=(1, 2)), CYX.mean(axis=(1, 2)), atol=0.1)
    assert_allclose(levels[1], block_reduce(levels[0][:, :20], (1, 2, 2), np.mean), atol=0.5)
    assert_allclose(levels[2], block_reduce(levels[1][..., :12], (1, 2, 2), np.mean), atol=0.5)
    changes, given = facts.pop("coordinateTransformations"), read_back("i.zarr", version)[1]
    assert facts.items() <= given.items()
    # A mean of the pixels at 0 and 0.5 lies at 0.25.
    assert [one[1]["translation"] for one in changes] == [[0, k, k] for k in (0, 0.25, 0.75)]
    assert [one[0]["scale"] for one in changes] == [[1, k, k] for k in (0.5, 1, 2)]
    assert facts["channel_names"] == ["DAPI", "GFP"]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("form", [FormatV04(), FormatV05()], ids=lambda form: form.version)
def test_a_store_that_ome_zarr_py_wrote(form):
    values = random(2, 3, 33, 35)
    group = zarr.create_group("i.zarr", zarr_format=form.zarr_format)
    write_image(values, group, axes="czyx", fmt=form, scale_factors=[2, 4])
    restored("i.zarr", "o.zarr")
    (before, said), (after, says) = (read_back(name, form.version) for name in ("i.zarr", "o.zarr"))
    assert_array_equal(after[0], values, strict=True)
    assert [one.shape for one in after] == [one.shape for one in before]
    assert says["axes"] == said["axes"]
    assert after[-1].mean() == pytest.approx(values.mean(), rel=0.03)


@both_versions
def test_one_level_named_alone_knows_its_axes_and_stays_an_array(version):
    write_ome_zarr("i.zarr", CYX, "cyx", (1, 1, 0.5), version)
    restored("i.zarr/0", "o.zarr", *BRIEFLY, weight=30)
    result = zarr.open_array("o.zarr")
    assert_allclose(result[...], smoothed(CYX, 30, (2, 1), channel_axis=0), atol=0.51)
    names = (
        result.attrs["_ARRAY_DIMENSIONS"] if version == "0.4" else result.metadata.dimension_names
    )
    assert (result.metadata.zarr_format, "".join(names)) == (2 if version == "0.4" else 3, "cyx")
    assert "spacing 2 : 1" in notes_of("o.zarr", "o.npy")


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("version", [2, 3])
@in_tiles_or_not
def test_xarrays_store_keeps_its_version_and_its_names(version, how):
    array = xarray.DataArray(np.float32(CYX), dims=("time", "lat", "lon"), attrs={"units": "K"})
    array.assign_coords(lat=np.arange(21)).to_dataset(name="t").to_zarr(
        "i.zarr", zarr_format=version
    )
    assert "its image is t" in notes_of("i.zarr", "o.zarr", *how, *BRIEFLY, weight=30)
    before, after = zarr.open_array("i.zarr/t"), zarr.open_array("o.zarr")
    assert (after.metadata.zarr_format, dict(after.attrs)) == (version, dict(before.attrs))
    assert version == 2 or after.metadata.dimension_names == array.dims
    assert_allclose(after[...].mean(axis=(1, 2)), CYX.mean(axis=(1, 2)), atol=0.2)


@pytest.mark.parametrize("source", ["i.tif", "bare.zarr"])
def test_a_name_with_ome_makes_one_in_omes_order(source):
    values = random(2, 2, 3, 1030)
    sizes = {"PhysicalSizeZ": 2, "PhysicalSizeY": 0.5, "PhysicalSizeX": 0.5}
    write_stack("i.tif", values, "ZCYX", Channel={"Name": ["a", "b"]}, **sizes)
    restored("i.tif", "bare.zarr")
    restored(source, "o.ome.zarr")
    levels, facts = read_back("o.ome.zarr", "0.5")
    assert_array_equal(levels[0], values.swapaxes(0, 1))
    assert [one.shape[-2:] for one in levels] == [(3, 1030), (2, 515), (1, 258)]
    assert [(axis["name"], axis.get("unit")) for axis in facts["axes"][:2]] == [
        ("c", None),
        ("z", "micrometer"),
    ]
    scale, shift = facts["coordinateTransformations"][1]
    assert (scale["scale"], shift["translation"]) == ([1, 2, 1, 1], [0, 0, 0.25, 0.25])
    assert facts["channel_names"] == ["a", "b"]


def test_a_plate_lists_its_images_and_labels_are_copied_and_never_replaced():
    for group in ("plate.zarr", "plate.zarr/A"):
        zarr.create_group(group)
    for well in "12":
        write_ome_zarr(f"plate.zarr/A/{well}", CYX, "cyx", (1, 1, 1))
    zarr.save_array("plate.zarr/A/2", CYX[0] % 3, path="labels/cells")
    assert "A/1 (2×21×26), A/2 (2×21×26)" in error_of("restore", "plate.zarr", "-o", "o.zarr")
    restored("plate.zarr:A/2", "o.zarr")
    assert_array_equal(zarr.load("o.zarr/labels/cells"), CYX[0] % 3)
    assert "would lack" in error_of("restore", "o.zarr", "-o", "finer.zarr", "--upscale", 2)
    assert "not replaced" in error_of(
        "restore", "o.zarr", "-o", "plate.zarr/A/../../plate.zarr", "--force"
    )
    assert "not replaced" in error_of("restore", "plate.zarr:A/1", "-o", "o.zarr", "--force")


def test_a_level_is_never_unpickled_nor_written_outside_the_result():
    write_ome_zarr("i.zarr", CYX, "cyx", (1, 1, 1), "0.4")
    edit_json(Path("i.zarr/0/.zarray"), filters=[{"id": "pickle"}])
    assert "pickle" in error_of("restore", "i.zarr", "-o", "o.zarr")
    pyramids = json.loads(Path("i.zarr/.zattrs").read_bytes())["multiscales"]
    pyramids[0]["datasets"][1]["path"] = "../i.zarr/1"
    edit_json(Path("i.zarr/.zattrs"), multiscales=pyramids)
    assert "lies outside" in error_of("restore", "i.zarr", "-o", "o.zarr")
