"""Solvers with steps that a test chooses."""

import itertools

from xproxbench.models.posing import Inputs, pose
from xproxbench.models.refitting.joint import JointState, joint_dual_step, jointly
from xproxbench.models.refitting.penalty import Refitting
from xproxbench.planning.resolvents import Graph, data_prox
from xproxbench.solvers.douglas_rachford import DouglasRachford


def nth(states, count):
    return next(itertools.islice(states, count - 1, None))


def refitted_by_douglas_rachford(y, weight, penalty, tau, alpha, iterations):
    """Return the biased image and the refitted one, for TV denoising."""
    posed = pose(Inputs(y))
    problem = posed.penalised(float(weight))
    stack, x = problem.stack(problem.others), problem.guess
    method = DouglasRachford(data_prox(problem.data, tau, x), Graph(stack, x), tau, alpha)
    start, refitting = method.start(x, stack.start(x)), Refitting(stack.terms[0].function, penalty)
    states = jointly(
        JointState(start, start), method, method, lambda *a: joint_dual_step(stack, refitting, *a)
    )
    return [posed.frame.image(state.x) for state in nth(states, iterations)]
