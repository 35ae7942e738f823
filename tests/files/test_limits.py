"""What is too large is refused from its header, and what cannot be written before the solve."""

import json
import os
import resource
import sys
from pathlib import Path

import numpy as np
import pytest
import zarr
from numpy.testing import assert_allclose
from PIL import Image

from tests.support.claims import write_claims, write_huge_chunks
from tests.support.command import command, error_of, restored, started
from tests.support.files import BRIEFLY, random, smoothed, write_dicom, write_stack
from xproxbench.files import limits, registry

pytestmark = pytest.mark.usefixtures("elsewhere")
_CAP, _CPU_SECONDS = 3 * 2**30, 60


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    return tmp_path / "in"


@pytest.fixture
def no_solve(monkeypatch):
    def fail(*_, **__):
        pytest.fail("the solve was started")

    monkeypatch.setattr("xproxbench.cli.solving.Solver.tune", fail)


@pytest.mark.slow
def test_under_a_cap_on_memory_and_time_every_format_is_refused_for_its_size(folder):
    def capped():
        resource.setrlimit(resource.RLIMIT_AS, (_CAP, _CAP))
        resource.setrlimit(resource.RLIMIT_CPU, (_CPU_SECONDS, _CPU_SECONDS))

    write_claims(folder, 20_000)  # 20 GB of work, and under the limit on pixels
    files = write_huge_chunks(folder)
    for file in files:  # results must differ in name
        file.rename(file.with_name(file.name.replace(".", "-") + registry.suffix_of(file)))
    flags = "--format", "npy", "--json"
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    with started(
        "restore", "in", "-o", "out", *flags, preexec_fn=capped, env=environment
    ) as process:
        errors = [json.loads(line)["error"] for line in process.communicate()[0].splitlines()]
    assert (process.returncode, len(errors)) == (1, len(files))
    assert [error for error in errors if "GB of memory, but" not in error] == []
    assert all(float(error.split(" but ")[1].split()[0]) < _CAP / 1e9 for error in errors)


@pytest.mark.parametrize("target", ["o.npy", "o.zarr"])
def test_the_limits_on_pixels_and_disk_for_every_format(folder, target, monkeypatch):
    for file in write_claims(folder, 65_000):
        assert "over the limit of 4,000,000,000" in error_of("restore", file, "-o", target), file
    monkeypatch.setattr(limits, "free_memory", lambda: 10**15)
    monkeypatch.setattr(limits, "free_disk", lambda target: 10**9)
    for file in folder.iterdir():
        line = error_of("restore", file, "-o", target, "--max-pixels", 5e9)
        assert f"of disk for {target}, but 1 GB are free" in line
    assert list(Path().iterdir()) == [Path("in")]


@pytest.mark.parametrize("name", ["i.avif", "i.webp"])
def test_formats_whose_own_limit_is_lower_obey_ours(name):
    Image.new("RGB", (30, 20)).save(name)
    assert "600 pixels" in error_of("restore", name, "-o", "o.png", "--max-pixels", 599)


@pytest.mark.usefixtures("no_solve")
@pytest.mark.parametrize("shape", [(10**6, 10**6), (10**10, 10, 10, 10)])
def test_an_empty_store_does_not_start_to_fill_the_disk(shape):
    zarr.create_array("i.zarr", shape=shape, dtype="f4")
    assert "--max-pixels" in error_of("restore", "i.zarr", "-o", "o.zarr")
    assert "GB of disk" in error_of("restore", "i.zarr", "-o", "o.zarr", "--max-pixels", 1e14)
    assert list(Path().iterdir()) == [Path("i.zarr")]


def test_tiles_shrink_to_fit_the_memory_and_keep_the_stores_chunks(monkeypatch):
    zarr.create_array("i.zarr", data=(y := random(400, 300, dtype=np.float32)), chunks=(50, 50))
    monkeypatch.setattr("xproxbench.cli.room.free_memory", lambda: 4 * 10**6)
    line = error_of("restore", "i.zarr", "-o", "o.zarr", "--weight", 9, "--tile", 300)
    assert "in tiles of side 300 needs about" in line
    restored("i.zarr", "o.zarr", *BRIEFLY, weight=90)
    assert zarr.open_array("o.zarr").chunks == (50, 50)
    assert_allclose(zarr.load("o.zarr"), smoothed(y, 90), atol=1e-2)


@pytest.mark.usefixtures("no_solve")
@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("o.mrc", "one list of them"),
        ("o.ome.zarr", "one further axis"),
        ("o.gif", "cannot hold a stack"),
        ("o.dcm", "only read"),
        ("n" * 300 + ".tif", "too long"),
    ],
    ids=lambda text: text[:12],
)
def test_what_would_stop_the_write_is_found_before_the_solve(target, message):
    write_stack("i.tif", random(2, 2, 2, 5, 6), "RTCYX", kind="shaped")
    assert message in error_of("restore", "i.tif", "-o", target)
    assert list(Path().iterdir()) == [Path("i.tif")]


@pytest.mark.usefixtures("no_solve")
def test_so_is_whatever_a_library_refuses(monkeypatch):
    def refuse(*_, **__):
        raise KeyError("a tag")

    np.save("i.npy", random(5, 6))
    monkeypatch.setattr("tifffile.imwrite", refuse)
    assert "o.tif cannot be written: 'a tag'" in error_of("restore", "i.npy", "-o", "o.tif")


@pytest.mark.parametrize(
    "form", [one for one in registry.FORMATS if one.library], ids=lambda f: f.name
)
def test_a_missing_library_gets_its_install_command(form, monkeypatch):
    np.save("i.npy", values := random(5, 6))
    name = f"i{form.suffixes.split()[0]}"
    if form.writes_to:
        restored("i.npy", name)
    else:
        write_dicom(name, values)
    monkeypatch.setitem(sys.modules, form.library, None)
    extra = "codecs" if form.library == "imagecodecs" else "formats"
    words = f"{form.name} needs {form.library}: in xproxbench's folder, run pip install '.[{extra}]"
    assert words in error_of("restore", name, "-o", "o.npy")
    assert words in command("restore", ".", "-o", "out").stderr
    if form.writes_to:
        assert words in error_of("restore", "i.npy", "-o", name, "--force")
