"""Read and load a user's file of problems, or of a solver."""

import ast
import sys
import traceback
import types
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from ...backend.extras import MissingExtra
from ..line_up import Script
from ..reuse import digest
from .tuning import Unfinished

#: The least time that a file has to load, and to make each problem. Imports can be slow.
SECONDS_TO_LOAD = 20


def _imported(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module.partition(".")[0]


def _with_its_imports(file: Path) -> dict[Path, bytes]:
    texts, waiting = dict[Path, bytes](), [file]
    while waiting:
        if (one := waiting.pop()) not in texts:
            with suppress(OSError, SyntaxError, ValueError):  # loading it will say what is wrong
                texts[one] = one.read_bytes()
                for name in _imported(ast.parse(texts[one])):
                    waiting += [
                        *file.parent.glob(f"{name}.py"),
                        *file.parent.glob(f"{name}/**/*.py"),
                    ]
    return texts


def read(file: Path, function: str) -> Script:
    """Refuse now a file that has no such function, given as in "solve(problem, iterations)"."""
    text = file.read_bytes()
    try:
        tree = ast.parse(text, file.name)
    except (SyntaxError, ValueError) as error:
        raise ValueError(f"{file} is not Python: {error}") from None
    named = (
        getattr(node, key, None) for node in ast.walk(tree) for key in ("name", "asname", "id")
    )
    if not {function.partition("(")[0], "*"} & set(named):
        raise ValueError(f"{file} defines no function {function}")
    others = sorted(pair for pair in _with_its_imports(file).items() if pair[0] != file)
    helpers = tuple((one.relative_to(file.parent).as_posix(), digest(own)) for one, own in others)
    name = file.name.encode(errors="replace").decode()
    return Script(name, text, str(file.absolute()), digest(name, text, helpers), helpers)


def check_helpers(scripts: Iterable[Script]) -> None:
    """All files load into one process, where a module's name can mean only one text."""
    first: dict[str, tuple[str, Script]] = {}
    for script in scripts:
        for helper, own in script.helpers:
            theirs, other = first.setdefault(helper, (own, script))
            if theirs != own:
                raise ValueError(
                    f"{other.name} and {script.name} each import a different {helper}: rename one"
                )


def loaded(script: Script) -> types.ModuleType:
    """As for any script, the file may import those beside it."""
    module = types.ModuleType(f"xproxbench_outsider_{script.digest}")
    module.__file__, sys.modules[module.__name__] = script.path, module
    if (folder := str(Path(script.path).parent)) not in sys.path:
        sys.path.append(folder)
    exec(compile(script.text, script.path, "exec"), vars(module))
    return module


def failure(error: BaseException) -> str:
    """Return what a row says of an error, with the last line that it passed in a user's file."""
    if isinstance(error, Unfinished | MissingExtra):
        return str(error)
    lines = [
        f", in line {line} of {Path(frame.f_code.co_filename).name}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").startswith("xproxbench_outsider_")
    ]
    text = " ".join(str(error).split())[:200]
    whole = (
        f"it failed with {type(error).__name__}" + f": {text}" * bool(text) + "".join(lines[-1:])
    )
    return whole.encode(errors="replace").decode()
