"""The hybrid Gibbs sampler of Corbineau, Kouamé, Chouzenoux, Tourneret and Pesquet (2019).

A sweep draws the noise's variance, each region's shape and scale, the labels, and then the image.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...backend.arrays import Array, to_device_of
from ...backend.scalars import read
from ...functions.least_squares import LeastSquares
from ...kernels.stencils import Differences, each_value
from ...prox.generalised_gaussian import log_magnitude
from ...prox.mixture import region_sums, relabelled
from .samplers import Sampler

# A region with fewer pixels says too little of its law, and keeps the one that it has.
FEWEST_PIXELS = 16
# The width of the walk in ln p, times the root of the region's pixels. It accepts about half.
_WALK = 4.0
# θ starts at the first share, where outlines still move freely, and rises for the second share of
# the burn-in. Fitted on regions that differ only in shape.
_FIRST_COUPLING, _ANNEALED = 0.8, 0.8


class Draw(NamedTuple):
    x: Array
    #: A plane for each region, which is 1 at its pixels.
    members: Array
    #: Each region's p and β, on the host.
    shapes: np.ndarray
    scales: np.ndarray
    sigma: float


@dataclass(frozen=True, eq=False)
class Mixture:
    """The model, in units of δ₁."""

    data: LeastSquares
    #: Its channels are the regions, and its factors weigh each axis's neighbours.
    grid: Differences
    #: θ: the log-odds that each neighbour adds to its own label.
    granularity: float
    shape_bounds: tuple[float, float]
    #: The lowest and the highest σ.
    sigmas: tuple[float, float]


def evidence(count: float, shape: float, power_sum: float) -> float:
    """Return the log-likelihood of p, with the scale integrated out under Jeffreys' prior."""
    order = count / shape
    return math.lgamma(order) - order * math.log(power_sum) - count * math.lgamma(1 + 1 / shape)


def drawn_tissue(
    random: np.random.Generator,
    count: float,
    shapes: tuple[float, float],
    sums: tuple[float, float],
) -> tuple[float, float]:
    """Return p and the change of β. Pairs are for the last p and for a step of its walk."""
    old, new = (evidence(count, p, s) + math.log(p) for p, s in zip(shapes, sums, strict=True))
    choice = int(math.log(1 - random.random()) < new - old)
    shape = shapes[choice]
    return shape, math.log(sums[choice] / random.gamma(count / shape)) / shape


def sweeps(
    model: Mixture, start: Draw, sampler: Sampler, random: np.random.Generator, burn_in: int
) -> Iterator[Draw]:
    """Each reads the device once, for the sums from which the host draws the few parameters."""
    (x, members, shapes, scales, _), grid = start, model.grid
    pixels, (low, high) = math.prod(x.shape), model.shape_bounds
    colours = to_device_of(np.indices(x.shape).sum(axis=0) % 2, x)
    counts = np.full(len(shapes), pixels / len(shapes))
    del start
    for done in itertools.count():
        magnitudes = log_magnitude(each_value(x), x, 0.0)
        widths = _WALK / np.sqrt(np.maximum(counts, FEWEST_PIXELS))
        tried = shapes * np.exp(widths * random.standard_normal(len(shapes)))
        tried = np.where((low <= tried) & (tried <= high), tried, shapes)
        each = enumerate(zip(shapes.tolist(), tried.tolist(), scales.tolist(), strict=True))
        sums = [
            s
            for k, own in each
            for s in region_sums(each_value(x), members[k, ...], magnitudes, *own)
        ]
        misfit, *sums = read(model.data.squared_misfit(x), *sums)
        variance = misfit / sampler.inflation / 2 / random.gamma(pixels / 2)
        sigma = float(np.clip(math.sqrt(variance), *model.sigmas))
        counts, shapes, scales = np.array(sums[::3]), shapes.copy(), scales.copy()
        for k in np.flatnonzero(counts >= FEWEST_PIXELS):
            pair = sums[3 * k + 1], sums[3 * k + 2]
            shapes[k], change = drawn_tissue(random, counts[k], (shapes[k], tried[k]), pair)
            scales[k] += change
        factors = [-beta - math.lgamma(1 + 1 / p) for p, beta in zip(shapes, scales, strict=True)]
        tissues = to_device_of(np.array([shapes, scales, factors]), x)
        chances = to_device_of(random.random(x.shape, np.float32), x)
        coupling = _FIRST_COUPLING + (1 - _FIRST_COUPLING) * min(
            done / (_ANNEALED * burn_in + 1), 1
        )
        for turn in (0.0, 1.0):
            given = magnitudes, chances, colours, tissues, turn, coupling * model.granularity
            members, shape, scale = relabelled(grid, members, *given)
        x = sampler(x, shape, scale, sigma, done < burn_in)
        yield Draw(x, members, shapes, scales, sigma)
