"""What the models return, and what they show to a callback."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeVar, cast

from ..backend.arrays import Array
from ..backend.boundary import PER_SITE
from ..planning.problem import Warm
from ..regularizers.base import Regularizer
from .noise.model import Noise

FIXED = "fixed"


class ConvergenceWarning(UserWarning):
    """A solve reached `max_iter` before it met its tolerance."""


class Ending(NamedTuple):
    """What `x0` needs of a solve beyond its image."""

    unit: float
    warm: Warm | None


class _Lazy:
    """It is worked out once. A pickle holds the value, and not the problem."""

    def __init__(self, value: Callable[[], float | None] | float | None = None) -> None:
        self._value = value

    def __call__(self) -> float | None:
        if callable(value := self._value):
            value = self._value = value()
        return value

    def __reduce__(self) -> tuple[type["_Lazy"], tuple[float | None]]:
        return _Lazy, (self(),)


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The outcome of a solve."""

    #: The image, of the kind, device and float dtype of the input.
    x: Array = field(repr=False)
    iterations: int
    converged: bool
    #: "gap", "settled", "step" or "exact" if converged; otherwise "max_iter" or "callback",
    #: or "fixed" for a method that runs a fixed count.
    reason: str
    #: The duality gap, for penalised denoising with a squared error; otherwise None.
    gap: float | None = None
    #: One for each solve. It is no field, so `dataclasses.asdict` gives only what is documented.
    _endings = cast(tuple[Ending | None, ...], ())
    _objective = _Lazy()

    @property
    def objective(self) -> float | None:
        """The value at `x` of what was minimised, constraints aside, or None if it has none.

        It is computed on first access. For a batch it is the sum over the images.
        """
        return self._objective()


R = TypeVar("R", bound=Result)


def ending_in(endings: Iterable[Ending | None], result: R) -> R:
    vars(result)["_endings"] = tuple(endings)
    return result


def with_objective(value: Callable[[], float | None] | float | None, result: R) -> R:
    vars(result)["_objective"] = _Lazy(value)
    return result


def following(solved: Result, result: R) -> R:
    """Give `result` what is no field of the solve that it was made from."""
    return with_objective(solved._objective, ending_in(solved._endings, result))


@dataclass(frozen=True, eq=False, kw_only=True)
class RefitResult(Result):
    """The result of `refit`. `x` is the refitted image, and `objective` is that of `biased`."""

    #: The solution before refitting.
    biased: Array = field(repr=False)
    #: True at each pixel where the biased solution's block is not zero. For p = 1, axis 0 lists a
    #: pixel's differences; for TGV, its two blocks.
    support: Array = field(repr=False, metadata=PER_SITE)
    #: The iterations behind `biased`. In joint mode `iterations` counts them too.
    biased_iterations: int


@dataclass(frozen=True, eq=False, kw_only=True)
class WeightResult(Result):
    """The result of `choose_weight`.

    `x` is the image at the chosen weight, and `iterations` includes those of the search.
    """

    #: The chosen weight: that of the luma if the chroma has its own, and 0 if there is no noise.
    weight: float
    chroma_weight: float | None
    #: The weights that were tried, in rising order, and the estimated risk of each.
    weights: tuple[float, ...] = field(repr=False)
    risks: tuple[float, ...] = field(repr=False)
    #: The noise's standard deviation, as given or as estimated.
    sigma: float
    noise: Noise = field(repr=False)
    regularizer: Regularizer
    #: The least risk of each regularizer, in the order given.
    regularizer_risks: tuple[float, ...] = field(repr=False)
    #: Each channel's own result, if their noise differs. The choice above is then the noisiest's.
    channels: tuple["WeightResult", ...] = field(default=(), repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class PatchResult(Result):
    """The result of `denoise` or `plug_and_play`.

    `x` is the image after a fixed number of steps, for which no convergence is claimed.
    """

    converged: bool = False
    reason: str = FIXED
    #: The noise's standard deviation, as given or as estimated.
    sigma: float
    noise: Noise = field(repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class SegmentationResult(Result):
    """The result of `restore_and_segment`. `x` is the deblurred image."""

    #: 0 for the region whose shape is lowest, 1 for the next, and so on.
    labels: Array = field(repr=False)
    #: p, and exp(β) in the image's units. A pixel's density falls as ``exp(−|x/scale|ᵖ)``.
    shape_map: Array = field(repr=False)
    scale_map: Array = field(repr=False)
    #: The objective at the start, and after each iteration. It never rises.
    objectives: tuple[float, ...] = field(repr=False)
    #: How many of the three steps of each iteration were rejected, because they would raise it.
    rejected_steps: int


@dataclass(frozen=True, eq=False, kw_only=True)
class PosteriorResult(SegmentationResult):
    """The result of `restore_and_segment` with a sampler: posterior means, after the burn-in.

    Each pixel has its most frequent label. There are no `objectives`, and `rejected_steps` counts
    the trajectories that HMC rejected.
    """

    #: Along axis 0, how often each pixel had each label.
    probabilities: Array = field(repr=False, metadata=PER_SITE)
    #: Each region's p, and its scale in the image's units.
    shapes: tuple[float, ...]
    scales: tuple[float, ...]
    #: The standard deviation of the noise.
    sigma: float


@dataclass(frozen=True, eq=False)
class Progress:
    """What a callback receives after each iteration."""

    iteration: int
    _image: Callable[[], Array] = field(repr=False)
    _objective: Callable[[], float | None] = field(repr=False)

    @cached_property
    def x(self) -> Array:
        """A copy of the current image, made only if it is asked for."""
        return self._image()

    @cached_property
    def objective(self) -> float | None:
        """The objective at the current image, computed only if it is asked for."""
        return self._objective()
