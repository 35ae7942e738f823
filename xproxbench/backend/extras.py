"""Libraries that only an extra installs."""

import importlib
from typing import Any


class MissingExtra(ValueError):
    """The message says what to install."""


def optional(module: str, extra: str, purpose: str) -> Any:
    """`extra` may name several, of which any would do."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        extras = " or ".join(f"'.[{one}]'" for one in extra.split())
        raise MissingExtra(
            f"{purpose} needs {error.name or module}: in xproxbench's folder, run "
            f"pip install {extras}"
        ) from None
