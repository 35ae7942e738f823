"""A result is never rounded or clipped into another picture."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

from tests.support.command import error_of, restored
from tests.support.noise import white
from tests.support.scans import CROP, automatic, blurred, gaussian

pytestmark = pytest.mark.usefixtures("elsewhere")
COUNTS = np.uint16(np.random.default_rng(0).poisson(0.3, (64, 64)))


@pytest.mark.parametrize(
    ("offset", "flags"), [(0, ""), (100, ""), (0, "--loss poisson --weight 3")]
)
def test_low_counts_keep_their_total(offset, flags):
    x, told = automatic(COUNTS + np.uint16(offset), *flags.split())
    assert (x - offset).sum() == pytest.approx(COUNTS.sum(), rel=0.02)
    assert "written in floats" in told["notes"]


@pytest.mark.parametrize(
    ("name", "save", "load"),
    [("tif", tifffile.imwrite, tifffile.imread), ("zarr", zarr.save_array, zarr.load)],
)
def test_they_keep_their_unit_in_any_format(name, save, load):
    save(f"y.{name}", COUNTS)
    restored(f"y.{name}", f"x.{name}", weight=1)
    assert load(f"x.{name}").sum() == pytest.approx(COUNTS.sum(), rel=1e-3)


def test_a_format_without_floats_refuses_them_unless_a_depth_is_asked_for():
    Image.fromarray(COUNTS).save("y.png")
    words = "restore", "y.png", "-o", "x.png", "--weight", 1
    assert "rounding to uint16 would change its total" in error_of(*words)
    assert not Path("x.png").exists()
    restored("y.png", "x.png", "--depth", 16, weight=1)


def test_a_star_that_outgrows_its_integers_keeps_its_flux():
    sky = np.full((32, 32), 100.0)
    sky[16, 16] = 4e5
    y = np.uint16(blurred(sky, psf := gaussian(1.2, 1.2), 3))
    x, _ = automatic(y, "--weight", 0.1, "--tol", 0, "--max-iter", 200, psf=psf)
    assert x.max() > 65535
    assert x.sum() == pytest.approx(sky.sum(), rel=0.01)


@pytest.mark.parametrize("scene", [CROP, 0 * CROP + 128, CROP / 8], ids=["usual", "flat", "dim"])
def test_a_photograph_keeps_its_depth(scene):
    Image.fromarray(np.uint8((scene + 2 * white(CROP.shape)).clip(0, 255).round())).save("y.jpg")
    restored("y.jpg", "x.jpg", weight=5)
    with Image.open("x.jpg") as result:
        assert np.mean(result) == pytest.approx(scene.mean(), abs=0.5)
