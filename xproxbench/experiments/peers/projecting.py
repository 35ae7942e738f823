"""The projections on balls that a peer also has."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ...prox import project_dual_ball, project_l1p_ball
from .. import catalogue
from ..plan import Findings, Job, Options
from ..records import Table
from . import contest
from .tuning import Entry, Goal

_RADIUS_OF_A_PIXEL = 15

_TABLE = Table(
    "peers-projections",
    "Projections on balls",
    "The gradient of the noisy image is projected on the ℓ1 or ℓ2 ball of half its norm, or each "
    f"pixel's on the ℓ2 ball of radius {_RADIUS_OF_A_PIXEL}. No peer has the ℓ1,2 or ℓ1,∞ ball. "
    "No method checks its input for NaN. The error is from our own result in float64.",
    tuple(column for column in contest.COLUMNS if column.key != "iterations"),
)


def _ours(ball: str, blocks: np.ndarray, radius: float) -> Any:
    if ball == "ℓ1":
        return project_l1p_ball(blocks, radius, 1, check_finite=False)
    return project_dual_ball(blocks.ravel() if ball == "ℓ2" else blocks, radius, check_finite=False)


def _compare(options: Options, ball: str, side: int) -> Findings:
    blocks, _, _ = catalogue.projection(options.photograph.square(side), 2)
    wide = blocks.astype(np.float64)
    halves = {"ℓ1": np.abs(wide).sum() / 2, "ℓ2": np.sqrt(np.square(wide).sum()) / 2}
    radius = float(halves.get(ball, _RADIUS_OF_A_PIXEL))
    goal = Goal(_ours(ball, wide, radius))
    ours = Entry(contest.OURS, lambda _: _ours(ball, blocks, radius))
    entrants = [
        one for peer in contest.PEERS for one in peer.projections(ball, blocks, radius, goal)
    ]
    outcome = contest.held(options.effort, [(ours.name, lambda: [ours]), *entrants], goal)
    return [row | {"problem": ball, "size": side} for row in outcome.rows()]


def jobs(options: Options, side: int) -> Iterator[Job]:
    for ball in ("ℓ1", "ℓ2", "ℓ2, each pixel"):
        yield Job(_TABLE, f"projection, {ball}", partial(_compare, options, ball, side))
