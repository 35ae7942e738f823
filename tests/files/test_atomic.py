import os
import subprocess
import sys

import pytest

from xproxbench.files import atomic


@pytest.fixture(params=["unnamed", "named"], autouse=True)
def _both_kinds_of_partial_file(request, monkeypatch):
    if request.param == "named":
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)


def write(target, replace, then=lambda: None):
    with atomic.new_file(target, replace) as stream:
        stream.write(b"new")
        then()


def interrupt():
    raise KeyboardInterrupt


def test_an_interrupted_write_leaves_the_old_file_alone(tmp_path):
    (target := tmp_path / "file").write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt):
        write(target, True, interrupt)
    assert (list(tmp_path.iterdir()), target.read_bytes()) == ([target], b"old")


def test_a_name_that_was_taken_meanwhile_is_not_replaced(tmp_path):
    target = tmp_path / ("n" * 255)
    with pytest.raises(FileExistsError):
        write(target, False, lambda: target.write_bytes(b"theirs"))
    assert (list(tmp_path.iterdir()), target.read_bytes()) == ([target], b"theirs")


def test_replacing_keeps_a_link_and_the_permissions(tmp_path):
    (real := tmp_path / "real").touch(0o600)
    (link := tmp_path / "link").symlink_to(real)
    write(link, True)
    assert (link.is_symlink(), real.read_bytes(), real.stat().st_mode & 0o777) == (1, b"new", 0o600)


def test_a_folder_is_replaced_whole_or_not_at_all(tmp_path):
    def fill(name, then):
        with atomic.new_folder(tmp_path / "store", True) as folder:
            (folder / name).touch()
            then()

    fill("first", lambda: None)
    with pytest.raises(KeyboardInterrupt):
        fill("second", interrupt)
    assert [place.name for place in tmp_path.rglob("*")] == ["store", "first"]
    fill("third", lambda: None)
    assert [place.name for place in tmp_path.rglob("*")] == ["store", "third"]


def test_a_killed_writer_leaves_nothing(tmp_path):
    if not hasattr(os, "O_TMPFILE"):
        pytest.skip("needs files without a name")
    script = (
        "import os, pathlib; from xproxbench.files import atomic\n"
        "with atomic.new_file(pathlib.Path('file')) as f: f.write(b'x'); f.flush(); os._exit(9)"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=False).returncode == 9
    assert not list(tmp_path.iterdir())
