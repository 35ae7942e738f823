"""The paper's Figure 1: the shape of the penalties that are continuous."""

from collections.abc import Iterator

import numpy as np

from ...backend.switch import use_kernels
from ...prox import RefitPenalty
from ...prox.refit import HARD, PENALTIES
from ..catalogue import WHITE
from ..plan import Findings, Job
from ..quality import picture
from ..records import Column, Plot, Row, Table

_CONTINUOUS = tuple(name for name in PENALTIES if name not in HARD)
_REACH, _LEVEL_STEP, _SIDE = 2.0, 0.25, 256


def _table(key: str, label: str, method: str) -> Table:
    return Table(
        f"refit-figure-1-{key}",
        f"Figure 1: a penalty against the block's {key}",
        f"The weight and the guide's length are 1. {method}",
        (Column(key, label, "number"), *(Column(n, n.upper(), "number") for n in _CONTINUOUS)),
        (Plot(key, _CONTINUOUS, "penalty", axes="linear"),),
        listed=False,
    )


def _values(name: str, blocks: np.ndarray) -> np.ndarray:
    """Return the penalty of blocks written as complex numbers, for a guide of 1."""
    guide = np.stack([np.ones(blocks.shape), np.zeros(blocks.shape)])
    with use_kernels(False):
        return np.asarray(RefitPenalty(name, guide, 1)(np.stack([blocks.real, blocks.imag])))


def _rows(key: str, places: np.ndarray, blocks: np.ndarray) -> Iterator[Row]:
    columns = {key: places} | {name: _values(name, blocks) for name in _CONTINUOUS}
    for index in range(len(places)):
        yield {name: float(column[index]) for name, column in columns.items()}


def _by_angle() -> Findings:
    degrees = np.linspace(-180, 180, 73)
    yield from _rows("angle", degrees, np.exp(1j * np.radians(degrees)))
    axis = np.linspace(-_REACH, _REACH, _SIDE)
    for name in _CONTINUOUS:
        bands = _values(name, axis + 1j * axis[:, None]) // _LEVEL_STEP
        caption = f"Figure 1: {name.upper()}'s levels, for a guide that points right"
        yield picture(caption, WHITE * 0.85**bands)


def _by_length() -> Findings:
    lengths = np.linspace(0, 4, 21)
    return _rows("length", lengths, lengths * np.exp(0.75j * np.pi))


def jobs() -> Iterator[Job]:
    yield Job(_table("angle", "angle in degrees", "So is the block's."), "Figure 1", _by_angle)
    yield Job(_table("length", "length", "The angle is 135°."), "Figure 1", _by_length)
