"""A matrix in brackets, as Python, NumPy, JSON or MATLAB writes it."""

import re
from typing import Any

import numpy as np

from . import cells

_LITERAL = re.compile(
    r"""
    (?:[^\W\d][^\[\n]*\n\s*)*?                      # titles
    (?:[\w.]+\s*=\s*|\{\s*"\w+"\s*:\s*)?            # psf =
    (?:(?P<factor>[\d./]+)\s*\*\s*)?(?:[\w.]+\(\s*)?  # 1/16 * array(
    (?P<body>\[\s*["\[+\-.\d].*\])
    (?:,\s*(?:dtype|shape)=[^\n]*)?[\s)}]*(?:/\s*(?P<divisor>[\d.]+))?[\s;]*
    """,
    re.S | re.X,
)
_DEEPEST = 3


def matrix_in(text: str) -> np.ndarray | None:
    """Return None if the text is not such a matrix."""
    if "[" not in text or not (found := _LITERAL.fullmatch(text.strip())):
        return None
    nested = _nested(found["body"])
    table = np.array(nested[0] if len(nested) == 1 else nested, dtype=object)
    if any(isinstance(cell, list) for cell in table.flat) or not table.size:
        raise ValueError("its rows do not all have the same columns")
    if bad := [cell for cell in table.flat if not cells.is_number(cell)]:
        raise ValueError(f"it has {bad[0][:30]!r}")
    scale = cells.value(found["factor"] or "1") / (float(found["divisor"] or 1) or 1)
    return np.asarray(np.atleast_2d(cells.values(table)) * scale)


def _nested(text: str) -> list[Any]:
    stack: list[list[Any]] = [[]]
    for token in re.findall(r"[\[\]]|[^\[\]]+", text):
        if token == "[":
            stack.append([])
        elif token == "]" and len(stack) > 1:
            done = stack.pop()
            stack[-1].append(done)
        elif token.strip(",; \t\n"):
            stack[-1] += _innermost(token, is_matlabs=len(stack) == 2 and text.count("[") == 1)
        if len(stack) > _DEEPEST + 1:
            raise ValueError(f"it has more than {_DEEPEST} axes")
    if len(stack) > 1:
        raise ValueError("a bracket is not closed")
    return stack[0]


def _innermost(text: str, is_matlabs: bool) -> list[Any]:
    """MATLAB ends a row at a semicolon or a line's end. The others may wrap one."""
    lines = re.split(r"[;\n]", re.sub(r",\s*\n", ",", text)) if is_matlabs else [text]
    lines = [line.strip(", \t\n") for line in lines if line.strip()]
    if len(lines) > 1 and all(re.fullmatch(r"0,\d+", line) for line in lines):
        raise ValueError("its commas could be decimal marks or separators; write 0.25 for 0,25")
    rows = [[cell.strip('"') for cell in re.split(r"\s*,\s*|\s+", line)] for line in lines]
    return rows if len(rows) > 1 else rows[0]
