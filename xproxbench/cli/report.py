"""`xproxbench report`."""

from collections.abc import Mapping
from pathlib import Path

from ..experiments import storage
from ..experiments.records import Run, Section
from ..files import atomic
from ..report import history, page
from .output import say


def write_page(runs: Mapping[str, Run], folder: Path, past: Section | None) -> None:
    atomic.write_bytes(folder / page.PAGE, page.render(runs, past))
    say(f"Report: {folder / page.PAGE}")


def rebuild(places: list[Path], out: Path | None, asv_results: Path | None) -> None:
    if not (places or asv_results):
        raise ValueError("name a folder that 'run' wrote, or asv's results with --history")
    past = None if asv_results is None else history.section(asv_results)
    folders = [place if place.is_dir() else place.parent for place in places]
    names = [folder.resolve().name for folder in folders]
    if len(set(names)) < len(names):
        names = [f"{name} ({number})" for number, name in enumerate(names, 1)]
    runs = dict(zip(names, map(storage.load, places), strict=True))
    out = out or (folders[0] if len(runs) == 1 else Path())
    out.mkdir(parents=True, exist_ok=True)
    write_page(runs, out, past)
