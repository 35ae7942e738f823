"""The algorithms with fixed steps, each with steps that suit the problem."""

from ..backend.arrays import Array
from ..backend.literals import literal
from ..terms.least_squares import LeastSquares
from ..terms.penalty import Penalty
from ..terms.windowed import WindowedPenalty
from .balanced import expected_step
from .chambolle_pock import ChambollePock, steps_for
from .douglas_rachford import DouglasRachford
from .gfb_graph import GfbOnGraph
from .gfb_groups import GfbOnGroups
from .splitting import Reusable

_RELAXATION = literal(1.8)
# Fitted on denoising, deblurring and inpainting: each is within a factor of two of the best.
_STEP_WITH_A_FIELD, _STEP_WITH_OVERLAPS, _STEP_WITH_TILES = 0.4, 4.0, 16.0
_DOUGLAS_RACHFORD_SIGMA = 4 / 3
_LONGEST_GRADIENT_STEP = 1.9


def penalty_for(solver: str, term: Penalty) -> Penalty:
    """Return `term` with the dual half-step that this solver takes."""
    is_windowed = solver == "gfb" and term.analysis.families and not term.analysis.is_flat
    return WindowedPenalty(term.analysis, term.weight) if is_windowed else term


def splitting(
    solver: str, x: Array, data: LeastSquares, term: Penalty, share: float = 1.0
) -> Reusable:
    """Return "pd", "dr", "gfb" or "gfb-graph", with this `share` of the best τ.

    "paper" is primal-dual with the refitting paper's steps.
    """
    analysis, gain = term.analysis, data.operator.norm**2
    if solver == "paper":
        return ChambollePock(x, data, term, steps_for(1 / analysis.norm, data, term), 1.0)
    tau = expected_step(x, data, term)
    tau *= share * (_STEP_WITH_A_FIELD if analysis.stencil.has_field else 1)
    if solver == "pd":
        return ChambollePock(x, data, term, steps_for(tau, data, term), _RELAXATION)
    if analysis.families and analysis.families > 1:
        tau *= _STEP_WITH_OVERLAPS / analysis.norm
    if solver == "gfb" and analysis.families:
        if analysis.families == 1:
            tau = 1.0 if data.is_denoising else _LONGEST_GRADIENT_STEP
        gamma = min(tau, _LONGEST_GRADIENT_STEP) / gain
        return GfbOnGroups(x, data, term, gamma, analysis.families)
    tau *= analysis.norm**2 / _DOUGLAS_RACHFORD_SIGMA
    if analysis.families == 1:
        tau *= _STEP_WITH_TILES
    if solver == "dr":
        in_graph = data.is_constraint and data.is_dualised
        return DouglasRachford(
            x, data, term, tau / gain, _RELAXATION, in_graph * analysis.norm**2 / gain
        )
    return GfbOnGraph(x, data, term, min(tau / 2, _LONGEST_GRADIENT_STEP) / gain)
