"""Linear maps with an adjoint and a norm. Compose them with `@`."""

from .base import Operator
from .blur import Blur
from .compressed_sensing import CompressedSensing
from .fourier_sampling import FourierSampling
from .gradient import Gradient
from .mask import Mask
from .subsample import Subsample
from .wavelet import Wavelet
from .wrapping import as_operator

__all__ = [
    "Blur",
    "CompressedSensing",
    "FourierSampling",
    "Gradient",
    "Mask",
    "Operator",
    "Subsample",
    "Wavelet",
    "as_operator",
]
