"""Every C++ body against its array-API definition."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import xproxbench as xb
from tests.support.images import strided
from tests.support.kernel_cases import both_precisions, every_kernel
from tests.support.paths import on
from xproxbench.backend.arrays import to_host
from xproxbench.functions.mixed_norm import dual_ascent
from xproxbench.kernels import cuda_source
from xproxbench.kernels.dispatch import compiled
from xproxbench.kernels.stencils import Differences, Stencil

COMPILED = ["cpu-kernels", "cuda-kernels"]
# Rows shorter than a vector, with a remainder, of whole vectors, and longer than a tile.
SHAPES = [(5, 7), (4, 18), (3, 37), (3, 64), (3, 2051)]
THIN_SHAPES = [(1, 1), (1, 40), (40, 1)]

pytestmark = pytest.mark.every_path


def assert_matches_definition(case, path, stencil, dtype, prepare=None):
    values = case.arguments(stencil, dtype)
    with xb.use_kernels(False):
        expected = case.run(stencil, values)
    prepare = prepare or (lambda value: value)
    given = [prepare(path.put(v)) if isinstance(v, np.ndarray) else v for v in values]
    assert compiled(stencil, given[0])
    for result, wanted in zip(case.run(stencil, given), expected, strict=True):
        assert (result.dtype, result.shape) == (wanted.dtype, wanted.shape)
        terms = 1 if wanted.ndim else values[0].size
        tolerance = 64 * np.finfo(dtype).eps
        assert_allclose(to_host(result), wanted, rtol=tolerance, atol=tolerance * terms**0.5)
    for value, original in zip(given, case.arguments(stencil, dtype), strict=True):
        if isinstance(original, np.ndarray):
            assert_array_equal(to_host(value), original)


@on(COMPILED)
@both_precisions
@every_kernel
@pytest.mark.slow(
    when=lambda given: (
        given.case.is_variant
        and (given.colour or given.path == "cuda-kernels" or given.case.degree or given.case.tgv)
    )
)
def test_body_matches_definition(case, path, dtype, colour):
    # A window that shrinks with the image is another kernel to compile.
    for shape in SHAPES + ([] if case.name == "correlate" or case.overlaps else THIN_SHAPES):
        assert_matches_definition(case, path, case.stencil(shape, colour), dtype)
    if path.xp is np:
        assert_matches_definition(case, path, case.stencil((5, 21), colour), dtype, strided)


@on(COMPILED)
@pytest.mark.parametrize("shape", [(45,), (3, 4, 19)], ids=["signal", "volume"])
@pytest.mark.parametrize(
    "case",
    [
        c
        for c in every_kernel.args[1]
        if c.id.removesuffix("-tgv") in ("stencil_forward", "stencil_adjoint", "correlate")
    ],
)
def test_stencils_in_one_and_three_dimensions(case, path, shape):
    assert_matches_definition(case, path, case.stencil(shape, colour=len(shape) == 3), np.float64)


@on(["cuda-kernels"])
@every_kernel
@pytest.mark.slow(when=lambda given: given.case.is_variant)
def test_cuda_result_does_not_depend_on_thread_order(case, path, simulated):
    stencil = case.stencil((9, 37))
    values = case.arguments(stencil, np.float32)
    values = [path.put(v) if isinstance(v, np.ndarray) else v for v in values]
    forwards = case.run(stencil, values)
    with simulated.controlled(is_backwards=True):
        for one, other in zip(forwards, case.run(stencil, values), strict=True):
            assert_array_equal(one.get(), other.get())


@on(["cuda-kernels"])
@pytest.mark.parametrize("name", ["dual_ascent-2.0", "norm_gap-2.0"])
def test_cuda_body_works_with_64_bit_indices(path, name, monkeypatch):
    monkeypatch.setattr(cuda_source, "_INT32_ELEMENTS", 0)
    (case,) = next(c for c in every_kernel.args[1] if c.id == name).values
    stencil = case.stencil((6, 11))  # no other test has planned a launch of this shape
    assert_matches_definition(case, path, stencil, np.float32)
    kernel = stencil.plans[case.kernel.signature][0].__globals__["kernel"]
    assert "typedef long long Index" in kernel.preamble


@on(COMPILED, ["numpy", "strict-device", "cupy"])
def test_a_scalar_of_any_type_leaves_float32_alone(path):
    stencil, v = Stencil((3,), (1,)), path.put([[-2, 0.5, 3]], np.float32)
    for weight in (1, 1.0, np.float64(1), path.put(1.0), path.put(1, np.float32)):
        clipped = path.get(dual_ascent(stencil, v, v, None, weight, None, 0.0, None, 1.0, p=1.0))
        assert clipped.dtype == np.float32
        assert_array_equal(clipped, [[-1, 0.5, 1]])


@on(COMPILED)
@pytest.mark.parametrize("x", [np.zeros((4, 4)), np.zeros((4, 5), np.float32)])
def test_a_wrong_array_never_reaches_the_body(path, x):
    with pytest.raises(ValueError, match=r"dual_ascent: x must be float64 of shape \(4, 5\)"):
        dual_ascent(
            Differences((4, 5)),
            path.put(np.zeros((2, 4, 5))),
            path.put(x),
            *(None, 1, None, 1, None, 1),
            p=2.0,
        )
