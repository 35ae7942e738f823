"""What a file's numbers stand for. A reader declares it, and shared code honours it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np


@dataclass(frozen=True)
class Scaling:
    """The file holds numbers of `dtype`, which stand for slope · number + intercept."""

    dtype: np.dtype
    slope: float = 1.0
    intercept: float = 0.0
    #: The numbers that mean no data, of which the first is written. So do all that are not `valid`.
    blanks: tuple[Any, ...] = ()
    valid: tuple[float, float] = (-math.inf, math.inf)
    #: The format that can declare all this again.
    home: str | None = None

    @classmethod
    def of(
        cls, dtype: Any, slope: Any = 1, intercept: Any = 0, blanks: Iterable[Any] = (), **more: Any
    ) -> Self | None:
        """Take what a header gives. Return None if the numbers simply are the values."""
        dtype = np.dtype(dtype).newbyteorder("=")
        if not (math.isfinite(slope) and slope and math.isfinite(intercept)):
            raise ValueError(f"its scaling, {slope:g} · number + {intercept:g}, is damaged")
        held = tuple(dtype.type(one) for one in blanks if _holds(dtype, one))
        found = cls(dtype, float(slope), float(intercept), held, **more)
        return None if found == cls(dtype, home=found.home) or dtype.kind == "b" else found

    @property
    def is_plain(self) -> bool:
        return (self.slope, self.intercept) == (1, 0)

    @property
    def floats(self) -> np.dtype:
        """The narrowest in which each number is found again."""
        if self.is_plain:
            return np.result_type(self.dtype, np.float32)
        is_narrow = self.dtype.itemsize <= 2 and abs(self.intercept) <= 2**18 * abs(self.slope)
        return np.dtype(np.float32 if is_narrow else np.float64)

    def applied(self, numbers: np.ndarray) -> np.ndarray:
        """Return the values, with NaN for no data. Without either, the dtype stays."""
        is_blank = np.isin(numbers, self.blanks) | (numbers < self.valid[0])
        is_blank |= numbers > self.valid[1]
        if self.is_plain and not is_blank.any():
            return numbers
        values = (numbers * np.float64(self.slope) + self.intercept).astype(self.floats)
        values[is_blank] = np.nan
        return np.asarray(values)

    def undone(self, values: np.ndarray) -> np.ndarray:
        """Return floats, which have yet to be rounded."""
        return np.asarray((values - np.float64(self.intercept)) / self.slope)

    def stored(self, values: np.ndarray, white: int | None = None) -> np.ndarray:
        """Return the nearest numbers. Only NaN becomes one that means no data."""
        exact, is_blank = self.undone(values).clip(*self.valid), np.isnan(values)
        numbers = quantised(np.where(is_blank & bool(self.blanks), 0, exact), self.dtype, white)
        ends = quantised(np.array(self.valid), self.dtype, white)
        for blank in self.blanks:
            below, above = (self._beside(blank, end) for end in ends)
            clashes = numbers == blank
            goes_up = (below is None) | ((exact[clashes] >= blank) & (above is not None))
            numbers[clashes] = np.where(
                goes_up, *(blank if k is None else k for k in (above, below))
            )
        if self.blanks:
            numbers[is_blank] = self.blanks[0]
        return numbers

    def _beside(self, number: Any, end: Any) -> Any:
        """Return the next number towards `end` that means data, if there is one."""
        while number in self.blanks:
            if number == end:
                return None
            is_whole = self.dtype.kind != "f"
            number = (
                (number + 1 if end > number else number - 1)
                if is_whole
                else np.nextafter(number, end)
            )
        return number


def _holds(dtype: np.dtype, number: Any) -> bool:
    if dtype.kind not in "iu":  # a header may round the largest float up
        return dtype.kind == "f" and abs(float(number)) <= (1 + 1e-8) * float(np.finfo(dtype).max)
    return bool(np.iinfo(dtype).min <= number <= np.iinfo(dtype).max and number == int(number))


def quantised(values: np.ndarray, dtype: np.dtype, white: int | None = None) -> np.ndarray:
    """Return float `values` as `dtype`. They are clipped first, so that overshoot cannot wrap."""
    if dtype.kind == "f":
        largest = np.finfo(dtype).max
        return (values.clip(-largest, largest) if dtype.itemsize == 2 else values).astype(dtype)
    low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, white or np.iinfo(dtype).max)
    top = values.dtype.type(high)
    # As a float, the top of a wide integer type may round up to a number beyond it.
    clipped = values.clip(low, top if int(top) <= high else np.nextafter(top, 0))
    return np.asarray(np.rint(clipped, out=clipped).astype(dtype))
