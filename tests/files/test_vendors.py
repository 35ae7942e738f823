"""A CZI that Zeiss's library writes, read through bioio."""

import sys

import bioio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pylibCZIrw import czi

from tests.support.command import error_of, restored
from tests.support.files import BRIEFLY, ome_pixels, random, series_of, smoothed

pytestmark = pytest.mark.usefixtures("elsewhere")
SCZYX = random(2, 2, 3, 6, 7)


def saved(values):
    with czi.create_czi("i.czi") as file:
        for s, c, z in np.ndindex(values.shape[:3]):
            file.write(values[s, c, z, ..., None], (9 * s, 0), {"C": c, "Z": z}, scene=s)
        sizes = {"scale_x": 5e-7, "scale_y": 5e-7, "scale_z": 1.5e-6}
        file.write_metadata(channel_names={0: "DAPI", 1: "GFP"}, **sizes)


def test_a_stack_has_its_channels_and_its_voxel():
    saved(SCZYX[:1])
    assert restored("i.czi", "out/", *BRIEFLY, weight=300)["output"] == "out/i.ome.tif"
    axes, values = series_of("out/i.ome.tif")
    assert_allclose(values, smoothed(SCZYX[0], 300, (3, 1, 1), channel_axis=0), atol=0.51)
    facts = ome_pixels("out/i.ome.tif")
    assert (axes, facts["PhysicalSizeZ"], facts["Channel"][1]["Name"]) == ("CZYX", 1.5, "GFP")
    assert "126 pixels" in error_of("restore", "i.czi", "-o", "o.tif", "--max-pixels", 125)


def test_scenes_are_listed_and_named_and_no_axis_is_dropped(monkeypatch):
    saved(SCZYX[:1])  # Zeiss's library does not name scenes, so bioio's reader of arrays has them
    image = bioio.BioImage(list(SCZYX), dim_order="HZYX")
    monkeypatch.setattr("xproxbench.files.formats.vendors._opened", lambda file: image)
    line = error_of("restore", "i.czi", "-o", "o.npy")
    assert "more than one scene: Image:0 (2×3×6×7), Image:1 (2×3×6×7)" in line
    restored("i.czi:Image:1", "o.npy")
    assert_array_equal(np.load("o.npy"), SCZYX[1])


def test_a_missing_reader_is_named(tmp_path, monkeypatch):
    saved(SCZYX[:1])
    (tmp_path / "i.lif").write_bytes(b"p\0\0\0")
    assert "pip install bioio bioio-lif" in error_of("restore", "i.lif", "-o", "o.tif")
    monkeypatch.setitem(sys.modules, "bioio", None)
    assert "pip install bioio bioio-czi" in error_of("restore", "i.czi", "-o", "o.tif")
