"""Proximity operators and projections. Blocks lie along axis 0."""

from .checked import (
    block_soft_threshold,
    project_dual_ball,
    project_epigraph,
    project_halfspace,
    project_l1p_ball,
)

__all__ = [
    "block_soft_threshold",
    "project_dual_ball",
    "project_epigraph",
    "project_halfspace",
    "project_l1p_ball",
]
