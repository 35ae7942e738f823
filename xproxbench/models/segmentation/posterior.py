"""Pose the Bayesian model, run a sampler, and average its draws."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...backend import checks
from ...backend.arrays import Array, epsilon, namespace, peak, to_device_of, to_host
from ...backend.lazy import materialised
from ...functions.vectors import linear_combination
from ...kernels.stencils import Differences
from ..results import FIXED, PosteriorResult
from ..settings import Settings
from .border import Extended
from .first_labels import first_labels
from .gibbs import Draw, Mixture, sweeps
from .posing import Parameters, SpeckleProblem, pose_speckle
from .samplers import Hamiltonian, Langevin, Sampler

#: The sweeps that each runs by default. Half are its burn-in.
SWEEPS = {"pp-ula": 8000, "p-ula": 40_000, "hmc": 2000}
# The steps of Corbineau et al., in each metric.
_STEPS = {"pp-ula": 0.09, "p-ula": 1.99}
# δ₁, as a share of the faintest tissue's amplitude. Leapfrog steps need a smoother prior.
_SMOOTHINGS = {"pp-ula": 0.03, "p-ula": 0.03, "hmc": 0.1}
# That of Corbineau et al., for a plane's four neighbours.
_GRANULARITY = 1.1
_LEAST_REMOVED = 0.25


def _sigmas(problem: SpeckleProblem) -> tuple[float, float]:
    """Only frequencies that the blur removes tell noise from speckle. With few, σ is as given."""
    model, blur = problem.start.model, problem.start.model.data.operator.convolution
    assert blur is not None
    is_removed = namespace(blur.power).astype(blur.power < problem.damping, blur.power.dtype)
    if blur.mean_square(is_removed) < _LEAST_REMOVED:
        return model.sigma, model.sigma
    return epsilon(model.data.y) * max(peak(model.data.y), 1.0), math.inf


def _first_draw(problem: SpeckleProblem, model: Mixture, sigma: float) -> Draw:
    """The image is the Wiener filter's."""
    x, (regions,) = problem.start.x, model.grid.channels
    magnitudes = np.log(np.hypot(to_host(x), 1.0))
    labels = first_labels(magnitudes, regions, model.granularity)
    members = labels == np.arange(regions).reshape(-1, *[1] * x.ndim)
    scales = [magnitudes[own].mean() if own.any() else magnitudes.mean() for own in members]
    shapes = np.full(regions, np.clip(1.0, *problem.start.model.shape_bounds))
    return Draw(x, to_device_of(members, x), shapes, np.array(scales, float), sigma)


@dataclass(eq=False)
class _Means:
    """Running means, which lose no digits however many draws there are."""

    last: Draw
    count: int = 0

    def add(self, draw: Draw) -> None:
        self.count += 1
        share, old = 1 / self.count, self.last

        def mixed(mean: Array, new: Array) -> Array:
            return linear_combination(mean, share, new, -share, mean)

        self.last = Draw(
            mixed(old.x, draw.x),
            mixed(old.members, draw.members),
            old.shapes + share * (draw.shapes - old.shapes),
            old.scales + share * (draw.scales - old.scales),
            old.sigma + share * (draw.sigma - old.sigma),
        )


def sampled(
    extended: Extended,
    psf: Any,
    sigma: float,
    regions: int,
    method: str,
    given: Parameters,
    granularity: float | None,
    seed: int,
    settings: Settings,
) -> PosteriorResult:
    y, xp = extended.y, namespace(extended.y)
    problem = pose_speckle(y, psf, sigma, "periodic", None, seed, given, _SMOOTHINGS[method])
    speckle, random = problem.start.model, np.random.default_rng(seed)
    if granularity is None:
        granularity = _GRANULARITY * 2 / max(sum(side > 1 for side in y.shape), 2)
    factors = tuple(1 / side for side in problem.sides) if given.spacing is not None else ()
    model = Mixture(
        speckle.data,
        Differences(tuple(y.shape), (regions,), factors),
        checks.nonnegative(granularity, "granularity"),
        speckle.shape_bounds,
        _sigmas(problem),
    )
    sampler: Sampler
    if method == "hmc":
        sampler = Hamiltonian(model.data, random, problem.damping)
    else:
        damping = problem.damping if method == "pp-ula" else None
        sampler = Langevin(model.data, random, _STEPS[method], damping)
    start, burn_in = _first_draw(problem, model, speckle.sigma), settings.max_iter // 2
    means = _Means(start)

    def averaged() -> Iterator[Draw]:
        for done, draw in enumerate(sweeps(model, start, sampler, random, burn_in)):
            means.count *= done > burn_in  # until then, the last draw stands for the mean
            means.add(draw)
            yield draw

    def image(x: Array) -> Array:
        return extended.cropped(problem.image(x))

    outcome = settings.run(image, averaged(), [])
    x, members, shapes, scales, noise = means.last
    order = np.argsort(shapes, kind="stable")
    shapes, scales = shapes[order], problem.unit * np.exp(scales[order])
    shares = xp.stack([extended.cropped(materialised(members)[int(k), ...]) for k in order])

    def at_each_pixel(values: np.ndarray) -> Array:
        return xp.sum(to_device_of(values.reshape(-1, *[1] * y.ndim), y) * shares, axis=0)

    return PosteriorResult(
        x=image(x),
        iterations=outcome.iterations,
        converged=False,
        reason=FIXED if outcome.iterations == settings.max_iter else outcome.reason,
        labels=xp.astype(xp.argmax(shares, axis=0), xp.int32),
        shape_map=at_each_pixel(shapes),
        scale_map=at_each_pixel(scales),
        objectives=(),
        rejected_steps=sampler.rejected,
        probabilities=shares,
        shapes=tuple(shapes.tolist()),
        scales=tuple(scales.tolist()),
        sigma=problem.unit * noise,
    )
