"""The value of a regularizer that is a minimum over auxiliary variables, as TGV is."""

import itertools
import math
from typing import Any

from ..backend.arrays import Array, namespace, total
from ..backend.buffers import recycling
from ..backend.gradients import detached, float_unless_tracked, is_tracked
from ..functions.mixed_norm import MixedNorm
from ..functions.residual_ball import ResidualBall
from ..functions.terms import Fidelity, NormPrior, Prior
from ..operators.observation import Observation
from ..solvers.chambolle_pock import after
from .primal_dual import split
from .problem import Problem

# Fitted on photographs and elevation maps, for ζ from 0.05 to 3.
_BALANCE, _RELAXATION = 0.1, 1.9
_CHECKS = tuple(round(50 * 1.5**k) for k in range(16))
_SETTLED = 3e-4


def _whole(term: Prior, unknown: Array) -> Array:
    """A batch has a value for each image."""
    return total(term.value(unknown)) if term.operator.stencil.batch else term.value(unknown)


def least_value(term: Prior, image: Array) -> Any:
    """Return the term over its level: a float, or a 0-d array if the image needs a gradient."""
    stencil: Any = term.operator.stencil
    upper = float_unless_tracked(_whole(term, stencil.lifted(image)))
    if not (stencil.has_auxiliary and stencil.zeta and upper):
        return upper
    x, values = detached(image), [float(detached(upper))]
    scale = values[0] / math.prod(stencil.site_shape)
    fixed = (x - namespace(x).mean(x)) / scale
    norm = NormPrior(MixedNorm(1.0, 2.0), term.operator)
    parts = split(Problem([Fidelity(ResidualBall(fixed, 0.0), Observation()), norm], fixed))
    steps = parts.scales.steps(_BALANCE / term.operator.norm, _RELAXATION)
    with recycling():
        state = parts.state(*parts.problem.first_iterate(parts.stack)[:2])
        for done, check in itertools.pairwise((0, *_CHECKS)):
            state = after(state, parts.half_steps, [steps] * (check - done))
            values.append(scale * float(_whole(norm, state.unknown)))
            if len(values) > 3 and max(values[-3:]) <= (1 + _SETTLED) * min(values):
                break
    if is_tracked(image):  # the dual that the search ends with gives the gradient
        gradient = stencil.image(term.operator.adjoint(state.duals[0].v))
        return min(values) + total(gradient * (image - x))
    return min(values)
