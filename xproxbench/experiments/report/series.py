"""Sort a table's rows into the figures, panels and lines of a plot."""

import math
from collections import defaultdict
from typing import NamedTuple, TypeAlias

import numpy as np

from ...cli.text import printable
from ..records import Cell, Plot, Row, Spread, Table


class Point(NamedTuple):
    x: float
    median: float
    low: float
    high: float
    #: The verdict on a step from the point before it.
    step: str = ""


Lines: TypeAlias = dict[str, list[Point]]
Panels: TypeAlias = dict[str, Lines]

_POINTS_IN_A_BAND = 25


def _point(x: Cell, y: Cell, floor: float) -> Point | None:
    x = x.median if isinstance(x, Spread) else x
    if not isinstance(x, int | float) or x <= floor:
        return None
    if isinstance(y, Spread):
        return Point(x, y.median, y.low, y.high)
    return Point(x, y, y, y) if isinstance(y, int | float) and y > floor else None


def _named(row: Row, keys: tuple[str, ...], *more: str) -> str:
    return ", ".join([*(printable(str(row.get(key))) for key in keys), *more])


def _band(repeats: list[list[Point]]) -> list[Point]:
    """Return the median and the range of curves on logarithmic axes, where all of them run."""
    if len(repeats) == 1:
        return repeats[0]
    curves = [np.log([point[:2] for point in points]).T for points in repeats]
    first, last = max(xs[0] for xs, _ in curves), min(xs[-1] for xs, _ in curves)
    if first >= last:  # a single point each, as of a direct method
        x, ys = np.median([xs[-1] for xs, _ in curves]), np.exp([ys[-1] for _, ys in curves])
        return [Point(math.exp(x), float(np.median(ys)), ys.min(), ys.max())]
    grid = np.linspace(first, last, _POINTS_IN_A_BAND)
    ys = np.exp([np.interp(grid, *curve) for curve in curves])
    return list(map(Point, np.exp(grid), np.median(ys, axis=0), ys.min(axis=0), ys.max(axis=0)))


def figures_of(table: Table, plot: Plot) -> dict[str, Panels]:
    labels = {column.key: column.label for column in table.columns}
    floor = 0 if plot.axes == "log" else -math.inf
    curves: dict[tuple[str, str, str], dict[Cell, list[Point]]] = defaultdict(dict)
    for row in table.rows:
        for key in plot.ys:
            if point := _point(row.get(plot.x), row.get(key), floor):
                own = [labels.get(key, key)] * (len(plot.ys) > 1)
                panel = _named(row, plot.panels, *own * plot.apart)
                line = _named(row, plot.lines, *own * (not plot.apart))
                points = curves[_named(row, plot.figures), panel, line]
                point = point._replace(step=str(row.get(f"{key}_step") or ""))
                points.setdefault(row.get(plot.repeats), []).append(point)
    figures: dict[str, Panels] = defaultdict(lambda: defaultdict(dict))
    for (figure, panel, line), repeats in curves.items():
        figures[figure][panel][line] = _band(list(map(sorted, repeats.values())))
    return figures
