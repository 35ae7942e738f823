"""What a run records. These structures are the format of `results.json`.

A table carries its own columns, method and plots, so a stored run can be shown after the
experiment behind it has changed. New fields need a default; anything else needs a new FORMAT
and a migration in `storage`.
"""

from typing import Literal, TypeAlias

from msgspec import Struct

FORMAT = 1


class Spread(Struct, frozen=True, tag="spread"):
    """The median, lowest and highest of several timings, or of their ratios."""

    median: float
    low: float
    high: float
    rounds: int


class NotMeasured(Struct, frozen=True, tag="not measured"):
    why: str


#: None marks a cell that does not apply.
Cell: TypeAlias = str | int | float | Spread | NotMeasured | None
Row: TypeAlias = dict[str, Cell]
Kind: TypeAlias = Literal[
    "text",
    "count",
    "number",
    "seconds",
    "ratio",
    "error",
    "decibels",
    "share",
    "similarity",
    "percentage",
]


class Column(Struct, frozen=True):
    key: str
    label: str
    kind: Kind


class Plot(Struct, frozen=True):
    """Columns `ys` against column `x`: a panel and a line for each value of the keys given."""

    x: str
    ys: tuple[str, ...]
    y_label: str
    panels: tuple[str, ...] = ()
    lines: tuple[str, ...] = ()
    #: "diagonal" is linear, with the line y = x. "profile" has steps, along a logarithmic x.
    axes: Literal["log", "linear", "diagonal", "profile"] = "log"
    #: The label of column `x`, unless one is given.
    x_label: str = ""
    #: A column whose text labels the places along a linear x.
    x_names: str = ""
    #: A figure of its own for each value of these keys.
    figures: tuple[str, ...] = ()
    #: The rows that differ in this column are repeats: a line is their median, in a band.
    repeats: str = ""
    #: Whether each of `ys` has a panel, and not a line. The cell `Y_step` then marks a point.
    apart: bool = False


class Table(Struct):
    key: str
    title: str
    method: str
    columns: tuple[Column, ...]
    plots: tuple[Plot, ...] = ()
    rows: list[Row] = []
    #: False if the rows are only the points of its plots.
    listed: bool = True


class Picture(Struct, frozen=True):
    caption: str
    png: bytes
    #: Whether it is made from data that may not be passed on.
    restricted: bool = False


class Section(Struct):
    key: str
    title: str
    tables: list[Table] = []
    pictures: list[Picture] = []


class Run(Struct):
    format: int
    #: The time in UTC, in ISO 8601.
    started: str
    machine: dict[str, str]
    settings: dict[str, str]
    #: False until the last measurement is in.
    complete: bool = False
    sections: list[Section] = []
    #: On a cluster, the description of each machine that a row names.
    workers: dict[str, dict[str, str]] = {}
    #: To go on from: the jobs that are done, and those that overran a call of `xproxbench gpu`.
    finished: list[str] = []
    overran: list[str] = []
    #: The cores that other programs kept busy, each time that the run looked between its jobs.
    loads: list[float] = []

    def rows_of(self, table: str) -> list[Row]:
        tables = (one for section in self.sections for one in section.tables)
        return [row for one in tables if one.key == table for row in one.rows]
