"""Run the command as a user would, in this process or in one of its own."""

import json
import math
import subprocess
import sys
from unittest import mock

from typer.testing import CliRunner

from xproxbench.__main__ import app
from xproxbench.cli import progress


def command(*arguments, seconds_between_lines=math.inf):
    """By default it writes no progress, so that its output does not hang on the machine's speed."""
    with mock.patch.object(progress, "_SECONDS_BETWEEN_LINES", seconds_between_lines):
        return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def restored(source, target, *flags, weight=0):
    """Restore one file, by default leaving its values alone. Return what --json says."""
    weights = () if weight is None else ("--weight", weight)
    result = command("restore", source, "-o", target, "--json", "--no-kernels", *weights, *flags)
    assert (result.exit_code, result.stderr) == (0, "")
    return json.loads(result.stdout)


def error_of(*arguments, status=1):
    result = command(*arguments)
    (line,) = result.stderr.splitlines()
    assert (result.exit_code, line[:7], result.stdout) == (status, "error: ", "")
    return line


def misuse_of(*arguments):
    return error_of(*arguments, status=2)


def started(*arguments, **options):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.Popen(
        [sys.executable, "-m", "xproxbench", *map(str, arguments)], text=True, **streams
    )
