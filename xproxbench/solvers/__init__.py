"""The terms of a problem of your own, for `xproxbench.minimize`.

The solvers themselves are internal. A model's `solver` keyword chooses one.
"""

from .statement import Constraint, DataTerm, EpigraphConstraint, Penalty, SquaredError

__all__ = ["Constraint", "DataTerm", "EpigraphConstraint", "Penalty", "SquaredError"]
