"""asv's results, plotted across commits."""

import json

import pytest

from tests.support.command import command, error_of
from xproxbench.report import history

NAME = "backends.Denoising.time_solve"


def save(folder, commit, date, seconds, machine="host-a", environment="existing", version="1"):
    row = [[seconds, float("nan"), None], [["256"], ["'cpu'", "'cuda'", "'x'"]], version, date]
    content = {
        "commit_hash": commit * 40,
        "date": date,
        "params": {"machine": machine},
        "result_columns": ["result", "params", "version", "started_at", "duration"],
        "results": {NAME: row, "backends.Denoising.track_psnr": row},
    }
    (folder / machine).mkdir(exist_ok=True)
    (folder / machine / "machine.json").write_text("{}")
    (folder / machine / f"{commit * 8}-{environment}.json").write_text(json.dumps(content))


def test_a_machines_environments_make_one_line_in_the_commits_order(tmp_path):
    save(tmp_path, "b", 1000, 0.3, environment="virtualenv-py3.11")
    save(tmp_path, "a", 2000, 0.2)
    save(tmp_path, "c", 3000, 0.9, version="2")
    save(tmp_path, "c", 3000, 0.1, machine="host-b")
    (table,) = history.section(tmp_path).tables
    assert [(r["case"], r["line"], r["commit"], r["place"], r["time"]) for r in table.rows] == [
        ("256, cpu", "machine 1, version 1", "bbbbbbb", 0, 0.3),
        ("256, cpu", "machine 1, version 1", "aaaaaaa", 1, 0.2),
        ("256, cpu", "machine 1, version 2", "ccccccc", 2, 0.9),
        ("256, cpu", "machine 2, version 1", "ccccccc", 2, 0.1),
    ]
    assert command("report", "--history", tmp_path, "--out", tmp_path).exit_code == 0
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (html.count("<img"), NAME in html, "host-a" in html, "http" in html) == (1, 1, 0, 0)


@pytest.mark.parametrize("content", ["", "[]", '{"commit_hash": "a"}'])
def test_a_file_that_is_not_asvs_is_named(tmp_path, content):
    (tmp_path / "host").mkdir()
    (tmp_path / "host/bad.json").write_text(content)
    assert "bad.json is not one of asv's results" in error_of("report", "--history", tmp_path)


def test_no_history_is_said(tmp_path):
    assert "holds no times" in error_of("report", "--history", tmp_path)
    assert "is none" in error_of("report", "--history", tmp_path / "absent")
    assert "name a folder" in error_of("report")
