"""The commands on what people bring, with no weight given."""

import json

import numpy as np
import pytest
import skimage.data
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy.signal import fftconvolve

import xproxbench as xb
from tests.support.command import command, error_of
from tests.support.noise import COLOUR, GREY, cells, counted, of_a_camera, psnr, white
from tests.support.scans import REAL, needs_real_data
from xproxbench.cli import choosing
from xproxbench.files import limits

PHOTOGRAPH = COLOUR + of_a_camera(COLOUR.shape)
TWO_TONES = np.where(np.arange(48) < 24, 40, 220) * np.ones((48, 1))

pytestmark = pytest.mark.usefixtures("elsewhere")


def save(name, values):
    Image.fromarray(np.uint8(np.clip(values, 0, 255).round())).save(name)


def run(*words):
    result = command(*words, "--json", "--force")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def image(name="o.png"):
    with Image.open(name) as opened:
        return np.float64(opened)


def test_a_photograph_is_restored_and_its_noise_is_told():
    save("y.png", PHOTOGRAPH)
    told = command("restore", "y.png", "-o", "o.png").stdout
    assert all(
        words in told for words in ("correlated noise sigma", "correlation 0.", "chroma weight")
    )
    found = run("restore", "y.png", "-o", "o.png")
    library = xb.choose_weight(np.float32(np.moveaxis(image("y.png"), -1, 0)), channel_axis=0)
    assert (found["noise"], found["gain"]) == ("correlated", 0)
    assert (found["weight"], found["chroma_weight"]) == (library.weight, library.chroma_weight)
    by_patches = xb.denoise(image("y.png").astype(np.float32), channel_axis=-1).x
    blend = 0.2 * np.moveaxis(library.x, 0, -1) + 0.8 * by_patches
    assert_allclose(image(), blend.clip(0, 255), atol=0.51)
    assert psnr(image(), COLOUR) > psnr(PHOTOGRAPH, COLOUR) + 3


@pytest.mark.parametrize("target", ["o.npy", "o.zarr"])
def test_three_channels_that_are_no_colours_are_not_mixed(target):
    y = np.moveaxis(PHOTOGRAPH[:96, :96], -1, 0)
    zarr.create_array("y.zarr", data=y, dimension_names=list("cyx"))
    found = run("restore", "y.zarr", "-o", target, "--tol", 0, "--max-iter", 12)
    assert (found["noise"], found["chroma_weight"]) == ("correlated", None)


@pytest.mark.slow
def test_flags_override_the_model_and_the_regularizer():
    np.save("y.npy", counted(cells((96, 96)), 6))

    def chosen(*flags):
        found = run("restore", "y.npy", "-o", "o.npy", *flags)
        return found["noise"], found["regularizer"]

    assert chosen("--bounds", "10,90") == ("poisson", "hessian")
    assert (np.load("o.npy").min(), np.load("o.npy").max()) == (10, 90)
    assert chosen("--noise", "white")[0] == "white"
    assert chosen("--regularizer", "tv") == chosen("--refit") == ("poisson", "tv")
    assert chosen("--sigma", 12) == ("white", "tv")


def test_thorough_tries_nltv():
    clean = skimage.data.brick()[:96, :96]
    save("y.png", clean + 15 * white(clean.shape))
    assert run("restore", "y.png", "-o", "o.png", "--thorough")["regularizer"] == "nltv"
    assert psnr(image(), clean) > psnr(image("y.png"), clean) + 7


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--noise poisson --sigma 3", "excludes --noise poisson"),
        ("--noise correlated --loss poisson", "exclude each other"),
        ("--thorough --weight 3", "--thorough widens the automatic choice"),
        ("--thorough", "--thorough is for planes"),
    ],
)
def test_flags_that_clash_are_named(flags, message):
    np.save("y.npy", white((8, 16, 16)))
    status = 1 if flags == "--thorough" else 2  # alone, it clashes only with this file
    assert message in error_of("restore", "y.npy", "-o", "o.npy", *flags.split(), status=status)


def test_tv_serves_alone_where_a_smoother_one_would_not_fit_or_be_slow(monkeypatch):
    np.save("y.npy", counted(cells((96, 96)), 6))
    save("y.png", PHOTOGRAPH)
    monkeypatch.setattr(choosing, "_LARGEST_SMOOTH_PHOTOGRAPH", 100)
    assert "so large a picture" in run("restore", "y.png", "-o", "o.png")["notes"][0]
    assert "hessian" in run("restore", "y.npy", "-o", "o.npy")["regularizer"]
    monkeypatch.setattr(limits, "free_memory", lambda: 96 * 96 * 4 * 20)
    found = run("restore", "y.npy", "-o", "o.npy")
    assert (found["regularizer"], "more memory" in found["notes"][0]) == ("tv", True)


@pytest.mark.parametrize("y", [PHOTOGRAPH[:96, :96], counted(cells((96, 96)), 6)], ids=np.ndim)
def test_tiles_give_the_untiled_image(y):
    np.save("y.npy", y)
    zarr.save_array("y.zarr", y)
    flags = "--tol", 0, "--max-iter", 12, "--bounds", "20,200"
    whole = run("restore", "y.npy", "-o", "o.npy", *flags)
    tiled = run("restore", "y.zarr", "-o", "o.zarr", "--tile", 50, *flags)
    assert whole["noise"] != "white"
    assert tiled["chroma_weight"] if y.ndim == 3 else "hessian" in tiled["regularizer"]
    assert_allclose(zarr.load("o.zarr"), np.load("o.npy"), atol=2e-3)


