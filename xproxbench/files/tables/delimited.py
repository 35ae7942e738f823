"""Text with a row on each line."""

import csv
import re

from .cells import Rows


def rows_of(lines: dict[int, str]) -> Rows:
    numeric = list(filter(_is_numeric, lines.values()))
    # A row may start with a label.
    unlabelled = (re.sub(r"^[^,;|\t]*[^\W\deE][^,;|\t]*", "0", line) for line in lines.values())
    telling = numeric if len(numeric) > 1 else list(filter(_is_numeric, unlabelled))
    delimiter = _delimiter("\n".join(line.strip() for line in telling or lines.values()))
    if delimiter == "," and numeric and all(re.fullmatch(r"0(,\d+)?", k.strip()) for k in numeric):
        raise ValueError("its commas could be decimal marks or separators; write 0.25 for 0,25")
    rows: Rows = {}
    for number, line in lines.items():
        if delimiter:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        else:
            cells = line.split()
        rows[number] = [cell.strip().strip("\"'").rstrip(",;").strip() for cell in cells]
    return rows


def _is_numeric(line: str) -> bool:
    return bool(re.fullmatch(r"[\W\deE]*\d[\W\deE]*", line))


def _delimiter(text: str) -> str | None:
    """Return what separates the cells, or None for any white space."""
    for mark in ";|":
        if re.search(rf"[{mark}].*\d", text):
            return mark
    bare = re.sub(r'"[^"]*"', "0", text)
    return "," if "," in bare and not re.search(r"\d[^\S\n]+[-+.\d]", bare) else None
