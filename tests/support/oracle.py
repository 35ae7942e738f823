"""The same problems, stated for CVXPY with dense matrices. Nothing here uses the package."""

import math
import warnings
from contextlib import suppress

import cvxpy as cp
import numpy as np
import scipy.ndimage
import scipy.signal

ASYMMETRIC_PSF = np.array([[1, 2, 0], [0, 3, 4]]) / 10
ORDERS = [1, 2, math.inf]


def solve(objective, constraints=()):
    """Solve to the tightest tolerance that the solver can certify."""
    for tol in (1e-11, 1e-10, 1e-9, 1e-8):
        problem = cp.Problem(cp.Minimize(objective), list(constraints))
        with warnings.catch_warnings(), suppress(cp.SolverError):
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(solver=cp.CLARABEL, tol_gap_abs=tol, tol_gap_rel=tol, tol_feas=tol)
        if problem.status == cp.OPTIMAL:
            return problem.value
    raise AssertionError(f"the oracle ended as {problem.status}")


def matrix_of(function, shape):
    basis = np.eye(math.prod(shape)).reshape(-1, *shape)
    return np.stack([np.ravel(function(image)) for image in basis], axis=1)


def blur(x, psf, boundary="periodic"):
    if boundary == "valid":
        return scipy.signal.convolve(x, psf, "valid")
    return scipy.ndimage.convolve(
        x, psf, mode={"periodic": "wrap", "zero": "constant"}.get(boundary, boundary)
    )


def gradient(x, channel_axis=None):
    """Return the blocks of forward differences, along axis 0."""
    channels = [x] if channel_axis is None else np.moveaxis(x, channel_axis, 0)
    return np.array(
        [
            np.diff(channel, axis=axis, append=np.take(channel, [-1], axis))
            for axis in range(channels[0].ndim)
            for channel in channels
        ]
    )


def gradient_blocks(variable, shape, channel_axis=None):
    """Return the gradient of a flat CVXPY variable, with one block a column."""
    length = len(gradient(np.zeros(shape), channel_axis))
    flat = matrix_of(lambda x: gradient(x, channel_axis), shape) @ variable
    return cp.reshape(flat, (length, flat.size // length), order="C")


def restoration(
    y, *, weight=None, radius=None, p=2, forward=None, channel_axis=None, bounds=None, shape=None
):
    shape = shape or y.shape
    x = cp.Variable(math.prod(shape))
    fit = 0.5 * cp.sum_squares((matrix_of(forward, shape) @ x if forward else x) - y.ravel())
    variation = cp.sum(cp.norm(gradient_blocks(x, shape, channel_axis), p, axis=0))
    constraints = [x >= bounds[0], x <= bounds[1]] if bounds else []
    if radius is None:
        solve(fit + weight * variation, constraints)
    else:
        solve(fit, [*constraints, variation <= radius])
    return x.value.reshape(shape)


def relative_error(x, reference):
    """Return the distance in the measure that `tol` has: relative to the reference's spread."""
    return np.linalg.norm(x - reference) / np.linalg.norm(reference - reference.mean())
