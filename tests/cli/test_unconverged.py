"""A solve that is cut short has its own exit status, and is not taken for done."""

import json
from pathlib import Path

import numpy as np
import pytest
import zarr
from numpy.testing import assert_allclose

import xproxbench as xb
from tests.support.command import command, error_of
from tests.support.images import noisy_blocks

Y = noisy_blocks((20, 24))
SHORT = "--weight", 9, "--max-iter", 2


@pytest.fixture(autouse=True)
def folder(elsewhere):
    Path("in").mkdir()
    np.save("in/y.npy", Y)
    np.save("in/flat.npy", 0 * Y)


def statuses(*words):
    result = command(*words, "--json")
    return result.exit_code, [json.loads(line)["status"] for line in result.stdout.splitlines()]


def test_a_second_run_replaces_what_did_not_converge_and_a_third_skips_it():
    words = "restore", "in", "-o", "out"
    assert statuses(*words, *SHORT) == (3, ["written", "unconverged"])
    assert statuses(*words, "--weight", 9) == (0, ["skipped", "written"])
    assert statuses(*words, "--weight", 9) == (0, ["skipped", "skipped"])
    assert_allclose(np.load("out/y.npy"), xb.restore(Y, 9).x)
    assert {file.name for file in Path("out").iterdir()} == {"flat.npy", "y.npy"}


@pytest.mark.parametrize("suffix", ["npy", "zarr"])
def test_one_file_is_told_and_may_be_run_again(suffix):
    zarr.save_array("in/y.zarr", Y)
    words = "restore", f"in/y.{suffix}", "-o", f"x.{suffix}"
    result = command(*words, *SHORT)
    assert result.exit_code == 3
    assert all(text in result.stdout for text in ("NOT CONVERGED", "raise --max-iter"))
    assert statuses(*words, "--weight", 9) == (0, ["written"])
    assert "it exists" in error_of(*words, "--weight", 9)


def test_a_result_that_the_user_has_changed_or_that_is_the_source_is_not_replaced():
    assert command("restore", "in/y.npy", "-o", "x.npy", *SHORT).exit_code == 3
    np.save("x.npy", Y[1:])
    assert "it exists" in error_of("restore", "in/y.npy", "-o", "x.npy", *SHORT)
    assert command("restore", "x.npy", "-o", "x.npy", *SHORT, "--force").exit_code == 3
    assert "it exists" in error_of("restore", "x.npy", "-o", "x.npy", *SHORT)


def test_a_count_that_was_asked_for_is_no_failure_and_a_failure_outranks():
    assert statuses("restore", "in/y.npy", "-o", "x.npy", *SHORT, "--tol", 0) == (0, ["written"])
    Path("in/bad.npy").write_text("none")
    assert statuses("restore", "in", "-o", "out", *SHORT)[0] == 1


def test_a_segmentation_is_unconverged_only_if_it_was_given_a_tolerance():
    words = "segment", "in/y.npy", "-o", "x.npy", "--max-iter", 2
    assert statuses(*words, "--tol", 1e-12) == (3, ["unconverged"])
    assert statuses(*words) == (0, ["written"])


def test_a_long_solve_reports_its_progress_through_a_pipe():
    result = command(
        "restore", "in/y.npy", "-o", "x.npy", *SHORT, "--json", seconds_between_lines=0
    )
    assert result.stderr.splitlines() == ["restoring, iteration 1", "restoring, iteration 2"]
    assert json.loads(result.stdout)["iterations"] == 2
