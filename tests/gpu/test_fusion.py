"""Fused launches give the bits of plain ones, and are few."""

from functools import partial
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import xproxbench as xb
from benchmarks.counting import machine_code
from tests.support.images import noisy_blocks
from tests.support.kernel_cases import every_kernel
from tests.support.launch_counts import counts_of
from xproxbench.experiments import catalogue, scenes
from xproxbench.functions.vectors import linear_combination
from xproxbench.kernels import fusion, tiles
from xproxbench.kernels.fusion import fusing
from xproxbench.kernels.loop import Loop
from xproxbench.kernels.nvrtc import compile_for_gpu
from xproxbench.kernels.stencils import Differences
from xproxbench.operators import Blur, Mask
from xproxbench.planning.filling import binomial_filter
from xproxbench.regularizers import TGV, TV, Hessian

pytestmark = [pytest.mark.usefixtures("simulated"), pytest.mark.every_path]

# It has tiles that touch no border.
LARGE = (137, 141)
LOPSIDED = np.arange(1.0, 13).reshape(3, 4) / 78


def spying():
    return mock.patch.object(tiles.Tiles, "launch", autospec=True, side_effect=tiles.Tiles.launch)


def assert_same_bits(call, simulated, is_fused=True):
    with fusing(False):
        expected = call()
    for is_backwards in (False, True):
        with simulated.controlled(is_backwards=is_backwards), spying() as launch:
            for one, other in zip(call(), expected, strict=True):
                assert_array_equal(one.get(), other.get())
        assert launch.called == is_fused


def images(model, y, *arguments, **keywords):
    result = model(y, *arguments, **{"tol": 0, "max_iter": 11} | keywords)
    return [result.x, getattr(result, "biased", result.x)]


def noise(shape, dtype=np.float32):
    return np.random.default_rng(0).normal(100, 20, shape).astype(dtype)


def _keep(y):
    return np.random.default_rng(1).random(y.shape) < 0.5


def _ball(y, method):
    operator = Mask(_keep(y)) @ Blur(np.full((3, 3), 1 / 9))
    keywords = {"operator": operator, "method": method, "bounds": (0, 120), "solver": "pd"}
    return images(xb.restore_constrained, y, 5.0 * y.size, **keywords)


SOLVES = {
    "denoising": lambda y: images(xb.restore, y, 15),
    "periodic blur": lambda y: images(
        xb.restore, y, 2, operator=Blur(LOPSIDED), solver="pd", bounds=(0, 120)
    ),
    "direct": partial(_ball, method="direct"),
    "inpainting": lambda y: images(xb.restore, y, 2, operator=Mask(_keep(y))),
    "joint refit": lambda y: images(xb.refit, y, 15),
    "epigraph": partial(_ball, method="epigraph"),
    "bounds": lambda y: images(xb.restore, y, 15, bounds=(80, 110), regularizer=TV(1)),
    "mirrored blur": lambda y: images(
        xb.restore, y, 2, operator=Blur(np.outer([1, 3, 1], [1, 2, 1]) / 20, "reflect"), solver="pd"
    ),
    "separable blur": lambda y: images(
        xb.restore, y, 2, operator=Blur(catalogue.gaussian(3, 1)), solver="pd", bounds=(0, 120)
    ),
    "tgv": lambda y: images(xb.restore, y, 15, regularizer=TGV()),
    "a sum": lambda y: images(xb.restore, y, 5, regularizer=TV(spacing=(1, 2)) + Hessian()),
    "poisson": lambda y: images(xb.restore, y, 0.1, loss=xb.losses.Poisson()),
    "posterior refit": lambda y: images(xb.refit, y, 15, mode="posterior"),
    "risk": lambda y: images(xb.choose_weight, y, 20, weights=[9]),
}
QUICK = list(SOLVES)[:3]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("name", SOLVES)
@pytest.mark.slow(when=lambda given: given.name not in QUICK or given.dtype is np.float64)
def test_a_solve_gives_the_same_bits(cupy, simulated, name, dtype):
    for shape in [LARGE, (9, 70), (13, 11)]:
        assert_same_bits(partial(SOLVES[name], cupy.asarray(noise(shape, dtype))), simulated)


@pytest.mark.parametrize("shape", [(1, 90), (70, 1), (2, 2), (32, 32), (64, 65), (48, 49)], ids=str)
def test_thin_images_and_those_that_just_fit_give_the_same_bits(cupy, simulated, shape):
    assert_same_bits(partial(SOLVES["denoising"], cupy.asarray(noise(shape))), simulated)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("operator", [None, Blur(LOPSIDED)], ids=["denoising", "blur"])
@pytest.mark.parametrize(
    "axes",
    [{"channel_axis": 0}, {"batch_axis": 0}, {"batch_axis": 0, "channel_axis": 1}],
    ids=["colour", "batch", "both"],
)
@pytest.mark.slow(when=lambda given: given.operator or given.dtype is np.float64)
def test_colour_and_batches_give_the_same_bits(cupy, simulated, axes, operator, dtype):
    for sides in [(101, 135), (7, 9)]:
        y = cupy.asarray(noise((2,) * len(axes) + sides, dtype))
        keywords = axes | (
            {"operator": operator, "solver": "pd", "bounds": (0, 120)} if operator else {}
        )
        assert_same_bits(partial(images, xb.restore, y, 15, **keywords), simulated)


