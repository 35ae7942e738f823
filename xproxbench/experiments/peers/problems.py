"""The problems of the race."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...backend.arrays import to_host
from ...losses import L2
from ...models.constrained import restore_constrained
from ...models.restore import restore
from ...operators.measurement import mask_and_periodic_psf
from ...regularizers import TV
from .. import catalogue
from ..paths import Path
from .tuning import ACCURACY, Unfinished

_MOST_ITERATIONS_OF_A_REFERENCE = 100_000
_DEFAULTS = {
    name: None if parameter.default is parameter.empty else parameter.default
    for model in (restore, restore_constrained)
    for name, parameter in inspect.signature(model).parameters.items()
}


class PlainTV(NamedTuple):
    """½‖keep · (psf ∗ x − y)‖² with TV, within bounds. A peer is asked to solve no more."""

    keep: np.ndarray | None
    psf: np.ndarray | None
    bounds: tuple[float | None, float | None] | None


@dataclass(frozen=True, eq=False)
class Problem:
    """A call of `restore`, or with a radius of `restore_constrained`. A solver is given one.

    Each of the call's arguments is an attribute, with its default if it was not given.
    """

    name: str
    y: Any
    #: The call's other arguments, by name.
    arguments: Mapping[str, Any]

    @property
    def model(self) -> Callable[..., Any]:
        return restore_constrained if "radius" in self.arguments else restore

    def __getattr__(self, name: str) -> Any:
        if name not in _DEFAULTS:
            raise AttributeError(f"a problem has no {name}")
        return self.arguments.get(name, _DEFAULTS[name])

    @cached_property
    def p(self) -> float | None:
        """The order of TV's norm. None for any other regularizer."""
        p: Any = getattr(self.regularizer, "p", None)
        return p if isinstance(self.regularizer, TV) and self.regularizer == TV(p) else None

    @cached_property
    def psf(self) -> np.ndarray | None:
        """That of an operator that is one periodic blur."""
        keep, psf = mask_and_periodic_psf(self.operator, self.y.shape) or (None, None)
        return psf if keep is None else None

    @cached_property
    def plain(self) -> PlainTV | None:
        parts = mask_and_periodic_psf(self.operator, self.y.shape)
        is_grey = self.channel_axis is None and self.batch_axis is None and self.y.dtype.kind == "f"
        is_squared = type(self.loss) is L2 and repr(self.loss) == repr(L2())  # it has no weights
        if parts and is_grey and is_squared and self.p in (1, 2):
            return PlainTV(*parts, self.bounds)
        return None

    @property
    def is_textbook(self) -> bool:
        """Whether it is penalised TV denoising or periodic deblurring, of a signal or a plane."""
        is_free = self.plain is not None and self.plain.keep is None and self.bounds is None
        return is_free and self.model is restore and self.y.ndim <= 2

    def ours(self, path: Path) -> Callable[..., Any]:
        return path.bind(self.model, self.y, **self.arguments)

    def minimiser(self, path: Path, callback: Callable[[Any], None] | None = None) -> np.ndarray:
        wide = replace(self, y=self.y.astype(np.promote_types(self.y.dtype, np.float64)))
        stop = {"tol": ACCURACY / 30, "max_iter": _MOST_ITERATIONS_OF_A_REFERENCE}
        result = wide.ours(path)(solver="auto", callback=callback, **stop)
        if not result.converged:
            raise Unfinished("the reference solve, in float64, did not converge")
        if not (x := to_host(result.x)).any():
            raise Unfinished("its minimiser is zero, so a relative error is undefined")
        return x

    def impulse_response(self) -> np.ndarray:
        """Return the blur of an image that is 1 at its first pixel."""
        impulse = np.zeros_like(self.y)
        impulse.flat[0] = 1
        return impulse if self.operator is None else np.asarray(self.operator(impulse))


def stated(name: str, given: Any) -> Problem:
    """Take what a user's file yields. The race runs in single precision."""
    if not isinstance(given, Mapping):
        raise Unfinished(f"it yielded {type(given).__name__}, and not a dict")
    arguments = {k: v for k, v in given.items() if k not in ("name", "y") and v is not None}
    if given.get("y") is None or ("weight" in arguments) == ("radius" in arguments):
        raise Unfinished("a problem needs y, and either a weight or a radius")
    y = to_host(given["y"])
    return Problem(name, y.astype(np.complex64 if y.dtype.kind == "c" else np.float32), arguments)


def _ours(problem: catalogue.Problem, level: str = "weight", **more: Any) -> dict[str, Any]:
    own = {"y": problem.scene.y, level: problem.arguments[0], "operator": problem.scene.operator}
    return {**own, **problem.keywords, **more}


def _denoising(weight: float, **keywords: Any) -> Callable[[np.ndarray, int], dict[str, Any]]:
    return lambda clean, seed: _ours(catalogue.denoising(clean, weight, seed, **keywords))


def _signal(clean: np.ndarray, seed: int) -> dict[str, Any]:
    problem = catalogue.denoising(clean, catalogue.REFIT_WEIGHT, seed)
    return _ours(problem, y=problem.scene.y.ravel())


DENOISING = "denoising, weight 15"
PROBLEMS: dict[str, Callable[[np.ndarray, int], dict[str, Any]]] = {
    DENOISING: _denoising(catalogue.DENOISING_WEIGHT),
    "denoising, weight 36": _denoising(catalogue.REFIT_WEIGHT),
    "deblurring": lambda clean, seed: _ours(catalogue.deblurring(clean, seed)),
    "anisotropic": _denoising(catalogue.REFIT_WEIGHT, regularizer=TV(1)),
    "constrained": lambda clean, seed: _ours(catalogue.paper_problem(clean, TV(), seed), "radius"),
    "signal": _signal,
}
DESCRIPTION = (
    "Denoising has noise 20. Deblurring has a periodic 9×9 Gaussian PSF of width 1.5, noise 5 and "
    "weight 1. 'Anisotropic' is denoising with p = 1, and 'signal' that of the image's rows end to "
    f"end; both have weight {catalogue.REFIT_WEIGHT}. 'Constrained' is the problem of Chierchia et "
    "al. (2012): a 3×3 blur, 60% of the pixels lost, noise 10, and half the true image's TV."
)


def built_in(name: str, clean: np.ndarray, seed: int = 0) -> Problem:
    return stated(name, PROBLEMS[name](clean, seed))
