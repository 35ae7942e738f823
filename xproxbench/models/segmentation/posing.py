"""Pose the problem of Chouzenoux et al. (2024), with defaults that follow the data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...backend import checks
from ...backend.arrays import Array, safe_unit, to_device_of, to_host
from ...functions.least_squares import LeastSquares
from ...operators import Blur, Wavelet
from ...operators.blur import periodic_twin
from ...operators.gradient import checked_spacing, coarseness
from ...operators.layout import Layout
from ...operators.observation import Observation, observation
from ...regularizers import TV
from ...regularizers.base import terms_of
from .metric import Metric, fourier_metric, scalar_metric
from .speckle import Point, Speckle

_LEVELS, _REFERENCE_SIDE = 4, 128
# The paper's damping of 0.1 is for a PSF whose squares sum to 2.4.
_DAMPING_PER_ENERGY = 0.1 / 2.4
_OFFSET = 0.01
# What is fainter than this contrast allows is a blank margin, and no tissue.
_AMPLITUDE_WINDOW, _FAINT_SHARE, _WIDEST_CONTRAST = 4, 0.05, 6
# Squares of the image and of its inverse noise must fit float32, in units of δ₁.
_WIDEST_RANGE = 1e12


@dataclass(frozen=True)
class _Defaults:
    """δ₁ and exp(mean) are multiples of the image's amplitude. The weights are from 128² up."""

    smoothing: float
    scale: float
    shape_weight: float
    scale_weight: float
    shape_bounds: tuple[float, float]


_FOR_SPECKLE = _Defaults(3.6, 3.6, 2.0, 3.0, (0.1, 3.0))
_FOR_WAVELETS = _Defaults(1 / 150, 0.9, 10.0, 10.0, (1e-3, 10.0))


@dataclass(frozen=True)
class Parameters:
    """Those of `restore_and_segment`, unchecked."""

    shape_weight: Any
    scale_weight: Any
    log_scale_mean: Any
    log_scale_std: Any
    smoothing: Any
    shape_bounds: Any
    damping: Any
    spacing: Any = None


@dataclass(frozen=True, eq=False)
class SpeckleProblem:
    start: Point
    metric: Metric
    #: δ₁, in the image's units.
    unit: float
    basis: Wavelet | None
    damping: float
    #: A pixel's, whose product is 1.
    sides: Sequence[float]

    def image(self, x: Array) -> Array:
        return self.unit * (self.basis.adjoint(x) if self.basis else x)


def _or(given: Any, default: float, check: Any, name: str) -> float:
    return default if given is None else float(check(given, name))


def _rising_pair(given: Any, name: str) -> tuple[float, float]:
    pair = [checks.positive(value, name) for value in checks.sequence(given, name)]
    if len(pair) != 2 or pair[0] > pair[1]:
        raise ValueError(f"{name} must be a pair (low, high), got {given!r}")
    return pair[0], pair[1]


def _smoothing(given: Any, default: float) -> tuple[float, float]:
    """Return δ₁, and δ₂ as a share of it."""
    if given is None or not np.iterable(given):
        return _or(given, default, checks.positive, "smoothing"), _OFFSET
    pair = [checks.nonnegative(value, "smoothing") for value in checks.sequence(given, "smoothing")]
    if len(pair) != 2 or pair[1] >= 0.999 * pair[0]:
        raise ValueError(f"smoothing must be δ1, or a pair (δ1, δ2) with δ2 < δ1, got {given!r}")
    return pair[0], pair[1] / pair[0]


def _amplitude(image: np.ndarray, of_wavelets: bool, sides: Sequence[float]) -> float:
    if of_wavelets:
        return math.sqrt(np.mean(np.square(image, dtype=np.float64)))
    from scipy.ndimage import gaussian_filter  # slow to import

    # That of the faintest tissue, so that it does not hang on the regions' areas.
    sizes = gaussian_filter(np.abs(image), [_AMPLITUDE_WINDOW / side for side in sides])
    faint, middle = np.quantile(sizes, [_FAINT_SHARE, 0.5])
    return float(max(faint, middle / _WIDEST_CONTRAST))


