"""
A solver of your own in the race
================================

A solver is a file with one function. The race finds the fewest iterations that bring it within
1e-3 of the minimiser, and times it beside ours and each peer that is installed. The times below
are those of the machine that built this page, on a small image. :doc:`/race` has the rest.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

SOLVER = """
import numpy as np
from xproxbench.operators import Gradient


def solve(problem, iterations):
    '''Projected gradient on the dual of TV denoising, with Nesterov's momentum.'''
    if problem.operator is not None or problem.p != 2:
        raise NotImplementedError  # to sit this problem out
    gradient = Gradient()
    dual = ahead = np.zeros_like(gradient(problem.y))
    for k in range(iterations):
        moved = ahead + gradient(problem.y - gradient.adjoint(ahead)) / (4 * problem.y.ndim)
        moved /= np.maximum(1, np.linalg.norm(moved, axis=0) / problem.weight)
        dual, ahead = moved, moved + k / (k + 3) * (moved - dual)
    return problem.y - gradient.adjoint(dual)
"""

with tempfile.TemporaryDirectory() as folder:
    Path(folder, "mine.py").write_text(SOLVER)
    words = "run peers --quick --sizes 64 --solver mine.py --only denoising --out race"
    subprocess.check_output([sys.executable, "-m", "xproxbench", *words.split()], cwd=folder)
    results = json.loads(Path(folder, "race/results.json").read_bytes())

every_row = results["sections"][0]["tables"][0]["rows"]
problem = every_row[0]["problem"]
rows = [row for row in every_row if row["problem"] == problem and "median" in row["time"]]
rows.sort(key=lambda row: -row["time"]["median"])

figure, panel = plt.subplots(figsize=(8, 3.5), layout="constrained")
panel.barh(
    [row["solver"] for row in rows],
    [1000 * row["time"]["median"] for row in rows],
    color=["C1" if "mine" in row["solver"] else "C0" for row in rows],
)
panel.set(xscale="log", xlabel="Milliseconds", title=f"TV {problem}, 64×64")
plt.show()
