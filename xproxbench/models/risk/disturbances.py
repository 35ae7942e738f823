"""From a model of the noise to the coordinates of the solves, and the noise that each meets."""

import math
from dataclasses import replace

import numpy as np

from ...backend.arrays import to_host
from ...operators.measurement import acts_on_each_channel, blurs, lone_psf, only_loses
from ..noise.brightness import kept_in, local_brightness
from ..noise.model import Noise
from ..noise.spectrum import Spectrum
from ..posing import Inputs
from .probes import Disturbance
from .psf_error import psf_misfit
from .treatment import Coordinates

_BRIGHTNESS_WINDOW = 5


def coordinates_for(noise: Noise, inputs: Inputs) -> Coordinates:
    """Only a linear change commutes with a blur, and only if it blurs each channel alike."""
    axis, shape = inputs.channel_axis, tuple(inputs.y.shape)
    is_colour = len(noise._spectra) > 1 and axis is not None and shape[axis] == 3
    is_split = is_colour and acts_on_each_channel(inputs.operator, len(shape))
    growth = noise._growth if only_loses(inputs.operator) else None
    return Coordinates(growth, noise.sigma, axis if is_split else None)


def disturbances(noise: Noise, inputs: Inputs, coordinates: Coordinates) -> list[Disturbance]:
    """Return one for each part."""
    is_split = coordinates.colour_axis is not None
    spectra = noise._spectra if is_split else [Spectrum.of_a_channel(noise._spectra)]
    pattern = emphasis = bias = None
    if noise.sigma and (noise._growth or noise._clipping):
        deviations, where = None, (inputs.operator, inputs.channel_axis)
        brightness = local_brightness(inputs.y, *where, _BRIGHTNESS_WINDOW)
        if growth := noise._growth:
            deviations = np.sqrt(np.maximum(growth.counts(brightness), 0)) * (
                growth.gain / noise.sigma
            )
        if coordinates.growth:  # its inverse stretches the error where the noise was strong
            emphasis = deviations
        elif deviations is not None:
            pattern = deviations
        else:
            pattern = np.sqrt(noise._clipping.variance_left(brightness, noise.sigma))
            bias = noise._clipping.bias(brightness, noise.sigma) if noise.model == "white" else None
    if is_split:
        pattern, emphasis = (
            one if one is None else np.sqrt(np.mean(one**2, coordinates.colour_axis, keepdims=True))
            for one in (pattern, emphasis)
        )
    return [
        Disturbance(noise.sigma * math.sqrt(one.variance), one, pattern, emphasis, bias)
        for one in spectra
    ]


def allowing_for_the_psf(disturbance: Disturbance, inputs: Inputs) -> Disturbance:
    if not blurs(inputs.operator):
        return disturbance
    values = np.where(
        kept_in(inputs.y, inputs.operator, inputs.channel_axis), to_host(inputs.y), np.nan
    ).astype(np.float64)
    axis, peak = inputs.channel_axis, float(np.nanmax(np.abs(values))) or 1.0
    values = values[None] if axis is None else np.moveaxis(values, axis, 0)
    psf = lone_psf(inputs.operator)
    misfit = peak * psf_misfit(values / peak, psf, disturbance.sigma / peak)
    if misfit <= disturbance.sigma:
        return disturbance
    return (
        Disturbance(misfit) if disturbance.spectrum.is_white else replace(disturbance, sigma=misfit)
    )
