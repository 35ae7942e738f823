"""`xproxbench run peers` on a user's pictures, problems and solvers."""

import re
import shutil
import subprocess
from pathlib import Path

import psutil
import pytest
import skimage.data
from PIL import Image

from tests.support import simulated_gpu
from tests.support.command import command, error_of, started
from xproxbench.experiments import storage
from xproxbench.experiments.peers import scripts
from xproxbench.experiments.peers.contest import DEFAULT_STOP
from xproxbench.experiments.records import Spread

pytestmark = pytest.mark.usefixtures("elsewhere")

ROOT = Path(__file__).parents[2]
TINY = "run", "peers", "--quick", "--sizes", 16, "--out", "race"
DENOISING = "--only", "denoising, weight 15"
GOOD = """
from helper import denoise_tv_chambolle
def solve(problem, iterations):
    assert (problem.operator, problem.psf, problem.p, problem.y.dtype) == (None, None, 2, "float32")
    y, problem.y[:] = problem.y.copy(), 0
    print("chatter")
    return denoise_tv_chambolle(y, problem.weight, eps=0, max_num_iter=iterations)
"""
BAD = {
    "hangs": ("while True: pass", "overran its time limit of 1 s"),
    "raises": ("raise KeyError('no\\nway')", "KeyError: 'no\\nway', in line 2 of raises.py"),
    "dies": ("import os; os._exit(7)", "its process ended with status 7"),
    "exits": ("raise SystemExit(3)", "failed with SystemExit: 3"),
    "asks": ("input()", "EOFError"),
    "sits": ("raise NotImplementedError", "does not take this problem"),
    "forgets": ("pass", "returned None"),
    "flattens": ("return problem.y.ravel()", "shape (256,), for an image of shape (16, 16)"),
    "diverges": ("return problem.y * float('nan')", "NaN"),
    "stalls": ("return problem.y", "away after 256 iterations"),
    "forks": ("import subprocess; subprocess.run(['sleep', '600'])", "overran"),
}


def written(name, text):
    Path(name).write_text(text, encoding="utf-8-sig")
    return name


@pytest.fixture
def mine(elsewhere):
    written("helper.py", "from skimage.restoration import denoise_tv_chambolle")
    return "--solver", written("mine.py", GOOD), "--only", "mine"


def raced(*flags):
    result = command(*TINY, *flags)
    assert (result.exit_code, result.stderr) == (0, "")
    run = storage.load(Path("race"))
    return run.rows_of("peers-solvers"), run, result.stdout


def test_a_solver_is_raced_under_its_name_with_the_count_that_it_needs(mine, capfd):
    rows, run, output = raced(*mine, *DENOISING, "--only", "SCIKIT")
    _, default, own, twin = rows
    assert [row["solver"] for row in rows[1:]] == [DEFAULT_STOP, "mine.py", "scikit-image"]
    assert (own["iterations"], own["error"]) == (twin["iterations"], twin["error"])
    assert own["time"].low / default["time"].high <= own["by_default"].median
    errors = [p["error"] for p in run.rows_of("peers-curves") if p["solver"] == "mine.py"]
    assert errors == sorted(errors, reverse=True)
    assert min(errors) < own["error"] <= 1e-3 < max(errors)
    assert "chatter" not in output + capfd.readouterr().out
    assert run.loads
    commit = subprocess.run(
        ["git", "-C", ROOT, "rev-parse", "HEAD"], capture_output=True, text=True
    )
    assert run.settings["commit"].startswith(commit.stdout[:10] or "unknown")


@pytest.mark.slow
def test_each_solver_that_cannot_finish_gets_a_row_that_says_why_and_the_others_finish(mine):
    flags = [*mine, *DENOISING, "--time-limit", 1]
    for name, (body, _) in BAD.items():
        written(f"{name}.py", f"def solve(problem, iterations):\n    {body}\n")
        flags += ["--solver", f"{name}.py", "--only", name]
    rows, run, _ = raced(*flags)
    times = {row["solver"]: row["time"] for row in rows}
    assert [name for name, (_, why) in BAD.items() if why not in times[f"{name}.py"].why] == []
    assert isinstance(times["mine.py"], Spread)
    assert "stalls.py" in {point["solver"] for point in run.rows_of("peers-curves")}
    assert not [
        p for p in psutil.process_iter(["cmdline"]) if p.info["cmdline"] == ["sleep", "600"]
    ]


