"""Several measurements of one image."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from ..backend import checks
from ..backend.arrays import Array, Shape, namespace
from ..backend.containers import Axes
from .base import OfParts


class Stack(OfParts):
    """Measure one image by several operators. None stands for the identity.

    Results of one shape are stacked along a new first axis. Others are flattened and joined in one
    vector. To split that vector again, the adjoint needs `image_shape`; without it, it takes the
    shape of the last image that the operator was applied to.

    >>> from xproxbench.operators import Diagonal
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
        advice = "; results of different shapes need image_shape" * (y.ndim == 1 and not sizes)
        raise ValueError(f"the stack gives {gives}, but y has shape {tuple(y.shape)}{advice}")

    def _axes_after(self, axes: Axes) -> Axes:
        return [None] if self._shapes else [None, *self._parts[0]._axes_after(axes)]

    def _axes_before(self, axes: Axes) -> Axes:
        each = [None] * len(self._shapes[0]) if self._shapes else axes[1:]
        return self._parts[0]._axes_before(list(each))

    def _norm(self, x: Array) -> float:
        return self._tightened(math.hypot(*(part._norm(x) for part in self._parts)), x)
