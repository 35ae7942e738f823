"""Solvers with steps that a test chooses."""

import itertools

from xproxbench.models.posing import Inputs, pose
from xproxbench.models.refitting.joint import jointly
from xproxbench.models.refitting.penalty import Refitting
from xproxbench.planning.fixed_steps import FixedSteps
from xproxbench.planning.resolvents import Graph, data_prox
from xproxbench.solvers.chambolle_pock import after
from xproxbench.solvers.douglas_rachford import DouglasRachford


def nth(states, count):
    return next(itertools.islice(states, count - 1, None))


def refitted_by_douglas_rachford(y, weight, penalty, tau, alpha, iterations):
    """Return the biased image and the refitted one, for TV denoising."""
    posed = pose(Inputs(y))
    problem = posed.penalised(float(weight))
    stack, x = problem.stack(problem.others), problem.guess
    method = DouglasRachford(data_prox(problem.data, tau, x), Graph(stack, x), tau, alpha)
    fixed = FixedSteps.of(problem, stack, method)
    pair = jointly(fixed, fixed, Refitting(stack.terms[0].function, penalty))
    last = after(pair.joined([fixed.start()] * 2), pair.half_steps, [pair.steps] * iterations)
    return [posed.frame.image(state.x) for state in pair.parts(last)]
