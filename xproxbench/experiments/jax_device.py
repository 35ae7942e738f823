"""JAX takes a GPU if it finds one, and most of its memory. Our tables run it on the CPU."""

import importlib
import os
import sys


def keep_jax_on_the_cpu() -> None:
    """Call this before JAX makes an array. It holds for the rest of the process."""
    os.environ["JAX_PLATFORMS"] = "cpu"
    if "jax" in sys.modules:  # it has read the variable already
        importlib.import_module("jax").config.update("jax_default_device", "cpu")
