"""The flags that several commands share, and the reading of their values."""

import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import typer

from ..backend.errors import Misuse

MODEL, DEGRADATION, SOLVING, FILES, WHERE = (
    "Model",
    "Degradation",
    "Solving",
    "Files",
    "Where it runs",
)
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
        "--out",
        "-o",
        help="The file to write, whose extension sets its format. End it in a slash to name a "
        "folder.",
        metavar="PATH",
    ),
]
Sigma: TypeAlias = Annotated[
    float | None,
    option(
        DEGRADATION,
        "The standard deviation of the noise, in the units of the pixel values. It is estimated "
        "by default.",
    ),
]
Spacing: TypeAlias = Annotated[
    str | None,
    option(
        MODEL,
        "The voxel size along each axis. By default it is read from the file.",
        metavar="Z,Y,X",
    ),
]
Psf: TypeAlias = Annotated[
    str | None,
    option(
        DEGRADATION,
        "The point-spread function: gaussian:1.5, box:3, an image file, or a table of numbers.",
        metavar="PSF",
    ),
]
Edges: TypeAlias = Annotated[
    Boundary | None,
    option(
        DEGRADATION,
        "The boundary condition of the blur. The default, valid, assumes nothing about the scene "
        "beyond the image.",
    ),
]
Tol: TypeAlias = Annotated[
    float | None,
    option(SOLVING, "The stopping tolerance. With 0, exactly --max-iter iterations run."),
]
MaxIter: TypeAlias = Annotated[
    int | None, option(SOLVING, "The largest number of iterations that one solve may take.")
]
Seed: TypeAlias = Annotated[int, option(SOLVING, "The seed of every random choice.")]
Library: TypeAlias = Annotated[Backend, option(WHERE, "The array library. cupy solves on a GPU.")]
Floats: TypeAlias = Annotated[
    Precision | None,
    option(
        WHERE, "The precision of the computation. It is float32 unless the file's values need more."
    ),
]
NoKernels: TypeAlias = Annotated[
    bool,
    option(WHERE, "Use plain array operations in place of the compiled kernels.", "--no-kernels"),
]
History: TypeAlias = Annotated[
    Path | None,
    typer.Option(help="A folder of asv's results, such as .asv/results, to plot across commits."),
]
Scheduler: TypeAlias = Annotated[
    str | None,
    option(
        WHERE,
        "Spread the work with Dask: local, local:N for N workers, or a scheduler's address.",
        metavar="WHERE",
    ),
]
Suffix: TypeAlias = Annotated[
    str | None,
    option(
        FILES,
        "The extension of the results, such as png, when they are written to a folder.",
        "--format",
        metavar="EXT",
    ),
]
Axes: TypeAlias = Annotated[
    str | None,
    option(
        FILES,
        "Name the array's axes, as in tzyx. Use c for channels, p for stage positions, and q for "
        "any other axis of separate images.",
        metavar="LETTERS",
    ),
]
ArrayName: TypeAlias = Annotated[
    str | None,
    option(
        FILES, "The array, image or series to read from a file that holds several.", metavar="NAME"
    ),
]
MaxPixels: TypeAlias = Annotated[
    float | None,
    option(
        FILES,
        "Refuse images with more pixels. The default is 4e9, or as many as fit in memory.",
        metavar="N",
    ),
]
Force: TypeAlias = Annotated[bool, option(FILES, "Overwrite existing results.", "--force")]
Json: TypeAlias = Annotated[bool, option(FILES, "Print one JSON object for each file.", "--json")]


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
