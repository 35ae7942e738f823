"""Regularizers: a linear operator paired with a block norm."""

from .generalized_variation import TGV
from .group_sparsity import GroupSparsity
from .nonlocal_variation import NLTV
from .total_variation import TV

__all__ = ["NLTV", "TGV", "TV", "GroupSparsity"]
