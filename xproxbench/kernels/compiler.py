"""Find a C++ compiler, and build shared libraries with it."""

import ctypes
import functools
import os
import platform
import shlex
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from . import cache, headers

# Never -ffast-math: it reorders sums and changes the whole process's rounding mode.
_FLAGS = ("-std=c++17", "-O3", "-fno-math-errno", "-fno-trapping-math", "-fno-exceptions")
_LINK_FLAGS = ("-shared", "-fPIC", "-pthread")
# Tried in order: x86, ARM, and a compiler that cannot tune for this CPU.
_TUNINGS = (("-march=native", "-mprefer-vector-width=512"), ("-mcpu=native",), ())
_ADVICE = "install GCC or Clang (Debian: apt install g++; macOS: xcode-select --install)"


class CompileError(RuntimeError):
    """The compiler failed. The message is its own."""


@dataclass(frozen=True)
class Toolchain:
    command: tuple[str, ...]
    version: str

    def compile(self, source: str, target: Path) -> None:
        _output_of([*self.command, "-x", "c++", "-", "-o", str(target)], source)

    def load(self, source: str) -> ctypes.CDLL:
        identity = "\n".join([*self.command, self.version, *cpu_identity(), source])
        return cache.load(identity, functools.partial(self.compile, source))


def _output_of(command: list[str], text: str = "") -> str:
    try:
        done = subprocess.run(
            command,
            input=text,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            check=False,
        )
    except OSError as error:
        raise CompileError(f"{command[0]}: {error.strerror}") from None
    if done.returncode:
        raise CompileError(done.stderr.strip() or f"{command[0]} exited with {done.returncode}")
    return done.stdout


@functools.cache
def cpu_identity() -> tuple[str, str]:
    """Return the CPU's name and features. Code tuned for one CPU may crash on another."""
    try:
        first_core = Path("/proc/cpuinfo").read_text(encoding="utf-8").partition("\n\n")[0]
    except OSError:
        return platform.processor() or platform.machine(), platform.node()
    pairs = (line.partition(":") for line in first_core.splitlines())
    facts = {key.strip(): value.strip() for key, _, value in pairs}
    name = facts.get("model name", platform.machine())
    return name, facts.get("flags") or facts.get("Features") or platform.node()


def _candidates() -> list[list[str]]:
    chosen = shlex.split(os.environ.get("CXX", ""))
    return [chosen] if chosen else [[n] for n in ("g++", "clang++", "c++") if shutil.which(n)]


@functools.cache
def _search() -> Toolchain | str:
    """Return the first toolchain that builds the thread pool, or why none does."""
    reason = "no C++ compiler is on PATH"
    for program in _candidates():
        for tuning in _TUNINGS:
            try:
                version = _output_of([*program, "--version"]).partition("\n")[0]
                found = Toolchain((*program, *_FLAGS, *tuning, *_LINK_FLAGS), version)
                found.load(headers.expand("replay.h"))
            except (CompileError, OSError) as error:
                first_line = str(error).partition("\n")[0]
                reason = f"the compiler {shlex.join(program)} does not work ({first_line})"
            else:
                return found
    return f"{reason}; {_ADVICE}, or name one in CXX"


def why_no_compiler() -> str | None:
    found = _search()
    return found if isinstance(found, str) else None


def toolchain() -> Toolchain:
    found = _search()
    if isinstance(found, str):
        raise CompileError(found)
    return found


def load(source: str) -> ctypes.CDLL:
    return toolchain().load(source)


@functools.cache
def thread_pool() -> ctypes.CDLL:
    return load(headers.expand("replay.h"))
