import os

import pytest
from hypothesis import settings

from tests.support.paths import REAL, running_on

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    # Hundreds of kernel variants do not belong in the user's own cache.
    folder = config.rootpath / ".kernel_cache"
    os.environ.setdefault("XPROXBENCH_CACHE_DIR", str(folder))


@pytest.fixture(params=REAL)
def path(request):
    with running_on(request.param) as running:
        yield running
