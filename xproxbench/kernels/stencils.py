"""Stencils say which values a kernel reads at a site. Their C++ twins are in stencils.h."""

import math
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, ClassVar, NamedTuple

from ..backend.arrays import (
    Array,
    Shape,
    along,
    at,
    copied,
    namespace,
    placement,
    to_device_of,
    total,
    totals,
    zeros,
)
from ..backend.gradients import is_tracked

# A block lives in registers, so longer ones take the array-API path.
LONGEST_BLOCK = 48
GRID_AXES = 3


class Reach(NamedTuple):
    """How many rows and columns from its site a stencil reads."""

    up: int = 0
    down: int = 0
    left: int = 0
    right: int = 0


class _Plans(dict[object, Any]):
    def __reduce__(self) -> tuple[Any, ...]:
        """A plan holds addresses in this process, so a copy starts with none."""
        return type(self), ()


@dataclass(frozen=True)
class Stencil:
    """A linear map from pixels to blocks, which a kernel evaluates one site at a time.

    This base class is the identity.
    """

    site_shape: Shape
    #: The leading axes of an image: () for one value a site, (n,) for n.
    channels: Shape = ()
    #: Whether the first axis of sites lists independent images. Each then has its own totals.
    batch: bool = field(default=False, kw_only=True)
    _uploaded: dict[object, Array] = field(
        default_factory=dict, compare=False, init=False, repr=False
    )

    #: The header that defines `cpp_type`.
    header: ClassVar[str] = "stencils.h"
    #: Whether the unknown is the image, at index 0, and then auxiliary variables.
    has_auxiliary: ClassVar[bool] = False

    @property
    def axes(self) -> int:
        """The number of spatial axes."""
        return len(self.site_shape) - self.batch

    @property
    def image_shape(self) -> Shape:
        return self.channels + self.site_shape

    @property
    def pixel_shape(self) -> Shape:
        return self.image_shape

    @property
    def first_part(self) -> int | None:
        """Its length, if a block has two parts that each have their own norm."""
        return None

    @property
    def block_shape(self) -> Shape:
        return self.pixel_shape

    @property
    def depth(self) -> int | None:
        """The number of groups that a value lies in, if blocks are weighted groups of values."""
        return None

    @property
    def is_flat(self) -> bool:
        """Whether the weights in such a group are all one."""
        return True

    @property
    def runs_of_channels(self) -> int:
        """How many times a block goes through the channels."""
        return self.block_shape[0] // math.prod(self.channels)

    @property
    def grid(self) -> Shape:
        """The slabs, rows and columns that a kernel sweeps."""
        return (1, 1, math.prod(self.site_shape))

    @property
    def cpp_type(self) -> str:
        return f"Pointwise<{math.prod(self.channels)}>"

    @property
    def cpu_twin(self) -> tuple[str, str]:
        """The header and the type for a CPU, which may want the twin's loops in another order."""
        return self.header, self.cpp_type

    @cached_property
    def compilable(self) -> bool:
        block = math.prod(self.block_shape) // math.prod(self.site_shape)
        fits = len(self.grid) == GRID_AXES and block <= LONGEST_BLOCK and self._unrolls()
        return fits and self._has_a_twin()

    def _has_a_twin(self) -> bool:
        """A subclass that changes the map in Python alone must not run its parent's C++."""
        for kind in type(self).__mro__:
            if "cpp_type" in vars(kind):
                return True
            if vars(kind).keys() & {"forward", "adjoint"}:
                break
        return False

    def _unrolls(self) -> bool:
        """Say whether the stencil's own loops are short enough to compile."""
        return True

    @property
    def form(self) -> "Stencil":
        """This stencil without its tables, which a cache must not keep alive."""
        return self

    @cached_property
    def shared_form(self) -> "Form":
        return _shared(self.form)

    @cached_property
    def plans(self) -> dict[object, Any]:
        """Each kernel's last launch with this stencil. The next is usually like it."""
        return _Plans()

    @property
    def row_reach(self) -> int | None:
        """How many rows from a site it reads, or None if its kernels cannot be queued."""
        return 0 if type(self) is Stencil else None

    @property
    def reach(self) -> Reach | None:
        """None if it reads outside its site's plane, or anywhere within it."""
        rows = self.row_reach
        return None if rows is None or (rows and self.axes != 2) else Reach(*[rows] * 4)

    def tables(self, like: Array) -> tuple[Array, ...]:
        """Return the flat arrays that the C++ twin reads, on the device of `like`."""
        return ()

    def _constants(self, values: tuple[float, ...], like: Array) -> tuple[Array]:
        """Return a few numbers as the only table. They are uploaded once."""
        if (key := placement(like)[:3]) not in self._uploaded:
            self._uploaded[key] = to_device_of(values, like)
        return (self._uploaded[key],)

    def total(self, terms: Array) -> Array:
        """Sum in float64 over all sites, or over those of each image in a batch."""
        if not self.batch:
            return total(terms)
        shape = -1, self.site_shape[0], math.prod(self.site_shape[1:])
        return totals(namespace(terms).reshape(terms, shape))

    def image(self, x: Array) -> Array:
        """Return the image within the unknown `x`, as a view."""
        return x[0, ...] if self.has_auxiliary else x

    def lifted(self, image: Array) -> Array:
        """Return the unknown with this image, and auxiliary variables of zero."""
        if not self.has_auxiliary:
            return image
        return self.with_image(zeros(self.pixel_shape, image), image)

    def with_image(self, spent: Array, image: Array) -> Array:
        """Return the unknown `spent` with this image. It may be overwritten."""
        if not self.has_auxiliary:
            return image
        if is_tracked(image):  # autograd may have saved `spent`, for the way back
            spent = copied(spent)
        return at(spent, (0, ...)).set(image)

    def forward(self, x: Array) -> Array:
        return x

    def adjoint(self, v: Array) -> Array:
        return v


