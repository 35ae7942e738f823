"""`restore` and `segment`: each flag reaches the library, and a failure loses nothing."""

import json
import math
import os
import pty
import resource
import signal
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import skimage.data
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import xproxbench as xb
from tests.support.command import command, error_of, misuse_of, restored, started
from tests.support.images import noisy_blocks
from xproxbench.cli import sample
from xproxbench.files.registry import WRITTEN
from xproxbench.losses import L1, L2, Huber, Poisson
from xproxbench.operators import Blur, Mask, Subsample
from xproxbench.regularizers import NLTV, TGV, TV, GroupSparsity, Hessian, Tikhonov

Y = np.float32(abs(noisy_blocks((16, 18))))
KEEP = np.random.default_rng(1).random(Y.shape) < 0.7
BOX = np.full((3, 3), 1 / 9)
VALID = Blur(BOX, "valid")
SHORT = {"tol": 0, "max_iter": 15}


@pytest.fixture(autouse=True)
def _inputs(elsewhere):
    np.save("y.npy", Y)
    Image.fromarray(np.uint8(Y.clip(0, 255))).save("y.png")
    Image.fromarray(KEEP).save("keep.png")


def files():
    return {place: place.is_file() and place.read_bytes() for place in Path().rglob("*")}


def less_a_margin(result):
    return replace(result, x=result.x[1:-1, 1:-1])


def error(name, clean):
    with Image.open(name) as image:
        return np.sqrt(np.mean((np.float64(image) - clean) ** 2))


@pytest.mark.parametrize(("name", "sigma", "gain"), [("noisy.png", 20, 2.2), ("noisy.jpg", 8, 1.1)])
def test_with_no_flag_it_prints_the_noise_and_the_weight_and_cleans_up(name, sigma, gain):
    clean = skimage.data.astronaut()[30:190, 150:310]
    noisy = clean + sigma * np.random.default_rng(0).standard_normal(clean.shape)
    Image.fromarray(np.uint8(noisy.clip(0, 255).round())).save(name)
    result = command("restore", name, "-o", "clean.png")
    assert (result.exit_code, result.stderr) == (0, "")
    words = result.stdout.replace(",", "").split()
    assert float(words[words.index("weight") + 1]) > 0
    if name == "noisy.png":
        assert float(words[words.index("sigma") + 1]) == pytest.approx(sigma, rel=0.1)
    assert error(name, clean) > gain * error("clean.png", clean)


