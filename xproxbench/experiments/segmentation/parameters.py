"""The supplement's Figures 5 to 7 and 9 to 12: how the scores hang on λ, ζ and β's mean."""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...backend.arrays import to_host
from ..plan import FULL, Findings, Job, Options
from ..records import Column, Row, Table
from . import cases

_WEIGHTS = (0.01, 0.1, 1, 10, 100, 1000)
#: The paper's five means for each problem, and its choice.
_MEANS = {
    "two regions": ((-5, -2, 0, 2, 5), 0),
    "three regions": ((0, 2, 3, 4, 5), 4),
    "photograph": ((0, 2, 5, 7, 10), 5),
}
_CENTRAL_WEIGHT = 10

_TABLE = Table(
    "segmentation-parameters",
    "The supplement's grids: λ, ζ and the log-scale's mean",
    "The data are synthetic stand-ins, and δ₁ is 1, as in the paper. A full run takes the "
    "paper's whole grid. Any other varies one parameter at a time, from weights of "
    f"{_CENTRAL_WEIGHT} and the paper's mean.",
    (
        Column("problem", "problem", "text"),
        Column("shape_weight", "λ", "number"),
        Column("scale_weight", "ζ", "number"),
        Column("log_scale_mean", "mean", "number"),
        Column("psnr", "PSNR", "decibels"),
        Column("ssim", "SSIM", "similarity"),
        Column("accuracy", "accuracy", "percentage"),
        Column("shape_error", "RMSE of the shape", "number"),
    ),
)
_NAMES = ("shape_weight", "scale_weight", "log_scale_mean")


def _score(options: Options, problem: str, values: tuple[float, ...]) -> Findings:
    case = cases.named(options, problem)
    given = dict(zip(_NAMES, values, strict=True))
    result = case.solve(smoothing=1, **given)
    row: Row = {
        "problem": problem,
        **given,
        "psnr": case.psnr(result.x),
        "ssim": case.ssim(result.x),
    }
    if case.phantom:
        error = to_host(result.shape_map) - case.phantom.shape_map
        row |= {"accuracy": case.accuracy(result.labels), "shape_error": np.mean(error**2) ** 0.5}
    yield {key: float(cell) if isinstance(cell, np.floating) else cell for key, cell in row.items()}


def jobs(options: Options) -> Iterator[Job]:
    most_changes = 3 if options.effort is FULL else 0 if options.effort.sampled else 1
    for problem, (means, chosen) in _MEANS.items():
        centre = (_CENTRAL_WEIGHT, _CENTRAL_WEIGHT, chosen)
        for values in itertools.product(_WEIGHTS, _WEIGHTS, means):
            if sum(a != b for a, b in zip(values, centre, strict=True)) <= most_changes:
                yield Job(_TABLE, f"{problem}, {values}", partial(_score, options, problem, values))
