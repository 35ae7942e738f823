"""What an iteration with overlapping groups costs, as they grow."""

from collections.abc import Iterator
from functools import partial

from ...models.restore import restore
from ...regularizers import GroupSparsity
from .. import catalogue
from ..gain import array_api_rival, gain
from ..plan import SIZE, Findings, Job, Options
from ..records import Column, Row, Table

_ITERATIONS, _BLOCKS, _WEIGHT_TIMES_BLOCK = 50, (2, 3, 4, 6), 18

_TABLE = Table(
    "groups-costs",
    "The cost of overlapping groups",
    f"The time of a whole call of {_ITERATIONS} iterations of denoising, set-up included, divided "
    f"by {_ITERATIONS}. The gain is that of the kernels over the array API, on the same device. "
    "Memory is the peak that a call allocates, in arrays of the image's size.",
    (
        Column("block", "block's side b", "count"),
        SIZE,
        Column("time", "iteration", "seconds"),
        Column("array_api", "array API", "seconds"),
        Column("gain", "gain", "ratio"),
        Column("memory", "memory", "number"),
        Column("memory_per_entry", "over b²", "number"),
    ),
)


def _measure(options: Options, block: int) -> Findings:
    y, path = catalogue.noisy(options.photograph.square(options.picture_size)).y, options.path
    weight, groups = _WEIGHT_TIMES_BLOCK / block, GroupSparsity(block)
    solve = partial(restore, weight=weight, regularizer=groups, tol=0, max_iter=_ITERATIONS)
    rivals = {"time": path.rival(path.bind(solve, y))}
    rivals |= array_api_rival(path, lambda slow: slow.rival(slow.bind(solve, y)))
    timings = options.race(rivals)
    memory = path.peak_bytes(rivals["time"].run) / y.nbytes
    row: Row = {"block": block, "size": len(y), "memory": memory}
    row |= {key: timing.seconds(per=_ITERATIONS) for key, timing in timings.items()}
    yield row | {"memory_per_entry": memory / block**2, "gain": gain(timings, "time")}


def jobs(options: Options) -> Iterator[Job]:
    for block in _BLOCKS[:1] if options.effort.sampled else _BLOCKS:
        yield Job(_TABLE, f"cost, side {block}", partial(_measure, options, block))
