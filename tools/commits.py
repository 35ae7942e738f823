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
from collections.abc import Iterable
from pathlib import Path

_TIMING = ("-a", "rounds=1", "-a", "repeat=(3, 12, 0.4)")


class Failure(Exception):
    """The comparison cannot be made."""


def git(repository: Path, *arguments: str) -> bytes:
    done = subprocess.run(["git", "-C", repository, *arguments], capture_output=True, check=False)
    if done.returncode:
        raise Failure(f"git {' '.join(arguments)}: {done.stderr.decode().strip()}")
    return done.stdout


class Commit:
    """Its results stay in `folder`, apart from asv's history."""

    def __init__(self, repository: Path, name: str, folder: Path) -> None:
        revision = git(
            repository, "rev-parse", "--verify", "--end-of-options", f"{name}^{{commit}}"
        )
        self.hash, self._folder = revision.decode().strip(), folder
        package = git(repository, "archive", self.hash, "xproxbench")
        with tarfile.open(fileobj=io.BytesIO(package)) as archive:
            archive.extractall(folder / "site", filter="data")
        settings = {"version": 1, "project": "xproxbench", "environment_type": "existing"}
        places = {"repo": str(repository), "benchmark_dir": str(repository / "benchmarks")}
        content = json.dumps(settings | places | {"branches": [self.hash]})
        (folder / "asv.conf.json").write_text(content, encoding="utf-8")

    def measure(self, patterns: Iterable[str]) -> dict[str, float]:
        """Return each matching case's value. That of a time is its shortest sample."""
        shutil.rmtree(self._folder / "results", ignore_errors=True)
        command = [sys.executable, "-m", "asv", "run", "--python=same", "--show-stderr", *_TIMING]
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
        files = list(self._folder.glob(f"results/*/{self.hash[:8]}*.json"))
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
