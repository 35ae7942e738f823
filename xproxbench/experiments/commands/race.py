"""The flags of `xproxbench run peers`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ...backend import checks
from ...backend.errors import Misuse
from ...cli.output import checking_flags
from .. import line_up, scenes
from ..peers import cases, contest, scripts, solving
from ..plan import Options

_MOST_SEEDS = 1000


class Race(NamedTuple):
    """Each field is a flag, and None if that was not given."""

    problem: list[Path] | None
    solver: list[Path] | None
    seeds: int | None
    only: list[str] | None
    time_limit: float | None


def _matches(wanted: str, names: Sequence[str]) -> list[str]:
    """Return the names that are `wanted`, or else those that start with it, in any case."""
    starting = [name for name in names if name.casefold().startswith(wanted.casefold())]
    if not (wanted and starting):
        listed = "; ".join(names)
        raise Misuse(f"--only {wanted} names no problem and no solver. There are: {listed}")
    return [name for name in starting if name.casefold() == wanted.casefold()] or starting


def _narrowed(whole: line_up.LineUp, only: list[str]) -> line_up.LineUp:
    problems = list(dict.fromkeys(case.problem for case in whole.cases))
    solvers = [contest.OURS, *solving.rivals_names(whole.rules)]
    named = {name for wanted in only for name in _matches(wanted, [*problems, *solvers])}
    kept = tuple(case for case in whole.cases if case.problem in named) or whole.cases
    chosen = tuple(name for name in solvers if name in named) or None
    return line_up.LineUp(kept, replace(whole.rules, chosen=chosen), is_whole=False)


def with_race(
    options: Options, names: list[str], photographs: list[scenes.Photograph], race: Race
) -> Options:
    if len(photographs) > 1 and names != ["peers"]:
        raise Misuse("only 'xproxbench run peers' takes several of --image: give the others one")
    if "peers" not in names:
        if given := [flag for flag, value in race._asdict().items() if value is not None]:
            raise Misuse(f"--{given[0].replace('_', '-')} is for 'xproxbench run peers'")
        return options
    seeds, limit = 1 if race.seeds is None else race.seeds, line_up.TIME_LIMIT
    if not 1 <= seeds <= _MOST_SEEDS:
        raise Misuse(f"--seeds takes how many to run, from 1 to {_MOST_SEEDS:,}; got {seeds}")
    if race.time_limit is not None:
        with checking_flags():
            limit = checks.positive(race.time_limit, "--time-limit")
    solvers = tuple(scripts.read(file, "solve(problem, iterations)") for file in race.solver or ())
    rules = line_up.Rules(solvers, None, limit)
    if len(set(rivals := [contest.OURS, *solving.rivals_names(rules)])) < len(rivals):
        raise Misuse(
            "two --solver files have the same name, which the tables could not tell apart: "
            "rename one"
        )
    files = [scripts.read(file, "problems(image, rng)") for file in race.problem or ()]
    scripts.check_helpers([*solvers, *files])
    pictures = photographs or scenes.for_the_race()[: 1 if options.effort.sampled else None]
    own_names = cases.distinct(picture.name for picture in pictures)
    pictures = [replace(one, name=name) for one, name in zip(pictures, own_names, strict=True)]
    found = cases.listed(files, pictures, options.sizes_or(cases.SIDES), seeds, limit)
    whole = line_up.LineUp(tuple(found), rules, is_whole=not files)
    return replace(options, line_up=_narrowed(whole, race.only) if race.only else whole)
