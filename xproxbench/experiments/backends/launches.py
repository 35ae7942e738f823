"""What an iteration asks of a GPU, counted by the simulated one in a clone's test support."""

import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import msgspec

from ..plan import Findings, Job, Options
from ..records import Column, NotMeasured, Row, Table
from . import workloads

_SIDE, _SKIPPED, _COUNTED, _COUNTED_IF_NESTED = 64, 20, 100, 20
_CLONE = Path(__file__).parents[3]
_STARTUP = _CLONE / "tests/support/simulated_gpu/startup"

TABLE = Table(
    "backends-launches",
    "Launches per iteration, on a simulated GPU",
    "The device is simulated: the real CuPy runs on it, but it has no speed to measure. It "
    f"counts all that reaches it in the {_COUNTED} iterations after the first {_SKIPPED} "
    f"({_COUNTED_IF_NESTED} for segmentation), with no stopping test. Launches are our kernels, "
    "CuPy's, and copies within the device; a transform or a sort counts as one. For a solver "
    "with two stages, their counts are added. The host's time is taken with the device idle, in "
    "turn with two launches of an ElementwiseKernel that only copies.",
    (
        Column("solver", "solver", "text"),
        Column("launches", "launches", "number"),
        Column("uploads", "uploads", "number"),
        Column("reads", "reads", "number"),
        Column("waits", "waits", "number"),
        Column("host", "host's time", "seconds"),
        Column("to_bare", "over two bare launches", "ratio"),
    ),
)


def _why_unavailable() -> str | None:
    if not (_STARTUP.is_dir() and find_spec("cupy")):
        return "the simulated GPU needs a clone, with the test extra installed"
    return None


def _measure(options: Options, solver: str) -> Findings:
    if reason := _why_unavailable():
        return [{"solver": solver, "launches": NotMeasured(reason)}]
    request = {
        "solver": solver,
        "clean": options.photograph.square(min(_SIDE, *options.sizes)).tolist(),
        "skipped": _SKIPPED,
        "counted": _COUNTED_IF_NESTED if solver in workloads.NESTED else _COUNTED,
        "rounds": 3 * options.effort.most_rounds,
    }
    # In a new process, since the device must be in place before CuPy is imported.
    done = subprocess.run(
        [sys.executable, "-m", "tests.support.launch_counts"],
        input=msgspec.json.encode(request),
        cwd=_CLONE,
        env=os.environ | {"PYTHONPATH": str(_STARTUP), "CUDA_VISIBLE_DEVICES": "0"},
        capture_output=True,
        check=False,
    )
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2].partition(":")[0]
        failure = NotMeasured(
            f"the simulated GPU failed ({cause}); it needs g++ and the test extra"
        )
        return [{"solver": solver, "launches": failure}]
    untimed: Row = {
        "host": NotMeasured(
            "the iteration reads values from the device, which an idle device cannot give"
        )
    }
    return [untimed | msgspec.json.decode(done.stdout, type=Row)]


def jobs(options: Options) -> Iterator[Job]:
    for solver in workloads.sample(options):
        yield Job(TABLE, f"launches, {solver}", partial(_measure, options, solver))
