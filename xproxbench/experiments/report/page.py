"""One HTML page that needs no network and runs no script."""

import base64
from collections.abc import Mapping

import jinja2

from ..records import Run, Section
from . import cells, glossary, noise, plots
from .answers import answers_of
from .merge import merged_sections

PAGE = "report.html"


def _data_url(content: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def render(runs: Mapping[str, Run], history: Section | None = None) -> bytes:
    """Return the page for one run, or for several by name."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("xproxbench.experiments.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["data_url"] = _data_url
    facts = {
        name: {"started": run.started} | run.settings | run.machine | noise.load_of(run)
        for name, run in runs.items()
    }
    for name, run in runs.items():
        prefix = f"{name}: " if len(runs) > 1 else ""
        facts |= {f"{prefix}worker {worker}": known for worker, known in run.workers.items()}
    sections = [*merged_sections(runs), *filter(None, [history])]
    page = environment.get_template("page.html").render(
        runs=runs,
        facts=facts,
        fact_names=dict.fromkeys(key for known in facts.values() for key in known),
        answers=[(name, *pair) for name, run in runs.items() for pair in answers_of(run)],
        sections=sections,
        sources=glossary.SOURCES,
        terms=glossary.terms_in(sections),
        noise=noise.warning,
        laid_out=cells.laid_out,
        drawn=plots.drawn,
        spread_note=cells.SPREAD_NOTE,
    )
    return page.encode(errors="replace")
