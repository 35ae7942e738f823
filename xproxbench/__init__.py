"""Proximal image restoration on NumPy and CuPy arrays, and the benchmarks that measure it."""

from . import operators, prox, regularizers, solvers
from .backend.switch import use_kernels
from .models.minimize import minimize
from .models.refit import refit
from .models.restore import restore, restore_constrained
from .models.results import ConvergenceWarning

__version__ = "0.1.0"

__all__ = [
    "ConvergenceWarning",
    "minimize",
    "operators",
    "prox",
    "refit",
    "regularizers",
    "restore",
    "restore_constrained",
    "solvers",
    "use_kernels",
]
