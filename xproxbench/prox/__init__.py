"""Proximity operators and projections. Blocks lie along axis 0.

Numbered propositions are those of Chierchia, Pustelnik, Pesquet and Pesquet-Popescu (2012).
"""

from .public_blocks import (
    block_soft_threshold,
    project_dual_ball,
    project_epigraph,
    project_l1p_ball,
)
from .public_halfspaces import project_halfspace, project_subgradient
from .public_powers import (
    project_distance_epigraph,
    project_power_epigraph,
    prox_power,
    prox_squared_hinges,
)
from .public_refit import RefitPenalty

__all__ = [
    "RefitPenalty",
    "block_soft_threshold",
    "project_distance_epigraph",
    "project_dual_ball",
    "project_epigraph",
    "project_halfspace",
    "project_l1p_ball",
    "project_power_epigraph",
    "project_subgradient",
    "prox_power",
    "prox_squared_hinges",
]
