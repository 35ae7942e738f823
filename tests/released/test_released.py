"""A program written against a release keeps working, and gets what it got."""

import json
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from tests.released import pins

RELEASES = {f.stem: json.loads(f.read_bytes()) for f in Path(__file__).parent.glob("*.json")}
every_release = pytest.mark.parametrize("release", RELEASES.values(), ids=RELEASES)
#: Solves whose stop is their paper's, or a refit's own. Joint ones no longer wait for a flicker.
STOP_ALIKE = ("mlfbf", "minimize", "posterior")
STOP_SOONER = ("joint-sd", "joint-qo", "joint-anisotropic", "dr-cosine", "dr-gradients")
#: Defaults that have become automatic choices. The former value can still be named.
NOW_AUTOMATIC = {
    ("xproxbench.choose_weight", "regularizer"),
    "restore --boundary",
    "segment --boundary",
}


@every_release
def test_every_released_call_keeps_its_parameters(release):
    today = pins.signatures()
    for name, old in release["signatures"].items():
        new = today[name]
        old = [[*p[:2], "None"] if (name, p[0]) in NOW_AUTOMATIC else p for p in old]
        positional = [p for p in old if p[1] != "KEYWORD_ONLY"]
        assert new[: len(positional)] == positional, name
        assert all(p in new for p in old), name
        assert all(p[2] is not None for p in new if p not in old), f"{name} needs a new argument"


@every_release
def test_every_released_flag_keeps_its_default_and_its_choices(release):
    today = pins.flags()
    for flag, (default, required, choices) in release["flags"].items():
        default = "None" if flag in NOW_AUTOMATIC else default
        assert today[flag][:2] in ([default, required], [default, False]), flag
        assert set(choices) <= set(today[flag][2]), flag
    assert not [flag for flag in today if flag not in release["flags"] and today[flag][1]]


@every_release
@pytest.mark.parametrize("name", pins.PINNED_SOLVES)
def test_a_solver_keeps_its_iterates_and_its_stop(release, name):
    old, new = release["solves"][name], pins.run_of(name)
    assert_allclose(new["iterate"], old["iterate"], rtol=0, atol=1e-8)
    if name in STOP_SOONER:
        assert 0.7 * old["iterations"] < new["iterations"] <= old["iterations"]
    elif any(word in name for word in STOP_ALIKE):
        assert new["iterations"] == old["iterations"]
    else:  # a small image must now show more before its error counts as known
        assert 0.7 * old["iterations"] < new["iterations"] < 5 * old["iterations"]
