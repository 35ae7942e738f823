"""Tell a table's header and index from its values, or refuse it where they cannot be told."""

import re
from collections.abc import Sequence

import numpy as np

from . import cells
from .cells import Rows, is_number, is_whole, is_word

_INDEX_NAMES = re.compile(r"|index|idx|id|rows?|row.?names?|unnamed: 0|\.\.\.1|[#ijxy]", re.I)


class Ambiguous(ValueError):
    pass


def numbers_in(rows: Rows) -> tuple[np.ndarray, list[str]]:
    """Return the values, and what was taken for labels. Titles in words are passed over."""
    rows, words = _without_titles(rows)
    first, *later = rows
    width, labels = max(map(len, rows.values())), []
    notes = [row[-1] for row in rows.values() if len(row) == width and row[-1]]
    if len(words) == width > 2 and all(map(is_word, notes)):  # a last column of remarks
        width, words = width - 1, words[:-1]
        rows = {line: row[:width] for line, row in rows.items()}
    # With white space between cells, a header over an index is short of its corner.
    top = rows[first] if len(rows[first]) == width else ["", *rows[first]]
    column = [rows[line][0] for line in later]
    has_corner = len(top) == width > 1 and (not top[0] or is_word(top[0]))
    if later and has_corner and _are_labels(top[1:]) and _are_labels(column):
        rows, labels = {line: rows[line][1:] for line in later}, ["row", "column"]
    elif width > 1 and _is_an_index([rows[first][0], *column], words, width):
        rows, labels = {line: row[1:] for line, row in rows.items()}, ["column"]
    cells.check_numbers(rows)
    if len(words) == width:
        _check_header(words[bool(labels) :], next(iter(rows.values())))
    table = np.array([[cell for cell in row if cell] for row in rows.values()], dtype=object)
    _check_no_coordinates(table, bool(words))
    has_header = "row" in labels or sum(map(bool, words)) >= max(table.shape[1], 2)
    if not has_header and _starts_with_labels(table, "row"):
        table, labels = table[1:], ["row", *labels]
    if "column" not in labels and _starts_with_labels(table.T, "column"):
        table, labels = table[:, 1:], [*labels, "column"]
    names = {"row": "a header", "column": "an index"}
    return cells.values(table), [f"its first {one} is taken for {names[one]}" for one in labels]


def _without_titles(rows: Rows) -> tuple[Rows, list[str]]:
    """Also return the last line of words. Empty rows, and columns at either end, are dropped."""
    kept: Rows = {}
    words: list[str] = []
    for line, row in rows.items():
        if not kept and _is_a_title(row):
            words = row if any(row) else words
        elif any(row):
            kept[line] = row
    if not any(is_number(cell) for row in kept.values() for cell in row):
        raise ValueError("it holds no numbers")
    places = [k for row in kept.values() for k, cell in enumerate(row) if cell]
    used = slice(min(places), max(places) + 1)
    return {line: row[used] for line, row in kept.items()}, words[used]


