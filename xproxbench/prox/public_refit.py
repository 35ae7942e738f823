"""The refitting penalties as a public object: it checks its arguments, then calls a kernel."""

import math

from ..backend import checks
from ..backend.arrays import Array, copied, epsilon, smallest_normal
from ..backend.boundary import any_array
from ..backend.gpu import device_of
from ..kernels.stencils import Stencil, each_block
from .arguments import as_array, beside, down, level, unit_for, up
from .refit import PENALTIES, refit_conjugate, refit_conjugate_prox, refit_value


class RefitPenalty:
    r"""A penalty φ on how blocks z, along axis 0, differ from those of `guide`.

    With λ the weight, r and u a guide's length and direction, and d the difference between z and
    its projection on the line through u (for a name that ends in "o") or on the ray along u (for
    one that ends in "d"), φ is:

    - "ho", "hd": 0 if d = 0, and otherwise infinite
    - "qo", "qd": :math:`\frac{\lambda}{2 r} \|d\|^2`
    - "so": :math:`\lambda \|d\|`
    - "sd": :math:`\lambda (\|z\| - \langle z, u \rangle)`

    Where a guide is zero, φ is infinite unless z is zero too. A block that misses a constraint
    by less than the square root of its dtype's precision counts as meeting it.

    >>> sd = RefitPenalty("sd", guide=[[1.0], [0.0]], weight=2)
    >>> sd([[3.0], [4.0]])
    array([4.])
    >>> sd.prox([[1.0], [4.0]], 1).round(2)
    array([[1.8],
           [2.4]])
    """

    def __init__(self, penalty: str, guide: Array, weight: float) -> None:
        self._penalty = checks.one_of(penalty, "penalty", PENALTIES)
        self._weight = checks.positive(weight, "weight")
        with device_of(guide):
            guide = checks.real_array(guide, "guide")
            checks.finite_peak(guide, "guide")
            self._guide = copied(guide)

    @any_array("z")
    def __call__(self, z: Array) -> Array:
        """Return φ for each block."""
        return self._values(refit_value, z, "z")

    @any_array("v")
    def conjugate(self, v: Array) -> Array:
        """Return φ* for each block."""
        return self._values(refit_conjugate, v, "v")

    @any_array("z")
    def prox(self, z: Array, tau: float) -> Array:
        """Return argmin ½‖x − z‖² + τ φ(x)."""
        weight = checks.positive(tau, "tau") * self._weight  # τ φ is φ with this weight
        stencil, z, guide, unit = self._operands(z, "z")
        weight = level(weight, "tau", unit, z)
        dual = refit_conjugate_prox(stencil, z, guide, 1.0, weight, penalty=self._penalty)
        return up(z - dual, unit)

    @any_array("v")
    def prox_conjugate(self, v: Array, sigma: float) -> Array:
        """Return argmin ½‖x − v‖² + σ φ*(x)."""
        sigma = checks.positive(sigma, "sigma")
        stencil, v, guide, unit = self._operands(v, "v")
        weight = level(self._weight, "weight", unit, v)
        dual = refit_conjugate_prox(stencil, v, guide, sigma, weight, penalty=self._penalty)
        return up(dual, unit)

    def _operands(self, blocks: Array, name: str) -> tuple[Stencil, Array, Array, float]:
        blocks = checks.real_array(blocks, name)
        if blocks.shape != self._guide.shape:
            raise ValueError(
                f"{name} must have the shape of guide, {self._guide.shape}, got {blocks.shape}"
            )
        guide = beside(self._guide, "guide", blocks)
        unit = unit_for(True, **{name: blocks, "guide": guide})
        return each_block(blocks), down(blocks, unit), down(guide, unit), unit

    def _values(self, kernel: Array, blocks: Array, name: str) -> Array:
        stencil, blocks, guide, unit = self._operands(blocks, name)
        weight = max(level(self._weight, "weight", unit, blocks), smallest_normal(blocks))
        scalars = weight, math.sqrt(epsilon(blocks)), math.inf
        values = kernel(stencil, blocks, guide, *scalars, penalty=self._penalty)
        return as_array(up(up(values, unit), unit))
