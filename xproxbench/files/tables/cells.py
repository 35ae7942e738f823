"""A table's cells, as the text that they hold."""

import re
from typing import TypeAlias

import numpy as np

#: The cells of each line that has any, by the line's number.
Rows: TypeAlias = dict[int, list[str]]

_DECIMAL = r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eEdD][+-]?\d{1,3})?"
_NUMBER = re.compile(rf"{_DECIMAL}(/[1-9]\d*|%)?", re.ASCII)
_WHOLE = re.compile(r"[+-]?\d+")
_NO_NUMBER = re.compile(r"[+-]?(nan|inf|infinity|∞)|n/?a|<na>|null|none|#.*|[-–—?.…]+", re.I)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_whole(cell: str) -> bool:
    """Say whether it is written without decimals."""
    return bool(_WHOLE.fullmatch(cell))


def is_word(cell: str) -> bool:
    """A missing value, a failed formula and a mistyped number are none."""
    is_mistyped = not re.search(r"[^\W\d_eE]", cell) and bool(re.search(r"\d", cell))
    is_mistyped = is_mistyped and not re.match(r"[eE]", cell)
    return bool(cell) and not (is_number(cell) or _NO_NUMBER.fullmatch(cell) or is_mistyped)


def value(cell: str) -> float:
    plain = cell.lower().replace(",", ".").replace("d", "e").replace("%", "/100")
    numerator, _, denominator = plain.partition("/")
    return float(numerator) / int(denominator or 1)


def check_numbers(rows: Rows) -> None:
    """Every line must have a number in each place in which the first has one."""
    filled = {k: [place for place, cell in enumerate(cells) if cell] for k, cells in rows.items()}
    first = next(iter(rows))
    for number, cells in rows.items():
        if bad := [cell for cell in cells if cell and not is_number(cell)]:
            raise ValueError(f"line {number} has {bad[0][:30]!r}")
        if filled[number] != filled[first]:
            raise ValueError(f"line {number} does not have the same columns as line {first}")
    cells = [cell for row in rows.values() for cell in row]
    commas = [cell for cell in cells if "," in cell]
    if commas and (any("." in cell for cell in cells) or all(map(_THOUSANDS.fullmatch, commas))):
        raise ValueError(f"the comma in {commas[0]} could mark decimals or thousands; use a point")


def values(cells: np.ndarray) -> np.ndarray:
    numbers = np.array([value(cell) for cell in cells.flat]).reshape(cells.shape)
    if not np.isfinite(numbers).all():
        raise ValueError("a number in it is so large that it is infinity")
    return numbers
