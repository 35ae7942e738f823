"""Count the instructions of calls with valgrind, in all and in each kernel."""

import ctypes
import gc
import os
import re
import shlex
import shutil
import subprocess
import tempfile
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

_FOLDER = "XPROXBENCH_CALLGRIND_FOLDER"
_REQUESTS = """#include <valgrind/callgrind.h>
extern "C" void start() { CALLGRIND_START_INSTRUMENTATION; }
extern "C" void zero() { CALLGRIND_ZERO_STATS; }
extern "C" void dump(const char* name) { CALLGRIND_DUMP_STATS_AT(name); }
extern "C" void stop() { CALLGRIND_STOP_INSTRUMENTATION; }
"""
# valgrind has no AVX-512 and is slow at FMA, and a fixed target gives one count on any x86. On ARM
# the flag fails, and the kernels are then built untuned.
_RETARGET = (
    'for a; do shift; case "$a" in *=native) a=-mavx2;; esac; set -- "$@" "$a"; done; exec "$@"'
)
#: Each kernel's library exports this prefix and its name.
_KERNEL = re.compile(rb"xpb_kernel_(\w+)")
_POSITIONS = tuple("0123456789+-*")
_TRANSFORMS = re.compile("fft", re.IGNORECASE)


def _compiler() -> list[str]:
    found = [name for name in ("g++", "clang++", "c++") if shutil.which(name)]
    return shlex.split(os.environ.get("CXX", "")) or found[:1] or ["c++"]


def _build_requests(library: Path | str) -> bool:
    command = [*_compiler(), "-shared", "-fPIC", "-x", "c++", "-", "-o", library]
    return not subprocess.run(command, input=_REQUESTS, text=True, capture_output=True).returncode


def why_not() -> str | None:
    if not shutil.which("valgrind"):
        return "valgrind is not installed"
    with tempfile.TemporaryDirectory() as folder:
        if not (shutil.which(_compiler()[0]) and _build_requests(Path(folder, "requests.so"))):
            return "that needs a C++ compiler, and valgrind's headers"
    return None


def environment() -> dict[str, str]:
    """Return the variables under which a process's kernels run in valgrind."""
    return {"CXX": shlex.join(["sh", "-c", _RETARGET, "sh", *_compiler()])}


def prefix(folder: Path) -> tuple[list[str], dict[str, str]]:
    """Return what goes before the command of a process that calls `count`, and its variables."""
    _build_requests(folder / "requests.so")
    flags = "--instr-atstart=no", "--compress-strings=no", "--quiet"
    command = ["valgrind", "--tool=callgrind", *flags, f"--callgrind-out-file={folder}/out.%p"]
    return command, {_FOLDER: str(folder)}


def count(calls: Mapping[str, Callable[[], Any]]) -> dict[str, dict[str, float]]:
    """Each call has run before. Counting starts only once, since that drops valgrind's cache."""
    folder = Path(os.environ[_FOLDER])
    requests = ctypes.CDLL(str(folder / "requests.so"))
    gc.collect()
    gc.disable()
    requests.start()
    for name, call in calls.items():
        requests.zero()
        call()
        requests.dump(name.encode())
    requests.stop()
    dumps = (folder / f"out.{os.getpid()}.{number}" for number, _ in enumerate(calls, 1))
    return {name: _figures(dump) for name, dump in zip(calls, dumps, strict=True)}


def _by_library(dump: Path) -> Counter[str]:
    """The line after a call has the callee's cost, which its own lines have too."""
    costs, library, is_of_a_call = Counter[str](), "", False
    for line in dump.read_text(encoding="utf-8", errors="surrogateescape").splitlines():
        if line.startswith("ob="):
            library = line[3:]
        elif line.startswith(_POSITIONS) and not is_of_a_call:
            costs[library] += int([*line.split(), 0][1])
        is_of_a_call = line.startswith("calls=")
    return costs


def _figures(dump: Path) -> dict[str, float]:
    found = Counter[str]()
    for library, cost in _by_library(dump).items():
        file, found["instructions"] = Path(library), found["instructions"] + cost
        if re.fullmatch("[0-9a-f]{32}", file.stem):  # as the kernels' cache names them
            found["compiled"] += cost
            if name := _KERNEL.search(file.read_bytes()):
                found[f"compiled: {name[1].decode()}"] += cost
        elif _TRANSFORMS.search(file.name):
            found["compiled"] += cost
            found["compiled: FFT library"] += cost
    return dict(found)
