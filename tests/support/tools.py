"""Optional tools. A test skips without one, except in CI, where a skip would hide a gap."""

import importlib.util
import os
import shutil

import pytest


def _missing(what):
    if os.environ.get("CI"):
        pytest.fail(f"CI must provide {what}")
    pytest.skip(f"{what} is not installed")


def need_program(name):
    return shutil.which(name) or _missing(name)


def need_cupy():
    if importlib.util.find_spec("cupy") is None:
        _missing("cupy-cuda12x")
