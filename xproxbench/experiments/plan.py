"""What an experiment is: a list of jobs, each of which adds rows and pictures to a table."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

from .line_up import LineUp
from .pairs import Pair
from .paper_data import Simulations
from .paths import Path
from .records import Column, Picture, Row, Section, Table
from .scenes import Photograph
from .timer import Rival, Timing, race

SIZE = Column("size", "side", "count")
ITERATIONS = Column("iterations", "iterations", "count")
TIME = Column("time", "time", "seconds")

_PICTURE_SIZE, _LARGEST_SMALL_SIZE = 256, 512


@dataclass(frozen=True)
class Effort:
    name: str
    sizes: tuple[int, ...]
    most_rounds: int
    #: The seconds after which a race may end early.
    patience: float
    #: The rounds of a race in which one call takes many seconds.
    long_rounds: int = 1
    #: The largest side for a table that would otherwise take half of a run.
    slow_side: int = 128
    #: Whether a paper's tables get only a sample of their rows.
    sampled: bool = False

    def race(self, rivals: Mapping[str, Rival]) -> dict[str, Timing]:
        return race(rivals, self.most_rounds, self.patience)


QUICK = Effort("quick", (32, 64), 3, 0.0, sampled=True)
NORMAL = Effort("normal", (128, 256, 512), 7, 2.0)
FULL = Effort(
    "full", (64, 128, 256, 512, 1024, 2048), 9, 10.0, long_rounds=3, slow_side=_PICTURE_SIZE
)


@dataclass(frozen=True)
class Options:
    effort: Effort
    sizes: tuple[int, ...]
    photograph: Photograph
    #: The path of every comparison but that of the paths themselves.
    path: Path
    #: Whether to add a paper's own tables to the comparisons across sizes.
    in_depth: bool = False
    #: For the tables that compare images.
    more_photographs: tuple[Photograph, ...] = ()
    #: The papers' own data, where they are present. Stand-ins serve otherwise.
    culicoidae: Photograph | None = None
    simulations: Simulations | None = None
    #: What `peers` races.
    line_up: LineUp = field(default_factory=LineUp)
    #: The pictures with a truth that `real` scores. Stand-ins serve otherwise.
    pairs: tuple[Pair, ...] = ()

    @property
    def picture_size(self) -> int:
        return min(self.sizes, key=lambda size: abs(size - _PICTURE_SIZE))

    @property
    def small_sizes(self) -> tuple[int, ...]:
        """Those for a variant that would otherwise take a quarter of a full run."""
        return tuple(size for size in self.sizes if size <= max(_LARGEST_SMALL_SIZE, self.sizes[0]))

    def sizes_or(self, own: tuple[int, ...]) -> tuple[int, ...]:
        """Return a table's own sides, unless the run is quick or was given sides."""
        return own if self.sizes == self.effort.sizes and not self.effort.sampled else self.sizes

    def race(self, rivals: Mapping[str, Rival]) -> dict[str, Timing]:
        return self.effort.race(rivals)


class Aside(NamedTuple):
    """A row that names its table, which need not be its job's."""

    table: Table
    row: Row

    @staticmethod
    def of(found: "Finding", table: Table) -> "Aside":
        assert not isinstance(found, Picture)
        return found if isinstance(found, Aside) else Aside(table, found)

    def but(self, cells: Row) -> "Aside":
        return Aside(self.table, self.row | cells)


Finding: TypeAlias = Row | Aside | Picture
Findings: TypeAlias = Iterable[Finding]


@dataclass(frozen=True)
class Job:
    #: The table that its rows join. It is a template, and stays empty.
    table: Table
    label: str
    measure: Callable[[], Findings]
    #: Whether it shares state with the job before it, and so must run in the same process.
    follows: bool = False
    #: That of its image, in a table across sizes.
    side: int = 0
    #: The digest of its inputs, if a later run may take its rows and not run it again.
    key: str = ""


def in_series(jobs: Iterable[Job]) -> Iterator[Job]:
    for index, job in enumerate(jobs):
        yield replace(job, follows=index > 0)


@dataclass(frozen=True)
class Experiment:
    title: str
    jobs: Callable[[Options], Iterable[Job]]
    #: The tables that are worked out from the measured ones.
    summary: Callable[[Section], Iterable[Table]] = lambda _: ()
