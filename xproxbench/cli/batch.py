"""Work through many files, and go on past a failure."""

import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TypeAlias

from ..backend.errors import cause_of
from ..files import unconverged
from .outcome import Outcome
from .pairing import Pair
from .workers import Workers

Task: TypeAlias = Callable[[Path, Path], Outcome]


def _ended(pair: Pair, error: BaseException | None) -> Outcome:
    """Return the outcome of a failure, or with None that of a result that is already there."""
    return Outcome(
        input=str(pair.source),
        output=str(pair.target),
        status="failed" if error else "skipped",
        error=cause_of(error) if error else None,
    )


def attempt(task: Task, base: Path, pair: Pair) -> Outcome:
    """`base` is the command's working folder, which a worker does not share."""
    try:
        source, target = (Path(base, place) for place in (pair.source, pair.target))
        target.parent.mkdir(parents=True, exist_ok=True)
        outcome = task(source, target)
    except FileExistsError as error:  # a worker may die between writing and reporting
        return _ended(pair, None if error.filename == str(target) else error)
    except Exception as error:  # whatever it is, the other files must still finish
        return _ended(pair, error)
    outcome.input, outcome.output = str(pair.source), str(pair.target)
    return outcome


def outcomes(
    task: Task, all_pairs: Sequence[Pair], force: bool, workers: Workers, base: Path
) -> Iterator[Outcome]:
    left = []
    for pair in all_pairs:
        if not force and os.path.lexists(pair.target) and not unconverged.is_marked(pair.target):
            yield _ended(pair, None)
        else:
            left.append(pair)
    for _, outcome in workers.each(partial(attempt, task, base), left, _ended):
        yield outcome
