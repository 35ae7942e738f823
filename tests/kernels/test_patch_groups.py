"""The search and the ridge, on every path, against loops that follow their statements."""

import itertools
import os
import platform
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import xproxbench as xb
from tests.support.noise import GREY, white
from tests.support.paths import KERNELS_ON, REAL, STRICT, on
from tests.support.tools import need_cupy, need_program
from xproxbench.kernels import nvrtc, patch_groups
from xproxbench.kernels.patch_groups import Grouping
from xproxbench.kernels.patch_ridge import Channel, refitted
from xproxbench.kernels.patch_search import similar_patches
from xproxbench.models.patches import passes

GROUPINGS = {
    "plain": (Grouping(5, 16, step=4, first=1, shifts=4), (19, 26)),
    "spaced": (Grouping(6, 24, step=6, first=3, shifts=9, spacing=2), (21, 33)),
    "volume": (Grouping(4, 16, step=3, first=0, shifts=3), (7, 9, 8)),
}
each_grouping = pytest.mark.parametrize(("grouping", "shape"), GROUPINGS.values(), ids=GROUPINGS)


def references(grouping, shape):
    return itertools.product(*map(grouping.starts, shape))


def box(corner, grouping):
    return tuple(slice(k, k + grouping.patch) for k in corner)


def nearest(grouping, plane, corner):
    found = []
    for shift in itertools.product(range(-grouping.shifts, grouping.shifts + 1), repeat=plane.ndim):
        other = np.add(corner, np.multiply(grouping.spacing, shift))
        if any(shift) and other.min() >= 0 and (other + grouping.patch <= plane.shape).all():
            distance = np.sum((plane[box(other, grouping)] - plane[box(corner, grouping)]) ** 2)
            if np.isfinite(distance):
                found.append((distance, np.ravel_multi_index(other, plane.shape)))
    own = np.ravel_multi_index(corner, plane.shape)
    chosen = [place - own for _, place in sorted(found)[: grouping.members - 1]]
    return sorted(chosen + [0] * (grouping.members - len(chosen)))


@pytest.mark.every_path
@on(REAL, STRICT)
@each_grouping
@pytest.mark.parametrize("kind", ["noise", "ties", "not finite"])
def test_a_group_is_the_nearest_patches(path, grouping, shape, kind):
    random = np.random.default_rng(0)
    plane = np.float32(random.integers(2 if kind == "ties" else 200, size=shape))
    if kind == "ties":
        plane[..., :12] = 0
    if kind == "not finite":
        plane.flat[[3, 200, 300]] = np.nan, np.inf, -np.inf
    with np.errstate(invalid="ignore"):
        wanted = [nearest(grouping, plane, corner) for corner in references(grouping, shape)]
        groups = path.get(similar_patches(grouping, path.put(plane)))
    assert_array_equal(np.sort(groups), wanted)
    assert not groups[:, 0].any()


