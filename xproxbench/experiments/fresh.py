"""Time a statement in a new Python process."""

import os
import subprocess
import sys
from collections.abc import Mapping

from .timer import Timing

_SCRIPT = "import time\n{0}\nstart = time.perf_counter()\n{1}\nprint(time.perf_counter() - start)"


def _seconds(setup: str, statement: str, environment: Mapping[str, str]) -> float:
    command = [sys.executable, "-c", _SCRIPT.format(setup, statement)]
    done = subprocess.run(
        command, env=os.environ | dict(environment), capture_output=True, text=True, check=False
    )
    if done.returncode:
        raise OSError(f"{statement} failed in a new process: {done.stderr.strip()[-300:]}")
    return float(done.stdout.split()[-1])


def time_fresh(timing: Timing, statement: str, setup: str = "", **environment: str) -> None:
    """Add one sample to `timing`."""
    timing.samples.append(_seconds(setup, statement, environment))
