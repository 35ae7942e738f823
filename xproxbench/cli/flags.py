"""The flags that several commands share, and the reading of their values."""

import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import typer

from ..backend.errors import Misuse

MODEL, DAMAGE, SOLVING, FILES, WHERE = "Model", "Damage", "Solving", "Files", "Where it runs"
_SMALLEST_SIZE, _LARGEST_SIZE = 16, 8192


class Backend(StrEnum):
    numpy = "numpy"
    cupy = "cupy"


class Precision(StrEnum):
    float32 = "float32"
    float64 = "float64"


class Boundary(StrEnum):
    valid = "valid"
    reflect = "reflect"
    periodic = "periodic"
    zero = "zero"


class NoiseModel(StrEnum):
    auto = "auto"
    white = "white"
    poisson = "poisson"
    correlated = "correlated"


def option(panel: str, text: str, *names: str, metavar: str | None = None, **more: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, metavar=metavar, **more)


Inputs: TypeAlias = Annotated[
    list[Path],
    typer.Argument(
        help="Image files or folders. FILE:NAME names an array in a file.", metavar="IN..."
    ),
]
Out: TypeAlias = Annotated[
    str,
    typer.Option(
        "--out", "-o", help="The result, whose name sets its format; or a folder/.", metavar="PATH"
    ),
]
Sigma: TypeAlias = Annotated[
    float | None,
    option(DAMAGE, "The noise's standard deviation, in the file's values; estimated by default."),
]
Spacing: TypeAlias = Annotated[
    str | None, option(MODEL, "The voxel's sides; by default the file's.", metavar="Z,Y,X")
]
Psf: TypeAlias = Annotated[
    str | None,
    option(DAMAGE, "gaussian:1.5, box:3, an image, or a table of numbers.", metavar="PSF"),
]
Edges: TypeAlias = Annotated[
    Boundary | None,
    option(DAMAGE, "What the blur saw beyond the image. The default, valid, assumes nothing."),
]
Tol: TypeAlias = Annotated[float | None, option(SOLVING, "The tolerance; 0 runs --max-iter.")]
MaxIter: TypeAlias = Annotated[int | None, option(SOLVING, "The most iterations of a solve.")]
Seed: TypeAlias = Annotated[int, option(SOLVING, "The seed of all that is random.")]
Library: TypeAlias = Annotated[Backend, option(WHERE, "cupy solves on a GPU.")]
Floats: TypeAlias = Annotated[
    Precision | None, option(WHERE, "By default float32, unless the file's values need more.")
]
NoKernels: TypeAlias = Annotated[bool, option(WHERE, "Use the array API alone.", "--no-kernels")]
History: TypeAlias = Annotated[
    Path | None, typer.Option(help="asv's results, such as .asv/results, to plot across commits.")
]
Scheduler: TypeAlias = Annotated[
    str | None,
    option(WHERE, "Spread the work with Dask: local, local:N or an address.", metavar="WHERE"),
]
Suffix: TypeAlias = Annotated[
    str | None,
    option(FILES, "The results' extension in a folder, such as png.", "--format", metavar="EXT"),
]
Axes: TypeAlias = Annotated[
    str | None,
    option(
        FILES,
        "What an array's axes are, as in tzyx; c is channels, p positions, and q any other list.",
        metavar="LETTERS",
    ),
]
ArrayName: TypeAlias = Annotated[
    str | None, option(FILES, "Which array, image or series of each file.", metavar="NAME")
]
MaxPixels: TypeAlias = Annotated[
    float | None,
    option(FILES, "Refuse larger images; 4e9 by default, or what fits in memory.", metavar="N"),
]
Force: TypeAlias = Annotated[bool, option(FILES, "Replace results that exist.", "--force")]
Json: TypeAlias = Annotated[bool, option(FILES, "Print one JSON object a file.", "--json")]


def numbers(text: str, flag: str, example: str, count: int | None = None) -> tuple[float, ...]:
    try:
        values = tuple(map(float, text.split(",")))
    except ValueError:
        values = (math.nan,)
    if any(map(math.isnan, values)) or count not in (None, len(values)):
        raise ValueError(f"{flag} takes a value such as {example}; got {text!r}")
    return values


def sides_of(text: str) -> tuple[int, ...]:
    parts = [part.strip() for part in text.split(",")]
    if not all(part.isdecimal() and _SMALLEST_SIZE <= int(part) <= _LARGEST_SIZE for part in parts):
        raise Misuse(
            f"--sizes takes whole numbers from {_SMALLEST_SIZE} to {_LARGEST_SIZE}, "
            f"such as 128,256; got {text!r}"
        )
    return tuple(sorted(set(map(int, parts))))


def given(**keywords: Any) -> dict[str, Any]:
    """Return the keywords whose flags were used."""
    return {name: value for name, value in keywords.items() if value is not None}
