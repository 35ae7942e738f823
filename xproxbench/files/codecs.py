"""imagecodecs, which only rarer encodings need, and which a plain install therefore lacks."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..backend.extras import optional

# libpng's remarks on harmless faults would otherwise reach the terminal.
logging.getLogger("imagecodecs").addHandler(logging.NullHandler())


def codecs(purpose: str) -> Any:
    return optional("imagecodecs", "codecs", purpose)


@contextmanager
def naming_the_install(purpose: str) -> Iterator[None]:
    """tifffile fails without the package, but cannot know which extra of ours has it."""
    try:
        yield
    except Exception as error:  # it raises several kinds
        if isinstance(error, ImportError) or "imagecodecs" in str(error):
            codecs(purpose)
        raise
