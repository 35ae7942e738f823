"""Say when a run was too noisy to trust."""

import statistics

from ..records import Run, Spread
from .cells import is_noisy

# Two cores of a shared machine that is otherwise idle leave about 1% of the times marked.
_MOST_NOISY_TIMES, _SPARE_CORES = 0.05, 0.5


def load_of(run: Run) -> dict[str, str]:
    if not run.loads:
        return {}
    usual, most = statistics.median(run.loads), max(run.loads)
    return {"load": f"other programs kept {usual:.1f} cores busy, and {most:.1f} at most"}


def _is_crowded(run: Run) -> bool:
    machine = next(iter(run.workers.values()), run.machine)
    cores, threads = (machine.get(key, "") for key in ("cores", "kernel threads"))
    if not (run.loads and cores.isdecimal() and threads.isdecimal()):
        return False
    return statistics.median(run.loads) + int(threads) > int(cores) + _SPARE_CORES


def warning(run: Run) -> str | None:
    times = [
        cell
        for table in (table for section in run.sections for table in section.tables)
        for column in table.columns
        for row in table.rows
        if column.kind == "seconds" and isinstance(cell := row.get(column.key), Spread)
    ]
    noisy = sum(map(is_noisy, times))
    causes = [f"{noisy} of its {len(times)} times vary over threefold between rounds"]
    causes *= noisy > _MOST_NOISY_TIMES * len(times)
    causes += [load_of(run)["load"]] if times and _is_crowded(run) else []
    if not causes:
        return None
    return (
        f"This run was too noisy to trust: {', and '.join(causes)}. Repeat it on an idle machine."
    )
