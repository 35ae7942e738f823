"""DICOM files and series, which are only read."""

from .reading import read
from .series import contents_of

__all__ = ["contents_of", "read"]