@pytest.mark.slow
def test_the_best_of_a_grid_is_raced_and_shown_though_other_points_fail(mine):
    body = """
parameters = {"waste": [60, 1, "raise", "hang"], "note": "fixed"}
def solve(problem, iterations, waste, note):
    while waste == "hang":
        pass
    for _ in range(waste):
        x = denoise_tv_chambolle(problem.y, problem.weight, eps=0, max_num_iter=iterations)
    return x
"""
    written("mine.py", GOOD + body)
    rows, *_ = raced(*mine, *DENOISING, "--time-limit", 2)
    assert rows[-1]["settings"] == "waste=1, note=fixed (the best of 4)"


PROBLEMS = """
import os, numpy as np
from xproxbench.losses import Poisson
from xproxbench.operators import Blur, FourierSampling, Subsample

class Stuck:
    def __call__(self, x):
        while True: pass
    adjoint = __call__

def problems(image, rng):
    y, sampling = image + 9 * rng.standard_normal(image.shape), FourierSampling(image > -1)
    yield dict(name="counts", y=rng.poisson(image), weight=0.1, loss=Poisson())
    yield dict(name="stuck", y=y, weight=1, operator=Stuck())
    yield dict(name="misshapen", y=y, weight=1, operator=Blur(np.ones((2, 2, 2))))
    yield dict(name="both", y=y, weight=1, radius=1)
    yield dict(name="typo", y=y, weight=1, regulariser=None, bound=1)
    yield [y, 1]
    yield dict(name="counts", y=y, radius=2000)
    yield dict(y=sampling(y), weight=5, operator=sampling)
    coarse = Subsample(2) @ Blur(np.ones((3, 3)) / 9)
    yield dict(name="larger", y=y[::2, ::2], weight=2, operator=coarse)
    END
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("end", "why"),
    [("1 / 0", "ZeroDivisionError"), ("while True: pass", "overran"), ("os._exit(3)", "status 3")],
)
def test_each_problem_that_cannot_be_posed_gets_a_row_and_the_others_finish(end, why, monkeypatch):
    monkeypatch.setattr(scripts, "SECONDS_TO_LOAD", 4)
    file = written("own.py", PROBLEMS.replace("END", end))
    rows, *_ = raced("--problem", file, "--only", "xproxbench", "--time-limit", 1)
    faults = {row["problem"]: row["time"].why for row in rows if "error" not in row}
    expected = {"stuck": "overran", "misshapen": "psf", "both": "either a weight or a radius"}
    expected |= {"typo": "bound", "own.py, problem 6": "yielded list", "own.py": why}
    assert faults.keys() == expected.keys()
    assert all(words in faults[name] for name, words in expected.items())
    finished = [row["problem"] for row in rows if row["solver"] == DEFAULT_STOP]
    assert finished == ["counts", "counts (2)", "own.py, problem 8", "larger"]


def picture(name, pixels):
    Path(name).parent.mkdir(exist_ok=True)
    Image.fromarray(pixels).save(name)
    return "--image", name


@pytest.mark.slow
def test_every_picture_and_seed_is_raced_and_only_what_has_changed_runs_again(mine):
    def again(*more):
        """Return the cases whose times no earlier run has."""
        rows, *_ = raced(*mine, "--problem", "own.py", *a, *more)
        new = [row for row in rows if row not in seen]
        seen.extend(new)
        return sorted({(row["picture"], row["seed"]) for row in new})

    seen = []
    text = "def problems(image, rng):\n    y = image + rng.normal(0, 9, image.shape)\n"
    written("own.py", text + "    yield dict(y=y, weight=float(open('weight').read()))\n")
    Path("weight").write_text("9")
    a, b = picture("a.png", skimage.data.coins()), picture("b/a.png", skimage.data.moon())
    assert again() == [("a.png", 0)]
    assert again(*b, "--seeds", 2) == [("a.png", 1), ("a.png (2)", 0), ("a.png (2)", 1)]
    assert len({row["error"] for row in seen if row["solver"] == "mine.py"}) == 4
    assert again() == again(*b) == []
    assert again("--force") == [("a.png", 0)]
    for file, more in (("helper.py", "\n"), ("mine.py", "\n"), ("weight", ".5")):
        with Path(file).open("a") as stream:
            stream.write(more)
        assert again() == [("a.png", 0)]


def test_by_default_the_race_has_four_pictures(monkeypatch):
    monkeypatch.setattr(
        "xproxbench.experiments.commands.run.measure",
        lambda _, options, *more: seen.append(options),
    )
    seen = []
    command("run", "peers", "--seeds", 2)
    cases = seen[0].line_up.cases
    assert {case.photograph.name for case in cases} == {"camera", "astronaut", "moon", "gravel"}
    assert len(cases) == 2 * 4 * len({case.problem for case in cases})


@pytest.mark.slow
def test_dask_spreads_the_cases_that_are_left(mine):
    flags = *mine, *DENOISING, "--scheduler", "local:2"
    first, *_ = raced(*flags)
    rows, run, _ = raced(*flags, "--seeds", 3)
    assert rows[:3] == first
    assert [row["seed"] for row in rows if row["solver"] == "mine.py" and row["error"]] == [0, 1, 2]
    assert {row["_machine"] for row in rows + run.rows_of("peers-curves")} <= run.workers.keys()


ON_A_GPU = """
import cupy, xproxbench as xb
def solve(problem, iterations):
    assert isinstance(problem.y, cupy.ndarray)
    return xb.restore(problem.y, problem.weight, tol=0, max_iter=iterations).x
