"""The refitting paper's problems, stated for CVXPY with dense matrices.

A regularizer is a list of arrays of shape (entries, blocks, unknowns). The image comes first
among the unknowns.
"""

import math

import cvxpy as cp
import numpy as np

from .oracle import gradient, matrix_of, solve


def groups_of(operator, shape, p=2):
    entries = len(operator(np.zeros(shape)))
    return [matrix_of(operator, shape).reshape(entries if p == 2 else 1, -1, math.prod(shape))]


def tv_groups(shape, axis=None, p=2):
    return groups_of(lambda x: gradient(x, axis), shape, p)


def tgv_groups(shape, zeta, axis=None):
    """Return (55), with all of E z's entries under the Frobenius norm."""
    axes, size = len(shape) - (axis is not None), math.prod(shape)
    # Each takes an image to its channels' differences. Turned round, it takes those to an image.
    (forward,) = tv_groups(shape, axis)
    forward = forward.reshape(axes, size, size)
    layout = matrix_of(lambda x: x if axis is None else np.moveaxis(x, axis, 0), shape)
    image, *slopes = np.eye((1 + axes) * size).reshape(1 + axes, size, -1)
    backward = [-layout @ difference.T for difference in forward]
    first = [forward[a] @ image - zeta * slopes[a] for a in range(axes)]
    second = [
        (backward[a] @ slopes[b] + backward[b] @ slopes[a]) / 2
        for a in range(axes)
        for b in range(axes)
    ]
    sites = size if axis is None else size // shape[axis]
    return [np.reshape(rows, (-1, sites, (1 + axes) * size)) for rows in (first, second)]


def blocks_of(group, unknown):
    return cp.reshape(group.reshape(-1, group.shape[-1]) @ unknown, group.shape[:2], order="C")


def mixed_norm(groups, unknown):
    return sum(cp.sum(cp.norm(blocks_of(group, unknown), 2, axis=0)) for group in groups)


def fit(unknown, y, forward=None):
    image = unknown[: y.size]
    return 0.5 * cp.sum_squares(
        (matrix_of(forward, y.shape) @ image if forward else image) - y.ravel()
    )


def biased_unknown(y, weight, groups, forward=None, bounds=None):
    unknown = cp.Variable(groups[0].shape[-1])
    image = unknown[: y.size]
    limits = [image >= bounds[0], image <= bounds[1]] if bounds else []
    solve(fit(unknown, y, forward) + weight * mixed_norm(groups, unknown), limits)
    return unknown.value


def penalty_terms(blocks, guide, weight, penalty):
    """Return each column's penalty, and constraints. No column of `guide` is zero."""
    lengths = np.linalg.norm(guide, axis=0)
    directions = guide / lengths
    if penalty == "sd":
        along = cp.sum(cp.multiply(blocks, directions), axis=0)
        return weight * (cp.norm(blocks, 2, axis=0) - along), []
    # The deviation is what the nearest point of the line, or of the ray, leaves.
    nearest = cp.Variable(len(lengths), nonneg=penalty.endswith("d"))
    deviation = blocks - directions @ cp.diag(nearest)
    if penalty.startswith("h"):
        return cp.Constant(0 * lengths), [deviation == 0]
    if penalty == "so":
        return weight * cp.norm(deviation, 2, axis=0), []
    return cp.multiply(weight / (2 * lengths), cp.sum(cp.square(deviation), axis=0)), []


def refitting(y, weight, penalty, groups, forward=None, faintest=1e-4):
    """Return the biased image, each group's support, and the refitted image."""
    biased = biased_unknown(y, weight, groups, forward)
    unknown = cp.Variable(biased.size)
    objective, constraints, supports = fit(unknown, y, forward), [], []
    for group in groups:
        guide = group @ biased
        supports.append(on := np.linalg.norm(guide, axis=0) > faintest)
        terms, limits = penalty_terms(
            blocks_of(group[:, on], unknown), guide[:, on], weight, penalty
        )
        objective += cp.sum(terms)
        constraints += [*limits, blocks_of(group[:, ~on], unknown) == 0]
    solve(objective, constraints)
    return (
        biased[: y.size].reshape(y.shape),
        np.array(supports),
        unknown.value[: y.size].reshape(y.shape),
    )
