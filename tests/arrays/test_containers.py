"""xarray's labels, and Dask arrays of any size."""

import gc

import dask
import dask.array
import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose
from xarray.testing import assert_equal, assert_identical

import xproxbench as xb
from tests.support.images import noisy_blocks
from xproxbench.operators import Gradient, Subsample
from xproxbench.regularizers import TGV, TV

# Equal sides, so that a mix-up of two axes shows only in their labels.
COLOUR = xarray.DataArray(
    noisy_blocks((6, 6, 6)),
    {"y": np.arange(6) * 0.5, "x": np.arange(6) + 10, "band": list("abcdef"), "time": 3.0},
    ("y", "x", "band"),
    name="radiance",
    attrs={"units": "W"},
).assign_coords(latitude=lambda image: image.x + image.y)
GREY = COLOUR.isel(band=0, drop=True)


def assert_labels(result, like):
    assert_identical(result, like.copy(data=result.data))


def test_a_result_has_the_labels_of_its_data():
    assert_labels(xb.restore(COLOUR, 15, channel_axis=-1).x, COLOUR)
    refitted = xb.refit(COLOUR, 15, channel_axis=-1, tol=0, max_iter=3)
    assert_labels(refitted.biased, COLOUR)
    assert_labels(refitted.support, GREY)


def test_a_result_is_not_stored_as_narrowly_as_its_data():
    stored = GREY.copy()
    stored.encoding["dtype"] = "uint8"
    assert not xb.restore(stored, 15).x.encoding


def test_labels_follow_the_axes_through_an_operator():
    blocks = Gradient(channel_axis=-1)(COLOUR)
    assert blocks.dims[1:] == GREY.dims
    assert_labels(blocks[0], GREY)
    assert_labels(Gradient(channel_axis=-1).adjoint(blocks)[..., 0], GREY)
    assert_labels(xb.prox.project_epigraph(blocks, GREY)[1], GREY)
    assert_equal(Subsample((1, 2))(GREY), GREY[:, ::2])
    assert_labels((Gradient() @ Subsample(2))(GREY)[0], GREY[::2, ::2])


def test_an_axis_that_grows_keeps_its_name_but_no_coordinates():
    x = xb.restore(GREY, 1, operator=Subsample((1, 2)), tol=0, max_iter=2).x
    assert (x.dims, x.shape, set(x.coords)) == (GREY.dims, (6, 12), {"y", "time"})


def counted(values, chunks):
    """Return a Dask array, and the list that each computation of one of its chunks joins."""
    computed = []

    def compute(block):
        computed.append(block.shape)
        return block

    return dask.array.from_array(values, chunks).map_blocks(compute, meta=values[:0]), computed


def test_a_dask_array_is_computed_once_and_keeps_its_chunks():
    y, computed = counted(values := noisy_blocks((12, 12)), 6)
    x = xb.restore(xarray.DataArray(y), 15).x
    assert (len(computed), x.chunks) == (4, y.chunks)
    assert_allclose(x, xb.restore(values, 15).x)


@pytest.fixture
def little_memory(monkeypatch, tmp_path):
    monkeypatch.setattr("xproxbench.backend.containers.free_memory", lambda: 1000)
    monkeypatch.setattr("xproxbench.models.tiles.rounds._VALUES_IN_A_TILE", 48**2)
    with dask.config.set({"temporary-directory": str(tmp_path)}):
        yield tmp_path


@pytest.mark.parametrize(
    ("values", "keywords"),
    [
        (noisy_blocks((70, 60)), {"regularizer": TV(1), "bounds": (50, None)}),
        (np.uint8(noisy_blocks((30, 2, 50)).clip(0, 255)), {"channel_axis": 1}),
    ],
    ids=["grey", "channels"],
)
@pytest.mark.slow(when=lambda given: "bounds" in given.keywords)
def test_a_large_dask_array_is_denoised_in_tiles(little_memory, values, keywords):
    (y, computed), whole = counted(values, 25), xb.restore(values, 8, **keywords)
    result = xb.restore(xarray.DataArray(y), 8, **keywords)
    assert len(computed) == y.npartitions
    assert (result.iterations, result.reason) == (whole.iterations, whole.reason)
    assert result.gap == pytest.approx(whole.gap, rel=0.05)
    lazy = result.x.data + 0
    del result
    gc.collect()
    assert lazy.npartitions > 1
    assert lazy.dtype == whole.x.dtype
    assert_allclose(lazy, whole.x, rtol=1e-5)
    del lazy
    gc.collect()
    assert not list(little_memory.iterdir())


def test_a_large_dask_array_with_nan_leaves_nothing_behind(little_memory):
    with pytest.raises(ValueError, match="y holds NaN"):
        xb.restore(dask.array.full((9, 9), np.nan), 1)
    assert not list(little_memory.iterdir())


@pytest.mark.parametrize("call", [xb.refit, lambda y, w: xb.restore(y, w, regularizer=TGV())])
def test_no_other_solve_computes_a_dask_array_that_is_too_large(little_memory, call):
    y, computed = counted(noisy_blocks((12, 12)), 6)
    with pytest.raises(MemoryError, match=r"y needs about .* only restore's TV denoising"):
        call(y, 15)
    assert not computed


@pytest.mark.parametrize(
    "keywords",
    [
        lambda own: {"operator": xb.operators.Mask(own)},
        lambda own: {"operator": xb.operators.Blur(own)},
        lambda own: {"loss": xb.losses.L2(own)},
        lambda own: {"regularizer": xb.regularizers.TV(weights=own)},
        lambda own: {"x0": own},
    ],
)
def test_a_square_array_with_its_dimensions_in_the_other_order_is_refused(keywords):
    y = xarray.DataArray(np.arange(16.0).reshape(4, 4), dims=("y", "x"))
    own = xarray.DataArray(np.tri(4), dims=("x", "y"))
    with pytest.raises(ValueError, match=r"dimensions \('x', 'y'\).*transpose"):
        xb.restore(y, 1, **keywords(own))
    labelled, bare = (xb.restore(y, 1, **keywords(one)).x for one in (own.T, own.values.T))
    assert (labelled == bare).all()
