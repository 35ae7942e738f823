"""What an iteration asks of a GPU. Counting needs no device."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from ...backend.reads import counting_reads
from ...kernels.dispatch import Launch, watching
from ..plan import Findings, Job, Options
from ..records import Column, Table
from . import workloads

_SIDE, _FIRST, _LAST = 64, 20, 40

_TABLE = Table(
    "backends-launches",
    "Launches an iteration",
    f"The mean of iterations {_FIRST + 1} to {_LAST}, with no stopping test. On a GPU each kernel "
    "is one launch, and each sum is one more call of CuPy's. CuPy's other operations are not "
    "counted: transforms, sorts, arithmetic on scalars, and the unfused steps of dr, gfb, "
    "minimize and segmentation.",
    (
        Column("solver", "solver", "text"),
        Column("kernels", "kernels", "number"),
        Column("sums", "sums", "number"),
        Column("reads", "host reads", "number"),
    ),
)


def _counts(solve: Callable[..., Any], iterations: int) -> Counter[str]:
    counts: Counter[str] = Counter()

    def count(launch: Launch) -> None:
        counts.update(kernels=1, sums=launch.signature.totals)

    with watching(count), counting_reads() as reads:
        solve(tol=0, max_iter=iterations)
    counts.update(reads=reads.count)
    return counts


def _measure(options: Options, solver: str) -> Findings:
    solve = workloads.ALL[solver](options.path, options.photograph.square(_SIDE))
    first, last = _counts(solve, _FIRST), _counts(solve, _LAST)
    yield {"solver": solver, **{key: (last[key] - first[key]) / (_LAST - _FIRST) for key in last}}


def jobs(options: Options) -> Iterator[Job]:
    for solver in workloads.sample(options) if options.path.kernels else ():
        yield Job(_TABLE, f"launches, {solver}", partial(_measure, options, solver))
