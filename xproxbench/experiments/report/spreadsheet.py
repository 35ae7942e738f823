"""A table as CSV, with its numbers unrounded and its times in seconds."""

import csv
import io
from typing import Any

from ...cli.text import printable
from ..records import Cell, NotMeasured, Row, Spread, Table

_STARTS_OF_A_FORMULA = tuple("=+-@")


def _inert(cell: Any) -> Any:
    """A spreadsheet takes a leading apostrophe to mean text."""
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    return "'" * text.lstrip().startswith(_STARTS_OF_A_FORMULA) + text


def _fields(key: str, cell: Cell) -> Row:
    if isinstance(cell, Spread):
        ends: Row = {f"{key}_low": cell.low, f"{key}_high": cell.high}
        return {key: cell.median, **ends, f"{key}_rounds": cell.rounds}
    return (
        {key: None, f"{key}_not_measured": cell.why}
        if isinstance(cell, NotMeasured)
        else {key: cell}
    )


def rendered(table: Table) -> bytes:
    heads = {
        head: None
        for column in table.columns
        for cell in (None, *(row.get(column.key) for row in table.rows))
        for head in _fields(column.key, cell)
    }
    writer = csv.writer(text := io.StringIO())
    writer.writerow(map(_inert, heads))
    for row in table.rows:
        fields = {k: v for c in table.columns for k, v in _fields(c.key, row.get(c.key)).items()}
        writer.writerow(_inert(fields.get(head)) for head in heads)
    return text.getvalue().encode("utf-8-sig")  # without the mark, Excel misreads UTF-8
