"""A report's tables and plots as files of their own, for a paper."""

import re
from collections.abc import Iterable, Iterator

from ..peers.cases import distinct
from ..records import Section, Table
from . import latex, plots, spreadsheet

_LONGEST_NAME = 100


def _of_a_table(table: Table, suffix: str) -> Iterator[tuple[str, bytes]]:
    if suffix == "csv" and table.rows:
        yield table.key, spreadsheet.rendered(table)
    if suffix == "tex" and table.rows and table.listed:
        yield table.key, latex.rendered(table)
    for plot in table.plots if suffix == "pdf" else ():
        for name, content in plots.drawn(table, plot, suffix):
            yield f"{table.key} {plot.ys[0]} by {plot.x} {name}", content


def _slug(name: str) -> str:
    """Return what any file system and LaTeX take as a file's name."""
    return "-".join(re.findall("[a-z0-9]+", name.lower()))


def files(sections: Iterable[Section], suffix: str) -> dict[str, bytes]:
    tables = (table for section in sections for table in section.tables)
    found = [pair for table in tables for pair in _of_a_table(table, suffix)]
    names = distinct((_slug(name)[:_LONGEST_NAME] or "table" for name, _ in found), "{}-{}")
    return {f"{name}.{suffix}": content for name, (_, content) in zip(names, found, strict=True)}
