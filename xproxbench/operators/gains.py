"""A diagonal map."""

from ..backend.arrays import Array, peak
from .base import Operator


class Gains(Operator):
    def __init__(self, gains: Array) -> None:
        self._gains = gains

    def _forward(self, x: Array) -> Array:
        return self._gains * x

    def _adjoint(self, y: Array) -> Array:
        return self._gains * y

    def _norm(self, x: Array) -> float:
        return peak(self._gains)
