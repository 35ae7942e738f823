"""The folder of a run, and `xproxbench report`."""

from collections.abc import Mapping
from pathlib import Path

from ...backend.errors import Misuse
from ...cli.output import say
from ...files import atomic
from .. import storage
from ..records import Run, Section
from ..report import answers, exports, history, merge, noise, page

_FORMATS = ("html", "csv", "tex", "pdf")


def write_page(runs: Mapping[str, Run], folder: Path, past: Section | None) -> None:
    atomic.write_bytes(folder / page.PAGE, page.render(runs, past))
    say(f"Report: {folder / page.PAGE}")


def begin(run: Run, out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    if archive := storage.set_aside(out, (storage.RESULTS, page.PAGE)):
        say(f"The earlier run is now in {archive}")
    storage.save(run, out)  # a folder that cannot be written fails now, not after the work


def conclude(run: Run, out: Path, past: Section | None = None) -> None:
    storage.save(run, out)
    say("")
    for _, answer in answers.answers_of(run):
        say(answer.sentence)
    if warning := noise.warning(run):
        say(warning)
    say(f"Results: {out / storage.RESULTS}")
    write_page({out.resolve().name: run}, out, past)


def _export(sections: list[Section], suffix: str, folder: Path) -> None:
    if not (files := exports.files(sections, suffix)):
        raise ValueError(f"these results have nothing to write as {suffix}")
    for name, content in files.items():
        atomic.write_bytes(folder / name, content)
        say(f"Wrote {folder / name}")


def rebuild(
    places: list[Path], out: Path | None, asv_results: Path | None, formats: list[str]
) -> None:
    suffixes = dict.fromkeys(part.strip().lower() for one in formats for part in one.split(","))
    if unknown := [suffix for suffix in suffixes if suffix not in _FORMATS]:
        raise Misuse(f"--format takes {', '.join(_FORMATS)}; got {unknown[0]!r}")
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
    for suffix in suffixes:
        if suffix == "html":
            write_page(runs, out, past)
        else:
            _export([*merge.merged_sections(runs), *filter(None, [past])], suffix, out)
    for name, run in runs.items():
        if warning := noise.warning(run):
            say(f"{name}: {warning}")
