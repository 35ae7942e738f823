"""Solvers, and the terms of a problem of one's own.

Each solver is a generator of states, which `driver` stops. The `solver` keyword chooses one.
"""

from .statement import Constraint, DataTerm, EpigraphConstraint, Penalty, SquaredError

__all__ = ["Constraint", "DataTerm", "EpigraphConstraint", "Penalty", "SquaredError"]
