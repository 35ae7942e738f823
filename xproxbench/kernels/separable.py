"""A window whose taps are the product of a column and a row. The C++ twin is in separable.h."""

from dataclasses import dataclass
from typing import ClassVar

from ..backend.arrays import Array, Shape, namespace
from .stencils import Window


@dataclass(frozen=True)
class Separable(Window):
    """The box extends along the last two axes alone. Its taps are the column's, then the row's."""

    header: ClassVar[str] = "separable.h"

    @property
    def taps_shape(self) -> Shape:
        return (sum(self.window[-2:]),)

    def box_of(self, taps: Array) -> Array:
        rows = self.window[-2]
        return namespace(taps).reshape(taps[:rows, None] * taps[None, rows:], self.window)

    @property
    def cpp_type(self) -> str:
        sizes = ", ".join(map(str, self.window[-2:] + self.back[-2:]))
        return f"Separable<{self._edges}, {sizes}>"

    @property
    def cpu_twin(self) -> tuple[str, str]:
        return "staged_separable.h", f"Staged{self.cpp_type}"
