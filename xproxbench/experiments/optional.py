"""Rivals that no extra of ours installs."""

import importlib
from typing import Any

from .records import NotMeasured

NO_BM3D = NotMeasured("bm3d is not installed; its licence keeps it out of our extras")


def installed(name: str) -> Any:
    """Return the module, or None."""
    try:
        return importlib.import_module(name)
    except (ImportError, OSError):
        return None
