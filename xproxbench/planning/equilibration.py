"""Diagonal preconditioning of the duals, for a solve that is taking long.

A term g(L x) becomes g(D ·) of D⁻¹L x, whose rows are more even. Its dual becomes D v.
"""

import math
from dataclasses import replace
from typing import Any

from ..backend.arrays import Array, namespace
from ..backend.gradients import as_float
from ..functions.rescaled import NormOfVoxels, Rescaled, RescaledDual
from ..functions.terms import Fidelity, NormPrior, Term
from ..kernels.stencils import Differences
from ..operators.base import Composition, probed_norm
from ..operators.diagonal import Diagonal
from ..operators.gradient import gradient_norm
from ..operators.probing import row_lengths
from ..solvers.chambolle_pock import PrimalDualState
from .primal_dual import Split

# Rows whose lengths differ by less share a step well enough.
_LEAST_SPAN = 8.0
# A shorter row may be nothing but rounding, and is left as it is.
_FAINTEST = 1e-6


def _with_even_gains(term: Fidelity, like: Array) -> tuple[Term, Array] | None:
    """D holds the length of each row of a measurement, over the longest."""
    operator = term.operator
    if not term.fit or operator.inner is None or operator.blur or operator.has_orthonormal_rows:
        return None
    xp, lengths = namespace(like), row_lengths(operator.forward, like)
    lengths = lengths / xp.max(lengths)
    lengths = xp.where(lengths > _FAINTEST, lengths, 1.0)
    if as_float(xp.min(lengths)) * _LEAST_SPAN > 1:
        return None
    even = replace(operator, inner=Composition([Diagonal(1 / lengths), operator.inner]))
    even = replace(even, norm=probed_norm(even.forward, even.adjoint, like))
    return Fidelity(Rescaled(term.fit, lengths), even, term.name), lengths


def _with_even_voxels(term: NormPrior, like: Array) -> tuple[Term, Array] | None:
    """D holds the root of each axis's factor: each dual is as long, but not each difference."""
    operator, stencil = term.operator, term.operator.stencil
    if not (isinstance(stencil, Differences) and operator.order == 1):
        return None
    if term.function.plain_order != 2 or min(stencil.factors, default=1.0) * _LEAST_SPAN > 1:
        return None
    stencil = replace(stencil, factors=tuple(map(math.sqrt, stencil.factors)))
    norm, faintest = gradient_norm(stencil), min(stencil.factors)
    even = replace(operator, stencil=stencil, norm=norm, faintest=faintest)
    return Term(NormOfVoxels(term.function.level), even, term.name), stencil.weights(like)


def equilibrated(parts: Split, state: Any) -> tuple[Split, PrimalDualState]:
    """Return the same iterates for an equivalent problem. One with a gap stays as it is."""
    problem = parts.problem
    if problem.has_gap:
        return parts, state
    terms, duals = list(problem.terms), list(state.duals)
    functions = [term.function for term in parts.stack.terms]
    for k, term in enumerate(problem.terms):
        pair = _with_even_voxels(term, problem.guess) if isinstance(term, NormPrior) else None
        if isinstance(term, Fidelity) and term is not parts.primal:
            pair = _with_even_gains(term, problem.guess)
        if pair:
            index = list(map(id, functions)).index(id(term.function))
            terms[k], duals[index] = pair[0], RescaledDual(pair[1] * duals[index].v)
    if terms == list(problem.terms):
        return parts, state
    return parts.like(replace(problem, terms=terms)), state._replace(duals=duals)
