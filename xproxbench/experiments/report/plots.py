"""Draw the plots that a table asks for."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from ...cli.text import printable
from ..records import Plot, Table
from ..regressions import BETTER
from .series import Lines, Panels, figures_of

_STYLE: Any = {"svg.fonttype": "none", "svg.hashsalt": "xproxbench", "text.parse_math": False}
_STYLE["pdf.fonttype"] = 42  # journals refuse the default, Type 3
_UNDATED: Any = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}
_MOST_MARKED_POINTS = 12
_PANELS_ACROSS = 3


def _draw(axes: Axes, lines: Lines, plot: Plot, colours: list[str]) -> dict[str, Any]:
    """Return each line by its label. `colours` lists every figure's, so that each keeps its own."""
    handles = {}
    for label, points in lines.items():
        xs, medians, lows, highs, _ = zip(*points, strict=True)
        index, is_long = colours.index(label), len(xs) > _MOST_MARKED_POINTS
        is_scatter, is_profile = plot.axes == "diagonal" and is_long, plot.axes == "profile"
        style: Any = {"marker": "o" * (is_scatter or not (is_long or is_profile))}
        style["linestyle"] = "" if is_scatter else ("-", "--", ":")[index // 10 % 3]
        style["drawstyle"], colour = "steps-post" if is_profile else "default", f"C{index % 10}"
        (handles[label],) = axes.plot(xs, medians, markersize=4, color=colour, **style)
        axes.fill_between(xs, lows, highs, color=colour, alpha=0.2, linewidth=0)
        for point in (point for point in points if point.step):
            axes.axvline(point.x, color="C2" if point.step == BETTER else "C3", linestyle=":")
    if plot.axes == "profile":
        axes.set(xscale="log", ylim=(0, 1.03))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    elif plot.axes == "log":
        _make_logarithmic(axes, lines)
    elif plot.axes == "diagonal":
        axes.axline((axes.get_xlim()[0],) * 2, slope=1, color="grey", linewidth=0.8)
    axes.grid(alpha=0.3)
    return handles


def _make_logarithmic(axes: Axes, lines: Lines) -> None:
    axes.set(xscale="log", yscale="log")
    for axis, (low, high) in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
        decades = LogLocator(
            subs=(1, 2, 5) if high < (30 if axis is axes.xaxis else 300) * low else (1,)
        )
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


def _figure(table: Table, plot: Plot, panels: Panels, colours: list[str]) -> Figure:
    across = 4 if plot.apart else 2 if len(panels) == 4 else _PANELS_ACROSS
    across = min(len(panels), across)
    down = -(-len(panels) // across)
    x_label = plot.x_label or next((c.label for c in table.columns if c.key == plot.x), plot.x)
    labels = list(dict.fromkeys(label for lines in panels.values() for label in lines))
    width = max(5.5, 4 * across)
    columns = max(1, int(width / (0.6 + 0.07 * max(map(len, labels)))))
    height = 3.2 * down + 0.2 * math.ceil(len(labels) / columns)
    figure, handles = Figure(figsize=(width, height), layout="constrained"), dict[str, Any]()
    for index, (title, lines) in enumerate(panels.items()):
        axes = figure.add_subplot(down, across, index + 1)
        handles |= _draw(axes, lines, plot, colours)
        axes.set(xlabel=x_label, ylabel=plot.y_label)
        axes.set_title(textwrap.fill(title, 44), fontsize=10)
        if plot.x_names:
            _name_places(axes, table, plot)
        if all(c.kind == "ratio" for c in table.columns if c.key in plot.ys):
            axes.axhline(1, color="grey", linewidth=0.8)
    if any(labels):
        style: Any = {"loc": "outside lower center", "frameon": False, "fontsize": 8}
        # A space, since Matplotlib before 3.10 drops a label that starts with an underscore.
        figure.legend(handles.values(), [f" {label}" for label in handles], ncols=columns, **style)
    return figure


def _spell_out_missing_glyphs(figure: Figure) -> None:
    known = {ord("\n"), *get_font(findfont(FontProperties())).get_charmap()}
    for text in figure.findobj(Text):
        signs = (c if ord(c) in known else f"[U+{ord(c):04X}]" for c in text.get_text())
        text.set_text("".join(signs))


def drawn(table: Table, plot: Plot, suffix: str = "svg") -> Iterator[tuple[str, bytes]]:
    """Yield the name and the file of each of the plot's figures in which something was measured."""
    figures = figures_of(table, plot)
    lines = (lines for panels in figures.values() for lines in panels.values())
    colours = list(dict.fromkeys(label for own in lines for label in own))
    for name, panels in figures.items():
        file = io.BytesIO()
        with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
            figure = _figure(table, plot, panels, colours)
            if suffix == "svg":  # the browser has the fonts
                warnings.filterwarnings("ignore", "Glyph .* missing")
            else:
                _spell_out_missing_glyphs(figure)
            figure.savefig(file, format=suffix, metadata=_UNDATED[suffix])
        yield name, file.getvalue()
