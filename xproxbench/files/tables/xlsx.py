"""A spreadsheet's cells."""

import zipfile
from pathlib import Path
from typing import Any

from ...backend.extras import optional
from ..errors import Refused
from ..request import Request
from .cells import Rows

_LARGEST_UNPACKED, _MOST_CELLS = 2**28, 2**22


def rows_of(file: Path, request: Request) -> Rows:
    with zipfile.ZipFile(file) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise Refused("is neither an image nor text; save a spreadsheet as CSV or xlsx")
        if sum(member.file_size for member in archive.infolist()) > _LARGEST_UNPACKED:
            raise Refused("is too large a workbook; save the PSF's sheet on its own")
    results, formulas = (_sheets(file, data_only) for data_only in (True, False))
    shapes = {
        name: (len(rows), max(map(len, rows.values())))
        for name, rows in results.items()
        if name == request.array or any(_is_number(cell) for row in rows.values() for cell in row)
    }
    name = request.chosen(shapes or dict.fromkeys(results, (0, 0)), "sheet")
    for line, row in formulas[name].items():
        for formula, result in zip(row, results[name].get(line, [None] * len(row)), strict=False):
            if result is None and formula is not None:
                raise ValueError(
                    f"row {line} has a formula that was never calculated; open it and save it again"
                )
    return {line: list(map(_text, row)) for line, row in results[name].items()}


def _is_number(cell: Any) -> bool:
    return isinstance(cell, int | float) or (isinstance(cell, str) and cell.strip()[:1].isdigit())


def _text(cell: Any) -> str:
    return "" if cell is None else repr(cell) if isinstance(cell, float) else str(cell).strip()


def _sheets(file: Path, data_only: bool) -> dict[str, dict[int, list[Any]]]:
    sheets: dict[str, dict[int, list[Any]]] = {}
    with file.open("rb") as stream:
        openpyxl = optional("openpyxl", "formats", "xlsx")
        book, count = openpyxl.load_workbook(stream, read_only=True, data_only=data_only), 0
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
            for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
                if (count := count + len(row)) > _MOST_CELLS:
                    raise Refused("is too large a workbook; save the PSF's sheet on its own")
                if any(cell is not None for cell in row):
                    sheets.setdefault(sheet.title, {})[line] = list(row)
    return sheets
