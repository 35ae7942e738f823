"""A site's block may hold several groups, each with a norm of its own. The twin is groups.h."""

from collections.abc import Callable
from typing import Any

from ..backend.arrays import Array, namespace
from .stencils import Stencil


def by_part(stencil: Stencil, function: Callable[..., Any], *blocks: Array) -> Any:
    """Apply `function` to each of the stencil's parts of `blocks`, and put the results together.

    It returns an array, or a tuple of them, with axis 0 kept.
    """
    if (split := stencil.first_part) is None:
        return function(*blocks)
    xp = namespace(blocks[0])
    first, second = (
        function(*(array[part, ...] for array in blocks))
        for part in (slice(split), slice(split, None))
    )
    if isinstance(first, tuple):
        return tuple(xp.concat(pair) for pair in zip(first, second, strict=True))
    return xp.concat((first, second))


def by_group(stencil: Stencil, p: float, function: Callable[..., Any], *blocks: Array) -> Any:
    """The same for the groups of an ℓ1,2 norm. In an ℓ1 norm each entry is a group."""
    if p != 1:
        return by_part(stencil, function, *blocks)
    result = function(*(array[None, ...] for array in blocks))
    return tuple(one[0, ...] for one in result) if isinstance(result, tuple) else result[0, ...]
