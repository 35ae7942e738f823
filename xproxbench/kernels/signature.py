"""A kernel's annotations declare its arguments, for the CUDA and the CPU launcher alike."""

import inspect
import math
import typing
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, TypeAlias

from ..backend.arrays import Array, Shape
from .stencils import Differences, Reach, Stencil

Constants: TypeAlias = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Role:
    """What an argument or a result is. Arrays have a rule for their shape; scalars have none."""

    shape: Callable[[Any, Constants], Shape] | None = None
    #: Whether it holds a few constants that every site reads, and that no kernel has written. A
    #: CPU loop gets its own copy, which it may then keep in registers.
    is_copied: bool = False


_BLOCKS = Role(lambda stencil, _: stencil.block_shape)
Blocks: TypeAlias = Annotated[Array, _BLOCKS]
Pixels: TypeAlias = Annotated[Array, Role(lambda stencil, _: stencil.pixel_shape)]
_IMAGES = Role(lambda stencil, _: stencil.image_shape)
#: A site reads these only at its own place.
Images: TypeAlias = Annotated[Array, _IMAGES]
_SITES = Role(lambda stencil, _: stencil.site_shape)
Sites: TypeAlias = Annotated[Array, _SITES]
#: A Python float, or a 0-d array that stays on its device.
Scalar: TypeAlias = Annotated[Any, Role()]
#: A float64 sum over all sites, which stays on its device. Totals come last among results.
Total: TypeAlias = Annotated[Array, Role()]


@dataclass(frozen=True, eq=False)
class Signature:
    """The C++ function `name` in `header` takes: site, inputs, outputs, then one term a total."""

    name: str
    header: str
    inputs: dict[str, Role]
    outputs: tuple[Role, ...]
    totals: int
    #: Keyword-only parameters, which become template arguments.
    constants: tuple[str, ...]
    #: The inputs that a site reads only at its own place, so that an output may lie over them.
    at_site: tuple[str, ...] = ()
    #: Those that it reads only there, or through the stencil's forward map.
    forward_of: tuple[str, ...] = ()
    #: How many of the last outputs take the terms of a total.
    stored_terms: int = 0
    #: Whether its output is soon spent, so that it may borrow a larger buffer.
    is_transient: bool = False

    @cached_property
    def by_site(self) -> "Signature":
        """The same function, with the terms of each total stored and not added up."""
        outputs = self.outputs + (_SITES,) * self.totals
        return replace(self, outputs=outputs, totals=0, stored_terms=self.totals)

    def output_uses(self, whole: str, one_term: str) -> list[str]:
        """Return what the body is given for each output, from two formats of its index."""
        first = len(self.outputs) - self.stored_terms
        return [(whole if k < first else one_term).format(k) for k in range(len(self.outputs))]

    @classmethod
    def of(
        cls,
        definition: Callable[..., Any],
        header: str,
        at_site: tuple[str, ...],
        forward_of: tuple[str, ...],
    ) -> "Signature":
        hints = typing.get_type_hints(definition, include_extras=True)
        _stencil, *parameters = inspect.signature(definition).parameters.values()
        constants = tuple(p.name for p in parameters if p.kind is p.KEYWORD_ONLY)
        inputs = {p.name: _role(hints[p.name]) for p in parameters if p.name not in constants}
        returned = hints["return"]
        many = typing.get_origin(returned) is tuple
        results = [_role(hint) for hint in (typing.get_args(returned) if many else [returned])]
        outputs = tuple(role for role in results if role.shape)
        totals = len(results) - len(outputs)
        return cls(
            definition.__name__, header, inputs, outputs, totals, constants, at_site, forward_of
        )

    def reach_of(self, name: str, stencil: Stencil) -> Reach:
        """Return where a site reads an input. Differences look ahead, and their adjoint back."""
        if name in self.at_site or self.inputs[name] is _IMAGES or not stencil.reach:
            return Reach()
        if type(stencil) is Differences and name in self.forward_of:
            return Reach(down=1, right=1)
        if type(stencil) is Differences and self.inputs[name] is _BLOCKS:
            return Reach(up=1, left=1)
        return stencil.reach

    def cpp_function(self, constants: Constants) -> str:
        arguments = ", ".join(_cpp_constant(name, constants[name]) for name in self.constants)
        return f"{self.name}<{arguments}>"

    def input_shapes(self, stencil: Stencil, constants: Constants) -> list[Shape | None]:
        return [r.shape(stencil, constants) if r.shape else None for r in self.inputs.values()]

    def output_shapes(self, stencil: Stencil, constants: Constants) -> list[Shape]:
        return [role.shape(stencil, constants) for role in self.outputs if role.shape]

    def bytes_moved(
        self, stencil: Stencil, constants: Constants, absent: tuple[bool, ...], itemsize: int
    ) -> int:
        """Return the bytes of the arrays that a call reads and writes, each counted once."""
        inputs = zip(self.input_shapes(stencil, constants), absent, strict=True)
        shapes = [shape for shape, missing in inputs if shape is not None and not missing]
        return itemsize * sum(map(math.prod, shapes + self.output_shapes(stencil, constants)))


def _role(hint: Any) -> Role:
    if typing.get_origin(hint) is not Annotated:  # an optional argument
        hint = typing.get_args(hint)[0]
    return typing.cast(Role, hint.__metadata__[0])


def _cpp_constant(name: str, value: Any) -> str:
    if isinstance(value, type):
        return f"{name.capitalize()}::{value.__name__}"
    if type(value) is int and name != "p":
        return str(value)
    if name == "p":
        return "Norm::" + (value if isinstance(value, str) else f"L{value:.0f}").upper()
    return f"{name.capitalize()}::{value.upper()}"
