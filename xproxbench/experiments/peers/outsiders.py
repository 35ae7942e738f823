"""An outsider's solver: a file with one function, `solve(problem, iterations)`.

Its count is searched for in a process of its own, which may hang or crash and be ended. Only a
solver that has reached the accuracy there is loaded here, to be raced with the others.
"""

import ast
import contextlib
import multiprocessing
import sys
import types
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from ..plan import SolverFile
from .problems import Problem
from .tuning import Entrant, Entry, Goal, Unfinished, enough_iterations

# For a new process to start, and to import whatever the file does.
_SECONDS_TO_LOAD = 120


def read(file: Path) -> SolverFile:
    """Refuse now what is no solver at all."""
    text = file.read_bytes()
    try:
        tree = ast.parse(text, file.name)
    except (SyntaxError, ValueError) as error:
        raise ValueError(f"{file} is not Python: {error}") from None
    named = (
        getattr(node, key, None) for node in ast.walk(tree) for key in ("name", "asname", "id")
    )
    if not {"solve", "*"} & set(named):
        raise ValueError(f"{file} defines no function solve(problem, iterations)")
    return SolverFile(file.name.encode(errors="replace").decode(), text, str(file.absolute()))


def _loaded(file: SolverFile, problem: Problem) -> Callable[[int], Any]:
    """As for a script, the file may import those beside it."""
    module = types.ModuleType(f"xproxbench_outsider_{Path(file.name).stem}")
    module.__file__, sys.modules[module.__name__] = file.path, module
    if (folder := str(Path(file.path).parent)) not in sys.path:
        sys.path.append(folder)
    with contextlib.redirect_stdout(None):
        exec(compile(file.text, file.path, "exec"), vars(module))

    def after(count: int) -> Any:
        with contextlib.redirect_stdout(None):  # it may write into its data, and may print
            return np.asarray(module.solve(replace(problem, y=problem.y.copy()), count))

    return after


def _checked(x: np.ndarray, problem: Problem) -> np.ndarray:
    if x.dtype.kind not in "fiu" or x.shape != problem.y.shape:
        what = "None" if x.shape == () and x.item() is None else f"{x.dtype} of shape {x.shape}"
        raise Unfinished(f"it returned {what}, for an image of shape {problem.y.shape}")
    if not np.isfinite(x).all():
        raise Unfinished("it returned NaN or infinity")
    return x


def failure(error: BaseException) -> Unfinished:
    if isinstance(error, Unfinished):
        return error
    text = " ".join(str(error).split())[:200]
    return Unfinished(f"it failed with {type(error).__name__}" + f": {text}" * bool(text))


def _serve(parent: Connection, file: SolverFile, problem: Problem) -> None:
    try:
        after = _loaded(file, problem)
        parent.send(None)
        while True:
            count, start = parent.recv(), perf_counter()
            x, seconds = after(count), perf_counter() - start
            parent.send((_checked(x, problem), seconds))
    except (EOFError, KeyboardInterrupt):
        pass
    except NotImplementedError:
        parent.send(NotImplementedError())
    except BaseException as error:
        parent.send(failure(error))


def _count_elsewhere(file: SolverFile, problem: Problem, goal: Goal) -> int:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs, file, problem))

    def answer(seconds: float, if_late: Unfinished) -> Any:
        if not ours.poll(seconds):
            raise if_late
        try:
            found = ours.recv()
        except (EOFError, ConnectionError):
            process.join()
            raise Unfinished(f"its process ended with status {process.exitcode}") from None
        if isinstance(found, Exception):
            raise found
        return found

    def trial(count: int) -> Any:
        ours.send(count)
        return answer(goal.time_limit, goal.overrun())

    process.start()
    try:
        theirs.close()
        answer(_SECONDS_TO_LOAD, Unfinished(f"it did not load in {_SECONDS_TO_LOAD} s"))
        return enough_iterations(trial, goal)
    finally:
        process.kill()
        process.join()
        ours.close()


def _entries(file: SolverFile, problem: Problem, goal: Goal) -> list[Entry]:
    try:
        count = _count_elsewhere(file, problem, goal)
    except NotImplementedError:
        raise Unfinished("it sits this problem out") from None
    return [Entry(file.name, _loaded(file, problem), count)]


def solvers(files: tuple[SolverFile, ...], problem: Problem, goal: Goal) -> list[Entrant]:
    return [(file.name, partial(_entries, file, problem, goal)) for file in files]
