"""`xproxbench info`."""

from ...cli.output import console
from ...kernels import cache
from .. import machine
from ..paths import PATHS
from ..report.terminal import show_facts


def _cache_folder() -> str:
    try:
        return str(cache.directory())
    except OSError as error:
        return f"none, so each process compiles for itself: {error}"


def show() -> None:
    facts = {}
    for path in PATHS:
        reason = path.why_unavailable()
        facts[path.label] = f"not available: {reason}" if reason else "available"
    show_facts(console(), facts | machine.describe() | {"kernel cache": _cache_folder()})
