"""JAX takes a GPU if it finds one, and most of its memory. Only a race on the GPU lets it."""

import importlib
import os
import sys
import warnings
from typing import Any

from ..backend.extras import MissingExtra, optional


def keep_jax_on_the_cpu() -> None:
    """Call this before JAX makes an array. It holds for the rest of the process."""
    os.environ["JAX_PLATFORMS"] = "cpu"
    if "jax" in sys.modules:  # it has read the variable already
        importlib.import_module("jax").config.update("jax_default_device", "cpu")


def jax_for(on_gpu: bool, purpose: str) -> Any:
    """Return JAX, with the CPU or the GPU as its device."""
    if on_gpu:
        os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # CuPy needs some too
    else:
        keep_jax_on_the_cpu()
    with warnings.catch_warnings(action="ignore"):
        jax = optional("jax", "peers", purpose)
    if on_gpu and jax.default_backend() != "gpu":
        raise MissingExtra("this JAX has no GPU: pip install 'jax[cuda12]', or 'jax[cuda13]'")
    return jax
