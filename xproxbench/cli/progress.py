"""A progress bar on a terminal, and elsewhere a line now and then."""

from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from .output import console, say
from .text import printable

_SECONDS_BETWEEN_DRAWINGS, _SECONDS_BETWEEN_LINES = 0.1, 10.0


class Bar:
    """It is drawn only when it is told something: a thread would take time from what is timed."""

    def __init__(self, progress: Progress, total: int | None) -> None:
        self._progress, self._drawn = progress, monotonic()
        self._task = progress.add_task("", total=total)
        self.is_shown = not progress.disable

    def show(self, text: str) -> None:
        self._drawn = monotonic()
        self._progress.update(self._task, description=printable(text), refresh=True)

    def watch(self, stage: str, iteration: int) -> None:
        pause = _SECONDS_BETWEEN_DRAWINGS if self.is_shown else _SECONDS_BETWEEN_LINES
        if monotonic() - self._drawn > pause or (self.is_shown and iteration == 1):
            self.show(text := f"{stage}, iteration {iteration}")
            if not self.is_shown:
                say(text, stderr=True)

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