def _iterates_on_tiles(case):
    signature = case.kernel.signature
    return (
        (signature.at_site or signature.forward_of)
        and case.stencil((5, 7)).reach
        and not signature.totals
    )


@pytest.mark.parametrize("case", [c for c in every_kernel.args[1] if _iterates_on_tiles(*c.values)])
@pytest.mark.slow(when=lambda given: given.case.is_variant or given.case.name != "joint_ascent")
def test_a_kernel_reads_only_where_it_declares(cupy, simulated, case):
    signature, stencil = case.kernel.signature, case.stencil(LARGE)
    names = list(signature.inputs)
    places = [names.index(name) for name in signature.at_site[: len(signature.outputs)]]
    values = case.arguments(stencil, np.float32)
    values = [cupy.asarray(v) if isinstance(v, np.ndarray) else v for v in values]

    def iteration(iterates, _):
        own = dict(zip(places, iterates, strict=True))
        results = case.run(stencil, [own.get(k, value) for k, value in enumerate(values)])
        iterates[:] = results[: len(places)]

    def call():
        Loop(iteration).run(iterates := [values[k] for k in places], [()] * 2)
        return iterates

    expected = case.run(stencil, values)
    for name, array in zip(names, values, strict=True):
        if isinstance(array, cupy.ndarray):
            (changed := array.copy())[..., 70, 70] += 0.5
            results = case.run(stencil, [changed if v is array else v for v in values])
            reach = signature.reach_of(name, stencil)
            for one, other in zip(results, expected, strict=True):
                *_, rows, columns = np.nonzero((one != other).get())
                assert all(-reach.up <= 70 - row <= reach.down for row in rows)
                assert all(-reach.left <= 70 - column <= reach.right for column in columns)
    if places:
        assert_same_bits(call, simulated)


def test_no_thread_overwrites_what_a_neighbour_has_yet_to_read(cupy, simulated):
    y = cupy.asarray(noise((70, 75)))

    def iteration(iterates, given):
        smoothed = binomial_filter(Differences(y.shape), iterates[0])
        iterates[0] = linear_combination(iterates[0], given[0], smoothed)

    def call():
        Loop(iteration).run(iterates := [y], [(-0.5,), (0.25,), (-0.125,)])
        return iterates

    assert_same_bits(call, simulated)


@pytest.mark.parametrize(("kilobytes", "is_fused"), [(16, False), (48, True), (99, True)])
def test_tiles_suit_the_cards_shared_memory(cupy, simulated, monkeypatch, kilobytes, is_fused):
    card = tiles.Card(2, kilobytes * 1024, kilobytes * 1024 + 1024)
    monkeypatch.setattr(fusion, "card_of", lambda _: card)
    solve = partial(SOLVES["denoising"], cupy.asarray(noise((70, 75))))
    assert_same_bits(solve, simulated, is_fused)
    with spying() as launch:
        solve()
    used = [call.args[0] for call in launch.call_args_list]
    assert all(one.window.shared_bytes(one.group) <= card.block_bytes for one in used)


@pytest.mark.parametrize("shape", [(4, 5, 6), (2, 20000)], ids=["volume", "long strip"])
def test_what_would_leave_a_window_idle_takes_plain_launches(cupy, simulated, shape):
    assert_same_bits(partial(SOLVES["denoising"], cupy.asarray(noise(shape))), simulated, False)


@pytest.mark.parametrize("side", [128, pytest.param(512, marks=pytest.mark.slow)])
def test_a_default_denoising_is_at_most_forty_launches_and_six_reads(cupy, simulated, side):
    problem = catalogue.denoising(scenes.camera().square(side), 15)
    solve, expected = problem.on(cupy.asarray), problem.on(np.asarray)()
    with simulated.counting() as counts:
        result = solve()
    assert (result.iterations, counts["uploads"]) == (expected.iterations, 0)
    assert counts["launches"] <= 40
    assert counts["reads"] <= 6


@pytest.mark.parametrize("method", ["epigraph", "direct"])
def test_an_iteration_on_the_papers_problem_is_at_most_three_launches(cupy, method):
    solve = catalogue.paper_problem(noisy_blocks((24, 24)), TV()).on(cupy.asarray, method=method)
    counts = counts_of(solve, skipped=106, counted=12)  # between two revisions of the steps
    assert counts == {"launches": 2, "uploads": 0, "reads": 0, "waits": 0}
    with_revisions = counts_of(solve, skipped=20, counted=100)
    assert (with_revisions["launches"] <= 3, with_revisions["reads"]) == (True, 0)


@pytest.mark.parametrize("architecture", ["sm_80", "sm_90"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("name", SOLVES)
@pytest.mark.slow(
    when=lambda given: (
        (given.name, given.dtype, given.architecture) != ("denoising", np.float32, "sm_90")
    )
)
def test_nvrtc_takes_the_tiles_with_no_spill(cupy, name, dtype, architecture):
    with mock.patch.object(tiles, "_built", wraps=tiles._built) as built:
        fusion._launches.cache_clear()
        SOLVES[name](cupy.asarray(noise((70, 75), dtype)))
    sources = {call.args[0] for call in built.call_args_list}
    assert {compile_for_gpu(source, architecture).local_bytes for source in sources} == {0}
    if (name, dtype) == ("denoising", np.float32):
        assert 30 < machine_code.figures(sources)["tiled"] <= 100
