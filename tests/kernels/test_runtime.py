"""The CPU kernels in a hostile world: threads, forks, damaged caches, no compiler."""

import copy
import itertools
import os
import pickle
import stat
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import xproxbench as xb
from tests.support.images import noisy_blocks
from tests.support.tools import need_program
from xproxbench.backend.threads import default_threads
from xproxbench.functions.vectors import linear_combination
from xproxbench.kernels import cache, cpu

# Large enough for threads. Each of the 300 rows has one step of height 1.
TV_OF_A_STEP = """
import numpy as np, xproxbench as xb
def value():
    return xb.regularizers.TV()(np.repeat([[0.0, 1.0]] * 300, 150, axis=1))
"""


def start(script="print(value())", **environment):
    return subprocess.Popen(
        [sys.executable, "-c", TV_OF_A_STEP + textwrap.dedent(script)],
        env={**os.environ, **{name: str(value) for name, value in environment.items()}},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def finish(process):
    try:
        out, err = process.communicate(timeout=120)
    finally:
        process.kill()
    assert process.returncode == 0, err
    return out.strip(), err


@pytest.mark.parametrize("program", ["g++", "clang++"])
def test_both_compilers_give_the_definitions_answer(program):
    script = """
    y = np.random.default_rng(0).normal(size=(200, 211))
    fast = xb.restore(y, 0.5, tol=0, max_iter=20).x
    with xb.use_kernels(False):
        print(abs(fast - xb.restore(y, 0.5, tol=0, max_iter=20).x).max() < 1e-12)
    """
    assert finish(start(script, CXX=need_program(program))) == ("True", "")


def test_without_a_compiler_the_definitions_run_after_one_warning(tmp_path):
    script = "import warnings; warnings.simplefilter('always'); print(value(), value())"
    out, err = finish(start(script, PATH=tmp_path, CXX=""))
    assert out == "300.0 300.0"
    assert err.count("install GCC or Clang") == 1


def test_a_broken_compiler_is_named():
    out, err = finish(start(CXX=need_program("false")))
    assert out == "300.0"
    assert "false does not work" in err


def test_two_processes_share_a_cold_private_cache(tmp_path):
    folder = tmp_path / "cache"
    rivals = [start(XPROXBENCH_CACHE_DIR=folder) for _ in range(2)]
    assert [finish(rival) for rival in rivals] == [("300.0", "")] * 2
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700
    assert {file.suffix for file in folder.glob("*/*")} == {".so"}


def test_a_cached_kernel_is_reused_and_a_damaged_one_rebuilt(tmp_path):
    finish(start(XPROXBENCH_CACHE_DIR=tmp_path))
    built = {file: file.stat().st_mtime_ns for file in tmp_path.glob("*/*.so")}
    assert len(built) == 2  # the thread pool, and the kernel
    finish(start(XPROXBENCH_CACHE_DIR=tmp_path))
    assert {file: file.stat().st_mtime_ns for file in tmp_path.glob("*/*.so")} == built
    for file in built:
        file.write_bytes(file.read_bytes()[:3000])
    assert finish(start(XPROXBENCH_CACHE_DIR=tmp_path)) == ("300.0", "")


def test_kernels_run_where_no_cache_can_be_made(tmp_path):
    (home := tmp_path / "a-file").touch()  # unlike a mode bit, this stops root too
    environment = {"HOME": home, "XDG_CACHE_HOME": "", "XPROXBENCH_CACHE_DIR": ""}
    assert finish(start(**environment)) == ("300.0", "")


def test_a_cache_that_others_can_write_is_refused(tmp_path, monkeypatch):
    tmp_path.chmod(0o777)
    monkeypatch.setenv("XPROXBENCH_CACHE_DIR", str(tmp_path))
    with pytest.raises(OSError, match="other users can write"):
        cache.directory()
    assert finish(start()) == ("300.0", "")
    assert not list(tmp_path.iterdir())


def test_a_forked_child_can_use_threads():
    script = """
    import os, signal, warnings
    warnings.simplefilter("ignore", DeprecationWarning)
    value()
    if (child := os.fork()) == 0:
        signal.alarm(30)
        os._exit(0 if value() == 300 else 1)
    print(os.waitpid(child, 0)[1], value())
    """
    assert finish(start(script, XPROXBENCH_THREADS=3)) == ("0 300.0", "")


@pytest.mark.skipif(not sys.platform.startswith("linux"), reason="counts threads in /proc")
def test_threads_start_for_large_images_only():
    script = """
    import os
    count = lambda: len(os.listdir("/proc/self/task"))
    before = count()
    xb.regularizers.TV()(np.ones((32, 32)))
    small = count()
    value()
    print(small - before, count() - before)
    """
    assert finish(start(script, XPROXBENCH_THREADS=4)) == ("0 3", "")


def solve(y):
    return xb.restore_constrained(y, 1e5, "epigraph", tol=0, max_iter=12).x


def test_results_do_not_depend_on_the_number_of_threads(monkeypatch):
    y, results = noisy_blocks((300, 290)).astype(np.float32), []
    for threads in (1, 2, 5):
        monkeypatch.setattr(cpu, "thread_count", lambda threads=threads: threads)
        results.append(solve(y))
    assert_array_equal(results[0], results[1])
    assert_array_equal(results[0], results[2])


def test_python_threads_can_solve_at_once():
    images = [noisy_blocks((300, 290), seed=seed).astype(np.float32) for seed in range(6)]
    with ThreadPoolExecutor(3) as pool:
        for together, y in zip(pool.map(solve, images), images, strict=True):
            assert_array_equal(together, solve(y))


def test_a_kernel_leaves_subnormal_arithmetic_on():
    xb.regularizers.TV()(np.ones((4, 4)))
    assert (np.full(4, 1e-38, np.float32) / 100 > 0).all()


def test_a_bad_thread_count_is_named(monkeypatch):
    monkeypatch.setenv("XPROXBENCH_THREADS", "many")
    with pytest.raises(ValueError, match="XPROXBENCH_THREADS"):
        default_threads.__wrapped__()


def test_importing_the_package_loads_no_heavy_library():
    script = (
        "import sys; print({*sys.modules} & {'cupy', 'matplotlib', 'rich', 'skimage', 'typer', "
        "'array_api_extra', 'dask', 'jax', 'torch', 'xarray'})"
    )
    assert finish(start(script)) == ("set()", "")


def test_choosing_a_weight_for_white_noise_loads_no_transform():
    script = (
        "import sys, numpy as np, xproxbench as xb\n"
        "xb.choose_weight(np.random.default_rng(0).normal(size=(24, 24)).cumsum(0), sigma=1)\n"
        "print('scipy.fft' in sys.modules)"
    )
    assert finish(start(script)) == ("False", "")


def test_an_operator_that_has_run_kernels_can_still_be_pickled_and_copied():
    y, blur = noisy_blocks((24, 24)), xb.operators.Blur(np.full((3, 3), 1 / 9))
    keywords = {"operator": blur, "regularizer": xb.regularizers.NLTV(y)}
    expected = xb.restore(y, 3, tol=0, max_iter=5, **keywords).x
    for twin in (pickle.loads(pickle.dumps(keywords)), copy.deepcopy(keywords)):
        assert_array_equal(xb.restore(y, 3, tol=0, max_iter=5, **twin).x, expected)


def test_a_repeated_launch_follows_a_change_of_dtype_layout_or_absent_arguments():
    rng = np.random.default_rng(0)
    for dtype, order, has_z in itertools.product("fd", "CF", (True, False)):
        x, y, z = (np.array(rng.normal(size=(5, 7)), dtype, order=order) for _ in range(3))
        for _ in range(2):
            result = linear_combination(x, 2.0, y, 3.0, z if has_z else None)
            assert result.dtype == dtype
            assert_allclose(result, x + 2 * y + 3 * has_z * z, atol=1e-5)
    with pytest.raises(ValueError, match=r"y must be float64 of shape \(5, 7\), got .*\(4, 7\)"):
        linear_combination(x, 2.0, y[:4])


def test_with_no_home_there_is_no_cache_folder(monkeypatch):
    for name in ("XPROXBENCH_CACHE_DIR", "XDG_CACHE_HOME", "HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("pwd.getpwuid", lambda uid: {}[uid])
    with pytest.raises(OSError, match="no home folder"):
        cache.location()
