"""Measure cases, each kind of figure in a process of its own.

`measured` starts this module on one commit's package, and reads the JSON that it writes.
"""

import json
import os
import subprocess
import sys
import tempfile
import timeit
import traceback
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

import xproxbench as xb

from ..common import library_for
from . import accuracy, callgrind, machine_code, memory
from .cases import CASES

Figures = dict[str, float]

_CHECKOUT = Path(__file__).parents[2]
_SIMULATOR = _CHECKOUT / "tests/support/simulated_gpu/startup"
#: Counts repeat only on one thread, and with one order of sets.
_STEADY = dict.fromkeys(("XPROXBENCH_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
_STEADY["PYTHONHASHSEED"] = "0"
# For memory and traffic the stopping tests run and never pass, so that the counts do not move with
# the iterations. On a small image Python's own objects would hide an array.
_FIXED_COUNT = {"tol": 1e-30, "max_iter": 60}
_SIDE_FOR_MEMORY, _SIDE_FOR_TRAFFIC, _SIDE_ON_A_GPU = 128, 32, 1024
_SAMPLES, _SAMPLES_OF_THE_HOST, _SIDE_FOR_THE_HOST = 5, 200, 512
_SIMULATED = ("traffic", "host time")
#: Why each case failed, in the process that measures.
failures: dict[str, str] = {}


def why_not(kind: str) -> str | None:
    """Say why figures of this kind cannot be measured here."""
    if kind == "instructions":
        return callgrind.why_not()
    if kind in _SIMULATED and not (_SIMULATOR.is_dir() and find_spec("cupy")):
        return "that needs Linux on x86-64, and the simulator extra"
    if kind.startswith("gpu"):
        try:
            library_for("cuda-kernels", may_simulate=kind != "gpu time")
        except NotImplementedError as error:
            return f"there is {error}"
    return None


def _for_a_fixed_count(name: str, side: int, xp: Any) -> tuple[Callable[[], Any], int]:
    """Return the call, which has made whatever is kept between calls, and its data's bytes."""
    with xb.use_kernels(xp is np):
        problem = CASES[name].problem(side)
    (call := problem.on(xp.asarray, **_FIXED_COUNT | problem.keywords))()
    return call, problem.scene.y.nbytes


def _results(name: str, xp: Any = np) -> Figures:
    problem = CASES[name].problem()
    result = problem.on(xp.asarray)()
    if xp is not np:
        arrays = {k: v.get() for k, v in vars(result).items() if isinstance(v, xp.ndarray)}
        return accuracy.figures(name, problem, replace(result, **arrays))
    held = memory.figures(*_for_a_fixed_count(name, _SIDE_FOR_MEMORY, np))
    return accuracy.figures(name, problem, result) | held


def _machine_code(name: str) -> Figures:
    """Only the first case's, since CuPy builds no kernel twice."""
    if name != next(iter(CASES)):
        return {}
    CASES[name].problem().on(import_module("cupy").asarray)()
    return machine_code.figures(import_module("tests.support.simulated_gpu.building").sources)


def _host_time(name: str) -> Figures:
    call = CASES[name].problem(_SIDE_FOR_THE_HOST).on(import_module("cupy").asarray)
    with import_module("tests.support.simulated_gpu.runtime").replaying(call):
        return {"time": min(timeit.repeat(call, repeat=_SAMPLES_OF_THE_HOST, number=1))}


def _traffic(name: str) -> Figures:
    try:
        own = _machine_code(name)
    except Exception as error:  # an older commit may not know this NVRTC, but has launches
        own, failures[f"{name}, for its machine code,"] = {}, _cause_of(error)
    call, _ = _for_a_fixed_count(name, _SIDE_FOR_TRAFFIC, import_module("cupy"))
    with import_module("tests.support.simulated_gpu.runtime").counting() as tally:
        call()
    return own | {kind: tally[kind] for kind in ("launches", "uploads", "reads", "waits")}


def _time(name: str, xp: Any = np) -> Figures:
    problem = CASES[name].problem(CASES[name].timed_side if xp is np else _SIDE_ON_A_GPU)
    call, samples = problem.on(xp.asarray), []
    for _ in range(_SAMPLES):
        start = perf_counter()
        float(call().x.flat[0])  # to wait for a GPU
        samples.append(perf_counter() - start)
    return {"time": min(samples)}


def _warmed_up(name: str) -> Callable[[], Any]:
    (call := CASES[name].problem().on(np.asarray))()
    return call


def _cause_of(error: Exception) -> str:
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} ({Path(place.filename).name}:{place.lineno})"


def _each(measure: Callable[[str], Any], names: Iterable[str]) -> dict[str, Any]:
    """A case that fails is left out."""
    found = {}
    for name in names:
        try:
            found[name] = measure(name)
        except Exception as error:
            failures[name] = _cause_of(error)
    return found


_KINDS: dict[str, Callable[[list[str]], dict[str, Figures]]] = {
    "warm-up": lambda names: {name: {} for name in _each(_warmed_up, names)},
    "results": lambda names: _each(_results, names),
    "instructions": lambda names: callgrind.count(_each(_warmed_up, names)),
    "traffic": lambda names: _each(_traffic, names),
    "host time": lambda names: _each(_host_time, names),
    "time": lambda names: _each(_time, names),
    "gpu results": lambda names: _each(partial(_results, xp=import_module("cupy")), names),
    "gpu time": lambda names: _each(partial(_time, xp=import_module("cupy")), names),
}


def _warn(case: str, cause: str) -> None:
    print(f"The case {case} failed: {cause}", file=sys.stderr)


def measured(
    kind: str, names: Iterable[str], site: Path, on_failure: Callable[[str, str], Any] = _warn
) -> dict[str, Figures]:
    """Return each case's figures for the package in the folder `site`.

    A case that fails has none, and `on_failure` is given its name and the cause.
    """
    places = [site, *[_SIMULATOR] * (kind in _SIMULATED), _CHECKOUT, os.environ.get("PYTHONPATH")]
    variables = {"PYTHONPATH": os.pathsep.join(str(place) for place in places if place)}
    variables["PYTHONDONTWRITEBYTECODE"] = ""  # valgrind would take long to compile the package
    with tempfile.TemporaryDirectory() as folder:
        command, file = [], Path(folder, "figures.json")
        if not kind.endswith("time"):
            variables |= _STEADY
        if kind in _SIMULATED:
            variables |= {"CUDA_VISIBLE_DEVICES": "0"}
        if kind in ("warm-up", "results", "instructions") and not callgrind.why_not():
            variables |= callgrind.environment()  # so that both take the same kernels
        if kind == "instructions":
            command, more = callgrind.prefix(Path(folder))
            variables |= more
        command += [sys.executable, "-P", "-m", "benchmarks.counting.measure", kind, file, *names]
        subprocess.run(command, env=os.environ | variables, stdin=subprocess.DEVNULL, check=False)
        figures, causes = json.loads(file.read_bytes()) if file.exists() else ({}, {})
    for case, cause in causes.items():
        on_failure(case, cause)
    return figures


if __name__ == "__main__":
    warnings.simplefilter("ignore", xb.ConvergenceWarning)
    _, kind, target, *chosen = sys.argv
    outcome = _KINDS[kind](chosen), failures
    Path(target).write_text(json.dumps(outcome, default=float), encoding="utf-8")
