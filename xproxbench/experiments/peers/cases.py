"""List the race's cases, ours or a user's, and pose each."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..line_up import Case, Script
from ..paths import NUMPY
from ..reuse import digest
from ..scenes import Photograph
from ..watchdog import still_working, watched, working
from . import problems, scripts
from .tuning import Unfinished

SIDES = (512,)
_MOST_PROBLEMS_OF_A_FILE = 1000


def distinct(names: Iterable[str], form: str = "{} ({})") -> list[str]:
    """Number each name that has come before."""
    found: dict[str, None] = {}
    for name in names:
        numbered = (form.format(name, number) for number in itertools.count(2))
        found[next(one for one in itertools.chain([name], numbered) if one not in found)] = None
    return list(found)


def _yielded(case: Case, script: Script) -> Iterator[Any]:
    given = case.photograph.square(case.side), np.random.default_rng(case.seed)
    found = scripts.loaded(script).problems(*given)
    if not isinstance(found, Iterable):
        raise Unfinished("problems(image, rng) must yield dicts")
    for one in [found] if isinstance(found, Mapping) else found:
        still_working()
        yield one


def posed(case: Case) -> problems.Problem:
    if case.script is None:
        return problems.built_in(case.problem, case.photograph.square(case.side), case.seed)
    given = next(itertools.islice(_yielded(case, case.script), case.place, None))
    return problems.stated(case.problem, given)


def _checked(given: Any) -> dict[str, str]:
    """Two iterations depend on all its data, so their digest stands for those."""
    try:
        x = problems.stated("", given).ours(NUMPY)(tol=0, max_iter=2).x
    except (Exception, SystemExit) as error:
        return {"fault": scripts.failure(error)}
    return {"digest": digest(x.tobytes())}


def _described(
    case: Case, script: Script, seconds: float, barred: Mapping[str, str]
) -> Iterator[dict[str, Any]]:
    with working("", seconds):
        try:
            for place, given in enumerate(_yielded(case, script)):
                if place == _MOST_PROBLEMS_OF_A_FILE:
                    raise Unfinished(f"it yields over {_MOST_PROBLEMS_OF_A_FILE:,} problems")
                with working(who := f"{script.name}, problem {place + 1}", seconds):
                    known = {"fault": barred[who]} if who in barred else _checked(given)
                name = given.get("name") if isinstance(given, Mapping) else None
                yield {"problem": str(name or who), "place": place, **known}
        except (Exception, SystemExit) as error:
            yield {"problem": script.name, "fault": scripts.failure(error)}


def _of_a_file(case: Case, script: Script, time_limit: float) -> list[Case]:
    """A file that is cut short keeps the problems that it has yielded."""
    seconds = max(time_limit, scripts.SECONDS_TO_LOAD)
    found, fault = watched(partial(_described, case, script, seconds))
    if fault or not found:
        found.append({"problem": script.name, "fault": fault or "it yields no problem"})
    return [replace(case, script=script, **known) for known in found]


def listed(
    files: Sequence[Script],
    photographs: Sequence[Photograph],
    sides: Sequence[int],
    seeds: int,
    time_limit: float,
) -> list[Case]:
    """Without files, the problems are ours. A problem's cases stand together."""
    cases = []
    for side, photograph, seed in itertools.product(sides, photographs, range(seeds)):
        scene = Case("", photograph, side, seed)
        own = [case for file in files for case in _of_a_file(scene, file, time_limit)]
        own = own or [replace(scene, problem=name) for name in problems.PROBLEMS]
        names = distinct(case.problem.encode(errors="replace").decode() for case in own)
        cases += [replace(case, problem=name) for case, name in zip(own, names, strict=True)]
    order = list(dict.fromkeys(case.problem for case in cases))
    return sorted(cases, key=lambda case: (case.side, order.index(case.problem)))
