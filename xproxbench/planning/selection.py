"""The split and the step rule for a problem that has no duality gap."""

from typing import Any

from ..backend.arrays import namespace
from ..backend.gradients import as_float
from ..kernels import cpu
from .balanced import Balanced
from .diagonal import Diagonal, has_a_map
from .preconditioning import preconditioned
from .primal_dual import Split, split
from .primal_steps import is_fused
from .problem import Problem
from .uniform import Uniform

# ADMM takes fewer iterations than maps of steps do where the best τ is above the first, and than
# single steps above the second. If it cannot invert the data term either, that is the third.
_LONGEST_WITH_MAPS, _LONGEST_WITHOUT, _LONGEST_IF_DUALISED = 25, 16, 100


def _beats_admm(problem: Problem, operator: Any) -> bool:
    """Say whether plain Chambolle-Pock does, for a blur that a transform makes diagonal."""
    guess, has_maps = problem.guess, all(map(has_a_map, problem.terms))
    is_cheap = cpu.serves(guess) and operator.blur.is_direct(guess)
    is_exact = (
        problem.data
        and problem.data.least_squares
        and problem.data.least_squares.operator.keep is None
    )
    if operator.keep is not None and has_maps:
        return True
    if not (is_cheap or (has_maps and not is_exact)):
        return False
    if not all(term.function.has_gap for term in problem.others):  # no weight shows the best τ
        return operator.keep is not None
    # Lost data make the guess fainter than the image.
    share = 1.0 if operator.keep is None else as_float(namespace(guess).mean(operator.keep))
    longest = (
        (_LONGEST_WITH_MAPS if is_exact else _LONGEST_IF_DUALISED) if has_maps else _LONGEST_WITHOUT
    )
    return Split(problem, None).expected_step() < longest * share


def selected_split(problem: Problem) -> Split:
    data: Any = problem.data
    if not (data and (operator := data.operator).blur):
        # Maps of steps save more than an exact prox through an operator does.
        is_dualised = data and data.operator.inner and data.function.is_pointwise
        if is_dualised and isinstance(step_rule(parts := Split(problem, None)), Diagonal):
            return parts
        return split(problem)
    if not operator.blur.transform or _beats_admm(problem, operator):
        return Split(problem, None)
    return preconditioned(problem) or split(problem)


def step_rule(parts: Split) -> Uniform:
    first, primal = parts.stack.terms[0], parts.primal
    if parts.half_steps.metric or (primal and primal.operator.blur):
        return Balanced(parts)
    is_second_order = parts.stack.stencil.has_auxiliary or getattr(first.operator, "order", 0) == 2
    if is_second_order and first.function.is_a_norm and parts.problem.data:
        if parts.problem.data.function.residual_bound is None:
            return Balanced(parts)
    has_maps = (primal is None or is_fused(primal)) and first.operator.stencil and has_a_map(first)
    return (Diagonal if has_maps else Uniform)(parts)
