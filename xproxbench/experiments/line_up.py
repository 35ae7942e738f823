"""What the race is asked to run: its cases, and who takes part."""

from dataclasses import dataclass

from .scenes import Photograph

TIME_LIMIT = 30.0


@dataclass(frozen=True)
class Script:
    """A user's file. It is read once, so that an edit during the run changes no row."""

    name: str
    text: bytes
    path: str
    #: That of its text, and of the files beside it that it imports.
    digest: str
    #: Each of those, by its path from the script's folder, and its digest.
    helpers: tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Case:
    """One problem, made from one picture with one draw of the noise."""

    problem: str
    photograph: Photograph
    side: int
    seed: int
    #: For a user's problem: its file, its place among those that the file yields, and its digest.
    script: Script | None = None
    place: int = 0
    digest: str = ""
    #: Why it cannot be posed.
    fault: str = ""


@dataclass(frozen=True)
class Rules:
    solver_files: tuple[Script, ...] = ()
    #: The only rivals to race. None is all.
    chosen: tuple[str, ...] | None = None
    #: The seconds that a rival may take for one solve.
    time_limit: float = TIME_LIMIT


@dataclass(frozen=True)
class LineUp:
    cases: tuple[Case, ...] = ()
    rules: Rules = Rules()
    #: Whether the tables of signals, projections and our first call are wanted too.
    is_whole: bool = True
