"""The paper's Table 1 and Figure 2: speckle, against deblurring first and segmenting afterwards."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from msgspec.structs import replace

from ...backend.arrays import Array
from ..catalogue import WHITE
from ..paths import NUMPY
from ..plan import SIZE, TIME, Aside, Findings, Job, Options
from ..quality import picture
from ..records import Column, Row, Table
from ..timer import Rival, race
from . import cases, samplers
from . import speckle_rivals as rivals
from .tuning import tuned

_START_DAMPING, _HIGHEST_SHAPE = 0.1, 3.0
#: The paper's PSNR, SSIM, accuracy and time, on Simu1 and on Simu2.
_PUBLISHED = {
    "Wiener-Otsu, tuned": ("37.1, 0.57, 99.5", "35.4, 0.63, 96.0"),
    "LASSO-SLaT, tuned": ("39.2, 0.60, 99.6", "37.8, 0.70, 98.3"),
    "P-ULA": ("38.9, 0.45, 98.7; 2 h 27 min", "37.1, 0.57, 94.9; 3 h 6 min"),
    "HMC": ("40.0, 0.62, 99.7; 1 h 8 min", "36.4, 0.64, 98.5; 4 h 14 min"),
    "PP-ULA": ("40.3, 0.62, 99.7; 12 min", "38.6, 0.71, 98.7; 39 min"),
    "P-SASL-PAM, tuned": ("40.2, 0.61, 99.9; 8 min", "38.1, 0.70, 97.7; 9 min"),
}

_TABLE = Table(
    "segmentation-table-1",
    "Table 1: speckle",
    "SSIM is that of the raw image, with a range of one, as the authors take it. The samplers "
    "follow Corbineau et al., and are not tuned; a full run gives them their authors' counts of "
    "sweeps. The paper does not say "
    "what its rivals threshold: here it is the log-amplitude, smoothed by a Gaussian or by SLaT's "
    "convex Mumford-Shah energy. A tuned method has had each parameter searched against the "
    "truth, for the image's error or for accuracy; a time is that of one run. The gain is over "
    "the Wiener filter that ours starts from. Limits: P-SASL-PAM's shape follows amplitude more "
    "than shape, and is biased, so it does not tell regions of equal amplitude apart; a lower "
    "objective need not mean a better image; and the PSF, the noise and the number of regions "
    "must be known.",
    (
        Column("phantom", "phantom", "text"),
        SIZE,
        Column("method", "method", "text"),
        Column("parameters", "parameters", "text"),
        Column("psnr", "PSNR", "decibels"),
        Column("gain", "gain", "decibels"),
        Column("ssim", "SSIM", "similarity"),
        Column("accuracy", "accuracy", "percentage"),
        TIME,
        Column("published", "in the paper", "text"),
    ),
)

_SEEDS = Table(
    "segmentation-seeds",
    "The defaults, on several draws",
    "Each seed draws the speckle and the noise anew.",
    (
        Column("phantom", "phantom", "text"),
        Column("seed", "seed", "count"),
        *(c for c in _TABLE.columns if c.key in ("psnr", "ssim", "accuracy")),
    ),
)
_ON_THE_PAPERS = "These are the paper's Simu1 and Simu2, with its regions and its probe."
_ON_STAND_INS = (
    "These are stand-ins with the paper's shapes, scales and noise, so its figures cannot be "
    "compared with ours: 'xproxbench data' fetches its regions and its probe."
)
_SIMULATIONS = {"two regions": "Simu1", "three regions": "Simu2"}

#: Returns the image, the labels, and the shapes if it finds any.
Method = Callable[..., tuple[Array, Array, Array]]


def _in_two_stages(
    options: Options,
    case: cases.Case,
    deblur: Callable[..., Array],
    segment: Callable[..., Array],
    guesses: tuple[dict[str, float], dict[str, float]],
) -> tuple[Method, dict[str, float]]:
    assert case.phantom
    deblur, segment = (
        partial(deblur, case.y, case.psf),
        partial(segment, regions=case.phantom.regions),
    )
    first = tuned(options, deblur, case.snr, guesses[0])
    second = tuned(options, partial(segment, deblur(**first)), case.accuracy, guesses[1])

    def method() -> tuple[Array, Array, Array]:
        x = deblur(**first)
        return x, segment(x, **second), None

    return method, first | {f"smoothing {name}": value for name, value in second.items()}


def _ours(case: cases.Case, scale: float | None = None, **given: Any) -> tuple[Array, Array, Array]:
    result = case.solve(log_scale_mean=scale and math.log(scale), **given)
    return result.x, result.labels, result.shape_map


def _sampler(options: Options, case: cases.Case, method: str) -> tuple[Method, dict[str, float]]:
    assert case.phantom
    count = samplers.sweeps(options, method, case.phantom.regions)
    return partial(_ours, case, method=method, max_iter=count), {"sweeps": count}


def _methods(options: Options, case: cases.Case) -> dict[str, tuple[Method, dict[str, float]]]:
    stages, ours = partial(_in_two_stages, options, case), partial(_ours, case)
    size, growth = float(np.median(np.abs(case.clean))), min(len(case.y) / 128, 1)
    for_image = {"smoothing": size, "scale": 2 * size}
    for_image = tuned(options, ours, lambda found: case.snr(found[0]), for_image)
    for_labels = {"shape_weight": 2 * growth, "scale_weight": 3 * growth}
    for_labels = tuned(
        options, partial(ours, **for_image), lambda f: case.accuracy(f[1]), for_labels
    )
    noise = case.sigma**2
    return {
        "Wiener-Otsu, tuned": stages(
            rivals.wiener,
            rivals.smoothed_otsu,
            ({"damping": noise / case.clean.var()}, {"width": 3}),
        ),
        "LASSO-SLaT, tuned": stages(
            rivals.lasso, rivals.slat, ({"weight": noise / size}, {"weight": 1.5})
        ),
        **{name: _sampler(options, case, method) for name, method in samplers.NAMES.items()},
        "P-SASL-PAM, tuned": (partial(ours, **for_image, **for_labels), for_image | for_labels),
        "P-SASL-PAM, defaults": (ours, {}),
    }


def _compare(options: Options, name: str) -> Findings:
    case = cases.simulation(options, name)
    assert case.phantom
    methods, start = _methods(options, case), rivals.wiener(case.y, case.psf, _START_DAMPING)
    entries = {}
    for label, (run, _) in methods.items():
        is_sampled = label in samplers.NAMES
        wait = options.path.wait if is_sampled or "PAM" in label else NUMPY.wait
        entries[label] = Rival(run, wait, partial(run, max_iter=2) if is_sampled else run)
    timings, to_white = race(entries, 1, 0.0), WHITE / (case.phantom.regions - 1)
    published, rows = _PUBLISHED if options.simulations else {}, dict[str, Row]()
    name, shown = _named(options, name), partial(picture, restricted=case.phantom.is_the_papers)
    for caption, x in (("the truth", case.clean), ("the data", case.scored(case.y))):
        yield shown(f"{name.capitalize()}: {caption}, in B-mode", cases.b_mode(x, case.clean))
    yield shown(f"{name.capitalize()}: the true labels", to_white * case.phantom.labels)
    for label, timing in timings.items():
        x, labels, shapes = timing.result
        row: Row = {"phantom": name, "size": len(case.clean), "method": label}
        row["parameters"] = ", ".join(
            f"{k} {v:{',' if isinstance(v, int) else '.3g'}}" for k, v in methods[label][1].items()
        )
        row |= {"psnr": case.psnr(x), "gain": case.snr(x) - case.snr(start)}
        row |= {"ssim": case.ssim(x), "accuracy": case.accuracy(labels), "time": timing.seconds()}
        theirs = published[label][case.phantom.regions - 2] if label in published else None
        yield rows.setdefault(label, row | {"published": theirs})
        caption = f"{name.capitalize()}, {label}"
        yield shown(f"{caption}: B-mode", cases.b_mode(case.scored(x), case.clean))
        yield shown(f"{caption}: labels", to_white * case.scored(labels))
        if shapes is not None:
            yield shown(f"{caption}: shape, 0 to 3", WHITE / _HIGHEST_SHAPE * case.scored(shapes))
    for verdict in samplers.verdicts(options, case.phantom, rows, timings):
        yield Aside(samplers.VERDICTS, verdict)


def _named(options: Options, name: str) -> str:
    return _SIMULATIONS[name] if options.simulations else name


def _by_default(options: Options, name: str, seed: int) -> Findings:
    case = cases.simulation(options, name, seed)
    result = case.solve()
    row: Row = {"phantom": _named(options, name), "seed": seed, "psnr": case.psnr(result.x)}
    yield row | {"ssim": case.ssim(result.x), "accuracy": case.accuracy(result.labels)}


def jobs(options: Options) -> Iterator[Job]:
    origin = _ON_THE_PAPERS if options.simulations else _ON_STAND_INS
    table, seeds = (replace(t, method=f"{origin} {t.method}") for t in (_TABLE, _SEEDS))
    for name in cases.PHANTOMS:
        yield Job(table, f"Table 1, {name}", partial(_compare, options, name))
    for name, seed in itertools.product(cases.PHANTOMS, range(1 if options.effort.sampled else 5)):
        yield Job(seeds, f"{name}, seed {seed}", partial(_by_default, options, name, seed))
