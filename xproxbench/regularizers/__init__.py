"""Regularizers. They add, and a number multiplies them: `2 * TV() + Tikhonov()` is one too."""

from ..kernels.stencils import Differences, Stencil
from ..operators.analysis import Analysis
from .base import Part, Regularizer
from .generalized_variation import TGV
from .group_sparsity import GroupSparsity
from .nonlocal_variation import NLTV
from .smooth import Hessian, Tikhonov
from .total_variation import TV

__all__ = [
    "NLTV",
    "TGV",
    "TV",
    "Analysis",
    "Differences",
    "GroupSparsity",
    "Hessian",
    "Part",
    "Regularizer",
    "Stencil",
    "Tikhonov",
]
