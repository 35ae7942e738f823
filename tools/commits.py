"""Run asv on one commit's package, with this checkout's benchmarks and this Python's libraries."""

import io
import itertools
import json
import math
import os
import shutil
import subprocess
import sys
import tarfile
import time
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path

from . import traffic

_TIMING = ("-a", "rounds=1", "-a", "repeat=(3, 12, 0.4)")
_SIMULATOR = "tests/support/simulated_gpu/startup"


class Failure(Exception):
    """The comparison cannot be made."""


def git(repository: Path, *arguments: str) -> bytes:
    done = subprocess.run(["git", "-C", repository, *arguments], capture_output=True, check=False)
    if done.returncode:
        raise Failure(f"git {' '.join(arguments)}: {done.stderr.decode().strip()}")
    return done.stdout


def why_no_simulator(repository: Path) -> str | None:
    if not ((repository / _SIMULATOR).is_dir() and find_spec("cupy")):
        return "it needs Linux on x86-64, and the simulator extra"
    return None


class Commit:
    """Its results stay in `folder`, unless it is given asv's `history` to add them to."""

    def __init__(
        self, repository: Path, name: str, folder: Path, history: Path | None = None
    ) -> None:
        self._repository, self._history = repository, history
        revision = git(
            repository, "rev-parse", "--verify", "--end-of-options", f"{name}^{{commit}}"
        )
        self.hash, self._folder = revision.decode().strip(), folder
        package = git(repository, "archive", self.hash, "xproxbench")
        with tarfile.open(fileobj=io.BytesIO(package)) as archive:
            archive.extractall(folder / "site", filter="data")
        settings = {"version": 1, "project": "xproxbench", "environment_type": "existing"}
        places = {"repo": str(repository), "benchmark_dir": str(repository / "benchmarks")}
        places |= {"results_dir": str(history or folder / "results")}
        content = json.dumps(settings | places | {"branches": [self.hash]})
        (folder / "asv.conf.json").write_text(content, encoding="utf-8")

    def counted(self, patterns: Iterable[str]) -> dict[str, float]:
        """Return the matching counts of an iteration on the simulated GPU."""
        if not (solves := traffic.solves_among(list(patterns))):
            return {}
        places = self._folder / "site", self._repository / _SIMULATOR, self._repository
        done = subprocess.run(
            [sys.executable, "-m", "tools.traffic", *solves],
            cwd=self._folder,
            env=os.environ
            | {"PYTHONPATH": os.pathsep.join(map(str, places)), "CUDA_VISIBLE_DEVICES": "0"},
            stdout=subprocess.PIPE,
            check=False,
        )
        if done.returncode:
            raise Failure(f"the simulated GPU failed on {self.hash[:8]}")
        return dict(json.loads(done.stdout))

    def timed(self, patterns: Iterable[str], timing: Iterable[str] = _TIMING) -> dict[str, float]:
        """Return each matching case's value from asv. That of a time is its shortest sample."""
        shutil.rmtree(self._folder / "results", ignore_errors=True)
        command = [sys.executable, "-m", "asv", "run", "--python=same", "--show-stderr", *timing]
        began = time.time()
        command += ["--record-samples", "--set-commit-hash", self.hash]
        done = subprocess.run(
            [*command, *(f"--bench={pattern}" for pattern in patterns)],
            cwd=self._folder,
            env=os.environ | {"ASV_PYTHONPATH": str(self._folder / "site")},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            check=False,
        )
        saved = (self._history or self._folder / "results").glob(
            f"*/{self.hash[:8]}-existing*.json"
        )
        files = [file for file in saved if file.stat().st_mtime >= int(began)]
        if not files:
            raise Failure(f"asv measured nothing on {self.hash[:8]}:\n{done.stdout}")
        if done.returncode:
            print(done.stdout, file=sys.stderr)
        return _values(files[0])


def _values(file: Path) -> dict[str, float]:
    """asv stores null for a case that failed, and NaN for one that was skipped or not chosen."""
    stored, values = json.loads(file.read_bytes()), {}
    for name, row in stored["results"].items():
        columns = dict(zip(stored["result_columns"], row, strict=False))
        cases = [f"{name}({', '.join(given)})" for given in itertools.product(*columns["params"])]
        results, samples = (
            columns.get(key) or [None] * len(cases) for key in ("result", "samples")
        )
        for case, result, times in zip(cases, results, samples, strict=True):
            if result is None:
                values[case] = math.nan
            elif not math.isnan(result):
                values[case] = min(times or [result])
    return values
