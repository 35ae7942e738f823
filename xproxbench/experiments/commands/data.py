"""`xproxbench data`."""

from pathlib import Path

from ...cli.output import say
from .. import paper_data


def fetch(origin: Path | None) -> None:
    for source in paper_data.SOURCES:
        say(source.title[0].upper() + source.title[1:])
        say(f"  credit: {source.credit}")
        say(f"  terms: {source.terms}")
        say(f"  source: github.com/{source.repository}, at {source.commit[:12]}")
    for name, outcome in paper_data.fetch(origin):
        say(f"{name}: {outcome}")
    say(f"'xproxbench run' now finds them in {paper_data.folder()}")