@pytest.mark.parametrize("psf", [np.eye(9) / 9, np.eye(10, 8) / 8], ids=["odd", "even"])
@pytest.mark.slow(when=lambda given: len(given.psf) == 9)
def test_a_blur_that_saw_beyond_the_border_leaves_no_ringing(psf):
    np.save("psf.npy", psf)
    inside = (slice(20, 116),) * 2
    centred = np.pad(psf, [(0, 1 - n % 2) for n in psf.shape])
    save("y.png", fftconvolve(GREY, centred, "same")[inside])
    found = run("restore", "y.png", "-o", "o.png", "--blur", "psf.npy")
    assert found["converged"]
    unknown = psnr(image(), GREY[inside])
    run("restore", "y.png", "-o", "o.png", "--blur", "psf.npy", "--boundary", "reflect")
    assert unknown > max(psnr(image(), GREY[inside]) + 2, psnr(image("y.png"), GREY[inside]) + 7)


def test_a_hole_across_an_edge_is_filled():
    keep = np.ones((48, 48), bool)
    keep[18:30, 18:30] = False
    save("y.png", np.where(keep, TWO_TONES, 130))
    save("keep.png", 255 * keep)
    found = run("restore", "y.png", "-o", "o.png", "--mask", "keep.png")
    assert (found["sigma"], found["converged"], "interpolated" in found["notes"][0]) == (
        0,
        True,
        True,
    )
    assert_allclose(image(), TWO_TONES, atol=3)


@pytest.mark.parametrize("values", [TWO_TONES, np.full((48, 48), 40)], ids=["two tones", "flat"])
def test_upscaling_leaves_no_grid(values):
    save("y.png", values)
    run("restore", "y.png", "-o", "o.png", "--upscale", 2)
    between = 47  # no pixel says on which side of the edge this column lies
    expected = np.kron(values, np.ones((2, 2)))
    assert_allclose(np.delete(image(), between, 1), np.delete(expected, between, 1), atol=3)


def test_a_drawing_with_no_noise_is_left_alone():
    save("y.png", horse := skimage.data.horse()[::4, ::4] * 255)
    assert run("restore", "y.png", "-o", "o.png")["noise"] == "none"
    assert_array_equal(image(), horse)


def speckle():
    """Return a crop of an RF frame whose top is far brighter than the rest, and its pulse."""
    steps = np.arange(-4, 5)
    pulse = np.outer(np.cos(1.5 * steps) * np.exp(-(steps**2) / 6), [0.4, 1, 0.4])
    tissue = white((120, 100)) * np.where(np.arange(120) < 45, 30, 1)[:, None]
    frame = fftconvolve(tissue, pulse, "same") + 0.05 * white((120, 100), 1)
    np.save("pulse.npy", pulse)
    return np.float32(frame[10:-10, 10:-10]), tissue[10:-10, 10:-10]


@pytest.mark.parametrize("flags", ["--blur pulse.npy", "--wavelet haar"])
def test_segment_ignores_an_added_constant(flags):
    frame, labels = speckle()[0].round(), []
    for constant in (0, 125):
        np.save("y.npy", frame + constant)
        run("segment", "y.npy", "-o", "o.npy", "--max-iter", 20, *flags.split())
        labels.append(np.load("o.npy"))
    assert 0 < labels[0].mean() < 1
    assert np.mean(labels[0] != labels[1]) < 1e-3


def test_segment_leaves_no_streaks_at_the_borders():
    frame, tissue = speckle()
    frame[:, -1] = -125  # a scanner's blank line
    np.save("y.npy", frame)

    def at_the_borders(*flags):
        flags = "--blur", "pulse.npy", "--restored", "x.npy", "--max-iter", 30, *flags
        run("segment", "y.npy", "-o", "o.npy", *flags)
        x = np.load("x.npy")
        return max(np.std(x[-6:]), np.std(x[60:, :4]), np.std(x[60:, -4:])) / np.std(tissue[60:])

    assert at_the_borders() < 1.3 < 4 < at_the_borders("--boundary", "periodic")


@pytest.mark.slow
@needs_real_data
@pytest.mark.parametrize(
    ("group", "least"),
    [
        ("camera/cc15", 37.7),
        ("camera/polyu", 38.8),
        ("microscopy/fmd", 37.4),
        ("microscopy/w2s", 32.75),
        ("shake", 35.1),
    ],
)
def test_real_pictures(group, least):
    scores = []
    for truth in sorted((REAL / group / "truth").iterdir()):
        clean = np.load(truth) if truth.suffix == ".npy" else image(truth)
        (y,) = (REAL / group).glob(f"[nb]*/{truth.stem}.png")
        is_blurred = y.parent.name == "blurred"
        run("restore", y, "-o", "o.png", *["--blur", REAL / group / "psf" / y.name] * is_blurred)
        inside = (slice(6, -6),) * 2 if is_blurred else ...
        scores.append(psnr(image()[inside], clean[inside]))
        assert scores[-1] > psnr(image(y)[inside], clean[inside])
    assert np.mean(scores) > least
