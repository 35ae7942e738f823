"""The split and the step rule for a problem that has no duality gap."""

from typing import Any

from ..backend.arrays import namespace
from ..backend.gradients import as_float
from ..kernels import wavefront
from .balanced import Balanced
from .diagonal import Diagonal, has_a_map
from .preconditioning import preconditioned
from .primal_dual import Split, split
from .primal_steps import is_fused
from .problem import Problem
from .uniform import Uniform

# An iteration with these taps costs half of one with a transform. It takes about as many where the
# best τ is below this, or below that with maps of steps, and ever more where the weight is smaller.
_MOST_DIRECT_TAPS, _LONGEST_DIRECT_STEP, _LONGEST_STEP_WITH_MAPS = 26, 16, 30


def _is_quick_directly(operator: Any, problem: Problem) -> bool:
    blur, guess, parts = operator.blur, problem.guess, Split(problem, None)
    if not blur.transform or not wavefront.pays(guess):
        return False
    if not (blur.taps <= _MOST_DIRECT_TAPS and blur.is_direct(guess)):
        return False
    if not all(term.function.has_gap for term in problem.others):  # no weight shows the best τ
        return operator.keep is not None
    # Lost data make the guess fainter than the image.
    share = 1.0 if operator.keep is None else as_float(namespace(guess).mean(operator.keep))
    has_maps = all(map(has_a_map, problem.terms))
    longest = _LONGEST_STEP_WITH_MAPS if has_maps else _LONGEST_DIRECT_STEP
    return parts.expected_step() < longest * share


def selected_split(problem: Problem) -> Split:
    """ADMM pays from the start for a blur, unless direct convolution is much cheaper."""
    data: Any = problem.data
    if not (data and (operator := data.operator).blur):
        # Maps of steps save more than an exact prox through an operator does.
        is_dualised = data and data.operator.inner and data.function.is_pointwise
        if is_dualised and isinstance(step_rule(parts := Split(problem, None)), Diagonal):
            return parts
        return split(problem)
    if _is_quick_directly(operator, problem):
        return Split(problem, None)
    admm = preconditioned(problem)
    return admm if admm and (admm.padding or operator.blur.transform) else split(problem)


def step_rule(parts: Split) -> Uniform:
    first, primal = parts.stack.terms[0], parts.primal
    if parts.half_steps.metric or (primal and primal.operator.blur):
        return Balanced(parts)
    has_maps = (primal is None or is_fused(primal)) and first.operator.stencil and has_a_map(first)
    return (Diagonal if has_maps else Uniform)(parts)
