"""`xproxbench data`, against a server of our own on loopback."""

import functools
import hashlib
import http.server
import socket
import threading

import numpy as np
import pytest

from tests.support.command import command
from tests.support.images import paper_image
from xproxbench.experiments import paper_data
from xproxbench.kernels import cache

CONTENTS = {"one.bin": b"first" * 999, "two.bin": b"second"}
SUMS = {name: hashlib.sha256(content).hexdigest() for name, content in CONTENTS.items()}
SOURCE = paper_data.Source("a title", "its makers", "its terms", "own/repo", "c0ffee", "in", SUMS)


class Handler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_):
        self.server.asked.append(self.path)

    def copyfile(self, source, target):
        target.write(source.read(self.server.most_bytes))


@pytest.fixture
def kept(tmp_path, monkeypatch):
    monkeypatch.setattr(paper_data, "SOURCES", (SOURCE,))
    monkeypatch.setenv("XPROXBENCH_DATA_DIR", str(tmp_path / "kept"))
    monkeypatch.setenv("no_proxy", "*")
    return lambda: {file.name: file.read_bytes() for file in tmp_path.glob("kept/*")}


@pytest.fixture
def served(tmp_path):
    (folder := tmp_path / "site/own/repo/c0ffee/in").mkdir(parents=True)
    for name, content in CONTENTS.items():
        (folder / name).write_bytes(content)
    return folder


@pytest.fixture
def server(served, tmp_path, monkeypatch):
    handler = functools.partial(Handler, directory=tmp_path / "site")
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as running:
        running.asked, running.most_bytes = [], -1
        monkeypatch.setenv("XPROXBENCH_DATA_URL", f"http://127.0.0.1:{running.server_port}/")
        threading.Thread(target=running.serve_forever, args=(0.01,)).start()
        yield running
        running.shutdown()


def error_of(*flags):
    result = command("data", *flags)
    (line,) = result.stderr.splitlines()
    assert (result.exit_code, line[:7]) == (1, "error: ")
    return line


def test_it_downloads_once_from_the_pinned_commit_and_shows_the_credit(server, kept):
    result = command("data")
    assert (result.exit_code, result.stderr, kept()) == (0, "", CONTENTS)
    assert all(text in result.stdout for text in ("its makers", "its terms", "own/repo"))
    assert command("data").stdout.count("already there") == 2
    assert server.asked == [f"/own/repo/c0ffee/in/{name}" for name in CONTENTS]


def test_a_wrong_checksum_leaves_no_file(server, served, kept):
    (served / "two.bin").write_bytes(b"other")
    assert "two.bin has the wrong checksum" in error_of()
    assert list(kept()) == ["one.bin"]


def test_a_download_that_is_cut_short_leaves_no_file(server, kept):
    server.most_bytes = 2000
    assert "one.bin" in error_of()
    assert not kept()


def test_a_file_that_is_gone_is_named(server, served, kept):
    (served / "one.bin").unlink()
    assert "one.bin (HTTP 404)" in error_of()
    assert not kept()


def test_no_network_is_one_line(kept, monkeypatch):
    with socket.socket() as deaf:  # ours, and not listening
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("XPROXBENCH_DATA_URL", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        assert "Connection refused); --from DIR" in error_of()
    assert not kept()


def test_a_local_copy_is_found_in_its_subfolders_and_checked(served, kept, tmp_path):
    (served / "two.bin").write_bytes(b"other")
    assert "two.bin has the wrong checksum" in error_of("--from", tmp_path / "site")
    (served / "two.bin").unlink()
    assert "holds no two.bin" in error_of("--from", served)
    assert list(kept()) == ["one.bin"]
    (served / "two.bin").write_bytes(CONTENTS["two.bin"])
    assert (command("data", "--from", served).exit_code, kept()) == (0, CONTENTS)
    assert "is not one" in error_of("--from", served / "two.bin")


def test_a_damaged_file_is_refused_and_then_mended(server, kept, monkeypatch):
    monkeypatch.setattr(paper_data, "EPIGRAPH", SOURCE)
    command("data")
    (paper_data.folder() / "one.bin").write_bytes(b"")
    with pytest.raises(ValueError, match=r"one\.bin is damaged: run 'xproxbench data'"):
        paper_data.culicoidae()
    assert (command("data").exit_code, kept()) == (0, CONTENTS)


def test_the_data_leave_the_kernels_cache_usable(served, kept, tmp_path, monkeypatch):
    monkeypatch.delenv("XPROXBENCH_DATA_DIR")
    monkeypatch.setenv("XPROXBENCH_CACHE_DIR", str(tmp_path / "new/cache"))
    assert command("data", "--from", served).exit_code == 0
    assert (cache.directory() / "data/one.bin").exists()


def test_the_real_files_give_the_papers_crop_and_regions(fetched):
    photograph, simulations = paper_data.culicoidae(), paper_data.simulations()
    assert np.array_equal(photograph.pixels, paper_image("culicoidae"))
    assert paper_data.is_culicoidae(np.float32(photograph.pixels))
    assert not paper_data.is_culicoidae(photograph.pixels.T)
    assert [np.unique(simulations.labels[n]).tolist() for n in (2, 3)] == [[0, 1], [0, 1, 2]]
    assert simulations.psf.sum() == pytest.approx(1)
