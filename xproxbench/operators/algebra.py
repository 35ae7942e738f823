"""Multiples, sums and stacks of operators."""

import copy
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from ..backend import checks
from ..backend.arrays import Array, Shape, as_complex, is_complex, namespace
from ..backend.containers import Axes
from .base import Composition, Operator, factors_of, is_operator, probed_norm
from .diagonal import Diagonal
from .mask import Mask
from .subsample import Subsample


def multiple(factor: Any, operator: Operator) -> Operator:
    if getattr(factor, "ndim", 0) or is_operator(factor):
        raise ValueError("* takes a number: use @ to compose operators, and Diagonal for an array")
    is_real = not np.iscomplexobj(factor)
    number = checks.number(factor, "the factor") if is_real else complex(factor)
    checks.number(abs(number), "the factor")
    factors = list(factors_of(operator))
    # A blur that takes it in keeps its fast solvers, and an outer mask still marks lost data.
    for k, one in enumerate(factors):
        if scaled := one._times(number):
            return Composition([*factors[:k], scaled, *factors[k + 1 :]])
    outer = list(itertools.takewhile(lambda one: isinstance(one, Mask | Subsample), factors))
    return Composition([*outer, Diagonal(number), *factors[len(outer) :]])


class _OfParts(Operator):
    """Several operators that take the same image."""

    _takes_complex = True

    def __init__(self, parts: Sequence[Any]) -> None:
        self._parts: list[Operator] = [Composition(factors_of(part)) for part in parts]
        self._is_complex = any(part._is_complex for part in self._parts)
        self._is_foreign = any(part._is_foreign for part in self._parts)

    def _with(self, change: Callable[[Operator], Operator]) -> Self:
        changed = copy.copy(self)
        changed._parts = list(map(change, self._parts))
        return changed

    def _defaulting_to(self, channel_axis: int | None) -> Self:
        return self._with(lambda part: part._defaulting_to(channel_axis))

    def _each(self, x: Array) -> list[Array]:
        return _of_one_dtype([part._forward(x) for part in self._parts])

    def _adjoints(self, data: Sequence[Array]) -> Array:
        images = [part._adjoint(y) for part, y in zip(self._parts, data, strict=True)]
        return _added(images, "adjoints")

    def _tightened(self, bound: float, x: Array) -> float:
        """The parts seldom stretch the same image most, so their norms overstate the whole's."""
        return min(bound, probed_norm(self._forward, self._adjoint, x))


def _of_one_dtype(arrays: list[Array]) -> list[Array]:
    return list(map(as_complex, arrays)) if any(map(is_complex, arrays)) else arrays


def _added(arrays: list[Array], name: str) -> Array:
    """Unlike shapes would broadcast in silence."""
    if len(shapes := dict.fromkeys(tuple(one.shape) for one in arrays)) > 1:
        raise ValueError(f"the operators' {name} differ in shape: {', '.join(map(str, shapes))}")
    first, *others = _of_one_dtype(arrays)
    return sum(others, first)


class Sum(_OfParts):
    def __init__(self, first: Any, second: Any) -> None:
        for part in (first, second):
            if not is_operator(part):
                raise ValueError(
                    f"+ and - take operators, got {type(part).__name__}; "
                    "the identity is Diagonal(1)"
                )
        super().__init__([first, second])

    @property
    def _is_nonnegative(self) -> bool:  # type: ignore[override]
        return all(part._is_nonnegative for part in self._parts)

    def _shaped(self, image: Shape | None, data: Shape | None) -> Self:
        return self._with(lambda part: part._shaped(image, data))

    def _forward(self, x: Array) -> Array:
        return _added(self._each(x), "results")

    def _adjoint(self, y: Array) -> Array:
        return self._adjoints([y] * len(self._parts))

    def _axes_after(self, axes: Axes) -> Axes:
        return self._parts[0]._axes_after(axes)

    def _axes_before(self, axes: Axes) -> Axes:
        return self._parts[0]._axes_before(axes)

    def _norm(self, x: Array) -> float:
        return self._tightened(sum(part._norm(x) for part in self._parts), x)


class Stack(_OfParts):
    """Measure one image by several operators. None stands for the identity.

    Results of one shape are stacked along a new first axis. Others are flattened and joined in one
    vector. To cut that up again, the adjoint needs `image_shape`, or else takes that of the last
    image that the operator was applied to.

    >>> Stack([None, Diagonal([2.0, 3.0])])([1.0, 1.0])
    array([[1., 1.],
           [2., 3.]])
    """

    def __init__(self, operators: Sequence[Any], image_shape: Sequence[int] | None = None) -> None:
        super().__init__(checks.sequence(operators, "operators"))
        #: Those of the parts' last results, if they differ.
        self._shapes: list[Shape] | None = None
        if image_shape is not None:
            shape = checks.extents(image_shape, "image_shape")
            self._parts = self._shaped(shape, None)._parts
            self._forward(np.zeros(shape, np.float32))

    def _shaped(self, image: Shape | None, data: Shape | None) -> Self:
        changed = self._with(lambda part: part._shaped(image, None))
        if image and not self._is_foreign:
            changed._forward(np.zeros(image, np.float32))
        return changed

    def _forward(self, x: Array) -> Array:
        xp, results = namespace(x), self._each(x)
        shapes = [tuple(one.shape) for one in results]
        self._shapes = shapes if len(set(shapes)) > 1 else None
        if self._shapes is None:
            return xp.stack(results)
        return xp.concat([xp.reshape(one, (-1,)) for one in results])

    def _adjoint(self, y: Array) -> Array:
        xp, sizes = namespace(y), list(map(math.prod, self._shapes or ()))
        if self._shapes and tuple(y.shape) == (sum(sizes),):
            cuts = zip(itertools.accumulate(sizes), sizes, self._shapes, strict=True)
            return self._adjoints([xp.reshape(y[end - n : end], shape) for end, n, shape in cuts])
        if not self._shapes and y.ndim > 1 and y.shape[0] == len(self._parts):
            return self._adjoints(xp.unstack(y))
        gives = f"{sum(sizes)} values" if sizes else f"a first axis of {len(self._parts)}"
        advice = "; results of unlike shapes need image_shape" * (y.ndim == 1 and not sizes)
        raise ValueError(f"the stack gives {gives}, but y has shape {tuple(y.shape)}{advice}")

    def _axes_after(self, axes: Axes) -> Axes:
        return [None] if self._shapes else [None, *self._parts[0]._axes_after(axes)]

    def _axes_before(self, axes: Axes) -> Axes:
        each = [None] * len(self._shapes[0]) if self._shapes else axes[1:]
        return self._parts[0]._axes_before(list(each))

    def _norm(self, x: Array) -> float:
        return self._tightened(math.hypot(*(part._norm(x) for part in self._parts)), x)
