"""The paper's Table 1, and its Figures 1 and 2: how well each constraint restores."""

from collections.abc import Iterator
from functools import partial

from msgspec.structs import replace

from .. import catalogue, scenes
from ..plan import SIZE, Findings, Job, Options
from ..quality import picture
from ..records import Column, Plot, Row, Spread, Table
from ..timer import Rival, race
from . import published
from .problem import CONSTRAINTS, L2_NLTV, L2_TV, Constraint, degraded, on_the_image, photograph_of
from .tuned import Tuned, tuned_constraints, tuned_gpsr

SOURCE = Column("source", "from", "text")
_METHODS = {constraint.key: constraint.name for constraint in CONSTRAINTS} | {"gpsr": "GPSR"}
_PICTURED = 2
_BLURS, _SIGMAS = (3, 7), range(5, 55, 5)


def _quality_columns(*keys: str) -> Iterator[Column]:
    for key in keys:
        yield Column(f"{key}_snr", _METHODS[key], "decibels")
        yield Column(f"{key}_ssim", "SSIM", "similarity")


_TABLE_1 = Table(
    "epigraph-table-1",
    "Table 1: SNR and SSIM",
    "The data have a 3×3 blur, 60% of the pixels lost, and noise with σ = 10. Each constraint is "
    "solved by the scaled Algorithm 1 with the paper's stopping rule, and NLTV takes its weights "
    "from the ℓ2-TV result. GPSR uses four levels of the sym4 wavelet. Each is tuned for the "
    "best SNR: the last column has the four radii, as fractions of the true image's value, and "
    "GPSR's weight. Rows from the paper are quoted, not measured; its cameraman is not "
    "scikit-image's camera.",
    (
        SOURCE,
        Column("image", "image", "text"),
        SIZE,
        *_quality_columns(*_METHODS),
        Column("parameters", "tuned to", "text"),
    ),
)

_FIGURE_2 = Table(
    "epigraph-figure-2",
    "Figure 2: ℓ2-NLTV against ℓ2-TV",
    "The data have a uniform blur and noise, with no pixel lost, and each radius is tuned. A "
    "point above the diagonal favours NLTV. The noise grows towards the lower left.",
    (
        Column("blur", "blur", "text"),
        Column("sigma", "noise", "count"),
        *_quality_columns(L2_TV.key, L2_NLTV.key),
    ),
    tuple(
        Plot(
            f"l2_tv_{key}",
            (f"l2_nltv_{key}",),
            f"ℓ2-NLTV, {label}",
            lines=("blur",),
            axes="diagonal",
            x_label=f"ℓ2-TV, {label}",
        )
        for key, label in (("snr", "SNR in dB"), ("ssim", "SSIM"))
    ),
)


def _cells(found: dict[str, Tuned]) -> Row:
    return {
        f"{key}_{measure}": getattr(tuned, measure)
        for key, tuned in found.items()
        for measure in ("snr", "ssim")
    }


def _quoted() -> Findings:
    keys = [column.key for column in _TABLE_1.columns[:-1]]
    return [dict(zip(keys, ("paper", *row), strict=True)) for row in published.QUALITY]


class Restorations:
    """Its jobs leave what they find here, for the later tables and the verdicts."""

    def __init__(self, options: Options) -> None:
        self._options = options
        #: For each photograph, every method by its key.
        self.by_image: list[dict[str, Tuned]] = []
        self.by_degradation: list[dict[Constraint, Tuned]] = []

    def jobs(self) -> Iterator[Job]:
        options, sampled = self._options, self._options.effort.sampled
        others = () if sampled else (options.photograph, *options.more_photographs[:1])
        for photograph in dict.fromkeys((photograph_of(options), *others)):
            yield Job(_TABLE_1, f"Table 1, {photograph.name}", partial(self._restore, photograph))
        yield Job(_TABLE_1, "Table 1, the paper's rows", _quoted)
        figure_2 = replace(_FIGURE_2, method=f"{_FIGURE_2.method} {on_the_image(options)}")
        for width in _BLURS:
            for sigma in _SIGMAS[::4] if sampled else _SIGMAS:
                label = f"Figure 2, blur {width}, noise {sigma}"
                yield Job(figure_2, label, partial(self._degrade, width, sigma))

    def _restore(self, photograph: scenes.Photograph) -> Findings:
        path, size = self._options.path, self._options.picture_size
        scene = catalogue.blurred_and_decimated(photograph.square(size))
        found = {c.key: t for c, t in tuned_constraints(scene, path, CONSTRAINTS, {}).items()}
        found["gpsr"] = tuned_gpsr(scene, path)
        self.by_image.append(found)
        parameters = ", ".join(f"{tuned.parameter:.2g}" for tuned in found.values())
        row: Row = {"source": "ours", "image": photograph.name, "size": size}
        yield row | _cells(found) | {"parameters": parameters}
        if len(self.by_image) <= _PICTURED:
            yield picture(f"Figure 1: {photograph.name}", scene.clean, photograph.is_the_papers)
            yield degraded(scene, photograph.is_the_papers)
            for key, tuned in found.items():
                caption = f"{_METHODS[key]}: SNR {tuned.snr:.2f} dB, SSIM {tuned.ssim:.3f}"
                yield picture(caption, tuned.x, photograph.is_the_papers)

    def _degrade(self, width: int, sigma: int) -> Findings:
        options = self._options
        scene = catalogue.blurred(photograph_of(options).square(options.picture_size), width, sigma)
        guesses = {} if sigma == _SIGMAS[0] else self.by_degradation[-1]
        found = tuned_constraints(scene, options.path, (L2_TV, L2_NLTV), guesses)
        self.by_degradation.append(found)
        row: Row = {"blur": f"{width}×{width}", "sigma": sigma}
        yield row | _cells({constraint.key: tuned for constraint, tuned in found.items()})

    def gpsr_speed_up(self) -> Spread:
        """Race GPSR and ℓ2-NLTV on the array API, since GPSR's own steps have no kernels."""
        path = self._options.path.without_kernels
        calls = {key: partial(self.by_image[0][key].solve, path) for key in ("gpsr", L2_NLTV.key)}
        # The array API has nothing to compile on a CPU.
        rivals = {k: Rival(c, path.wait, c if path.on_gpu else path.wait) for k, c in calls.items()}
        timings = race(rivals, self._options.effort.long_rounds, 0)
        return timings["gpsr"].times_faster_than(timings[L2_NLTV.key])
