"""Every kernel compiles for real GPUs. That needs NVRTC, but no device."""

import inspect
import re

import numpy as np
import pytest

from benchmarks.counting.machine_code import has_integer_division
from tests.support.kernel_cases import both_precisions, every_kernel
from tests.support.reports import remembered
from tests.support.tools import need_cupy
from xproxbench.backend.gpu import import_cupy
from xproxbench.kernels import nvrtc
from xproxbench.kernels.dispatch import Launch
from xproxbench.kernels.nvrtc import architectures, compile_for_gpu, generated_source

ARCHITECTURES = ["oldest", "sm_80", "sm_90"]


def source_of(case, dtype, colour=False, device_scalars=False):
    need_cupy()
    stencil = case.stencil((5, 7), colour)
    values = case.arguments(stencil, dtype)
    if device_scalars:
        values = [np.array(v) if isinstance(v, float) else v for v in values]
    return generated_source(Launch(case.kernel.signature, stencil, tuple(values), case.constants))


def compiled_once(source, architecture):
    tools = f"{import_cupy().__version__} {nvrtc._nvrtc().getVersion()}", inspect.getsource(nvrtc)
    fields = remembered(
        lambda: vars(compile_for_gpu(source, architecture)) | {"cubin": None},
        *tools,
        architecture,
        source,
    )
    return nvrtc.Compiled(**fields)


@both_precisions
@every_kernel
@pytest.mark.slow(when=lambda given: given.case.is_variant or given.architecture != "sm_80")
@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_compiles_and_stays_in_registers(case, dtype, colour, architecture):
    source = source_of(case, dtype, colour, device_scalars=architecture == "sm_80")
    architecture = architectures()[0] if architecture == "oldest" else architecture
    compiled = compiled_once(source, architecture)
    assert f".target {architecture}" in compiled.ptx
    assert compiled.local_bytes == 0
    assert not has_integer_division(compiled.ptx)
    assert 8 <= compiled.registers <= 255
    if dtype is np.float32:  # only totals are doubles, whether it reads or makes them
        allowed = {"ld", "cvt"} if architecture == "sm_80" else set()
        if case.kernel.signature.totals:
            allowed = {"ld", "cvt", "st", "mov", "add"}
        assert set(re.findall(r"(\w+)[.\w]*\.f64", compiled.ptx)) <= allowed


def test_nvrtc_rejects_a_broken_kernel():
    (case,) = every_kernel.args[1][0].values
    broken = source_of(case, np.float32).replace("return sqrt(a)", "return std::sqrt(a)")
    with pytest.raises(RuntimeError, match="sqrt"):
        compile_for_gpu(broken, "sm_80")
