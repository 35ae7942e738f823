"""The example's solver, in the real benchopt."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import skimage.data

import xproxbench as xb


@pytest.mark.slow
def test_benchopt_runs_our_solver_to_our_own_objective(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "examples/benchopt", tmp_path / "example")
    command = [sys.executable, "-m", "benchopt", "run", folder, "--no-plot", "--max-runs", "16"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    (file,) = folder.glob("outputs/*.parquet")
    values = pytest.importorskip("pandas").read_parquet(file).objective_value
    clean = skimage.data.camera()[64:192, 192:320]
    y = clean + np.random.default_rng(0).normal(0, 20, clean.shape)
    assert values.min() == pytest.approx(xb.restore(y, 15).objective, rel=1e-4)
