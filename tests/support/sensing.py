"""The sensing operator behind the reference figures."""

import numpy as np
import scipy.fft

from xproxbench.operators.base import Operator


class CosineSensing(Operator):
    """Random signs, a cosine transform and random places."""

    has_orthonormal_rows = True

    def __init__(self, side, count):
        random = np.random.default_rng(2)
        self.signs = random.choice([-1.0, 1.0], (side, side))
        self.places = random.permutation(side * side)[:count]

    def _forward(self, x):
        return scipy.fft.dctn(self.signs.astype(x.dtype) * x, norm="ortho").ravel()[self.places]

    def _adjoint(self, y):
        spectrum = np.zeros(self.signs.shape, y.dtype)
        spectrum.flat[self.places] = y
        return self.signs.astype(y.dtype) * scipy.fft.idctn(spectrum, norm="ortho")

    def _norm(self, x):
        return 1.0
