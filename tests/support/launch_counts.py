"""What a solver's iteration asks of the simulated GPU, and what it costs the host.

`xproxbench run backends` runs this module for its table of launches.
"""

import sys
from collections import Counter
from functools import partial
from unittest import mock

import msgspec
import numpy as np

from tests.support.simulated_gpu import runtime
from xproxbench.backend.gpu import import_cupy
from xproxbench.experiments import timer
from xproxbench.experiments.backends import workloads
from xproxbench.experiments.paths import CUDA_KERNELS
from xproxbench.models import settings
from xproxbench.planning import plan
from xproxbench.solvers.driver import drive

KINDS = ("launches", "uploads", "reads", "waits")
_TIMED_ITERATIONS = 500


def _each_stage(solve, measure):
    """Run `solve`, with `measure` in place of each solver's loop. It takes `go_on(count)`."""

    def driven(states, rules, max_iter, observe, clock):
        return measure(
            lambda count: drive(states, (), count + (clock.done if clock else 0), None, clock)
        )

    with mock.patch.object(settings, "drive", driven):
        solve(tol=0, max_iter=1)


def counts_of(solve, skipped, counted):
    """Return the mean of some iterations. The stages of a solve add up."""
    tally = Counter()

    def measure(go_on):
        go_on(skipped)
        with runtime.counting() as stage:
            outcome = go_on(counted)
        tally.update(stage)
        return outcome

    _each_stage(solve, measure)
    return {kind: tally[kind] / counted for kind in KINDS}


def host_times_of(solve, skipped, rounds):
    """Return the timings of an iteration that reads nothing, and of two bare launches."""
    cupy, stages = import_cupy(), []
    copy, x, y = cupy.ElementwiseKernel("T x", "T y", "y = x"), cupy.ones(9), cupy.ones(9)

    def bare():
        for _ in range(_TIMED_ITERATIONS):
            copy(x, y)
            copy(x, y)

    def measure(go_on):
        outcome = go_on(skipped)
        calls = {"ours": partial(go_on, _TIMED_ITERATIONS), "bare": bare}
        rivals = {name: timer.Rival(call, lambda: None, call) for name, call in calls.items()}
        with runtime.controlled(is_idle=True):
            stages.append(timer.race(rivals, rounds, patience=np.inf))
        return outcome

    # The restarts of a long solve read the device, and an idle one would bring back nonsense.
    with mock.patch.multiple(plan, _ACCELERATED_STAGE=sys.maxsize, _ADAPTIVE_STAGE=sys.maxsize):
        _each_stage(solve, measure)
    ours = np.sum([stage["ours"].samples for stage in stages], axis=0)
    return timer.Timing(ours.tolist()), stages[0]["bare"]


def row_of(solver, clean, skipped, counted, rounds):
    solve = workloads.ALL[solver](CUDA_KERNELS, clean)
    row = {"solver": solver, **counts_of(solve, skipped, counted)}
    if not row["reads"]:  # with the device idle, a read would bring back nonsense
        ours, bare = host_times_of(solve, skipped, rounds)
        row |= {"host": ours.seconds(_TIMED_ITERATIONS), "to_bare": bare.times_faster_than(ours)}
    return row


if __name__ == "__main__":
    request = msgspec.json.decode(sys.stdin.buffer.read())
    row = row_of(**request | {"clean": np.float32(request["clean"])})
    sys.stdout.buffer.write(msgspec.json.encode(row))
