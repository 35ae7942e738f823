"""The compiler's own report says that each kernel's inner loop became vector code."""

import inspect
import subprocess
import tempfile
from functools import cache, partial
from unittest import mock

import numpy as np
import pytest

from tests.support.kernel_cases import both_precisions, every_kernel
from tests.support.reports import remembered
from tests.support.tools import need_program
from xproxbench.kernels import compiler, cpu_source
from xproxbench.kernels.separable import Separable

REPORTS = {
    "g++": ("-fopt-info-vec-optimized", "loop vectorized"),
    "clang++": ("-Rpass=loop-vectorize", "vectorized loop"),
}


@cache
def version_of(program):
    return subprocess.check_output([program, "--version"], text=True)


def report_of(program, flag, source):
    """Where the package would run the same command, the build goes into its cache."""
    toolchain, reports = compiler.toolchain(), []

    def build(source, target):
        command = [program, *toolchain.command[1:], flag, "-xc++", "-", "-o", target]
        done = subprocess.run(command, input=source, capture_output=True, text=True, check=True)
        reports.append(done.stderr)

    if program == toolchain.command[0]:
        with mock.patch.object(compiler.Toolchain, "compile", side_effect=build):
            toolchain.load(source)
    if not reports:
        with tempfile.TemporaryDirectory() as folder:
            build(source, f"{folder}/kernel.so")
    return reports[0]


def assert_vectorised(program, case, dtype, colour):
    need_program(program)
    signature, (flag, verdict) = case.kernel.signature, REPORTS[program]
    source = cpu_source.source(
        signature,
        signature.cpp_function(case.constants),
        case.stencil((8, 8), colour),
        dtype(0).dtype.char,
        tuple(name in case.left_out for name in signature.inputs),
    )
    build = *compiler.toolchain().command, *compiler.cpu_identity(), version_of(program), flag
    report = remembered(partial(report_of, program, flag, source), *build, source)
    # A plain sum's terms are a mere copy, so its work is the loop that adds them.
    is_copy = (program, case.name) == ("g++", "value_sum")
    marks = ["lanes[lane] += terms[k + lane]" if is_copy else "// the vector loop"]
    if case.degree:
        uses_adjoint = "adjoint" in inspect.getsource(case.kernel.definition)
        marks += ["+= at.arriving(", "-= at.leaving("] if uses_adjoint else ["= at.difference("]
    if case.kind is Separable:
        marks += ["for (Index j = 0; j < count; ++j) sums[j]"]
    for mark in marks:
        line = source[: source.index(mark)].count("\n") + 1
        # Clang names the line of the pragma, which is the one before.
        places = (f"<stdin>:{line}:", f"<stdin>:{line - 1}:")
        said = [text for text in report.splitlines() if text.startswith(places)]
        assert any(verdict in text for text in said), f"{mark}\n{report}"


@both_precisions
@every_kernel
@pytest.mark.slow(when=lambda given: given.case.is_variant or given.colour)
def test_gcc_vectorises(case, dtype, colour):
    assert_vectorised("g++", case, dtype, colour)


@every_kernel
@pytest.mark.slow(when=lambda given: given.case.is_variant or "ascent" not in given.case.name)
def test_clang_vectorises(case):
    assert_vectorised("clang++", case, np.float32, colour=False)
