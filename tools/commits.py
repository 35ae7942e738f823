"""One commit's package, to be measured by this checkout's benchmarks and libraries."""

import io
import itertools
import json
import math
import os
import re
import shutil
import subprocess
import sys
import tarfile
import time
from collections.abc import Iterable
from pathlib import Path

from xproxbench.experiments.regressions import figure_of

from .verdicts import Values

_TIMING = ("-a", "rounds=1", "-a", "repeat=(3, 12, 0.4)")


class Failure(Exception):
    """The comparison cannot be made."""


def git(repository: Path, *arguments: str) -> bytes:
    done = subprocess.run(["git", "-C", repository, *arguments], capture_output=True, check=False)
    if done.returncode:
        raise Failure(f"git {' '.join(arguments)}: {done.stderr.decode().strip()}")
    return done.stdout


class Commit:
    """Its results stay in `folder`, unless it is given asv's `history` to add them to."""

    def __init__(
        self, repository: Path, name: str, folder: Path, history: Path | None = None
    ) -> None:
        self.site, self._history = folder / "site", history
        revision = git(
            repository, "rev-parse", "--verify", "--end-of-options", f"{name}^{{commit}}"
        )
        self.hash, self._folder = revision.decode().strip(), folder
        package = git(repository, "archive", self.hash, "xproxbench")
        with tarfile.open(fileobj=io.BytesIO(package)) as archive:
            archive.extractall(self.site, filter="data")
        settings = {"version": 1, "project": "xproxbench", "environment_type": "existing"}
        places = {"repo": str(repository), "benchmark_dir": str(repository / "benchmarks")}
        places |= {"results_dir": str(history or folder / "results")}
        content = json.dumps(settings | places | {"branches": [self.hash]})
        (folder / "asv.conf.json").write_text(content, encoding="utf-8")

    def timed_again(self, cases: Iterable[str]) -> Values:
        return self.asv(f"^{re.escape(case)}$" for case in cases)

    def asv(self, patterns: Iterable[str], timing: Iterable[str] = _TIMING) -> Values:
        """Return each matching case's figure. That of a time is its shortest sample."""
        shutil.rmtree(self._folder / "results", ignore_errors=True)
        command = [sys.executable, "-m", "asv", "run", "--python=same", "--show-stderr", *timing]
        began = time.time()
        if not Path.home().joinpath(".asv-machine.json").exists():
            subprocess.run([*command[:3], "machine", "--yes"], capture_output=True, check=True)
        command += ["--record-samples", "--set-commit-hash", self.hash]
        done = subprocess.run(
            [*command, *(f"--bench={pattern}" for pattern in patterns)],
            cwd=self._folder,
            env=os.environ | {"ASV_PYTHONPATH": str(self.site)},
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


def _values(file: Path) -> Values:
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
                values[case] = {figure_of(name): math.nan}
            elif not math.isnan(result):
                values[case] = {figure_of(name): min(times or [result])}
    return values
