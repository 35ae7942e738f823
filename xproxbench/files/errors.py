"""Why a file is not read."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..backend.extras import MissingExtra

CAMERA_RAW = "is camera raw, which is not read; develop it into a 16-bit TIFF first"


class BadFile(ValueError):
    """The fault lies with a file, which the message names, and not with a flag."""


class NotAnImage(BadFile):
    pass


class Refused(ValueError):
    """A reader raises it. Its message goes on from the file's name."""


@contextmanager
def naming(file: Path) -> Iterator[None]:
    """Turn whatever a decoder raises into a `BadFile`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Refused as error:
        raise BadFile(f"{file} {error}") from None
    except MissingExtra as error:
        raise BadFile(f"{file}: {error}") from None
    except (BadFile, MemoryError):
        raise
    except Exception as error:  # on a damaged file, decoders raise all kinds
        raise BadFile(f"{file} cannot be read: {str(error) or type(error).__name__}") from None
