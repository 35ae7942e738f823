"""Read a table of numbers, as a spreadsheet or an editor saves it."""

import csv
import re
from pathlib import Path

import numpy as np

from .text import decoded

_LARGEST_FILE = 2**26
_DECIMAL = r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,3})?"
_NUMBER = re.compile(rf"{_DECIMAL}(/[1-9]\d*|%)?")
# A spreadsheet's failed cell, such as #DIV/0!, starts no comment.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A).*")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")

Rows = dict[int, list[str]]


def read_table(file: Path) -> np.ndarray:
    """Comments, empty rows and columns, and a title or header in words are passed over."""
    if file.stat().st_size > _LARGEST_FILE or "\0" in (text := decoded(file.read_bytes())):
        raise ValueError(f"{file} is neither an image nor text; save a spreadsheet as CSV")
    try:
        return _numbers(_rows(text))
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{file} is neither an image nor a table of numbers: {error}") from None


def _rows(text: str) -> Rows:
    """Return the cells of each line that has any, by its number."""
    text = text.replace("−", "-").replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a")
    lines = {k: _COMMENT.sub("", line) for k, line in enumerate(text.splitlines(), 1)}
    lines = {k: re.sub(r"[\[\]]", "", line) for k, line in lines.items()}
    numeric = [line for line in lines.values() if re.fullmatch(r"[\W\deE]*\d[\W\deE]*", line)]
    delimiter = _delimiter("\n".join(line.strip() for line in numeric))
    rows: Rows = {}
    for number, line in lines.items():
        if delimiter:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        else:
            cells = line.split()
        cells = [cell.strip().strip("\"'").rstrip(",;").strip() for cell in cells]
        if any(cells) and (rows or any(map(_NUMBER.fullmatch, cells))):
            rows[number] = cells
    if not rows:
        raise ValueError("it holds no numbers")
    if delimiter == "," and all(re.fullmatch(r"0(,\d+)?", line.strip()) for line in numeric):
        raise ValueError("its commas could be decimal marks or separators; write 0.25 for 0,25")
    return rows


def _delimiter(text: str) -> str | None:
    """Return what separates the cells, or None for any white space."""
    for mark in ";|":
        if re.search(rf"[{mark}].*\d", text):
            return mark
    bare = re.sub(r'"[^"]*"', "0", text)
    return "," if "," in bare and not re.search(r"\d[^\S\n]+[-+.\d]", bare) else None


def _numbers(rows: Rows) -> np.ndarray:
    filled = {k: [place for place, cell in enumerate(cells) if cell] for k, cells in rows.items()}
    first = next(iter(rows))
    for number, cells in rows.items():
        if bad := [cell for cell in cells if cell and not _NUMBER.fullmatch(cell)]:
            raise ValueError(f"line {number} has {bad[0][:30]!r}")
        if filled[number] != filled[first]:
            raise ValueError(f"line {number} does not have the same columns as line {first}")
    table = [[cell for cell in cells if cell] for cells in rows.values()]
    cells = [cell for row in table for cell in row]
    commas = [cell for cell in cells if "," in cell]
    if commas and (any("." in cell for cell in cells) or all(map(_THOUSANDS.fullmatch, commas))):
        raise ValueError(f"the comma in {commas[0]} could mark decimals or thousands; use a point")
    return np.array([[_value(cell) for cell in row] for row in table])


def _value(cell: str) -> float:
    numerator, _, denominator = cell.replace(",", ".").replace("%", "/100").partition("/")
    return float(numerator) / int(denominator or 1)
