"""The split that "auto" starts with, where no duality gap applies."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..backend.arrays import namespace
from ..backend.gradients import as_float
from ..kernels import wavefront
from ..solvers.balanced import Balance
from ..solvers.chambolle_pock import HalfSteps, Scales
from .local import LocalSteps
from .preconditioning import preconditioned
from .primal_dual import Split, split
from .problem import Problem

# An iteration with these taps costs half of one with a transform. It takes about as many where the
# best τ is below this, or below that with local steps, and ever more where the weight is smaller.
_MOST_DIRECT_TAPS, _LONGEST_DIRECT_STEP, _LONGEST_LOCAL_STEP = 26, 16, 30
# With local steps, blurred data take more of the condition on the steps, and τ may grow sooner.
_DATA_SHARE, _GROWTH = 0.45, 1 / 4
# Below this, to work local steps out takes longer than the iterations that they save.
_FEWEST_FOR_LOCAL_STEPS = 128 * 128


@dataclass(frozen=True, eq=False)
class WithLocalSteps(Split):
    @cached_property
    def half_steps(self) -> HalfSteps:
        fit, problem = self.primal.function if self.primal else None, self.problem
        local = LocalSteps(self.stack, fit, problem.bounds, problem.guess)
        return super().half_steps._replace(local=local)

    @cached_property
    def scales(self) -> Scales:
        scales = super().scales
        if self.primal or self.stack.terms[1].function.dual_gauge:  # gauges share it out
            return scales
        return scales._replace(shares=[1 - _DATA_SHARE, _DATA_SHARE])

    @cached_property
    def balance(self) -> Balance:
        return super().balance._replace(growth=_GROWTH)


def _takes_local_steps(problem: Problem) -> bool:
    """Say whether it is a loss with a kernel, and one norm of differences that is not smooth."""
    is_small = math.prod(problem.guess.shape) < _FEWEST_FOR_LOCAL_STEPS
    if is_small or problem.batch or not problem.data or len(problem.others) != 1:
        return False
    fit, (prior,) = problem.data.function, problem.others
    has_a_kernel = fit.is_pointwise and fit.has_a_kernel
    return bool(has_a_kernel and prior.function.is_a_norm and prior.operator.order == 1)


def _is_quick_directly(operator: Any, problem: Problem, longest: float) -> bool:
    blur, guess = operator.blur, problem.guess
    if not blur.transform or not wavefront.pays(guess):
        return False
    if not (blur.taps <= _MOST_DIRECT_TAPS and blur.is_direct(guess)):
        return False
    if not all(term.function.has_gap for term in problem.others):  # no weight shows the best τ
        return operator.keep is not None
    # Lost data make the guess fainter than the image.
    share = 1.0 if operator.keep is None else as_float(namespace(guess).mean(operator.keep))
    return Split(problem, None).expected_step() < longest * share


def selected_split(problem: Problem) -> Split:
    """ADMM pays from the start for a blur, unless direct convolution is much cheaper."""
    operator: Any = problem.data and problem.data.operator
    if not (operator and operator.blur):
        loses_pixels = operator and operator.inner is None and operator.keep is not None
        is_local = loses_pixels and _takes_local_steps(problem)
        return WithLocalSteps(problem, problem.data) if is_local else split(problem)
    blur = operator.blur
    is_local = _takes_local_steps(problem) and blur.psf.min() >= 0
    longest = _LONGEST_LOCAL_STEP if is_local else _LONGEST_DIRECT_STEP
    if _is_quick_directly(operator, problem, longest):
        return (WithLocalSteps if is_local else Split)(problem, None)
    admm = preconditioned(problem)
    return admm if admm and (admm.padding or blur.transform) else split(problem)
