"""Extend a frame whose surroundings are unknown, so that a periodic blur can explain it.

A wrapped or mirrored pulse does not fit its neighbours, and deblurring turns the misfit into
streaks. So the speckle is mirrored before the blur, and then conditioned on the frame.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...backend.arrays import Array, Shape, copied, to_device_of, to_host

# In PSF widths, on each side.
_MARGIN = 1.5
# As a share of the PSF's peak power. A lower floor predicts further, but takes more iterations.
_FLOOR, _PREDICTION_TOL, _MOST_ITERATIONS = 1e-4, 1e-4, 500


def margins_for(psf_shape: Shape) -> Shape:
    return tuple(math.ceil(_MARGIN * width) if width > 1 else 0 for width in psf_shape)


def live_part(y: np.ndarray) -> tuple[slice, ...]:
    """Return the frame less the constant lines at its borders, which a scanner leaves blank."""
    cuts = []
    for axis in range(y.ndim):
        others = tuple(k for k in range(y.ndim) if k != axis)
        (live,) = np.nonzero(np.ptp(y, axis=others))
        cuts.append(slice(live[0], live[-1] + 1) if len(live) else slice(0, y.shape[axis]))
    return tuple(cuts)


@dataclass(frozen=True, eq=False)
class Extended:
    y: Array
    #: Where the frame lies in it.
    frame: tuple[slice, ...]

    @classmethod
    def of(cls, y: Array, psf: np.ndarray) -> Self:
        from scipy.fft import irfftn, next_fast_len, rfftn

        values = np.asarray(to_host(y), np.float64)
        pairs = list(zip(values.shape, margins_for(psf.shape), strict=True))
        grid = tuple(next_fast_len(n + 2 * m, True) if m else n for n, m in pairs)
        unit, live = np.abs(values).max() or 1.0, live_part(values)
        pads = [
            (m + cut.start, whole - m - cut.stop)
            for (_, m), cut, whole in zip(pairs, live, grid, strict=True)
        ]
        known = np.pad(values[live] / unit, pads)
        is_known = np.pad(np.ones(values[live].shape, bool), pads)
        centred = np.pad(psf, [(0, whole - n) for whole, n in zip(grid, psf.shape, strict=True)])
        centred = np.roll(centred, [-(n // 2) for n in psf.shape], range(psf.ndim))
        transfer = rfftn(centred / np.abs(psf).max())
        power = np.abs(transfer) ** 2
        precision = 1 / (power + _FLOOR * power.max())
        speckle = irfftn(
            transfer.conj() * precision * rfftn(_kriged(known, is_known, precision)), grid
        )
        mirrored = np.pad(speckle[is_known].reshape(values[live].shape), pads, "symmetric")
        sample = irfftn(transfer * rfftn(mirrored), grid)
        whole = sample + _kriged(is_known * (known - sample), is_known, precision)
        return cls(to_device_of(unit * whole, y), tuple(slice(m, m + n) for n, m in pairs))

    def cropped(self, values: Array) -> Array:
        return copied(values[self.frame])


def _kriged(known: np.ndarray, is_known: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """Fill the zeros with their conditional mean, for a field with this inverse spectrum."""
    from scipy.fft import irfftn, rfftn
    from scipy.sparse.linalg import LinearOperator, cg

    def pull(whole: np.ndarray) -> np.ndarray:
        return np.asarray(irfftn(precision * rfftn(whole), known.shape)[~is_known])

    def materialised(unknowns: np.ndarray) -> np.ndarray:
        whole = np.zeros(known.shape)
        whole[~is_known] = unknowns
        return whole

    if not (count := np.count_nonzero(~is_known)):
        return known
    system = LinearOperator((count, count), lambda v: pull(materialised(v)), dtype=float)
    found, _ = cg(system, -pull(known), rtol=_PREDICTION_TOL, maxiter=_MOST_ITERATIONS)
    return np.asarray(known + materialised(found))
