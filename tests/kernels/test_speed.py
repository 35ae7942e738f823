"""Single kernels under pytest-benchmark: `make bench-kernels`. `make test` runs each once."""

import numpy as np
import pytest

from tests.support.kernel_cases import every_kernel
from xproxbench.backend.buffers import recycling
from xproxbench.backend.gpu import is_simulated, synchronize


@every_kernel
@pytest.mark.slow
def test_kernel_at_512(case, path, benchmark, request):
    if path.xp is not np and is_simulated():
        pytest.skip("a simulated GPU has no speed")
    stencil = case.stencil((512, 512))
    values = case.arguments(stencil, np.float32)
    values = [path.put(value) if isinstance(value, np.ndarray) else value for value in values]

    def launch():
        results = case.run(stencil, values)
        synchronize(values[0])
        return results

    benchmark.group = request.node.callspec.id.replace(path.name, "").strip("-")
    with recycling():
        launch()  # compiles
        results = benchmark(launch)
    assert all(path.xp.isfinite(result).all() for result in results)
