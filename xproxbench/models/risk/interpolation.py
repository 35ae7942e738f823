"""With no noise there is no risk to estimate, so lost pixels are filled by cross-validation."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...backend.arrays import to_host
from ...operators import Mask
from ...operators.base import factors_of
from ...operators.measurement import only_loses, with_channel_axis
from ...regularizers.base import Regularizer
from ..noise.brightness import kept_in
from ..posing import Inputs
from ..settings import Settings
from .treatment import Penalty

# Noise below this share of the data's standard deviation is within a solve's tolerance.
_NO_NOISE = 1e-3
_HELD_OUT, _MOST_ITERATIONS = 0.1, 200


def is_interpolation(inputs: Inputs, sigma: float, is_given: bool) -> bool:
    if (
        not factors_of(inputs.operator)
        or not only_loses(inputs.operator)
        or inputs.layout.has_complex_data
    ):
        return False
    if is_given or not sigma:
        return sigma == 0
    values = to_host(inputs.y)[kept_in(inputs.y, inputs.operator, inputs.channel_axis)]
    return bool(np.std(values / np.abs(values).max()) * _NO_NOISE > sigma / np.abs(values).max())


def hidden_data(inputs: Inputs, seed: int) -> tuple[np.ndarray, Inputs | None]:
    """Return some of the data, and the problem without them, unless that is none or all."""
    y, axis = inputs.y, inputs.channel_axis
    kept = kept_in(y, inputs.operator, axis)
    pixels = [1 if axis is not None and k == axis % y.ndim else n for k, n in enumerate(y.shape)]
    hidden = kept & (np.random.default_rng(seed).random(pixels) < _HELD_OUT)
    if not hidden.any() or np.array_equal(hidden, kept):
        return hidden, None
    return hidden, replace(
        inputs, operator=Mask(~hidden) @ with_channel_axis(inputs.operator, axis)
    )


def held_out_errors(
    inputs: Inputs, regularizers: Sequence[Regularizer], seed: int, settings: Settings
) -> list[float]:
    """Hide some of the data, and return how far each regularizer misses them, on average."""
    hidden, fewer = hidden_data(inputs, seed)
    if len(regularizers) == 1 or fewer is None:
        return [0.0] * len(regularizers)
    y, operator = to_host(inputs.y), with_channel_axis(inputs.operator, inputs.channel_axis)
    brief = replace(settings, max_iter=min(settings.max_iter, _MOST_ITERATIONS), callback=None)
    images = (Penalty(one, None).solved(fewer, "auto", brief).x for one in regularizers)
    return [float(np.mean(np.abs(to_host(operator(x)) - y)[hidden])) for x in images]
