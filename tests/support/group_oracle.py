"""Group sparsity for CVXPY, with every group listed. Nothing here uses the package."""

import functools
import itertools
import math
import warnings

import cvxpy as cp
import numpy as np
import pywt

from . import oracle


def coefficients(x, wavelet, levels):
    """Return PyWavelets' array of coefficients, and the index of its coarsest corner."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of small images
        bands = pywt.wavedecn(x, wavelet, "periodization", levels)
    array, places = pywt.coeffs_to_array(bands)
    return array, places[0]


def groups(shape, block, stride, window=None):
    """Yield each group's flat indices and weights. Tiles end at the border; others wrap."""
    weights = functools.reduce(np.multiply.outer, [window or np.ones(block)] * len(shape))
    for corner in itertools.product(*(range(0, n, stride) for n in shape)):
        places = np.array(list(np.ndindex(np.shape(weights)))) + corner
        inside = np.all(places < shape, axis=1) | (stride < block)
        yield np.ravel_multi_index(places[inside].T, shape, "wrap"), np.ravel(weights)[inside]


def group_norm(x, shape, block, stride=1, window=None, wavelet=None, levels=1, p=2, channels=1):
    """Return the regularizer of a flat variable whose channels come last."""
    details = np.eye(math.prod(shape))
    if wavelet:

        def without_the_coarsest(image):
            array, corner = coefficients(image, wavelet, levels)
            array[corner] = 0
            return array

        details = oracle.matrix_of(without_the_coarsest, shape)
    return sum(
        cp.norm(np.kron(weights[:, None] * details[members], np.eye(channels)) @ x, p)
        for members, weights in groups(shape, block, stride, window)
    )


def minimiser(regularizer, y, matrix=None, *, weight=None, epsilon=None, bounds=None):
    """Return the flat minimiser and the optimum, with a weight or with a bound on the residual."""
    x = cp.Variable(y.size if matrix is None else matrix.shape[1])
    residual = (x if matrix is None else matrix @ x) - y.ravel()
    limits = [x >= bounds[0], x <= bounds[1]] if bounds else []
    if epsilon is None:
        optimum = oracle.solve(0.5 * cp.sum_squares(residual) + weight * regularizer(x), limits)
    else:
        fits = cp.norm(residual) <= epsilon if epsilon else residual == 0
        optimum = oracle.solve(regularizer(x), [fits, *limits])
    return x.value, optimum


class Matrix:
    """A user's own operator."""

    def __init__(self, matrix):
        self.matrix, self.norm = matrix, np.linalg.norm(matrix, 2)

    def __call__(self, x):
        return (self.matrix * x).sum(axis=1)  # the simulated GPU has no cuBLAS for `@`

    def adjoint(self, y):
        return (self.matrix.T * y).sum(axis=1)
