import json
from pathlib import Path

import pytest

from tests.support.experiments import RECORDED
from xproxbench.experiments import storage
from xproxbench.experiments.records import Run
from xproxbench.experiments.report import page

# Stored runs stay here unchanged, one for each format that was ever written.
STORED = sorted(Path(__file__).parent.glob("format_*.json"))


def holds_all_of(new, old):
    if isinstance(old, dict):
        return all(holds_all_of(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return all(holds_all_of(*pair) for pair in zip(new, old, strict=True))
    return new == old


@pytest.mark.parametrize("file", [*STORED, *RECORDED], ids=lambda file: "-".join(file.parts[-2:]))
@pytest.mark.slow(when=lambda given: given.file in RECORDED)
def test_a_stored_run_opens_whole(file, tmp_path):
    run = storage.load(file)
    storage.save(run, tmp_path)
    saved = (tmp_path / "results.json").read_bytes()
    assert holds_all_of(json.loads(saved), json.loads(file.read_bytes()))
    assert run.sections[-1].title.encode() in page.render({"stored": run})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_an_editor_saved_again_opens(tmp_path, encoding):
    text = STORED[0].read_text(encoding="utf-8")
    (tmp_path / "results.json").write_text(text, encoding=encoding, newline="\r\n")
    assert storage.load(tmp_path) == storage.load(STORED[0])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is not a results file"),
        (b"\x89PNG", "is not a results file"),
        (b"[1]", "is not a results file"),
        (b'{"format": 1}', "missing required field `started`"),
        (b'{"format": 99}', "has format 99, .* upgrade"),
    ],
)
def test_anything_else_is_refused_by_name(tmp_path, content, message):
    (tmp_path / "results.json").write_bytes(content)
    with pytest.raises(ValueError, match=rf"results\.json .*{message}"):
        storage.load(tmp_path)


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path, monkeypatch):
    def fill_the_disk(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "results.json").write_text("old")
    monkeypatch.setattr("os.fsync", fill_the_disk)
    with pytest.raises(OSError, match=r"No space left on device: '.*/results\.json'"):
        storage.save(Run(1, "", {}, {}), tmp_path)
    assert [(f.name, f.read_text()) for f in tmp_path.iterdir()] == [("results.json", "old")]
