"""Score each pair, and then each set."""

import functools
import statistics
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...models.risk.bracketing import best_parameter
from ..catalogue import WHITE
from ..optional import NO_BM3D
from ..pairs import Pair
from ..plan import TIME, Findings, Job, Options, in_series
from ..quality import picture
from ..records import Column, NotMeasured, Row, Spread, Table
from ..timer import Rival
from . import coils, methods, stand_ins
from .methods import BORDER, Case, Tunable

OURS, _INPUT = "ours", "the input"
#: For a plane, and for a stack.
_SHOWN = (_INPUT, OURS, "TV at its best"), (_INPUT, OURS, "Richardson-Lucy")
_RATIO, _LEAST_GAIN, _SMALLEST_STAND_IN = 1.5, 1e-4, 32
_NO_TRUTH = NotMeasured("its truth is not known")

_SET, _METHOD = Column("set", "set", "text"), Column("method", "method", "text")
_PSNR = Column("psnr", "PSNR", "decibels")
_PICTURES = Table(
    "real-pictures",
    "Each picture",
    "Ours is 'xproxbench restore' with no flag except --blur. A rival runs as a user would start "
    "it: with the σ of scikit-image's estimate_sigma, or for Richardson-Lucy with 30 iterations "
    "on a padded picture. A method 'at its best' has that one parameter tuned against the truth, "
    "which no user can do. Results are rounded as the file would store them, and a blurred pair "
    f"is scored less a border of {BORDER} pixels. A time is that of one call; ours includes the "
    "search, and reading and writing the file. On a stack, Richardson-Lucy starts at 200 "
    "iterations, with an open or a periodic border, and PSNR is that after the best gain and "
    "offset.",
    (
        _SET,
        Column("picture", "picture", "text"),
        _METHOD,
        _PSNR,
        Column("correlation", "correlation", "similarity"),
        TIME,
        Column("found", "found", "text"),
    ),
)
_SETS = Table(
    "real-sets",
    "Each set",
    "The figures are means over the previous table. The odd and the even half number the "
    "pictures in the order of their names, from 1. A time is the median over the pictures.",
    (
        _SET,
        _METHOD,
        _PSNR,
        Column("odd", "odd half", "decibels"),
        Column("even", "even half", "decibels"),
        Column("wins", "pictures where it beats ours", "count"),
        Column("pictures", "of", "count"),
        TIME,
    ),
)


def _timed(options: Options, work: Callable[[], Any], warms_up: bool) -> tuple[Any, Spread]:
    rival = Rival(work, options.path.wait, work if warms_up else lambda: None)
    once = replace(options, effort=replace(options.effort, most_rounds=1))
    (timing,) = once.race({"": rival}).values()
    return timing.result, timing.seconds()


def _at_its_best(case: Case, method: Tunable) -> np.ndarray:
    run = functools.cache(method.run)
    score, guess = lambda value: case.psnr(run(value)), method.near_the_best or method.start
    return run(max(best_parameter(score, guess, _RATIO, least_gain=_LEAST_GAIN), guess, key=score))


def _results(
    options: Options, case: Case, is_first: bool
) -> Iterator[tuple[np.ndarray | None, Row]]:
    yield case.y, {"method": _INPUT}
    is_brief = options.effort.sampled or case.is_a_stack
    for name, thorough in [(OURS, False), (f"{OURS}, --thorough", True)][: 2 - is_brief]:
        run = partial(methods.ours, case, options.path, thorough)
        (x, outcome), time = _timed(options, run, warms_up=True)
        found = f"{outcome.noise} noise of σ {outcome.sigma:.2g}, {outcome.regularizer}"
        found += f", {outcome.patches:.0%} patches" if outcome.patches else ""
        yield x, {"method": name, "time": time, "found": found}
    if not case.is_a_stack and case.truth is not None:
        tv = methods.total_variation(case, options.path)
        yield _at_its_best(case, tv), {"method": "TV at its best"}
    for name, rival in methods.rivals(case).items():
        if rival is None:
            yield None, {"method": name, "psnr": NO_BM3D}
            continue
        usual = partial(rival.run, rival.start)
        x, time = _timed(options, usual, warms_up=is_first and not case.is_a_stack)
        yield x, {"method": name, "time": time}
        if not options.effort.sampled and case.truth is not None:
            yield _at_its_best(case, rival), {"method": f"{name} at its best"}


