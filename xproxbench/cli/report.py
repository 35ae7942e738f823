"""`xproxbench report`."""

from collections.abc import Mapping
from pathlib import Path

from ..experiments import storage
from ..experiments.records import Run
from ..files import atomic
from ..report import page
from .output import say


def write_page(runs: Mapping[str, Run], folder: Path) -> None:
    atomic.write_bytes(folder / page.PAGE, page.render(runs))
    say(f"Report: {folder / page.PAGE}")


def rebuild(places: list[Path], out: Path | None) -> None:
    folders = [place if place.is_dir() else place.parent for place in places]
    names = [folder.resolve().name for folder in folders]
    if len(set(names)) < len(names):
        names = [f"{name} ({number})" for number, name in enumerate(names, 1)]
    runs = dict(zip(names, map(storage.load, places), strict=True))
    out = out or (folders[0] if len(runs) == 1 else Path())
    out.mkdir(parents=True, exist_ok=True)
    write_page(runs, out)
