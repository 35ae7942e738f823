"""A regularizer as `--regularizer` names it, before there is an image to make it for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..backend.arrays import Array
from ..regularizers import NLTV, TGV, TV, GroupSparsity
from ..regularizers.base import Regularizer
from . import keywords

_KINDS: dict[str, Callable[..., Regularizer]] = {
    "tv": TV,
    "nltv": NLTV,
    "tgv": TGV,
    "groups": GroupSparsity,
}


@dataclass(frozen=True)
class Prior:
    text: str
    kind: str
    options: dict[str, Any]

    @classmethod
    def named(cls, text: str) -> Self:
        kind, _, pairs = text.partition(":")
        if (kind := kind.lower()) not in _KINDS:
            raise ValueError(f"--regularizer takes {', '.join(_KINDS)}; got {text!r}")
        flag, taken = f"--regularizer {kind}", ("guide", "channel_axis", "spacing")
        listed = pairs.split(",") if pairs else []
        prior = cls(text, kind, keywords.parsed(listed, _KINDS[kind], flag, taken))
        try:
            prior.made(None, lambda: np.eye(2)[None])
        except ValueError as error:
            raise ValueError(f"{flag}: {error}") from None
        return prior

    def made(self, spacing: tuple[float, ...] | None, guide: Callable[[], Array]) -> Regularizer:
        """Return it for an image whose channels come first."""
        if self.kind == "nltv":
            return NLTV(guide(), channel_axis=0, **self.options)
        return _KINDS[self.kind](**self.options | ({"spacing": spacing} if spacing else {}))

    @property
    def arrays(self) -> int:
        """Roughly how many arrays of the image's size a solve holds."""
        if self.kind == "groups":
            return int(2 * self.options.get("block", 2) ** 2 + 10)
        if self.kind == "nltv":
            return int(10 * self.options.get("neighbours", 14))
        return 10 if self.kind == "tv" else 26
