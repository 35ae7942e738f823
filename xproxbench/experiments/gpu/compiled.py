"""Default denoising against the same algorithm under `jax.jit` and `torch.compile`."""

from collections.abc import Iterator
from functools import partial

from ...backend.arrays import to_host
from ...models.restore import restore
from .. import catalogue
from ..peers import contest, with_jax, with_torch
from ..peers.problems import Problem
from ..peers.tuning import ACCURACY, Entry, Goal
from ..plan import ITERATIONS, SIZE, TIME, Findings, Job, Options
from ..records import Column, Table

_WEIGHT, _SMALL_SIDE = catalogue.DENOISING_WEIGHT, 512

TABLE = Table(
    "backends-compiled",
    "Default denoising against compiled rivals",
    f"TV denoising at weight {_WEIGHT:g}. Ours is the default call, with its own stopping rule. "
    "Each rival runs our filtered iteration, tuned, and is stopped as soon as it is within "
    f"{ACCURACY:g} of the minimiser, relative to its norm. Compiling is not timed.",
    (
        SIZE,
        Column("solver", "solver", "text"),
        ITERATIONS,
        TIME,
        Column("by_default", "over ours", "ratio"),
        Column("error", "error", "error"),
    ),
)


def _race(options: Options, side: int) -> Findings:
    y = catalogue.noisy(options.photograph.square(side)).y
    problem, solve = (
        Problem("denoising", y, {"weight": _WEIGHT}),
        options.path.bind(restore, y, _WEIGHT),
    )
    goal = Goal(to_host(solve(tol=ACCURACY / 30).x), path=options.path)
    ours = Entry(contest.DEFAULT_STOP, lambda _: solve().x, solve().iterations)
    entrants = [
        (ours.name, lambda: [ours]),
        with_jax.filtered_entrant(problem, goal),
        *with_torch.solvers(problem, goal),
    ]
    for row in contest.held(options.effort, entrants, goal).rows():
        yield {"size": side} | {key: cell for key, cell in row.items() if key != "settings"}


def jobs(options: Options) -> Iterator[Job]:
    """Compiling takes long, so it takes a side where the host is the limit, and the largest."""
    small = min(options.sizes, key=lambda side: abs(side - _SMALL_SIDE))
    for side in sorted({small, max(options.sizes)}):
        yield Job(TABLE, f"compiled rivals, {side}²", partial(_race, options, side), side=side)
