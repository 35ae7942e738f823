"""The calls and flags in the latest release's manual still exist, with their defaults."""

import json
from pathlib import Path

from tests.released import pins

RELEASE = json.loads(Path(__file__).with_name("names.json").read_bytes())


def test_every_released_call_keeps_its_parameters():
    today = pins.signatures()
    for name, old in RELEASE["signatures"].items():
        new = today[name]
        positional = [p for p in old if p[1] != "KEYWORD_ONLY"]
        assert new[: len(positional)] == positional, name
        assert all(p in new for p in old), name
        assert all(p[2] is not None for p in new if p not in old), f"{name} needs a new argument"


def test_every_released_flag_keeps_its_default_and_its_choices():
    today = pins.flags()
    for flag, (default, required, choices) in RELEASE["flags"].items():
        assert today[flag][:2] in ([default, required], [default, False]), flag
        assert set(choices) <= set(today[flag][2]), flag
    assert not [flag for flag in today if flag not in RELEASE["flags"] and today[flag][1]]
