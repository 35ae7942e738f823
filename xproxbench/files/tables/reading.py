"""Read a table of numbers, as a spreadsheet, a program or an editor saves it."""

import csv
import re
import zipfile
from pathlib import Path

import chardet
import numpy as np

from ..errors import BadFile, naming
from ..request import Request
from . import delimited, literals, xlsx
from .labels import Ambiguous, numbers_in

_LARGEST_FILE = 2**26
# A spreadsheet's failed cell, such as #DIV/0!, starts no comment.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A|#+\s*([,;]|$)|[,;]).*|^\s*(%|//).*|\s%\s+[^\W\d].*")
_RULE = re.compile(r"[\s|:+]*[-=]{3}[-=\s|:+]*|```\w*\s*")
# MATLAB prints it above numbers that are small or large.
_FACTOR = re.compile(r"\s*(1\.0e[+-]\d+) \*\s*")


def read_table(file: Path, request: Request) -> tuple[np.ndarray, list[str]]:
    """Also return what was taken for labels."""
    text, rows = "", None
    if zipfile.is_zipfile(file):
        with naming(file):
            rows = xlsx.rows_of(file, request)
    elif file.stat().st_size > _LARGEST_FILE or "\0" in (text := _text_of(file.read_bytes())):
        raise BadFile(f"{file} is neither an image nor text; save a spreadsheet as CSV or xlsx")
    elif request.array:
        raise BadFile(f"{file} holds a single table, and so none named {request.array}")
    try:
        return _of_text(text) if rows is None else numbers_in(rows)
    except Ambiguous as error:
        raise BadFile(
            f"{file} is ambiguous: {error}; save the values alone, or the PSF as .npy"
        ) from None
    except (ValueError, csv.Error) as error:
        raise BadFile(f"{file} is neither an image nor a table of numbers: {error}") from None


def _text_of(content: bytes) -> str:
    encoding = chardet.detect(content)["encoding"]
    return content.decode(encoding, "replace") if encoding else "\0"


def _of_text(text: str) -> tuple[np.ndarray, list[str]]:
    text = text.replace("−", "-").replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a")
    # R prints [,1] above a matrix's columns, [1,] before its rows, and [1] before a vector.
    text = re.sub(r"\[,(\d+)\]|\[(\d+),\](?= +[-\dN])", r"R\1\2", text)
    if re.match(r"\s*\[1\] +[-\d]", text):
        text = " ".join(re.sub(r"\[\d+\]", "", text).split())
    lines = {k: _COMMENT.sub("", line) for k, line in enumerate(text.splitlines(), 1)}
    lines = {k: line for k, line in lines.items() if not _RULE.fullmatch(line)}
    if (matrix := literals.matrix_in("\n".join(lines.values()))) is not None:
        return matrix, []
    factors = {
        k: float(found[1]) for k, line in lines.items() if (found := _FACTOR.fullmatch(line))
    }
    rows = delimited.rows_of({k: line for k, line in lines.items() if k not in factors})
    values, remarks = numbers_in(rows)
    return values * next(iter(factors.values()), 1.0), remarks
