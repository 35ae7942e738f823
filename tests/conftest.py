import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.support import gpus
from tests.support.paths import REAL, running_on
from tests.support.thinning import quick_cases
from xproxbench.experiments import paper_data
from xproxbench.experiments.jax_device import keep_jax_on_the_cpu

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

#: They import PyTorch or bioio.
_NEED_THE_LARGE_EXTRA = {"test_gradients.py", "test_torch.py", "test_vendors.py"}


def pytest_configure(config):
    # Hundreds of kernel variants do not belong in the user's own cache.
    folder = config.rootpath / ".kernel_cache"
    os.environ.setdefault("XPROXBENCH_CACHE_DIR", str(folder))
    os.environ["XPROXBENCH_DATA_DIR"] = str(folder / "no-data")  # only `fetched` has any
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # each core has a worker already
    keep_jax_on_the_cpu()  # it would take most of a real GPU's memory
    os.environ.setdefault("CUPY_PYLOPS", "0")  # PyLops would import the parts that need cuBLAS


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="run every case; it needs test-all's extra")


def pytest_ignore_collect(collection_path, config):
    return (collection_path.name in _NEED_THE_LARGE_EXTRA and not config.getoption("all")) or None


def pytest_collection_modifyitems(config, items):
    if not config.getoption("all"):
        quick = quick_cases(item for item in items if item.path.name != "arrays.md")  # PyTorch
        config.hook.pytest_deselected(items=[item for item in items if item not in quick])
        items[:] = [item for item in items if item in quick]
    gc.freeze()  # or every full collection would walk thousands of cases


@pytest.fixture
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def fetched(tmp_path, monkeypatch):
    """Put the papers' own data in the cache. The project has no right to ship them."""
    if not (origin := os.environ.get("XPROXBENCH_PAPER_DATA")):
        pytest.skip("needs the papers' data, in the folder that XPROXBENCH_PAPER_DATA names")
    monkeypatch.setenv("XPROXBENCH_DATA_DIR", str(tmp_path / "data"))
    list(paper_data.fetch(Path(origin)))


@pytest.fixture
def cupy():
    """CuPy, on a real GPU if there is one."""
    with gpus.available() as library:
        yield library


@pytest.fixture
def simulated(cupy):
    """The simulated GPU's counts and controls."""
    return gpus.simulated_runtime()


@pytest.fixture(params=REAL)
def path(request):
    with running_on(request.param) as running:
        yield running
