"""Which problems run in waves: those whose iterations are made of CPU kernels alone."""

from dataclasses import replace

from ..backend.arrays import Shape, on_host
from ..kernels.dispatch import compiled
from ..solvers.balanced import expected_step
from ..solvers.chambolle_pock import ChambollePock
from ..solvers.splitting import Splitting
from ..terms.least_squares import LeastSquares
from .problem import Problem

# Below this, queueing a kernel takes longer than running it.
_FEWEST_VALUES_IN_WAVES = 128 * 128
# An iteration with these taps costs a third of one with FFTs. It takes up to twice as many where
# the best τ is below this, and ever more beyond it, where the weight is small.
_MOST_TAPS_FOR_A_PROX, _LONGEST_DUALISED_STEP = 26, 16


def wave_plane(problem: Problem, method: Splitting | None = None) -> Shape | None:
    """Return the size of a plane, or None. The method is Chambolle-Pock unless it is given."""
    stencil, data, x = problem.analysis.stencil, problem.data, problem.start
    if not (method is None or isinstance(method, ChambollePock)):
        return None
    if type(data) is not LeastSquares or problem.analysis.basis or not stencil.row_reach:
        return None
    if not (on_host(x) and compiled(stencil, x)):
        return None
    if len(stencil.site_shape) < 2 or x.size < _FEWEST_VALUES_IN_WAVES:
        return None
    blur = data.operator.blur
    is_fused = data.operator.inner is None or (blur and data.is_dualised and blur.is_direct(x))
    return stencil.site_shape[-2:] if is_fused else None


def tap_by_tap(problem: Problem, weight: float) -> Problem:
    """Trade the FFTs of an exact prox for more iterations, where waves make that quicker."""
    convolution = problem.data.operator.convolution
    if convolution is None or convolution.taps > _MOST_TAPS_FOR_A_PROX:
        return problem
    dualised = replace(problem, data=replace(problem.data, avoids_prox=True))
    if not wave_plane(dualised):
        return problem
    step = expected_step(problem.start, problem.data, problem.penalty(weight))
    return dualised if step < _LONGEST_DUALISED_STEP else problem
