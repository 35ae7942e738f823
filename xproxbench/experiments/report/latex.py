r"""A table as LaTeX. A paper can `\input` the file with no package, and it compiles alone too."""

import re
import textwrap
import unicodedata
from collections.abc import Iterator

from ...cli.text import printable
from ..records import Table
from .cells import SPREAD_NOTE, Shown, laid_out

_IN_MATHS = {"<": "<", ">": ">", "|": "|", "−": "-", "×": r"\times", "·": r"\cdot", "µ": r"\mu"}
_IN_MATHS |= {"ℓ": r"\ell", "∞": r"\infty", "∇": r"\nabla", "‖": r"\|", "†": r"^\dagger"}
_IN_MATHS |= {"°": r"^\circ", "½": r"\frac12", "ᵀ": r"^\top", "₁": "_1", "≤": r"\le", "≥": r"\ge"}
_IN_MATHS |= {mark: f"^{digit}" for digit, mark in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")}
_IN_MATHS |= {
    letter: "\\" + name.replace("lamda", "lambda").replace("Lamda", "Lambda")
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
    for name in [unicodedata.name(letter).split()[-1].lower()]
    for name in [name.title() if letter.isupper() else name]
}
_ESCAPES = {sign: f"${command}$" for sign, command in _IN_MATHS.items()}
_ESCAPES |= {sign: "\\" + sign for sign in "#%&_{}"} | {"$": r"$\$$"}
_ESCAPES |= {sign: rf"\texttt{{\char{ord(sign)}}}" for sign in '\\^~"'}
_ESCAPES |= {"–": "--", "—": "---", "“": "``", "”": "''", "‘": "`", "’": "'", "`": r"\`{}"}
# Every engine and font encoding has these accents.
_ACCENTED = re.compile("[A-Za-z][\u0300-\u0304\u0306-\u0308\u030a-\u030c\u0327]")
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_LONGEST_LINE, _MOST_ROWS = 45, 100
# Generous sizes in points, of a character and of a line, for the page of a table on its own.
_WIDTH, _HEIGHT, _MARGINS = 6.5, 12.5, 100

_ALONE = r"""\expandafter\ifx\csname @nodocument\endcsname\relax \def\xpbend{}\else
\documentclass{article}\usepackage[paperwidth=%dpt,paperheight=%dpt,margin=20pt]{geometry}%%
\pagestyle{empty}\parindent=0pt \def\xpbend{\end{document}}\begin{document}\fi"""


def _character(sign: str) -> str:
    if sign in _ESCAPES:
        return _ESCAPES[sign]
    if sign.isascii() or sign in "ßøØłŁæÆœŒ":
        return sign
    if _ACCENTED.fullmatch(parts := unicodedata.normalize("NFD", sign)):
        return rf"\{_ACCENTS[parts[1]]}{{{parts[0]}}}"
    # pdfLaTeX would stop at it, so there it is spelt out.
    return rf"\ifdefined\Umathcode {sign}\else[U+{ord(sign):04X}]\fi{{}}"


def escaped(text: str) -> str:
    pieces = re.split("(?<=[-'])(?=[-'])", unicodedata.normalize("NFC", printable(text)))
    return "{}".join("".join(map(_character, piece)) for piece in pieces)  # no ligatures


def _cell(shown: Shown) -> str:
    """The braces keep a leading [ or * from joining the line break before it."""
    aside = rf" {{\scriptsize {escaped(shown.aside)}}}" if shown.aside else ""
    return f"{{{escaped(shown.text)}}}{aside}"


def _tabular(form: str, heads: list[Shown], rows: list[list[Shown]]) -> Iterator[str]:
    head, *lines = (" & ".join(map(_cell, row)) + r" \\" for row in (heads, *rows))
    yield from (rf"\begin{{tabular}}{{{form}}}", r"\hline", head, r"\hline", *lines, r"\hline")
    yield r"\end{tabular}\par"


def rendered(table: Table) -> bytes:
    """TeX cannot break a table, so a long one comes in parts."""
    (rows, notes), heads = laid_out(table), [Shown(column.label) for column in table.columns]
    lengths = [[len(cell.text + cell.aside) for cell in row] for row in (heads, *rows)]
    widths = list(map(max, zip(*lengths, strict=True)))
    form = "".join(
        f"p{{{_LONGEST_LINE // 2}em}}"
        if width > _LONGEST_LINE
        else "l"
        if c.kind == "text"
        else "r"
        for c, width in zip(table.columns, widths, strict=True)
    )
    height = sum(sorted(1 + max(row) // _LONGEST_LINE for row in lengths)[-_MOST_ROWS - 1 :])
    width = sum(min(width, _LONGEST_LINE) + 2 for width in widths)
    page = _MARGINS + _WIDTH * width, _MARGINS + _HEIGHT * (height + min(2 * len(notes), 40))
    method = textwrap.wrap(printable(f"{table.title}. {table.method} {SPREAD_NOTE}"), 98)
    lines = [
        *(f"% {line}" for line in method),
        r"% \input this file, or compile it.",
        _ALONE % page,
    ]
    for first in range(0, len(rows), _MOST_ROWS):
        lines += _tabular(form, heads, rows[first : first + _MOST_ROWS])
    lines += (rf"{{\footnotesize\noindent {escaped(note)}\par}}" for note in notes)
    return "\n".join([*lines, "\\xpbend\n"]).encode()
