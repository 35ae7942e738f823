"""Draw the README's picture from a run of the peers: python -m tools.picture RUN FILE.svg."""

import sys
from collections import defaultdict
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from xproxbench.experiments import storage
from xproxbench.experiments.records import Spread


def draw(folder: Path, target: Path) -> None:
    tables = {t.key: t for section in storage.load(folder).sections for t in section.tables}
    problems: dict[str, dict[str, float]] = defaultdict(dict)
    for row in tables["peers-solvers"].rows:
        if isinstance(time := row["time"], Spread):
            problems[f"{row['problem']}, {row['size']}²"][str(row["solver"])] = 1e3 * time.median
    solvers = list(dict.fromkeys(name for times in problems.values() for name in times))
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "", "font.size": 9}):
        figure = Figure(figsize=(10, 2.9), layout="constrained")
        panels = figure.subplots(1, len(problems), sharex=True, sharey=True, squeeze=False)[0]
        for axes, (title, times) in zip(panels, problems.items(), strict=True):
            colours = ["#1f77b4" if name.startswith("xproxbench") else "#aab2ba" for name in times]
            bars = axes.barh([*map(solvers.index, times)], [*times.values()], color=colours)
            axes.bar_label(bars, fmt=lambda value: f"{float(f'{value:.3g}'):,g}", padding=2)
            axes.set(title=title, xscale="log", xlabel="milliseconds, on a logarithmic scale")
            axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
            axes.spines[["top", "right"]].set_visible(False)
        panels[0].set_xlim(1, 5 * max(max(times.values()) for times in problems.values()))
        panels[0].set_yticks(range(len(solvers)), solvers)
        panels[0].invert_yaxis()
        figure.savefig(target, metadata={"Date": None} if target.suffix == ".svg" else None)


if __name__ == "__main__":
    draw(*map(Path, sys.argv[1:]))
