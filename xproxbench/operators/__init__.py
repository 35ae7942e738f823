"""Linear maps with an adjoint and a norm. Compose them with `@`."""

from .blur import Blur
from .gradient import Gradient
from .mask import Mask
from .wavelet import Wavelet

__all__ = ["Blur", "Gradient", "Mask", "Wavelet"]
