"""Sums by index, which the array API standard lacks."""

import numpy as np
from array_api_compat import is_cupy_array, is_jax_array, is_torch_array

from .arrays import Array, at, namespace, to_device_of, to_host


def binned(sums: Array, span: slice, places: Array, values: Array) -> Array:
    """Add `values` to a vector at these places, which all lie in `span`. `sums` is spent."""
    xp = namespace(sums)
    places, values = xp.reshape(places, (-1,)), xp.reshape(values, (-1,))
    if is_jax_array(sums):
        return sums.at[places].add(values)
    if is_torch_array(sums):
        return sums.index_add(0, places, values)
    start, length = int(span.start), int(span.stop - span.start)
    if is_cupy_array(sums):
        added = xp.bincount(places - start, values, length)
    else:
        added = np.bincount(to_host(places) - start, to_host(values), length)
    return at(sums, slice(start, start + length)).add(to_device_of(added, sums))
