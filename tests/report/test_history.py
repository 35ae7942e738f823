"""asv's results, plotted across commits."""

import json
import subprocess
from pathlib import Path

import pytest

from tests.support.command import command, error_of
from xproxbench.experiments.records import Spread
from xproxbench.experiments.report import asv_results, history

STORED = Path(__file__).parents[1] / "benchmarks/histories"
COLUMNS = ["result", "params", "version", "started_at", "samples"]


def save(folder, commit, date, results, machine="host-a", environment="existing"):
    content = {"commit_hash": commit, "date": date, "params": {"machine": machine}}
    content |= {"result_columns": COLUMNS, "results": results}
    (folder / machine).mkdir(exist_ok=True)
    (folder / machine / "machine.json").write_text("{}")
    (folder / machine / f"{commit[:8]}-{environment}.json").write_text(json.dumps(content))


def tables(folder):
    return {table.key.removeprefix("history-"): table for table in history.section(folder).tables}


def test_a_machines_environments_make_one_line_and_unknown_commits_go_by_date(tmp_path):
    def timed(seconds, version="1"):
        cases = [["256"], ["'cpu'", "'cuda'", "'x'"]]
        return {"a.B.time_solve": [[seconds, float("nan"), None], cases, version]}

    save(tmp_path, "b" * 40, 1000, timed(0.3), environment="virtualenv-py3.11")
    save(tmp_path, "a" * 40, 2000, timed(0.2))
    save(tmp_path, "c" * 40, 3000, timed(0.9, "2"))
    save(tmp_path, "c" * 40, 3000, timed(0.1), machine="host-b")
    rows = tables(tmp_path)["a.B"].rows
    assert sorted((r["line"], r["place"], r["commit"], r["time"].median) for r in rows) == [
        ("machine 1, version 1", 0, "bbbbbbb", 0.3),
        ("machine 1, version 1", 1, "aaaaaaa", 0.2),
        ("machine 1, version 2", 2, "ccccccc", 0.9),
        ("machine 2, version 1", 2, "ccccccc", 0.1),
    ]
    assert command("report", "--history", tmp_path, "--out", tmp_path).exit_code == 0
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (html.count("<img"), "a.B" in html, "host-a" in html, "http" in html) == (1, 1, 0, 0)


def gated(folder, *figures):
    """Make one commit for each time, instructions and error, all in the same second."""

    def git(*arguments):
        identity = "-c", "user.name=test", "-c", "user.email=test@example.org"
        return subprocess.check_output(["git", "-C", folder, *identity, *arguments], text=True)

    git("init", "--quiet")
    for number, (time, instructions, error) in enumerate(figures):
        git("commit", "--allow-empty", "-m", f"<b>{number}")
        samples = [[0.95 * time, time, 1.1 * time]]
        results = {"gate.Time.time_solve": [[time], [["'ball'"]], "1", 0, samples]}
        for name, value in (("instructions", instructions), ("error", error)):
            results[f"gate.Counts.track_{name}"] = [[value], [["'ball'"]], "1"]
        save(folder, git("rev-parse", "HEAD").strip(), 1000, results)
    return tables(folder)


def test_commits_of_one_second_are_in_gits_order_with_their_subjects(tmp_path):
    rows = gated(tmp_path, *[(1.0, 1e8, 0.3)] * 8)["ball"].rows
    assert [row["subject"] for row in rows] == [f"<b>{number}" for number in range(8)]
    assert rows[0]["time"] == Spread(1.0, 0.95, 1.1, 3)
    command("report", "--history", tmp_path, "--out", tmp_path)
    assert "<b>0" not in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("figures", "steps"),
    [
        ([(3.6, 1e8, 0.3), (1, 1e8, 0.3), (1, 1e8, 0.3)], {}),
        ([(1, 1e8, 0.3), (1, 1e8, 0.3), (3, 1e8, 0.3), (1, 1e8, 0.3)], {}),
        ([(1, 1e8, 0.3)] * 2 + [(2, 1e8, 0.3)] * 2, {"time": "worse"}),
        ([(2, 2e8, 0.3), (1, 1e8, 0.4)], {"instructions": "better", "time": "better"}),
        (
            [(2, 2e8, 0.3), (1, 1e8, 1.4), (1, 1e8, 1.4)],
            {"instructions": "less exact", "time": "less exact", "error": "leaves tol"},
        ),
    ],
)
def test_a_noisy_time_is_no_step_and_lost_accuracy_is_no_gain(tmp_path, figures, steps):
    rows = gated(tmp_path, *figures)["steps"].rows
    assert sorted((row["figure"], row["verdict"]) for row in rows) == sorted(steps.items())


def test_the_histories_that_releases_stored_open_whole(tmp_path):
    """Each release's own suite wrote its file. Only the interpreter's path is taken out."""
    files = [file for file in STORED.glob("*/*.json") if file.name != "machine.json"]
    saved = [json.loads(file.read_bytes()) for file in files]
    assert sorted(one["commit_hash"][:7] for one in saved) == ["1b2de5c", "61e4424"]
    values = [v for one in saved for row in one["results"].values() for v in row[0] if v == v]
    read = [getattr(one.value, "median", one.value) for one in asv_results.read(STORED)]
    assert sorted(read) == sorted(values)
    assert [row["commit"] for row in tables(STORED)["commits"].rows] == ["61e4424", "1b2de5c"]
    assert command("report", "--history", STORED, "--out", tmp_path).exit_code == 0


@pytest.mark.parametrize("content", ["", "[]", '{"commit_hash": "a"}'])
def test_a_file_that_is_not_asvs_is_named(tmp_path, content):
    (tmp_path / "host").mkdir()
    (tmp_path / "host/bad.json").write_text(content)
    assert "bad.json is not one of asv's results" in error_of("report", "--history", tmp_path)


def test_no_history_is_said(tmp_path):
    assert "holds no times" in error_of("report", "--history", tmp_path)
    assert "is none" in error_of("report", "--history", tmp_path / "absent")
    assert "name a folder" in error_of("report")
