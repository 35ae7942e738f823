import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from tests.support import gpus
from tests.support.paths import REAL, running_on
from xproxbench.experiments import paper_data
from xproxbench.experiments.cpu_jax import keep_jax_on_the_cpu

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    # Hundreds of kernel variants do not belong in the user's own cache.
    folder = config.rootpath / ".kernel_cache"
    os.environ.setdefault("XPROXBENCH_CACHE_DIR", str(folder))
    os.environ["XPROXBENCH_DATA_DIR"] = str(folder / "no-data")  # only `fetched` has any
    keep_jax_on_the_cpu()  # it would take most of a real GPU's memory
    os.environ.setdefault("CUPY_PYLOPS", "0")  # PyLops would import the parts that need cuBLAS


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="also run the cases that are marked slow")


def _is_slow(item):
    """`slow(when=f)` marks only the cases for whose parameters `f` is true."""
    tests = [mark.kwargs.get("when") for mark in item.iter_markers("slow")]
    given = SimpleNamespace(**item.callspec.params if hasattr(item, "callspec") else {})
    return any(test is None or test(given) for test in tests)


def pytest_collection_modifyitems(config, items):
    if not config.getoption("all"):
        config.hook.pytest_deselected(items=[item for item in items if _is_slow(item)])
        items[:] = [item for item in items if not _is_slow(item)]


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
