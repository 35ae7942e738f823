"""The split and the step rule for a problem that has no duality gap."""

from typing import Any

from ..backend.arrays import namespace
from ..backend.gradients import as_float
from ..functions.terms import Fidelity, Term
from .balanced import Balanced
from .diagonal import StepMaps, has_a_map
from .preconditioning import preconditioned
from .primal_dual import Split, split
from .primal_steps import is_fused
from .problem import Problem
from .uniform import Uniform

# ADMM takes fewer iterations than maps of steps do where the best τ is above the first, and than
# single steps above the second. If it cannot invert the data term either, that is the third.
_LONGEST_WITH_MAPS, _LONGEST_WITHOUT, _LONGEST_IF_DUALISED = 25, 16, 100
# With up to so many taps, an iteration that convolves directly costs no more than one of ADMM.
# TGV and the Hessian need more such iterations. Their limit was fitted on four shaken pictures.
_MOST_TAPS, _MOST_TAPS_AT_SECOND_ORDER = 49, 25


def _is_second_order_norm(term: Term) -> bool:
    has_auxiliary = term.operator.stencil and term.operator.stencil.has_auxiliary
    return term.function.is_a_norm and bool(has_auxiliary or term.operator.order == 2)


def _beats_admm(problem: Problem, data: Fidelity, blur: Any) -> bool:
    """Say whether plain Chambolle-Pock does, for a blur that a transform makes diagonal."""
    guess, keep, has_maps = problem.guess, data.operator.keep, all(map(has_a_map, problem.terms))
    if keep is not None and has_maps:
        return True
    is_inverted = data.least_squares and data.least_squares.operator.keep is None
    is_second_order = any(map(_is_second_order_norm, problem.others))
    most = _MOST_TAPS_AT_SECOND_ORDER if is_second_order else _MOST_TAPS
    if not (blur.taps <= most or (has_maps and not is_inverted)):
        return False
    if not problem.norms:  # no weight shows the best τ
        return keep is not None
    # Lost data make the guess fainter than the image.
    share = 1.0 if keep is None else as_float(namespace(guess).mean(keep))
    with_maps = _LONGEST_WITH_MAPS if is_inverted else _LONGEST_IF_DUALISED
    return Split(problem, None).expected_step() < share * (
        with_maps if has_maps else _LONGEST_WITHOUT
    )


def selected_split(problem: Problem) -> Split:
    data, dualised = problem.data, Split(problem, None)
    if data and (blur := data.operator.blur):
        if not blur.transform or _beats_admm(problem, data, blur):
            return dualised
        return preconditioned(problem) or split(problem)
    # Maps of steps save more than an exact prox through an operator does.
    if data and data.operator.inner and data.fit and has_a_map(dualised.stack.terms[0]):
        return dualised if dualised.stack.terms[0].operator.stencil else split(problem)
    return split(problem)


def step_rule(parts: Split) -> Uniform:
    first, primal, data = parts.stack.terms[0], parts.primal, parts.problem.data
    if parts.metric or (primal and primal.operator.blur):
        return Balanced(parts)
    if (primal is None or is_fused(primal)) and first.operator.stencil and has_a_map(first):
        return StepMaps(parts)
    is_penalised = data and data.function.residual_bound is None
    return (Balanced if _is_second_order_norm(first) and is_penalised else Uniform)(parts)