"""


@pytest.mark.slow
def test_on_a_simulated_gpu_a_solver_gets_its_arrays_and_no_speed_is_shown(simulated, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", simulated_gpu.environment()["PYTHONPATH"])
    run = started(*TINY, *DENOISING, "--backend", "cupy", "--solver", written("gpu.py", ON_A_GPU))
    assert run.communicate()[1] == ""
    rows = {row["solver"]: row for row in storage.load(Path("race")).rows_of("peers-solvers")}
    assert rows["gpu.py"]["iterations"] == rows["xproxbench"]["iterations"]
    assert "simulated" in rows["gpu.py"]["time"].why
    assert "this JAX has no GPU" in rows["JAX Chambolle-Pock"]["time"].why
    assert "scikit-image" not in rows
    assert not any(isinstance(cell, Spread) for row in rows.values() for cell in row.values())


@pytest.mark.slow
def test_the_manuals_page_leads_to_a_table_that_compiles_and_a_plot():
    page = (ROOT / "docs/race.md").read_text(encoding="utf-8")
    for name, text in re.findall(r"```python\n# (\S+\.py)\n(.*?)```", page, re.DOTALL):
        written(name, text)
    picture("a.png", skimage.data.coins()), picture("b.png", skimage.data.text())
    lines = re.search(r"```sh\n(.*?)```", page, re.DOTALL)[1].replace("\\\n", "").splitlines()
    race, report, typeset = (line.split() for line in lines)
    assert command(*race[1:], "--quick").exit_code == command(*report[1:]).exit_code == 0
    rows = storage.load(Path("race")).rows_of("peers-summary")
    assert {row["finished"] for row in rows if row["solver"] == "mine.py"} == {"6 of 6"}
    for name in re.findall(r"`paper/([\w-]+\.\w+)`", page):
        assert Path("paper", name).stat().st_size > 500
    if shutil.which("pdflatex"):
        subprocess.run(typeset, stdin=subprocess.DEVNULL, capture_output=True, check=True)


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("peers --solver absent.py", 1, "absent.py: No such file"),
        ("peers --solver broken.py", 1, "broken.py is not Python"),
        ("peers --solver helper.py", 1, "defines no function solve"),
        ("peers --problem mine.py", 1, "defines no function problems"),
        ("refit --solver mine.py", 2, "--solver is for 'xproxbench run peers'"),
        ("refit --seeds 2", 2, "--seeds is for 'xproxbench run peers'"),
        ("--image a.png --image a.png", 2, "only 'xproxbench run peers' takes several"),
        ("peers --solver mine.py --solver b/other.py", 1, "each import a different helper.py"),
        ("peers --time-limit 0", 2, "--time-limit"),
        ("peers --seeds 0", 2, "--seeds takes"),
        ("peers --only nobody", 2, "names no problem and no solver. There are: denoising"),
        ("peers --solver mine.py --solver mine.py", 2, "the same name"),
    ],
)
def test_misuse_is_refused_before_the_run(mine, flags, status, message):
    written("broken.py", "def solve(:"), picture("a.png", skimage.data.coins())
    Path("b").mkdir(), written("b/other.py", GOOD), written("b/helper.py", "")
    assert message in error_of("run", *flags.split(), status=status)
    assert not Path("results").exists()
