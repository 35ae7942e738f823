"""Libraries that only an extra installs."""

import importlib
from typing import Any


class MissingExtra(ValueError):
    """The message says what to install."""


def optional(module: str, extra: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtra(
            f"{purpose} needs {error.name or module}: in xproxbench's folder, run "
            f"pip install '.[{extra}]'"
        ) from None
