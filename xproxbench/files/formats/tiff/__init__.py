"""TIFF: single pictures and stacks, those of ImageJ and OME among them."""

from .reading import read
from .writing import write

__all__ = ["read", "write"]
