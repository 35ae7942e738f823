"""A regularizer as `--regularizer` names it, and a loss as `--loss` does."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..backend.arrays import Array
from ..files.axes import Axes
from ..files.limits import Limit
from ..files.overlay import Overlay
from ..losses import L1, L2, Huber, Loss, Poisson
from ..regularizers import NLTV, TGV, TV, GroupSparsity, Hessian, Regularizer, Tikhonov
from . import keywords

_REGULARIZERS: dict[str, Callable[..., Regularizer]] = {
    "tv": TV,
    "nltv": NLTV,
    "tgv": TGV,
    "groups": GroupSparsity,
    "hessian": Hessian,
    "tikhonov": Tikhonov,
}
_LOSSES: dict[str, Callable[..., Loss]] = {"l2": L2, "l1": L1, "huber": Huber, "poisson": Poisson}
# A plus that starts a summand, and not one in an exponent or in a file's name.
_PLUS = re.compile(
    rf"\+(?=\s*(?:[^*+:]+\*)?\s*(?:{'|'.join(_REGULARIZERS)})\s*(?:[:+]|$))(?<!\de\+)", re.I
)


def _kind_and_options(
    text: str, flag: str, kinds: dict[str, Any], limit: Limit
) -> tuple[str, dict[str, Any]]:
    """`weights` names a file with one for each pixel."""
    kind, _, pairs = text.strip().partition(":")
    if (kind := kind.lower()) not in kinds:
        raise ValueError(f"{flag} takes {', '.join(kinds)}; got {text!r}")
    listed, taken = pairs.split(",") if pairs else [], ("guide", "channel_axis", "spacing")
    options = keywords.parsed(listed, kinds[kind], f"{flag} {kind}", taken, texts=("weights",))
    if "weights" in options:
        options["weights"] = Overlay.read(Path(options["weights"]), limit)
    for name, parameter in inspect.signature(kinds[kind]).parameters.items():
        if parameter.default is parameter.empty and name not in (*options, *taken):
            raise ValueError(f"{flag} {kind} needs a {name}, as in {kind}:{name}=5")
    return kind, options


def _along(options: dict[str, Any], space: Axes) -> dict[str, Any]:
    return options | ({"weights": options["weights"].along(space)} if "weights" in options else {})


@dataclass(frozen=True, eq=False)
class NamedLoss:
    kind: str
    loss: Loss
    options: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def named(cls, text: str, limit: Limit) -> Self:
        return cls._made(*_kind_and_options(text, "--loss", _LOSSES, limit))

    @classmethod
    def _made(cls, kind: str, options: dict[str, Any]) -> Self:
        weights = {"weights": options["weights"].values} if "weights" in options else {}
        try:
            return cls(kind, _LOSSES[kind](**options | weights), options)
        except ValueError as error:
            raise ValueError(f"--loss {kind}: {error}") from None

    def along(self, space: Axes) -> Self:
        return self._made(self.kind, _along(self.options, space)) if self.has_weights else self

    @property
    def has_weights(self) -> bool:
        return "weights" in self.options

    @property
    def is_plain(self) -> bool:
        return self.kind == "l2" and not self.has_weights


@dataclass(frozen=True, eq=False)
class Prior:
    """A regularizer before there is an image to make it for."""

    text: str
    #: The factor, the kind and the options of each.
    summands: tuple[tuple[float, str, dict[str, Any]], ...] = ((1.0, "tv", {}),)

    @classmethod
    def named(cls, text: str, limit: Limit) -> Self:
        summands = []
        for part in _PLUS.split(text):
            factor, name = re.fullmatch(r"(?:([^*:]*)\*)?(.*)", part, re.S).groups()  # type: ignore[union-attr]
            number = 1.0 if factor is None else keywords.value_of(factor.strip())
            summands.append(
                (number, *_kind_and_options(name, "--regularizer", _REGULARIZERS, limit))
            )
        prior = cls(text, tuple(summands))
        try:
            prior.made(None, lambda: np.eye(2)[None])
        except ValueError as error:
            raise ValueError(f"--regularizer {'+'.join(prior.kinds)}: {error}") from None
        return prior

    def along(self, space: Axes) -> Self:
        summands = ((factor, kind, _along(own, space)) for factor, kind, own in self.summands)
        return replace(self, summands=tuple(summands))

    @property
    def kinds(self) -> list[str]:
        return [kind for _, kind, _ in self.summands]

    @property
    def has_weights(self) -> bool:
        return any("weights" in options for *_, options in self.summands)

    def made(
        self,
        spacing: tuple[float, ...] | None,
        guide: Callable[[], Array],
        extended: Callable[[np.ndarray], np.ndarray] = np.asarray,
    ) -> Regularizer:
        """Return it for an image whose channels come first, to which its weights are `extended`."""

        def one(factor: float, kind: str, options: dict[str, Any]) -> Regularizer:
            more = {"guide": guide(), "channel_axis": 0} if kind == "nltv" else {}
            more |= {"spacing": spacing} if spacing else {}
            more |= {"weights": extended(options["weights"].values)} if "weights" in options else {}
            made = _REGULARIZERS[kind](**options | more)
            return made if factor == 1 else factor * made

        first, *others = (one(*summand) for summand in self.summands)
        return sum(others, first)

    @property
    def arrays(self) -> int:
        """Roughly how many arrays of the image's size a solve holds."""

        def of(kind: str, options: dict[str, Any]) -> int:
            if kind == "groups":
                return int(2 * options.get("block", 2) ** 2 + 10)
            if kind == "nltv":
                return int(10 * options.get("neighbours", 14))
            return {"tgv": 31, "hessian": 18}.get(kind, 10)

        return sum(of(kind, options) for _, kind, options in self.summands)

    def entries(self, axes: int) -> int:
        """Return how many dual variables a pixel has, or roughly so."""
        pairs = axes * (axes + 1) // 2
        known = {"tv": axes, "tikhonov": axes, "hessian": pairs, "tgv": 2 * axes + pairs}
        return sum(known.get(kind, self.arrays // 3) for kind in self.kinds)


#: In the order of `automatic_regularizers`.
AUTOMATIC_PRIORS = tuple(Prior.named(text, Limit()) for text in ("tv", "tv+hessian", "hessian"))
