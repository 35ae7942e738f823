"""A Zarr array in tiles gives the untiled image, after the same iterations."""

import math
from pathlib import Path

import numpy as np
import pytest
import zarr
from numpy.testing import assert_allclose, assert_array_equal

import xproxbench as xb
from tests.support.command import error_of, restored
from tests.support.images import noisy_blocks
from xproxbench.regularizers import TV
from xproxbench.solvers import stopping

pytestmark = pytest.mark.usefixtures("elsewhere")


def stored(values, **options):
    zarr.create_array("i.zarr", data=values, attributes={"unit": "µm"}, **options)
    return values


@pytest.mark.parametrize(
    ("shape", "flags", "keywords"),
    [
        ((37, 45), "--tile 16", {}),
        ((90,), "--tile 40 --bounds 70,170", {"bounds": (70, 170)}),
        (
            (20, 22, 3),
            "--tile 14 --regularizer tv:p=inf",
            {"channel_axis": 2, "regularizer": TV(math.inf)},
        ),
        ((9, 8, 14), "--tile 8 --spacing 3,1,1", {"regularizer": TV(spacing=(3, 1, 1))}),
        ((9, 8), "--tile 3 --tol 0 --max-iter 13", {"tol": 0, "max_iter": 13}),
    ],
)
@pytest.mark.slow(when=lambda given: len(given.shape) == 3)
def test_tiled_equals_untiled(shape, flags, keywords):
    y = stored(np.float32(noisy_blocks(shape)))
    outcome = restored("i.zarr", "o.zarr", *flags.split(), weight=12)
    with xb.use_kernels(False):
        expected = xb.restore(y, 12, **keywords)
    result = zarr.open_array("o.zarr")
    assert_allclose(result[...], expected.x, rtol=1e-6)
    assert (outcome["iterations"], dict(result.attrs)) == (expected.iterations, {"unit": "µm"})
    assert {place.name for place in Path().iterdir()} == {"i.zarr", "o.zarr"}


def test_the_rule_for_long_solves_ends_both_alike(monkeypatch):
    for module in ("planning.plan", "models.tiles.rounds"):
        monkeypatch.setattr(f"xproxbench.{module}.FIRST_ESTIMATE_BESIDE_A_GAP", 20)
    monkeypatch.setattr(stopping.CertifiedByGap, "__call__", lambda *_: False)
    y = stored(1e12 * noisy_blocks((20, 22)))
    outcome = restored("i.zarr", "o.zarr", "--tile", 12, weight=1e13)
    with xb.use_kernels(False):
        expected = xb.restore(y, 1e13)
    assert (expected.reason, expected.iterations) == ("settled", outcome["iterations"])
    assert_allclose(zarr.load("o.zarr"), expected.x, rtol=1e-12)


@pytest.mark.parametrize(
    ("shape", "flags"), [((24, 20, 4), ""), ((2, 1, 1, 24, 20), "--channel-axis 1")]
)
@pytest.mark.slow
def test_tiles_choose_the_weight_and_keep_the_layout_as_memory_does(shape, flags, monkeypatch):
    stored(np.uint8(noisy_blocks(shape).clip(0, 255)), zarr_format=2)
    in_memory = restored("i.zarr", "o.npy", *flags.split(), weight=None)
    monkeypatch.setattr("xproxbench.files.limits.free_memory", lambda: 0)
    tiled = restored("i.zarr", "o.zarr", "--tile", 20, *flags.split(), weight=None)
    assert tiled["weight"] == in_memory["weight"]
    assert_array_equal(zarr.load("o.zarr"), np.load("o.npy"), strict=True)


def test_a_bad_store_gets_one_line_and_leaves_nothing():
    y = np.float32(noisy_blocks((20, 20)))
    y[-1, -1] = np.inf
    stored(y, chunks=(10, 10))
    for name in ("raw", "flat"):
        zarr.open_group("g.zarr").create_array(name, data=y)
    assert "infinity" in error_of("restore", "i.zarr", "-o", "o.zarr", "--weight", 9, "--tile", 8)
    assert "flat (20×20), raw (20×20)" in error_of("restore", "g.zarr", "-o", "o.zarr")
    assert "not replaced" in error_of("restore", "i.zarr", "-o", "g.zarr", "--force")
    Path("i.zarr/c/0/0").write_bytes(b"cut")
    assert "i.zarr cannot be read" in error_of("restore", "i.zarr", "-o", "o.zarr")
    assert {place.name for place in Path().iterdir()} == {"i.zarr", "g.zarr"}
