"""A progress bar, on a terminal only."""

from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from ..report.cells import printable
from .output import console

_SECONDS_BETWEEN_DRAWINGS = 0.1


class Bar:
    """It is drawn only when it is told something: a thread would take time from what is timed."""

    def __init__(self, progress: Progress, total: int | None) -> None:
        self._progress, self._drawn = progress, 0.0
        self._task = progress.add_task("", total=total)
        self.is_shown = not progress.disable

    def show(self, text: str) -> None:
        self._drawn = monotonic()
        self._progress.update(self._task, description=printable(text), refresh=True)

    def watch(self, stage: str, iteration: int) -> None:
        if monotonic() - self._drawn > _SECONDS_BETWEEN_DRAWINGS:
            self.show(f"{stage}, iteration {iteration}")

    def advance(self) -> None:
        self._progress.update(self._task, advance=1, refresh=True)

    @contextmanager
    def set_aside(self) -> Iterator[None]:
        self._progress.stop()
        yield
        self._progress.start()


@contextmanager
def progress_bar(total: int | None) -> Iterator[Bar]:
    screen = console(stderr=True)
    with Progress(
        BarColumn(),
        *[MofNCompleteColumn()] * (total is not None),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
        console=screen,
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        disable=not screen.file.isatty(),
    ) as progress:
        yield Bar(progress, total)
