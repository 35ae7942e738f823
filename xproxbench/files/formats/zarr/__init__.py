"""Zarr and OME-Zarr, of both versions."""

from .reading import holds_one_image, read
from .writing import write

__all__ = ["holds_one_image", "read", "write"]
