"""Linear maps with an adjoint and a norm. Compose them with `@`, add them, and scale them."""

from .base import Operator
from .blur import Blur
from .compressed_sensing import CompressedSensing
from .diagonal import Diagonal
from .fourier_sampling import FourierSampling
from .gradient import Gradient
from .mask import Mask
from .stack import Stack
from .subsample import Subsample
from .wavelet import Wavelet
from .wrapping import as_operator

__all__ = [
    "Blur",
    "CompressedSensing",
    "Diagonal",
    "FourierSampling",
    "Gradient",
    "Mask",
    "Operator",
    "Stack",
    "Subsample",
    "Wavelet",
    "as_operator",
]
