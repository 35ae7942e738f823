"""The package as a user receives it."""

import importlib.metadata
import json
import os
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import xproxbench as xb

ROOT = Path(__file__).parents[1]


def python(*arguments, cwd=ROOT, **environment):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | environment,
        capture_output=True,
        encoding="utf-8",
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize("has_compiler", [True, False])
@pytest.mark.slow(when=lambda given: not given.has_compiler)
def test_the_wheel_runs_outside_the_checkout(tmp_path, has_compiler):
    python("-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path)
    (wheel,) = tmp_path.glob("*-py3-none-any.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site := tmp_path / "site")
    environment = {"PYTHONPATH": str(site)} | ({} if has_compiler else {"PATH": "", "CXX": ""})
    where = python("-c", "import xproxbench; print(xproxbench)", cwd=tmp_path, **environment)
    assert str(site) in where.stdout
    command = ["run", "refit", "--quick", "--sizes", 16]
    done = python("-m", "xproxbench", *command, cwd=tmp_path, **environment)
    results = json.loads((tmp_path / "results/local/results.json").read_bytes())
    assert results["complete"]
    assert results["settings"]["path"] == ("CPU kernels" if has_compiler else "NumPy array API")
    assert ("install GCC or Clang" in done.stdout) != has_compiler
    assert "Warning" not in done.stderr


def test_importing_loads_only_what_asv_installs():
    script = (
        "import sys, importlib.metadata as m; before = set(sys.modules); import xproxbench\n"
        "owners = m.packages_distributions()\n"
        "print(*{owner for name in set(sys.modules) - before for owner in owners.get(name, [])})"
    )
    loaded = set(python("-c", script).stdout.lower().replace("_", "-").split()) - {"xproxbench"}
    pinned = json.loads((ROOT / "asv.conf.json").read_bytes())["matrix"]["req"]
    assert "numpy" in loaded
    assert loaded <= set(pinned) - {"scikit-image"}


def test_a_plain_install_and_a_png_need_no_library_of_the_other_formats(tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    extra = {Requirement(one).name for one in extras["formats"] + extras["codecs"]} - {"xproxbench"}
    waiting, installed = list(project["dependencies"]), set()
    while waiting:
        one = Requirement(waiting.pop())
        if one.name.lower() not in installed and (
            not one.marker or one.marker.evaluate({"extra": ""})
        ):
            installed.add(one.name.lower())
            waiting += importlib.metadata.requires(one.name) or []
    assert "imageio" in installed
    assert not extra & installed
    script = (
        "import sys, PIL.Image; from xproxbench.__main__ import app\n"
        "PIL.Image.new('L', (9, 9)).save('i.png')\n"
        "app('restore i.png -o o.png --blur box:3'.split(), standalone_mode=False)\n"
        "print(*sys.modules)"
    )
    loaded = set(python("-c", script, cwd=tmp_path).stdout.split())
    assert "xproxbench.files.formats.png" in loaded
    assert not loaded & {*extra, "bioio", "tifffile", "scipy.io"}


def test_the_docs_name_every_public_name():
    docs = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    for module in (xb, xb.operators, xb.prox, xb.regularizers, xb.solvers):
        assert [n for n in module.__all__ if n not in docs or not hasattr(module, n)] == []
    reference = (ROOT / "docs/reference/models.rst").read_text(encoding="utf-8").split()
    assert [n for n in xb.__all__ if callable(getattr(xb, n)) and n not in reference] == []