def by_least_squares(grouping, groups, guides, data, variance, overshoot, variances):
    shape, count = data[0].shape, grouping.members
    sums, window = np.zeros((len(data) + 1, *shape)), np.kaiser(grouping.patch, 2)
    window = np.prod(np.meshgrid(*[window] * len(shape)), axis=0)
    for corner, group in zip(references(grouping, shape), groups, strict=True):
        corners = np.transpose(np.unravel_index(np.ravel_multi_index(corner, shape) + group, shape))
        boxes = [box(one, grouping) for one in corners]
        X, Z = (np.array([[p[b].ravel() for b in boxes] for p in own]) for own in (guides, data))
        X = np.hstack(X - X.mean(axis=(1, 2), keepdims=True))
        ridge = variance * window.size * variances[*(corners + grouping.patch // 2).T].mean()
        design = np.vstack([X.T, np.sqrt(ridge) * np.eye(count)])
        theta = np.linalg.lstsq(design, np.vstack([X.T, np.zeros((count, count))]))[0].T
        theta = np.eye(count) + overshoot * (theta - np.eye(count))
        means = Z.mean(axis=(1, 2), keepdims=True)
        estimates = np.concatenate([theta @ (Z - means) + means, np.ones_like(Z[:1])])
        for k, own in enumerate(boxes):
            weight = window / max(0.01 + theta[k] @ theta[k], 0.5 / count)
            sums[:, *own] += weight * estimates[:, k].reshape(-1, *window.shape)
    return sums[:-1] / sums[-1]


@pytest.mark.every_path
@on(REAL, STRICT)
@each_grouping
@pytest.mark.parametrize(("dtype", "count"), [(np.float64, 3), (np.float32, 1)])
def test_a_pass_is_ridge_regression(path, grouping, shape, dtype, count):
    random = np.random.default_rng(1)
    x = np.resize(np.float64(GREY[40:, : shape[-1]]), (count, *shape))
    y, variances = x + 9 * random.standard_normal(x.shape), random.uniform(0.5, 2, shape)
    groups, shares = (
        similar_patches(grouping, x[0]),
        [(0.6, 0.2, 1), (1, 0, 0.8), (0, 1, 2)][:count],
    )
    channels = [
        Channel(path.put(x[k], dtype), path.put(y[k], dtype), *shares[k]) for k in range(count)
    ]
    found = refitted(grouping, path.put(groups), channels, 50, 1.5, path.put(variances, dtype))
    guides = [
        gain * (a + share * (b - a)) for a, b, (_, share, gain) in zip(x, y, shares, strict=True)
    ]
    data = [a + share * (b - a) for a, b, (share, *_) in zip(x, y, shares, strict=True)]
    wanted = by_least_squares(grouping, groups, guides, data, 50, 1.5, variances)
    # In float32 the diagonal is raised by some roundings of the trace.
    assert_allclose(list(map(path.get, found)), wanted, atol=1e-7 if dtype is np.float64 else 0.04)


@on(["cpu-kernels"])
def test_the_threads_do_not_change_a_bit(path, monkeypatch):
    y, found = np.tile(GREY, (2, 2)) + 20 * white((320, 320)), []
    for threads in (1, 2, 5):
        monkeypatch.setattr("xproxbench.kernels.cpu.thread_count", lambda threads=threads: threads)
        found.append(xb.denoise(y, 20).x)
    assert_array_equal(found[1:], [found[0]] * 2)


def test_the_order_of_a_gpus_threads_does_not_change_a_bit(cupy, simulated):
    y = cupy.asarray(GREY[:24, :27] + 20 * white((24, 27)))
    forwards = xb.denoise(y, 20).x.get()
    with simulated.controlled(is_backwards=True):
        assert_array_equal(xb.denoise(y, 20).x.get(), forwards)


@on(KERNELS_ON)
def test_noise_far_below_the_contrast_is_not_made_worse(path):
    """The Gram matrices are then singular in float32."""
    clean = np.zeros((32, 32), np.float32)
    clean[9:, 14:], clean[4, 4] = 1e4, 3e4
    error = path.get(xb.denoise(path.put(clean + 0.1 * white(clean.shape)), 0.1).x) - clean
    assert np.std(error) < 0.1 > np.abs(error).max() / 5


_AGREES = """
import numpy as np, xproxbench as xb
y = np.random.default_rng(0).normal(100, 20, (3, 30, 37)).cumsum(axis=1)
for y, atol in ((y, 1e-8), (np.float32(y[:1].round()), 0.05)):
    by_kernels = xb.denoise(y, 20, channel_axis=0).x
    with xb.use_kernels(False):
        np.testing.assert_allclose(by_kernels, xb.denoise(y, 20, channel_axis=0).x, atol=atol)
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "command", ["clang++", "g++ -mno-avx512f", "g++ -mno-avx", "clang++ -mno-avx512f"]
)
def test_other_compilers_and_narrower_vectors_agree(command):
    need_program(command.split()[0])
    if "-m" in command and platform.machine() != "x86_64":
        pytest.skip("these are the vectors of x86")
    script = [sys.executable, "-W", "error", "-c", _AGREES]
    done = subprocess.run(script, env=os.environ | {"CXX": command}, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("table", ["CORRELATED", "WHITE", "COMPRESSED", "VOLUME"])
@pytest.mark.slow(when=lambda given: (given.table, given.dtype) != ("CORRELATED", "float32"))
def test_every_pass_compiles_for_a_gpu(table, dtype, monkeypatch):
    need_cupy()
    sources = set()

    def library_of(header, dtype, constants):
        sources.add(patch_groups.cuda_source(header, dtype, constants))
        return type("Library", (), {"run": len})

    monkeypatch.setattr(patch_groups.cpu, "library_of", library_of)
    planes = [np.ones((20,) * (2 + (table == "VOLUME")), dtype)] * 3
    for one in getattr(passes, table):
        with np.errstate(invalid="ignore"):
            one(planes, planes, one.groups(planes, planes), 1.0)
    assert len(sources) >= 5
    for source in sources:
        assert nvrtc.compile_for_gpu(source, "sm_80").local_bytes == 0
