"""Optional tools. A test skips without one, except in CI, where a skip would hide a gap."""

import importlib.util
import os
import shutil
import sys

import pytest


def missing(what):
    if os.environ.get("CI"):
        pytest.fail(f"CI must provide {what}")
    pytest.skip(f"this needs {what}")


def need_program(name):
    return shutil.which(name) or missing(name)


def need_cupy():
    if importlib.util.find_spec("cupy") is None:
        if sys.platform != "linux":
            pytest.skip("the simulated GPU needs Linux")
        missing("CuPy")
