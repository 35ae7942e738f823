"""A launch that was planned once, on either device, and is repeated with no more than a check."""

import functools
from collections.abc import Callable
from typing import Any, TypeAlias

from .signature import Constants, Signature
from .stencils import Stencil

#: It takes the stencil and the values, and returns what the kernel does. Unless the values are
#: like those that it was planned for, it does nothing and returns None.
Plan: TypeAlias = Callable[..., Any]


@functools.cache
def _compiled(text: str) -> Any:
    return compile(text, "<launch plan>", "exec")


def generated(text: str, names: dict[str, Any]) -> Plan:
    """Return the function `launch` of `text`, whose globals are `names`."""
    exec(_compiled(text), names)
    plan: Plan = names["launch"]
    return plan


def launched(
    plan: Plan,
    signature: Signature,
    stencil: Stencil,
    values: tuple[Any, ...],
    constants: Constants,
) -> list[Any]:
    """Return a plan's results, and leave it with the stencil. Or name the array that is wrong."""
    if (results := plan(stencil, *values)) is not None:
        stencil.plans[signature] = plan, constants
        return list(results) if isinstance(results, tuple) else [results]
    dtype, shapes = values[0].dtype, signature.input_shapes(stencil, constants)
    for name, array, shape in zip(signature.inputs, values, shapes, strict=True):
        if shape is not None and array is not None and (array.shape, array.dtype) != (shape, dtype):
            raise ValueError(
                f"{signature.name}: {name} must be {dtype} of shape {shape}, "
                f"got {array.dtype} of shape {array.shape}"
            )
    raise ValueError(f"{signature.name}: its arrays must be of one library, on one device")