def pose_speckle(
    y: Array,
    psf: Any,
    sigma: float,
    boundary: str,
    wavelet: str | None,
    seed: int,
    given: Parameters,
    smoothing: float | None = None,
) -> SpeckleProblem:
    """`smoothing` is a default for δ₁, as a multiple of the image's amplitude."""
    blur, outer = Blur(psf, boundary), safe_unit(max(checks.finite_peak(y, "y"), sigma))
    periodic, energy = periodic_twin(blur, y)
    # A pixel keeps its area, so the same weights suit regions of as many pixels.
    ratios = coarseness(checked_spacing(given.spacing), y.ndim)
    sides = [ratio / math.prod(ratios) ** (1 / y.ndim) for ratio in ratios]
    given = replace(given, spacing=sides)
    basis = None if wavelet is None else Wavelet(wavelet, _LEVELS, spacing=sides)
    defaults = _FOR_WAVELETS if basis else _FOR_SPECKLE
    damping = _or(given.damping, _DAMPING_PER_ENERGY * energy, checks.positive, "damping")
    y = y / outer
    if basis:
        operator = observation([blur, basis.T], y, None)
        x = y / periodic.norm()
    else:
        operator = observation([blur], y, None)
        x = periodic.filter(operator.adjoint(y), 1 / (periodic.power + damping))  # Wiener's
    # Where there is no signal, the noise sets the scale.
    amplitude = max(outer * _amplitude(to_host(x), bool(basis), sides), 0.1 * sigma / operator.norm)
    unit, offset = _smoothing(given.smoothing, (smoothing or defaults.smoothing) * amplitude)
    noise = sigma / unit
    if not 1 / _WIDEST_RANGE < noise < _WIDEST_RANGE or amplitude > _WIDEST_RANGE * unit:
        raise ValueError(f"sigma, smoothing and y must lie within {_WIDEST_RANGE:g} of each other")
    x, y = (basis(x) if basis else x) * (outer / unit), y * (outer / unit)
    mean = math.log(defaults.scale * amplitude)
    mean = _or(given.log_scale_mean, mean, checks.number, "log_scale_mean") - math.log(unit)
    model = _model(operator, y, noise, offset, mean, given, defaults)
    if operator.convolution:
        metric = fourier_metric(operator.convolution, damping, noise)
    else:
        metric = scalar_metric(operator.norm, noise)
    return SpeckleProblem(_random_start(model, x, seed), metric, unit, basis, damping, sides)


def _model(
    operator: Observation,
    y: Array,
    sigma: float,
    offset: float,
    mean: float,
    given: Parameters,
    defaults: _Defaults,
) -> Speckle:
    # A region's area grows faster than its outline, so the weights follow the side. But a larger
    # frame has small regions too, which larger weights would flatten.
    extents = [extent for extent in y.shape if extent > 1] or [1]
    growth = min(max(math.prod(extents) ** (1 / len(extents)) / _REFERENCE_SIDE, 0.5), 1.0)
    (variation,) = terms_of(TV(spacing=given.spacing), y, Layout())
    shape_weight, scale_weight = (
        _or(getattr(given, name), growth * getattr(defaults, name), checks.nonnegative, name)
        for name in ("shape_weight", "scale_weight")
    )
    bounds = defaults.shape_bounds if given.shape_bounds is None else given.shape_bounds
    return Speckle(
        LeastSquares(operator, y),
        sigma,
        offset,
        variation.times(shape_weight),
        variation.times(scale_weight),
        _rising_pair(bounds, "shape_bounds"),
        mean,
        checks.positive(given.log_scale_std, "log_scale_std") ** -2,
    )


def _random_start(model: Speckle, x: Array, seed: int) -> Point:
    random = np.random.default_rng(seed)
    shape = to_device_of(np.clip(random.uniform(0.5, 1.5, x.shape), *model.shape_bounds), x)
    scale = to_device_of(random.normal(model.mean, 1.0, x.shape), x)
    return Point(model).with_image(x).with_shape(shape).with_scale(scale)
