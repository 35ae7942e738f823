"""The kernels of an iteration on a CPU. Counts have no noise."""

import pytest

from xproxbench.experiments import scenes
from xproxbench.experiments.backends import workloads
from xproxbench.experiments.paths import CPU_KERNELS
from xproxbench.kernels.dispatch import watching


def launches_of_an_iteration(solve):
    """Return those of the ninth, at which no solver revises its steps."""
    names, ends = [], []
    with watching(lambda launch: names.append(launch.signature.name)):
        solve(tol=0, max_iter=9, callback=lambda _: ends.append(len(names)))
    return names[ends[-2] : ends[-1]]


@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("TV denoising", 3),
        ("TGV denoising", 2),
        ("TV deblurring", 5),
        ("camera shake", 3),
        ("constraint, epigraph", 5),
        ("M+LFBF", 7),
        ("joint refit", 3),
        ("weight for TV", 3),
        ("groups, pd", 2),
        ("groups, dr", 5),
        ("groups, gfb", 4),
    ],
)
def test_launches(name, most):
    solve = workloads.ALL[name](CPU_KERNELS, scenes.camera().square(16))
    assert 2 <= len(launches_of_an_iteration(solve)) <= most
