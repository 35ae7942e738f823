"""A block as a matrix, and the ball of its spectral norm. The C++ twin is in nuclear.h."""

import itertools

from ..backend.arrays import Array, epsilon, namespace
from .norms import at_least


def _product(a: Array, b: Array) -> Array:
    return namespace(a).sum(a * b, axis=0)


class Rotated:
    """Jacobi's rotations make the rows orthogonal, so their lengths are the singular values.

    A library's SVD takes each small matrix alone, which is far slower.
    """

    def __init__(self, blocks: Array, count: int) -> None:
        xp, self._count, self._shape = namespace(blocks), count, tuple(blocks.shape)
        self.rows, self._turns = self._rows(blocks), []
        sweeps = 1 if count == 2 else count + 1 + (epsilon(blocks) < 1e-10)
        for i, j in list(itertools.combinations(range(count), 2)) * sweeps:
            first, second = (_product(self.rows[k], self.rows[k]) for k in (i, j))
            unit = 1 / at_least(first + second, 0.0)
            half, shared = (second - first) * unit / 2, _product(self.rows[i], self.rows[j]) * unit
            reach = xp.abs(half) + xp.sqrt(half * half + shared * shared) + 1e-18
            tangent = xp.where(half < 0, -shared, shared) / reach
            cosine = 1 / xp.sqrt(1 + tangent * tangent)
            self._turns.append((i, j, cosine, cosine * tangent))
            self._turn(self.rows, *self._turns[-1])
        self.singular_values = [xp.sqrt(_product(row, row)) for row in self.rows]

    def _rows(self, blocks: Array) -> list[Array]:
        xp = namespace(blocks)
        return list(xp.unstack(xp.reshape(blocks, (self._count, -1, *blocks.shape[1:]))))

    @staticmethod
    def _turn(rows: list[Array], i: int, j: int, cosine: Array, sine: Array) -> None:
        rows[i], rows[j] = cosine * rows[i] - sine * rows[j], sine * rows[i] + cosine * rows[j]

    def rotated(self, blocks: Array) -> list[Array]:
        """Return the rows of other blocks under the same rotations."""
        rows = self._rows(blocks)
        for turn in self._turns:
            self._turn(rows, *turn)
        return rows

    def rotated_back(self, rows: list[Array]) -> Array:
        for i, j, cosine, sine in reversed(self._turns):
            self._turn(rows, i, j, cosine, -sine)
        return namespace(rows[0]).concat(rows)


def nuclear_norms(blocks: Array, rows: int) -> Array:
    first, *others = Rotated(blocks, rows).singular_values
    return sum(others, first)


def onto_spectral_ball(blocks: Array, radius: Array | float, rows: int) -> Array:
    form = Rotated(blocks, rows)
    pairs = zip(form.rows, form.singular_values, strict=True)
    return form.rotated_back([row * (radius / at_least(value, radius)) for row, value in pairs])


def spectral_ball_derivative(
    blocks: Array, tangents: Array, radius: Array | float, rows: int
) -> Array:
    xp, form = namespace(blocks), Rotated(blocks, rows)
    s, d, result = form.singular_values, form.rotated(tangents), []
    clipped = [at_least(value, radius) for value in s]
    for i in range(rows):
        row = d[i]
        for j in range(rows):
            # The share of the way between the two values that lies outside the ball.
            crossing = xp.abs(clipped[i] - clipped[j]) / at_least(xp.abs(s[i] - s[j]), 0.0)
            outside = xp.where(xp.minimum(s[i], s[j]) > radius, 1.0, crossing)
            change = _product(d[i], form.rows[j]) + _product(form.rows[i], d[j])
            row = row - outside * change / clipped[j] / at_least(s[i] + s[j], 0.0) * form.rows[j]
        result.append(radius / clipped[i] * row)
    return form.rotated_back(result)