def _is_a_title(row: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    if any(map(is_number, filled)):
        return False
    return len(filled) < 2 or any(map(is_word, filled))


def _steps_evenly(numbers: np.ndarray) -> bool:
    steps = np.diff(numbers)
    return bool(steps.size and steps[0] and np.allclose(steps, steps[0], rtol=1e-2, atol=0))


def _counts_from(line: Sequence[str] | np.ndarray) -> int | None:
    """Return 0 or 1, if it counts from there in whole numbers."""
    if all(map(is_whole, line)) and (start := int(line[0])) in (0, 1):
        return start if list(map(int, line)) == list(range(start, start + len(line))) else None
    return None


def _is_centred(numbers: np.ndarray) -> bool:
    """Say whether they could be offsets from the middle."""
    is_even = len(numbers) > 2 and _steps_evenly(numbers)
    return is_even and abs(numbers.mean()) <= 0.51 * abs(numbers[1] - numbers[0])


def _are_labels(line: list[str]) -> bool:
    if all(map(is_word, line)):
        return True
    if not all(map(is_number, line)):
        return False
    numbers = np.array(list(map(cells.value, line)))
    counts = any(np.array_equal(numbers, start + np.arange(len(line))) for start in (0, 1))
    return (
        counts
        or _is_centred(numbers)
        or (numbers[0] == 0 and len(line) > 2 and _steps_evenly(numbers))
    )


def _is_an_index(column: list[str], words: list[str], width: int) -> bool:
    """Say whether its own words, or the header above it, show that."""
    if all(map(is_word, column)):
        return len(column) > 1 or bool(words)
    if len(words) == width - 1 and all(words) and width > 2:
        return _counts_from(column) is not None
    if len(words) != width or not all(words[1:]) or not _INDEX_NAMES.fullmatch(words[0]):
        return False
    is_a_coordinate = len(words[0]) == 1 and words[0] != "#" and len(words[1]) == 1
    return _are_labels(column) and not is_a_coordinate


def _check_header(header: list[str], row: list[str]) -> None:
    names = [name for name, cell in zip(header, row, strict=False) if cell]
    strays = [name for name in names if len(name) != 1 and _INDEX_NAMES.fullmatch(name)]
    if strays and len(names) - len(strays) > 1:
        name = f"the name {strays[0]}" if strays[0] else "no name"
        raise Ambiguous(f"a column has {name}, and so could be an index")
    # Sorted as words, V10 comes before V2.
    numbered = [re.fullmatch(r"\D*(\d+)|([a-z])", name, re.I) for name in names]
    places = [int(one[1]) if one[1] else ord(one[2]) for one in numbered if one]
    in_order = list(range(first := min(places, default=0), first + len(names)))
    if len(names) > 2 and places != in_order == sorted(places):
        raise Ambiguous(f"its columns, {', '.join(names[:3])}, are not in the order of their names")


def _starts_with_labels(table: np.ndarray, noun: str) -> bool:
    """Say whether the first line numbers the others' cells, with nothing but numbers to go by."""
    line, rest = table[0], table[1:]
    numbers, start = cells.values(table), _counts_from(line)
    is_a_ramp = all(not np.diff(numbers, 2, axis).any() for axis in (0, 1))
    if not rest.size or (is_a_ramp and np.ptp(numbers[1] - numbers[0]) == 0):
        return False
    # Some programs write 0.0 as 0, but no program writes only its first line without decimals.
    has_decimals = numbers[1:].any() and not any(is_whole(c) and int(c) for c in rest.flat)
    if start is not None and has_decimals and len(line) > 2:
        return True
    if len(line) > 2 and np.array_equal(np.diff(numbers[0]), np.ones(len(line) - 1)):
        start = int(numbers[0, 0]) if numbers[0, 0] in (0, 1) else None  # as in 0.0, 1.0, 2.0
    leaves_a_square = len(rest) == len(line) > 1
    if len(line) == 1:
        is_doubtful = start == 0 and has_decimals and numbers[-1, 0] != 0 and noun == "row"
    elif start == 0:
        is_doubtful = len(line) > 2 or len(rest) > 1 or has_decimals
    elif start == 1:
        is_doubtful = table.shape != (2, 2)  # one of those often starts with 1, 2
    else:
        is_a_profile = len(rest) == 1 and len(line) > 3 and _are_labels(list(line))
        is_doubtful = is_a_profile or (leaves_a_square and _is_centred(numbers[0]))
    if is_doubtful:
        raise Ambiguous(f"its first {noun}, {', '.join(line[:3])}, could be labels or values")
    return False


def _check_no_coordinates(table: np.ndarray, has_words: bool) -> None:
    if min(table.shape) > 3 and None not in map(_counts_from, (table[0, 1:], table[1:, 0])):
        raise Ambiguous("its first row and column could be labels or values")
    if table.shape[1] in (3, 4) and len(table) >= (4 if has_words else 9):
        places = cells.values(table[:, :-1])
        counts = [len(np.unique(column)) for column in places.T]
        if min(counts) > 1 and np.prod(counts) == len(np.unique(places, axis=0)) == len(table):
            raise Ambiguous("it seems to list each pixel's place and value, and not to be a matrix")
