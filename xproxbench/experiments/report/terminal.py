"""Tables for a terminal."""

from collections.abc import Mapping

import rich.box
import rich.table
from rich.console import Console
from rich.text import Text

from ...cli.text import plain
from ..records import Section, Table
from .cells import Shown, laid_out
from .glossary import SOURCES


def show_facts(console: Console, facts: Mapping[str, str]) -> None:
    grid = rich.table.Table.grid(padding=(0, 2))
    grid.add_column(style="bold", no_wrap=True)
    grid.add_column(overflow="fold")
    for name, value in facts.items():
        grid.add_row(plain(name), plain(value))
    console.print(grid)


def show_section(console: Console, section: Section) -> None:
    console.print()
    console.rule(plain(section.title, "bold"))
    if source := SOURCES.get(section.key):
        console.print(plain(f"Source: {source}", "dim"))
    for table in section.tables:
        if table.listed:
            _show_table(console, table)


def _cell(shown: Shown) -> Text:
    return plain(shown.text) + plain(f" {shown.aside}" if shown.aside else "", "dim")


def _show_table(console: Console, table: Table) -> None:
    rows, footnotes = laid_out(table)
    grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1))
    for index, column in enumerate(table.columns):
        # A narrow terminal breaks cells between words, but never within a number.
        texts = [column.label, *(_cell(row[index]).plain for row in rows)]
        longest_word = max(len(word) for text in texts for word in text.split(" "))
        justify = "left" if column.kind == "text" else "right"
        grid.add_column(plain(column.label), justify=justify, min_width=longest_word)  # type: ignore[arg-type]
    for row in rows:
        grid.add_row(*map(_cell, row))
    console.print()
    console.print(plain(table.title, "bold"))
    console.print(plain(table.method, "dim"))
    console.print(grid, crop=False)
    for footnote in footnotes:
        console.print(plain(footnote))
