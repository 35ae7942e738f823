"""`xproxbench run real`."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.signal import fftconvolve

import xproxbench as xb
from tests.support.command import command, error_of
from tests.support.noise import COLOUR, GREY, psnr, white
from xproxbench.experiments.real import methods

pytestmark = pytest.mark.usefixtures("elsewhere")


def save(name, values):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(np.uint8(np.clip(values, 0, 255).round())).save(name)
    return np.clip(values, 0, 255).round()


@pytest.mark.slow
def test_each_set_of_a_folder_is_scored(monkeypatch):
    monkeypatch.setattr(methods, "_installed", lambda name: None)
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
    assert scores["a", "ours"] == pytest.approx(
        psnr(xb.choose_weight(y).x.round(), clean), abs=0.01
    )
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
