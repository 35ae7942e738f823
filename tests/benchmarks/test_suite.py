"""The asv suite, called as asv calls it."""

import ast
import functools
import itertools
import json
import re
from pathlib import Path

import numpy as np
import pytest
from asv_runner.discovery import disc_benchmarks
from skimage.io import imread

import xproxbench as xb
from benchmarks import (
    backends,
    command,
    defaults,
    epigraph,
    groups,
    gsure,
    inputs,
    nltv,
    patches,
    refit,
    segmentation,
    terms,
)
from benchmarks.common import SIZES, Case, Solve
from tests.support.paths import GPU
from xproxbench.kernels.dispatch import watching

FOLDER = Path(inputs.__file__).parent
RELEASED = json.loads(Path(__file__).with_name("61e4424.json").read_bytes())
MODULES = backends, defaults, epigraph, groups, gsure, nltv, patches, refit, segmentation, terms
CLASSES = [
    value
    for module in MODULES
    for value in vars(module).values()
    if isinstance(value, type) and issubclass(value, Case) and value.__module__ == module.__name__
]
CASES = [
    pytest.param(cls, variant, id="-".join([cls.__name__, *variant]))
    for cls in CLASSES
    for variant in itertools.product(*cls.params[1:])
]


def arrays_in(call):
    held = (
        call.args
        if isinstance(call, functools.partial)
        else [c.cell_contents for c in call.__closure__]
    )
    return [value for value in held if hasattr(value, "shape")]


@pytest.mark.parametrize(("cls", "variant"), CASES)
@pytest.mark.slow(
    when=lambda given: (
        given.variant[1:] != tuple(v[0] for v in given.cls.params[2:])
        or (given.variant[0] != "cpu-kernels" and given.cls is not backends.TwentyIterations)
    )
)
def test_a_second_call_after_one_setup_does_the_same_work(cls, variant, request):
    benchmark = cls()
    if variant[0] in GPU:
        request.getfixturevalue("cupy")
        benchmark._may_simulate = True
    benchmark.setup(16, *variant)
    held = arrays_in(benchmark.call)
    originals = [array.copy() for array in held]
    (timed,) = [getattr(benchmark, name) for name in dir(cls) if name.startswith("time_")]
    outcomes = []
    for _ in range(2):
        timed(16, *variant)
        if isinstance(benchmark, Solve):
            outcomes.append((benchmark.track_iterations(), benchmark.track_psnr()))
    assert held
    assert all((now == before).all() for now, before in zip(held, originals, strict=True))
    assert outcomes[:1] == outcomes[1:]


@pytest.mark.slow
def test_the_commands_benchmark_denoises_its_photograph():
    benchmark = command.Photograph()
    benchmark.setup(256, "cpu-kernels", "camera")
    benchmark.time_restore()
    x, y = np.float32(imread(benchmark.result)), np.float32(command.photograph(256, "camera"))
    assert 4 < np.std(x - y) < 9


def test_asv_skips_cupy_on_a_simulated_gpu(simulated):
    with pytest.raises(NotImplementedError, match="simulated"):
        backends.Denoising().setup(16, "cuda-kernels")


@pytest.mark.parametrize("name", ["numpy", "cpu-kernels"])
def test_a_path_runs_what_its_name_says(name):
    benchmark, launches = backends.TwentyIterations(), []
    benchmark.setup(8, name, "mlfbf")
    with watching(launches.append):
        assert benchmark.track_iterations() == 20
    assert bool(launches) == (name == "cpu-kernels")


def test_asv_finds_every_benchmark_with_a_pinned_version():
    found = list(disc_benchmarks(str(FOLDER)))
    names = {c.__name__ for c in (*CLASSES, command.Photograph)} | {
        "Counts",
        "Time",
        "Traffic",
        "Host",
    }
    assert {benchmark.name.split(".")[1] for benchmark in found} == names
    assert {benchmark.type for benchmark in found} == {"time", "peakmemory", "track"}
    assert all(benchmark.version.isdecimal() and len(benchmark.version) < 4 for benchmark in found)
    of_other_sizes = backends.LargeImages, defaults.LargeDeblurring, defaults.Stack
    assert all(cls.params[0] == SIZES for cls in CLASSES if cls not in of_other_sizes)


def test_the_suite_and_its_catalogue_use_only_public_names():
    modules = xb, xb.losses, xb.operators, xb.prox, xb.regularizers, xb.solvers
    public = {module.__name__: module.__all__ for module in modules}
    for file in (*FOLDER.rglob("*.py"), Path(inputs.catalogue.__file__)):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("xproxbench"):
                assert {alias.name for alias in node.names} <= set(public[node.module])
            elif isinstance(node, ast.ImportFrom):
                assert not node.level or FOLDER in file.parents
            elif isinstance(node, ast.Attribute):
                owner = re.sub(r"^xb\b", "xproxbench", ast.unparse(node.value))
                assert node.attr in ("__file__", *public.get(owner, [node.attr]))


def test_every_released_benchmark_keeps_its_name_parameters_and_version():
    today = {b.name: [b.version, b.param_names, b.params] for b in disc_benchmarks(str(FOLDER))}
    for name, released in RELEASED.items():
        for method in released["methods"]:
            assert today[f"{name}.{method}"] == released["identity"]


@pytest.mark.parametrize("name", RELEASED)
def test_every_released_benchmark_keeps_its_inputs(name):
    (cls,) = (c for c in CLASSES if f"{c.__module__}.{c.__name__}" == f"benchmarks.{name}")
    benchmark, sums = cls(), []
    benchmark.xp, benchmark.kernels = np, False
    for variant in itertools.product(*cls.params[2:]):
        with xb.use_kernels(False):
            y = arrays_in(benchmark.prepare(16, *variant))[0]
        sums.append(np.cos(np.arange(y.size)) @ y.ravel())
    assert sums == pytest.approx(RELEASED[name]["inputs"], rel=1e-4, abs=1e-3)
