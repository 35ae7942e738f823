"""The terms from which a user states a problem for `xproxbench.minimize`.

Each `operator` is one that `restore` takes, or None for the identity. A regularizer, such as
`15 * TV()`, is a term as it is.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

from ..backend.arrays import Array
from ..functions.losses import Loss


@dataclass(frozen=True, eq=False)
class SquaredError:
    r"""The term :math:`\mathrm{weight} \cdot \|L x - y\|^2`, where L is `operator`.

    What `y` holds where a Mask drops it is ignored."""

    y: Array
    _: KW_ONLY
    operator: Any = None
    weight: float = 1.0


@dataclass(frozen=True, eq=False)
class DataTerm:
    r"""The term :math:`\mathrm{weight} \cdot \mathrm{loss}(L x, y)`, where L is `operator`.

    The loss is one from `xproxbench.losses`.
    """

    y: Array
    loss: Loss
    _: KW_ONLY
    operator: Any = None
    weight: float = 1.0


@dataclass(frozen=True, eq=False)
class Penalty:
    """The term g(operator(x)), for a convex g. `prox(z, step)` is the prox of step · g at z."""

    prox: Callable[[Array, float], Array]
    _: KW_ONLY
    operator: Any = None


@dataclass(frozen=True, eq=False)
class Constraint:
    """The constraint that operator(x) lies in a convex set, on which `project(z)` projects."""

    project: Callable[[Array], Array]
    _: KW_ONLY
    operator: Any = None


@dataclass(frozen=True, eq=False)
class EpigraphConstraint:
    r"""A bound on a sum, which is split into epigraphs and a half-space.

    .. math:: \sum_i h(z_i) \le \mathrm{bound} \qquad z = \mathrm{operator}(x)

    `project(z, zeta)` returns the projection of each pair on h(zᵢ) ≤ ζᵢ. The zᵢ are the blocks
    along axis 0, or the single entries if `entrywise`.
    """

    project: Callable[[Array, Array], tuple[Array, Array]]
    bound: float
    _: KW_ONLY
    operator: Any = None
    entrywise: bool = False
