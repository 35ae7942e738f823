"""Linear maps with an adjoint and a norm. Compose them with `@`."""

from .blur import Blur
from .compressed_sensing import CompressedSensing
from .gradient import Gradient
from .mask import Mask
from .subsample import Subsample
from .wavelet import Wavelet

__all__ = ["Blur", "CompressedSensing", "Gradient", "Mask", "Subsample", "Wavelet"]
