"""Numbers that a CUDA kernel has in its source, since CuPy takes time over each that it passes."""

import functools
from typing import Any, ClassVar


class Literal(float):
    """Each value has a subclass of its own, so the types of a launch's arguments name it."""

    value: ClassVar[float]

    def __reduce__(self) -> tuple[Any, ...]:
        return literal, (self.value,)


@functools.cache
def literal(value: float) -> float:
    """Return `value`, marked as a constant of an algorithm. Each one is another kernel to build."""
    marked: float = type(f"Literal({value})", (Literal,), {"value": value})(value)
    return marked
