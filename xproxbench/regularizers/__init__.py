"""Regularizers: a linear operator paired with a block norm."""

from .total_variation import TV

__all__ = ["TV"]
