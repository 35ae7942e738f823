"""`xproxbench run real`."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.signal import fftconvolve

import xproxbench as xb
from tests.support.command import command, error_of
from tests.support.noise import COLOUR, GREY, psnr, white
from xproxbench.experiments import catalogue
from xproxbench.experiments.real import methods, stand_ins
from xproxbench.experiments.real.lucy import richardson_lucy
from xproxbench.operators import Blur

pytestmark = pytest.mark.usefixtures("elsewhere")


def save(name, values):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(np.uint8(np.clip(values, 0, 255).round())).save(name)
    return np.clip(values, 0, 255).round()


@pytest.mark.slow
def test_each_set_of_a_folder_is_scored(monkeypatch):
    monkeypatch.setattr(methods, "installed", lambda name: None)
    cleans = {"a": GREY[:40, :48], "b": COLOUR[:40, :40]}
    noisy = {n: save(f"d/lab/noisy/{n}.png", x + 15 * white(x.shape)) for n, x in cleans.items()}
    for name, clean in cleans.items():
        save(f"d/lab/truth/{name}.png", clean)
    save("d/shake/blurred/c.png", fftconvolve(GREY[40:92, 60:112], np.eye(5) / 5, "valid"))
    save("d/shake/psf/c.png", 255 * np.eye(5))
    save("d/shake/truth/c.png", GREY[42:90, 62:110])
    result = command("run", "real", "--quick", "--pairs", "d", "--out", "out")
    assert result.exit_code == 0, result.output
    assert "With no flags, ours gains" in " ".join(result.stdout.split())
    (section,) = json.loads(Path("out/results.json").read_bytes())["sections"]
    each, means = (table["rows"] for table in section["tables"])
    scores = {(row["picture"], row["method"]): row["psnr"] for row in each}
    y, clean = np.float32(noisy["a"]), cleans["a"]
    assert scores["a", "the input"] == pytest.approx(psnr(y, clean))
    assert command("restore", "d/lab/noisy/a.png", "-o", "a.png").exit_code == 0
    with Image.open("a.png") as restored:
        assert scores["a", "ours"] == pytest.approx(psnr(np.array(restored), clean), abs=0.01)
    on_a_grid = max(psnr(xb.restore(y, weight).x.round(), clean) for weight in range(6, 40, 2))
    assert scores["a", "TV at its best"] == pytest.approx(on_a_grid, abs=0.1)
    for name, rival in (("a", "wavelets"), ("b", "non-local means"), ("c", "Richardson-Lucy")):
        assert scores[name, rival] > scores[name, "the input"] + 1
    assert "licence" in scores["a", "BM3D"]["why"]
    (mean,) = (row for row in means if (row["set"], row["method"]) == ("lab", "wavelets"))
    assert (mean["odd"], mean["even"]) == (scores["a", "wavelets"], scores["b", "wavelets"])
    assert mean["wins"] == sum(scores[name, "wavelets"] > scores[name, "ours"] for name in "ab")
    assert all(picture["restricted"] for picture in section["pictures"])


def test_what_cannot_be_scored_is_refused_before_the_work():
    def refusal(*names, status=1):
        return error_of("run", *names, "--pairs", "d", "--out", "out", status=status)

    assert "No such file" in refusal("real")
    save("d/noisy/a.png", GREY)
    assert "is for 'xproxbench run real'" in refusal("refit", status=2)
    assert "holds no pairs" in refusal("real")
    save("d/truth/b.png", GREY)
    assert "needs one file named a" in refusal("real")
    save("d/truth/a.png", GREY[1:])
    assert "has shape (159, 160, 1)" in refusal("real")
    assert not Path("out").exists()


@pytest.mark.parametrize("wraps", [False, True])
def test_richardson_lucy_is_the_iteration_of_its_matrix(wraps):
    random, side = np.random.default_rng(0), 6 if wraps else 8
    y, psf = random.uniform(1, 9, (6, 6)), random.uniform(0.2, 1, (3, 2))
    blur = Blur(psf) if wraps else Blur(np.pad(psf, [(0, 0), (0, 1)]), "valid")
    matrix = np.transpose([blur(one).ravel() for one in np.eye(side**2).reshape(-1, side, side)])
    x = np.full(side**2, y.mean())
    for _ in range(5):
        x *= matrix.T @ (y.ravel() / (matrix @ x)) / np.maximum(matrix.sum(axis=0), 1e-9)
    inside = (slice(None) if wraps else slice(1, -1),) * 2
    assert richardson_lucy(y, psf, 5, wraps) == pytest.approx(x.reshape(side, -1)[inside], rel=1e-4)


@pytest.mark.slow
def test_a_stack_is_scored_by_its_correlation_or_only_timed():
    Path("d").mkdir()
    pair = stand_ins.written(stand_ins.STACK, GREY[:64], Path())
    for name in ("a_data", "a_kernel", "a_actual", "b_crop", "b_psf"):
        file = {"kernel": pair.psf, "psf": pair.psf, "actual": pair.truth}.get(name[2:])
        tifffile.imwrite(f"d/{name}.tif", np.load(file or pair.degraded), photometric="minisblack")
    result = command("run", "real", "--pairs", "d", "--out", "out")
    assert result.exit_code == 0, result.output
    (section,) = json.loads(Path("out/results.json").read_bytes())["sections"]
    rows = {(row["set"], row["method"]): row for row in section["tables"][0]["rows"]}
    given = np.corrcoef(np.load(pair.degraded).ravel(), np.load(pair.truth).ravel())[0, 1]
    assert rows["a", "the input"]["correlation"] == pytest.approx(given)
    for method in ("ours", "Richardson-Lucy at its best"):
        assert rows["a", method]["correlation"] > given
    assert rows["b", "Richardson-Lucy"]["time"]["median"] > 0
    assert "not known" in rows["b", "ours"]["psnr"]["why"]


def test_a_scan_of_several_coils_is_timed_or_refused():
    Path("d").mkdir()
    y = catalogue.coil_samples(GREY[:32, :32]).scene.y
    kspace, maps = (np.fft.fftshift(one, (1, 2)) for one in (y, catalogue.coil_maps(32)))
    np.savez("d/knee.npz", kspace=kspace, maps=maps[1:])
    assert "kspace and maps of one shape" in error_of("run", "real", "--pairs", "d", "--out", "out")
    np.savez("d/knee.npz", kspace=kspace, maps=maps)
    assert command("run", "real", "--quick", "--pairs", "d", "--out", "out").exit_code == 0
    (section,) = json.loads(Path("out/results.json").read_bytes())["sections"]
    ours, _ = section["tables"][0]["rows"]
    weight = (
        0.01 * np.abs((A := catalogue.coil_samples(GREY[:32, :32]).scene.operator).adjoint(y)).max()
    )
    keywords = {"operator": A, "regularizer": xb.regularizers.TV(1), "tol": 0}
    end, close, before = (
        xb.restore(y, weight, max_iter=n, **keywords).x
        for n in (200, ours["iterations"], ours["iterations"] - 1)
    )
    assert np.linalg.norm(close - end) <= 0.01 * np.linalg.norm(end) < np.linalg.norm(before - end)
