"""Draw the plots that a table asks for."""

import io
import math
from collections import defaultdict
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from ..experiments.records import Cell, Plot, Row, Spread, Table
from .cells import printable

_STYLE: Any = {"svg.fonttype": "none", "svg.hashsalt": "xproxbench", "text.parse_math": False}
_MOST_MARKED_POINTS = 12
_PANELS_ACROSS = 3

#: x, then the median, lowest and highest y.
Point = tuple[float, float, float, float]


def _point(x: Cell, y: Cell, floor: float) -> Point | None:
    x = x.median if isinstance(x, Spread) else x
    if not isinstance(x, int | float) or x <= floor:
        return None
    if isinstance(y, Spread):
        return x, y.median, y.low, y.high
    return (x, y, y, y) if isinstance(y, int | float) and y > floor else None


def _named(row: Row, keys: tuple[str, ...]) -> list[str]:
    return [printable(str(row.get(key))) for key in keys]


def _panels(table: Table, plot: Plot) -> dict[str, dict[str, list[Point]]]:
    labels = {column.key: column.label for column in table.columns}
    panels: dict[str, dict[str, list[Point]]] = defaultdict(lambda: defaultdict(list))
    for row in table.rows:
        for key in plot.ys:
            if point := _point(
                row.get(plot.x), row.get(key), 0 if plot.axes == "log" else -math.inf
            ):
                line = _named(row, plot.lines) + [labels.get(key, key)] * (len(plot.ys) > 1)
                panels[", ".join(_named(row, plot.panels))][", ".join(line)].append(point)
    return panels


def _draw(axes: Axes, lines: dict[str, list[Point]], plot: Plot, colours: list[str]) -> None:
    """`colours` lists every panel's lines, so that each keeps its colour."""
    for label, points in lines.items():
        xs, medians, lows, highs = zip(*sorted(points), strict=True)
        marker = "o" if len(xs) <= _MOST_MARKED_POINTS else ""
        index, is_scatter = (
            colours.index(label),
            plot.axes == "diagonal" and len(xs) > _MOST_MARKED_POINTS,
        )
        style: Any = {"marker": "o" if is_scatter else marker, "color": f"C{index % 10}"}
        style["linestyle"] = "" if is_scatter else ("-", "--", ":")[index // 10 % 3]
        (line,) = axes.plot(xs, medians, markersize=4, label=label, **style)
        axes.fill_between(xs, lows, highs, color=line.get_color(), alpha=0.2, linewidth=0)
    if plot.axes == "log":
        _make_logarithmic(axes, lines)
    elif plot.axes == "diagonal":
        axes.axline((axes.get_xlim()[0],) * 2, slope=1, color="grey", linewidth=0.8)
    axes.grid(alpha=0.3)


def _make_logarithmic(axes: Axes, lines: dict[str, list[Point]]) -> None:
    axes.set(xscale="log", yscale="log")
    for axis, (low, high) in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
        decades = LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,))
        axis.set_major_locator(MaxNLocator(5) if high < 4 * low else decades)
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
    places = sorted({point[0] for points in lines.values() for point in points})
    if len(places) <= _MOST_MARKED_POINTS and all(x == round(x) for x in places):
        axes.set_xticks(places)
        axes.set_xticks([], minor=True)


def _name_places(axes: Axes, table: Table, plot: Plot) -> None:
    names: dict[Any, str] = {row[plot.x]: printable(str(row[plot.x_names])) for row in table.rows}
    places = sorted(names)[:: -math.ceil(len(names) / _MOST_MARKED_POINTS)]
    axes.set_xticks(places, [names[place] for place in places], rotation=60, fontsize=8)
    axes.set(xlim=(min(names) - 0.5, max(names) + 0.5), ylim=(0, 1.1 * axes.get_ylim()[1]))


def svg(table: Table, plot: Plot) -> bytes | None:
    """Return the plot, or None if nothing in it was measured."""
    panels = _panels(table, plot)
    if not panels:
        return None
    across = 2 if len(panels) == 4 else min(len(panels), _PANELS_ACROSS)
    down = -(-len(panels) // across)
    x_label = plot.x_label or next((c.label for c in table.columns if c.key == plot.x), plot.x)
    with matplotlib.rc_context(_STYLE):
        labels = list(dict.fromkeys(label for lines in panels.values() for label in lines))
        width = max(5.5, 4 * across)
        columns = max(1, int(width / (0.6 + 0.07 * max(map(len, labels)))))
        height = 3.2 * down + 0.2 * math.ceil(len(labels) / columns)
        figure, handles = Figure(figsize=(width, height), layout="constrained"), dict[str, Any]()
        for index, (title, lines) in enumerate(panels.items()):
            axes = figure.add_subplot(down, across, index + 1)
            _draw(axes, lines, plot, labels)
            axes.set(title=title, xlabel=x_label, ylabel=plot.y_label)
            handles |= dict(zip(lines, axes.lines, strict=False))
            if plot.x_names:
                _name_places(axes, table, plot)
            if all(c.kind == "ratio" for c in table.columns if c.key in plot.ys):
                axes.axhline(1, color="grey", linewidth=0.8)
        if any(labels):
            legend: Any = {"loc": "outside lower center", "frameon": False, "fontsize": 8}
            figure.legend(handles.values(), handles, ncols=columns, **legend)
        file = io.BytesIO()
        figure.savefig(file, format="svg", metadata={"Date": None, "Creator": None})
    return file.getvalue()