@dataclass(frozen=True, eq=False)
class Form:
    """One object for all equal stencils: a key that is quick to hash and compare."""

    stencil: Stencil


_shared = lru_cache(maxsize=1024)(Form)
# A new stencil would work its properties out again at each call of a kernel.
_pointwise = lru_cache(maxsize=256)(Stencil)


def each_block(blocks: Array) -> Stencil:
    """Return the stencil that visits the blocks along axis 0."""
    return _pointwise(tuple(blocks.shape[1:]), (blocks.shape[0],))


def each_value(x: Array) -> Stencil:
    return _pointwise(tuple(x.shape), ())


@dataclass(frozen=True)
class Identity(Stencil):
    """A site's block is its channels, or its one value."""

    row_reach = 0

    @property
    def block_shape(self) -> Shape:
        return (math.prod(self.channels), *self.site_shape)

    @property
    def cpp_type(self) -> str:
        return f"Pointwise<{math.prod(self.channels)}>"

    def forward(self, x: Array) -> Array:
        return namespace(x).reshape(x, self.block_shape, copy=True)

    def adjoint(self, v: Array) -> Array:
        return namespace(v).reshape(v, self.image_shape, copy=True)


def padded_to_grid(shape: Shape) -> Shape:
    return (1,) * (GRID_AXES - len(shape)) + shape


@dataclass(frozen=True)
class Differences(Stencil):
    """Forward differences, zero across the last index. A block lists axes, then channels."""

    #: What multiplies each axis's differences, or () for ones.
    factors: tuple[float, ...] = ()

    row_reach = 1

    @property
    def block_shape(self) -> Shape:
        return (self.axes * math.prod(self.channels), *self.site_shape)

    @property
    def grid(self) -> Shape:
        return padded_to_grid(self.site_shape)

    @property
    def cpp_type(self) -> str:
        axes, channels = self.axes, math.prod(self.channels)
        return f"Differences<{axes}, {channels}, {str(bool(self.factors)).lower()}>"

    def tables(self, like: Array) -> tuple[Array, ...]:
        return self._constants(self.factors, like) if self.factors else ()

    def scaled(self, values: Array, axis: int) -> Array:
        return self.factors[axis] * values if self.factors else values

    def weights(self, like: Array) -> Array:
        """Return the factor of each entry of a block, shaped to multiply all the blocks."""
        xp, (factors,) = namespace(like), self.tables(like)
        each = xp.broadcast_to(factors[:, None], (self.axes, math.prod(self.channels)))
        return xp.reshape(each, (-1, *[1] * len(self.site_shape)))

    def _neighbours(self) -> list[tuple[tuple[object, ...], tuple[object, ...]]]:
        axes = range(len(self.channels) + self.batch, len(self.pixel_shape))
        return [(along(axis, slice(None, -1)), along(axis, slice(1, None))) for axis in axes]

    def forward(self, x: Array) -> Array:
        blocks = zeros((self.axes, *self.pixel_shape), x)
        for axis, (here, after) in enumerate(self._neighbours()):
            blocks = at(blocks, (axis, *here)).set(self.scaled(x[after] - x[here], axis))
        return namespace(x).reshape(blocks, self.block_shape)

    def adjoint(self, v: Array) -> Array:
        blocks = namespace(v).reshape(v, (self.axes, *self.pixel_shape))
        x = zeros(self.pixel_shape, v)
        for axis, (here, after) in enumerate(self._neighbours()):
            inside = self.scaled(blocks[(axis, *here)], axis)
            x = at(at(x, here).subtract(inside), after).add(inside)
        return x

    def smoothed(self, x: Array, side: float) -> Array:
        """Filter by (side, 1 − 2 side, side) along each spatial axis, with mirrored borders."""
        for here, after in self._neighbours():
            flow = side * (x[after] - x[here])
            x = at(at(copied(x), here).add(flow), after).subtract(flow)
        return x


@dataclass(frozen=True)
class Window(Stencil):
    """The neighbours of a site within a box, which wraps around the image or is mirrored."""

    window: Shape = ()
    #: How far the box reaches back from the site, along each axis.
    back: Shape = ()
    mirrors: bool = False

    @property
    def taps_shape(self) -> Shape:
        return self.window

    def box_of(self, taps: Array) -> Array:
        """Return a tap for each neighbour."""
        return taps

    @property
    def _edges(self) -> str:
        return "Mirroring" if self.mirrors else "Wrapping"

    @property
    def _merged(self) -> int:
        """How many leading axes count as one, since the box does not extend along them."""
        leading = len(self.window) - GRID_AXES + 1
        return leading if leading > 1 and max(self.window[:leading]) == 1 else 0

    @property
    def row_reach(self) -> int:
        return padded_to_grid(self.window)[-2] // 2

    @property
    def reach(self) -> Reach | None:
        if len(self.window) < 2 or math.prod(self.window[:-2]) > 1:
            return None
        pairs = [(self.back[k], self.window[k] - 1 - self.back[k]) for k in (-2, -1)]
        return Reach(*(max(pair) if self.mirrors else one for pair in pairs for one in pair))

    @property
    def grid(self) -> Shape:
        if leading := self._merged:
            return (math.prod(self.site_shape[:leading]), *self.site_shape[leading:])
        return padded_to_grid(self.site_shape)

    @property
    def cpp_type(self) -> str:
        window, back = self.window[self._merged :], self.back[self._merged :]
        back = (0,) * (GRID_AXES - len(back)) + back
        return f"Window<{self._edges}, {', '.join(map(str, padded_to_grid(window) + back))}>"
