"""Regularizers: a linear operator paired with a block norm."""

from .nonlocal_variation import NLTV
from .total_variation import TV

__all__ = ["NLTV", "TV"]