def _score(options: Options, rows: list[Row], pair: Pair, is_given: bool = True) -> Findings:
    case, is_first = Case.of(pair), all(row["set"] != pair.group for row in rows)
    for x, own in _results(options, case, is_first):
        row: Row = {"set": pair.group, "picture": pair.degraded.stem} | own
        if x is not None:
            row["psnr"] = _NO_TRUTH if case.truth is None else case.psnr(x)
        if x is not None and case.is_a_stack and case.truth is not None:
            row["correlation"] = case.correlation(x)
        rows.append(row)
        yield row
        if is_first and x is not None and row["method"] in _SHOWN[case.is_a_stack]:
            score = "" if case.truth is None else f": PSNR {row['psnr']:.2f} dB"
            caption = f"{pair.group}, {row['method']}{score}"
            yield picture(caption, _shown(case, x), restricted=is_given)


def _shown(case: Case, x: np.ndarray) -> np.ndarray:
    """A stack is shown by its brightest values in depth."""
    if case.is_a_stack:
        return np.asarray(x.max(axis=(0, -1)) * (WHITE / (x.max() or 1)))
    return np.asarray((x if x.shape[2] == 3 else x[..., 0]) * (WHITE / case.peak))


def _score_a_stand_in(options: Options, rows: list[Row], group: str) -> Findings:
    clean = options.photograph.square(max(options.picture_size, _SMALLEST_STAND_IN))
    with tempfile.TemporaryDirectory() as folder:
        pair = stand_ins.written(group, clean, Path(folder))
        yield from _score(options, rows, pair, is_given=options.photograph.is_the_papers)


def _means(rows: list[Any]) -> Findings:
    our_scores = {
        (row["set"], row["picture"]): row["psnr"] for row in rows if row["method"] == OURS
    }
    for group, method in dict.fromkeys((row["set"], row["method"]) for row in rows):
        own = [row for row in rows if (row["set"], row["method"]) == (group, method)]
        scores, mean = [row["psnr"] for row in own], {"set": group, "method": method}
        if isinstance(scores[0], NotMeasured):
            yield mean | {"psnr": scores[0]}
            continue
        parts = {"psnr": scores, "odd": scores[::2], "even": scores[1::2]}
        mean |= {key: statistics.fmean(part) if part else None for key, part in parts.items()}
        if method != OURS:
            mean["wins"] = sum(row["psnr"] > our_scores[group, row["picture"]] for row in own)
        if times := [row["time"].median for row in own if "time" in row]:
            mean["time"] = Spread(statistics.median(times), min(times), max(times), len(times))
        yield mean | {"pictures": len(own)}


def jobs(options: Options) -> Iterator[Job]:
    rows: list[Row] = []
    each = [
        Job(_PICTURES, f"{pair.group}, {pair.degraded.stem}", partial(_score, options, rows, pair))
        for pair in options.pairs
        if not pair.is_a_scan
    ]
    scans: dict[str, Path | None] = {p.group: p.degraded for p in options.pairs if p.is_a_scan}
    if not options.pairs:
        scans["simulated coils"] = None
        each = [
            Job(_PICTURES, group, partial(_score_a_stand_in, options, rows, group))
            for group in stand_ins.GROUPS
        ]
    yield from in_series([*each, Job(_SETS, "means", partial(_means, rows))] if each else [])
    for name, file in scans.items():
        yield Job(coils.TABLE, name, partial(coils.compare, options, name, file))
