"""DICOM files and series, which are only read."""

from .reading import read
from .series import series_in

__all__ = ["read", "series_in"]
