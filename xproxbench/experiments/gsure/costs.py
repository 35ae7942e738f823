"""What a differentiated iteration costs, in time and in memory."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from ...models.restore import restore
from ...models.risk.choose_weight import choose_weight
from ...regularizers import TV, GroupSparsity
from .. import catalogue
from ..plan import SIZE, Findings, Job, Options
from ..records import Column, Table
from .problems import operator_for

_SIGMA, _ITERATIONS, _LONGER, _LARGEST_SIDE = 10, 100, 4, 512
_REGULARIZERS = {"TV": TV(), "groups of 2×2": GroupSparsity(2)}
#: The problem, the regularizer, the solver and the weight.
_VARIANTS = (
    ("denoising", "TV", "pd", 6.0),
    ("subsampling", "TV", "pd", 5.0),
    ("deblurring", "TV", "pd", 0.8),
    ("denoising", "TV", "gfb", 6.0),
    ("denoising", "groups of 2×2", "pd", 4.0),
    ("denoising", "groups of 2×2", "gfb", 4.0),
)

_TABLE = Table(
    "gsure-costs",
    "The cost of a differentiated iteration",
    f"The time of {_ITERATIONS} iterations with one probe, set-up and the risk's estimate "
    f"included, divided by {_ITERATIONS}. A plain iteration is one of restore. Memory is the peak "
    "that the differentiated solve allocates, in arrays of the image's size.",
    (
        Column("problem", "problem", "text"),
        Column("regularizer", "regularizer", "text"),
        Column("solver", "solver", "text"),
        SIZE,
        Column("plain", "plain", "seconds"),
        Column("differentiated", "differentiated", "seconds"),
        Column("cost", "ratio", "ratio"),
        Column("memory", "memory", "number"),
        Column("later_memory", f"after {_LONGER * _ITERATIONS} iterations", "number"),
    ),
)


def _cut_short(solve: Callable[..., Any], max_iter: int = _ITERATIONS) -> Any:
    """End a model at this count. A search would go on to a plain solve."""

    def stop(progress: Any) -> None:
        if progress.iteration == max_iter:
            raise StopIteration

    return solve(tol=0, max_iter=max_iter, callback=stop)


def _measure(options: Options, problem: str, name: str, solver: str, weight: float) -> Findings:
    size, path = min(max(options.sizes), _LARGEST_SIDE), options.path
    scene = catalogue.observed(options.photograph.square(size), operator_for(problem, size), _SIGMA)
    bind = partial(
        path.bind, operator=scene.operator, regularizer=_REGULARIZERS[name], solver=solver
    )
    plain = partial(_cut_short, bind(restore, scene.y, weight))
    search = partial(_cut_short, bind(choose_weight, scene.y, _SIGMA, weights=[weight]))
    timings = options.race({"plain": path.rival(plain), "differentiated": path.rival(search)})
    longer = partial(search, _LONGER * _ITERATIONS)
    yield {
        "problem": problem,
        "regularizer": name,
        "solver": solver,
        "size": size,
        **{key: timing.seconds(per=_ITERATIONS) for key, timing in timings.items()},
        "cost": timings["plain"].times_faster_than(timings["differentiated"]),
        "memory": path.peak_bytes(search) / scene.clean.nbytes,
        "later_memory": path.peak_bytes(longer) / scene.clean.nbytes,
    }


def jobs(options: Options) -> Iterator[Job]:
    for variant in _VARIANTS:
        yield Job(_TABLE, "cost, " + ", ".join(variant[:3]), partial(_measure, options, *variant))