@pytest.mark.parametrize(
    ("flags", "model"),
    [
        ("--weight 9 --bounds 70,inf", lambda **k: xb.restore(Y, 9, bounds=(70, None), **k)),
        ("--weight 9 --solver dr", lambda **k: xb.restore(Y, 9, solver="dr", **k)),
        ("--weight 9 --precision float64", lambda **k: xb.restore(np.float64(Y), 9, **k)),
        (
            "--weight 9 --blur box:3 --mask keep.png",
            lambda **k: less_a_margin(xb.restore(Y, 9, operator=Mask(KEEP) @ VALID, **k)),
        ),
        (
            "--weight 9 --blur box:3 --mask keep.png --boundary reflect",
            lambda **k: xb.restore(Y, 9, operator=Mask(KEEP) @ Blur(BOX, "reflect"), **k),
        ),
        (
            "--weight 9 --blur box:3 --upscale 2 --refit",
            lambda **k: less_a_margin(xb.refit(Y, 9, operator=Subsample(2) @ VALID, **k)),
        ),
        (
            "--weight 9 --blur box:3 --regularizer tv:weights=keep.png",
            lambda **k: less_a_margin(
                xb.restore(
                    Y, 9, operator=VALID, regularizer=TV(weights=np.pad(KEEP, 1, "edge")), **k
                )
            ),
        ),
        (
            "--radius 900 --blur box:3 --boundary reflect",
            lambda **k: xb.restore_constrained(Y, 900, operator=Blur(BOX, "reflect"), **k),
        ),
        (
            "--weight 9 --blur box:3 --boundary periodic --upscale 2",
            lambda **k: xb.restore(Y, 9, operator=Subsample(2) @ Blur(BOX), **k),
        ),
        (
            "--weight 9 --regularizer tv:p=inf --spacing 4,2",
            lambda **k: xb.restore(Y, 9, regularizer=TV(math.inf, spacing=(2, 1)), **k),
        ),
        (
            "--weight 9 --regularizer TGV:zeta=0.3",
            lambda **k: xb.restore(Y, 9, regularizer=TGV(0.3), **k),
        ),
        (
            "--weight 9 --regularizer groups:overlap=false,wavelet=haar",
            lambda **k: xb.restore(Y, 9, regularizer=GroupSparsity(2, False, "haar"), **k),
        ),
        (
            "--weight 1 --loss l1 --regularizer tv:huber=2",
            lambda **k: xb.restore(Y, 1, loss=L1(), regularizer=TV(huber=2), **k),
        ),
        (
            "--weight 4 --loss huber:delta=5 --regularizer 2e+0*tv:p=1+Hessian+.1*tikhonov:order=2",
            lambda **k: xb.restore(
                Y, 4, loss=Huber(5), regularizer=2 * TV(1) + Hessian() + 0.1 * Tikhonov(2), **k
            ),
        ),
        ("--loss poisson:background=2", lambda **k: xb.choose_weight(Y, loss=Poisson(2), **k)),
        (
            "--weight 900 --loss l2:weights=y.npy --regularizer tv:weights=./keep.png",
            lambda **k: xb.restore(Y, 900, loss=L2(Y), regularizer=TV(weights=KEEP), **k),
        ),
        ("--weight 9 --refit", lambda **k: xb.refit(Y, 9, **k)),
        (
            "--weight 9 --penalty qo --mode posterior",
            lambda **k: xb.refit(Y, 9, "qo", "posterior", **k),
        ),
        (
            "--radius 900 --method epigraph",
            lambda **k: xb.restore_constrained(Y, 900, "epigraph", **k),
        ),
        ("--radius 30%", lambda **k: xb.restore_constrained(Y, 0.3 * TV()(Y), **k)),
        ("--residual auto --sigma 5", lambda **k: xb.restore_within(Y, 5 * Y.size**0.5, **k)),
        (
            "--sigma 20 --probes 2 --seed 3",
            lambda **k: xb.choose_weight(Y, 20, probes=2, seed=3, **k),
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_flag_gives_the_librarys_image(flags, model):
    restored("y.npy", "o.npy", "--tol", 0, "--max-iter", 15, *flags.split(), weight=None)
    with xb.use_kernels(False):
        assert_allclose(np.load("o.npy"), model(**SHORT).x, atol=2e-3)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--loss cauchy", "--loss takes l2, l1, huber, poisson"),
        ("--loss huber --weight 1", "--loss huber needs a delta"),
        ("--loss huber:delta=0 --weight 1", "--loss huber: delta must be positive"),
        ("--loss l1:delta=1 --weight 1", "--loss l1 takes no keywords"),
        ("--loss l1", "--loss l1 needs --weight"),
        ("--loss poisson --sigma 3", "takes no --sigma"),
        ("--loss poisson --residual 3", "--residual and --loss exclude"),
        ("--regularizer tv:weights=keep.png", "needs --weight"),
        ("--regularizer two*tv", "factor must be a real number"),
        ("--regularizer tgv+tgv", "only one TGV"),
    ],
)
def test_a_bad_loss_or_sum_is_named(flags, message):
    assert message in misuse_of("restore", "y.npy", "-o", "o.npy", *flags.split())


def test_nltv_is_guided_by_tv_and_the_best_of_several_is_named():
    flags = "--sigma", 20, "--regularizer", "nltv:window=5"
    restored("y.npy", "o.npy", *flags, weight=9)
    with xb.use_kernels(False):
        nltv = NLTV(xb.choose_weight(Y, 20).x, window=5)
        assert_allclose(np.load("o.npy"), xb.restore(Y, 9, regularizer=nltv).x, atol=0.3)
    flags = "--regularizer", "groups:block=1,wavelet=none", "--regularizer", "tv"
    assert restored("y.npy", "best.npy", *flags, weight=None)["regularizer"] == "tv"


def test_lost_pixels_may_hold_nan_and_channels_may_come_first():
    colour = np.stack([Y, 2 * Y, -Y])
    np.save("nan.npy", np.where(KEEP, colour, np.nan))
    flags = "--mask", "keep.png", "--channel-axis", 0, "--tol", 0, "--max-iter", 15
    restored("nan.npy", "o.npy", *flags, weight=9)
    with xb.use_kernels(False):
        expected = xb.restore(colour, 9, operator=Mask(KEEP), channel_axis=0, **SHORT).x
    assert_allclose(np.load("o.npy"), expected, atol=1e-3)


@pytest.mark.slow
def test_a_large_image_gets_nearly_its_own_weight_from_a_sample(monkeypatch):
    y = skimage.data.camera()[::2, ::2] + 20 * np.random.default_rng(0).standard_normal((256, 256))
    np.save("large.npy", np.float32(y))
    whole = xb.choose_weight(np.float32(y)).weight
    monkeypatch.setattr(sample, "_MOST_PIXELS", 2**15)
    monkeypatch.setattr(sample, "_WINDOW_PIXELS", 2**12)
    weight = (told := restored("large.npy", "o.npy", weight=None))["weight"]
    assert weight != whole == pytest.approx(weight, rel=0.15)
    variational, by_patches = xb.restore(y, weight).x, xb.denoise(y, told["sigma"]).x
    blend = variational + told["patches"] * (by_patches - variational)
    assert np.std(np.load("o.npy") - blend) < 0.1


def test_a_flat_image_is_told():
    Image.new("L", (1, 1), 7).save("dot.png")
    assert restored("dot.png", "dot.npy", weight=None)["sigma"] == 0
    assert_array_equal(np.load("dot.npy"), [[7]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.png -o o.png", "absent.png: No such file"),
        ("empty.png -o o.png", "empty.png cannot be read: it is empty"),
        ("text.png -o o.png", "text.png is not an image"),
        ("nan.npy -o o.npy", "nan.npy: all its values are blank"),
        ("few.npy -o o.npy", "give --sigma"),
        ("few.npy -o o.png", "cannot hold a signal"),
        ("y.png -o absent/o.png", "absent: no such folder"),
        ("y.png -o keep.png", "keep.png: it exists; --force"),
        ("y.png -o y.png", "y.png: it exists; --force"),
        ("y.png -o o.doc", "must end in .png"),
        ("y.png -o o.jpg --depth 16", "JPEG cannot have --depth 16"),
        ("y.png y.npy -o o.png", "need a folder"),
        ("y.png y.npy -o out --format tif", "would both become"),
        (". -o .", "would replace their inputs"),
        ("hollow -o out", "holds no images"),
        ("y.png -o o.png --spacing 1,2,3", "spacing has 3 entries"),
        ("y.png -o o.png --mask few.npy", "few.npy has shape (3,)"),
        ("y.png -o o.png --regularizer tv:weights=absent.png --weight 1", "absent.png"),
        ("y.png -o o.png --blur text.png", "nor a table of numbers"),
        ("y.png -o o.dcm", ".dcm is only read"),
        ("y.png:2 -o o.png", "none named 2"),
        ("y.png -o o.png --axes xy", "whose axes are yx"),
        ("y.npy -o o.png --axes zyx", "names 3 axes, but it has 2"),
        ("y.png -o o.png --blur absent.csv", "absent.csv: No such file"),
        ("y.png -o o.png --blur box:99", "wider than the image"),
        ("y.png -o o.png --tile 8", "--tile is for"),
        ("y.png -o o.png --backend cupy", "cupy backend is not available: no driver"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(arguments, message, monkeypatch):
    monkeypatch.setattr("xproxbench.backend.gpu.why_no_gpu", lambda: "no driver")
    Path("empty.png").touch()
    Path("text.png").write_text("words")
    Path("hollow").mkdir()
    np.save("nan.npy", Y * np.nan)
    np.save("few.npy", [1.0, 5.0, 2.0])
    before = files()
    assert message in error_of("restore", *arguments.split())
    assert files() == before


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--format tif", "--format is for a folder"),
        ("--weight -1", "--weight must not be negative"),
        ("--sigma nan", "--sigma must be finite"),
        ("--weight 1 --radius 2", "exclude each other"),
        ("--refit --bounds 0,1", "--refit takes no"),
        ("--bounds 5", "--bounds takes"),
        ("--regularizer tv:q=1", "takes name=value for p"),
        ("--regularizer tv:p=3", "p must be 1, 2"),
        ("--scheduler local:0", "number of workers"),
        ("--format doc", "--format takes png, jpg"),
        ("--blur gaussian", "--blur takes positive widths"),
        ("--blur gaussian:-1", "--blur takes positive widths"),
        ("--blur box:2.5", "whole widths"),
        *[(f"--blur {text}", "--blur takes gaussian:1.5") for text in ("disc:3", "1.5", "box3")],
        ("--axes abc", "--axes takes a letter"),
        ("--axes yyx", "--axes takes a letter"),
        ("--axes yx --channel-axis 0", "exclude each other"),
        ("--tile 8 --refit", "--tile is for"),
    ],
)
def test_a_misused_flag_exits_with_2_and_changes_nothing(flags, message):
    before = files()
    assert message in misuse_of("restore", "y.png", "-o", "o.png", *flags.split())
    assert files() == before


@pytest.mark.parametrize("target", [f"o{suffix}" for suffix in (*WRITTEN, ".nii.gz", ".ome.zarr")])
def test_a_full_disk_gets_one_line_and_keeps_the_old_result(target):
    Image.fromarray(np.uint8(noisy_blocks((99, 99)).clip(0, 255))).save("big.png")
    restored("y.png", target)
    before, limits = files(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))
    try:
        line = error_of("restore", "big.png", "-o", target, "--weight", 0, "--force")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert line.startswith(f"error: {target}: ")
    assert files() == before


def test_a_batch_goes_on_past_a_bad_file_and_a_second_run_does_what_is_left():
    hostile = "in/[red]a\x1b[2J.PNG"
    Path("in/deep").mkdir(parents=True)
    for name in (hostile, "in/deep/c.png", "in/.hidden.png", "in/notes.txt"):
        Path(name).write_bytes(Path("y.png").read_bytes())
    Path("in/b.png").write_text("words")
    first = command("restore", "in", "-o", "in/out", "--weight", 9)
    assert (first.exit_code, len(first.stderr.splitlines())) == (1, 1)
    assert "[red]a\\x1b[2J.PNG" in first.stdout
    assert first.stdout.endswith("2 written, 0 already there, 1 failed\n")
    Path("in/b.png").write_bytes(Path("y.png").read_bytes())
    second = command("restore", "in", "-o", "in/out", "--weight", 0, "--json")
    statuses = {
        (o := json.loads(line))["input"]: o["status"] for line in second.stdout.splitlines()
    }
    assert statuses == {hostile: "skipped", "in/deep/c.png": "skipped", "in/b.png": "written"}
    assert error("in/out/deep/c.png", Y) > 5 > error("in/out/b.png", Y)


def test_a_terminal_gets_a_bar_and_ctrl_c_leaves_nothing():
    before, (terminal, side) = files(), pty.openpty()
    flags = "--weight", 9, "--tol", 0, "--max-iter", 10**9, "--no-kernels"
    process = started(
        *("restore", "y.png", "-o", "o.png", *flags),
        stderr=side,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(side)
    shown = b""
    try:
        while b"restoring, iteration" not in shown:
            shown += os.read(terminal, 4096)
        process.send_signal(signal.SIGINT)
        with suppress(OSError):
            while part := os.read(terminal, 4096):
                shown += part
        assert (process.communicate(timeout=60)[0], process.returncode) == ("", 130)
    finally:
        process.kill()
        os.close(terminal)
    assert b"Interrupted" in shown
    assert b"Traceback" not in shown
    assert files() == before


@pytest.mark.parametrize("name", ["restore", "segment"])
def test_help_has_examples(name):
    assert f"xproxbench {name} " in command(name, "--help").stdout.partition("Examples")[2]


def test_segment_writes_the_librarys_labels_and_maps():
    np.save("rf.npy", y := Y - Y.mean())
    flags = "--blur box:3 --regions 3 --max-iter 3 --set shape_bounds=0.5/2 --no-kernels --json"
    flags += " --restored x.npy --shape-map p.tif --scale-map s.npy"
    outcome = json.loads(command("segment", "rf.npy", "-o", "labels.png", *flags.split()).stdout)
    assert outcome["sigma"] == pytest.approx(20, rel=0.3)
    with xb.use_kernels(False):
        expected = xb.restore_and_segment(
            y, BOX, outcome["sigma"], 3, max_iter=3, shape_bounds=(0.5, 2)
        )
    assert error("labels.png", 127 * expected.labels) == error("p.tif", expected.shape_map) == 0
    assert_array_equal(np.load("x.npy"), expected.x)
    assert_array_equal(np.load("s.npy"), expected.scale_map)
    assert "takes name=value" in misuse_of("segment", "rf.npy", "-o", "o.png", "--set", "y=1")
