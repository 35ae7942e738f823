"""Draw the README's picture from a run of the peers: python -m tools.picture RUN FILE.svg."""

import sys
from collections import defaultdict
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from xproxbench.experiments import storage
from xproxbench.experiments.peers.summary import FASTEST

# What a user gets stands out. The same solver, told when to stop, is paler.
COLOURS = {"xproxbench, default stop": "#1f77b4", "xproxbench": "#a6cbe6"}
LABELS = {"xproxbench": "xproxbench, stopped as the rivals are"}


def draw(folder: Path, target: Path) -> None:
    tables = {t.key: t for section in storage.load(folder).sections for t in section.tables}
    problems: dict[str, dict[str, float]] = defaultdict(dict)
    rows = tables["peers-summary"].rows
    side = rows[-1]["size"]
    for row in rows:
        if row["size"] == side and row["solver"] != FASTEST and isinstance(row["time"], float):
            problems[str(row["problem"])][str(row["solver"])] = 1e3 * row["time"]
    solvers = list(dict.fromkeys(name for times in problems.values() for name in times))
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "", "font.size": 9}):
        figure = Figure(figsize=(8.4, 6.6), layout="constrained")
        panels = figure.subplots(2, (len(problems) + 1) // 2, sharex=True, sharey=True).ravel()
        for axes, (title, times) in zip(panels, problems.items(), strict=False):
            colours = [COLOURS.get(name, "#aab2ba") for name in times]
            bars = axes.barh([*map(solvers.index, times)], [*times.values()], color=colours)
            axes.bar_label(bars, fmt=lambda value: f"{float(f'{value:.3g}'):,g}", padding=2)
            axes.set(title=title, xscale="log")
            axes.spines[["top", "right"]].set_visible(False)
        every = [time for times in problems.values() for time in times.values()]
        panels[0].set_xlim(min(every) / 4, 20 * max(every))
        panels[0].set_yticks(range(len(solvers)), [LABELS.get(name, name) for name in solvers])
        figure.supxlabel(
            f"milliseconds at {side}²: geometric means, on a logarithmic scale", fontsize=9
        )
        panels[0].invert_yaxis()
        figure.savefig(target, metadata={"Date": None} if target.suffix == ".svg" else None)


if __name__ == "__main__":
    draw(*map(Path, sys.argv[1:]))
