"""The commands and their flags. Each imports its work when called, so that --help is quick."""

from enum import StrEnum
from importlib.util import find_spec
from pathlib import Path
from time import monotonic
from typing import Annotated

import typer

from ...backend import checks
from ...backend.gpu import require
from ...cli import flags
from ...cli.flags import Backend
from ...cli.output import checking_flags, one_line_errors

app = typer.Typer()


class Comparison(StrEnum):
    epigraph = "epigraph"
    refit = "refit"
    backends = "backends"
    gsure = "gsure"
    groups = "groups"
    segmentation = "segmentation"
    patches = "patches"
    peers = "peers"
    real = "real"


_RACE = "For 'peers'"
_BY_DEFAULT = (Comparison.epigraph, Comparison.refit, Comparison.backends)
#: What a checkout that was never installed may lack, by module and by the name of its wheel.
_FOR_THE_GPU = {
    "PIL": "pillow",
    "array_api_extra": "array-api-extra",
    "pywt": "PyWavelets",
    "skimage": "scikit-image",
    **{name: name for name in ("jinja2", "matplotlib", "msgspec", "scipy")},
}


@app.command(epilog="Example: xproxbench run epigraph refit --image photo.png --sizes 128,256")
def run(
    comparisons: Annotated[
        list[Comparison] | None,
        typer.Argument(
            help="The experiments to run in depth. With none, epigraph, refit and backends run "
            "briefly."
        ),
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Use small images and few rounds.")
    ] = False,
    full: Annotated[
        bool, typer.Option("--full", help="Use images of up to 2048², and more rounds.")
    ] = False,
    image: Annotated[
        list[Path] | None,
        typer.Option(
            help="A photograph to use, in grey, in place of scikit-image's camera. 'peers' takes "
            "several."
        ),
    ] = None,
    sizes: Annotated[
        list[str] | None, typer.Option(help="Sides of the square images, such as 128,256.")
    ] = None,
    backend: Annotated[
        Backend,
        typer.Option(
            help="The array library to solve with. The 'backends' experiment measures every one "
            "that it finds."
        ),
    ] = Backend.numpy,
    out: Annotated[Path, typer.Option(help="The folder for results.json and report.html.")] = Path(
        "results/local"
    ),
    problem: Annotated[
        list[Path] | None,
        flags.option(
            _RACE,
            "A Python file that defines problems(image, rng), to replace the built-in problems.",
        ),
    ] = None,
    solver: Annotated[
        list[Path] | None,
        flags.option(
            _RACE, "A Python file that defines solve(problem, iterations), to add to the race."
        ),
    ] = None,
    seeds: Annotated[
        int | None, flags.option(_RACE, "The number of noise draws for each picture; 1 by default.")
    ] = None,
    only: Annotated[
        list[str] | None,
        flags.option(
            _RACE, "Race only the problems or solvers whose names start with this.", metavar="NAME"
        ),
    ] = None,
    time_limit: Annotated[
        float | None,
        flags.option(_RACE, "The number of seconds that one solve may take; 30 by default."),
    ] = None,
    force: Annotated[
        bool,
        flags.option(
            _RACE, "Measure again the cases that the run in --out has finished.", "--force"
        ),
    ] = False,
    pairs: Annotated[
        list[Path] | None,
        typer.Option(
            help="For 'real': a folder with 'truth' beside 'noisy', or 'blurred' and 'psf'."
        ),
    ] = None,
    history: flags.History = None,
    scheduler: flags.Scheduler = None,
    max_pixels: flags.MaxPixels = None,
) -> None:
    """Measure the comparisons, print their tables, and write the results and a report."""
    from ...cli.each_file import checked_numbers
    from ...cli.workers import connected
    from ...files.limits import Limit
    from .. import paths
    from .images import read_photograph
    from .race import Race, with_race
    from .run import checked_options, measure, with_pairs

    with one_line_errors():
        # A cluster may have GPUs where this machine has none.
        is_remote_gpu = scheduler and backend is Backend.cupy
        path = paths.CUDA_KERNELS if is_remote_gpu else paths.fastest_on(backend.value)
        with checking_flags():
            limit = Limit(checked_numbers(max_pixels))
        photographs = [read_photograph(file, limit) for file in image or ()]
        options = checked_options(quick, full, photographs, sizes or [], path, bool(comparisons))
        names = list(dict.fromkeys(c.value for c in comparisons or _BY_DEFAULT))
        race = Race(problem or None, solver or None, seeds, only or None, time_limit)
        options = with_race(options, names, photographs, race)
        options = with_pairs(options, names, pairs or [])
        with connected(scheduler, backend is Backend.cupy) as workers:
            measure(names, options, out, workers, history, force)


@app.command(epilog="Example: xproxbench gpu --minutes 8 --sizes 512,4096")
def gpu(
    minutes: Annotated[
        float,
        typer.Option(help="The time limit of this call. A second call resumes where it stopped."),
    ] = 8,
    sizes: Annotated[
        str | None, typer.Option(help="Sides of the square images; 256 to 4096 by default.")
    ] = None,
    out: Annotated[Path, typer.Option(help="The folder for results.json and report.html.")] = Path(
        "results/gpu"
    ),
) -> None:
    """Check every solver on the GPU against the CPU, and then time the three comparisons there."""
    began = monotonic()
    with one_line_errors():
        with checking_flags():
            seconds = 60 * checks.positive(minutes, "--minutes")
        sides = None if sizes is None else flags.sides_of(sizes)
        require()
        if absent := [name for module, name in _FOR_THE_GPU.items() if not find_spec(module)]:
            raise ValueError(f"'xproxbench gpu' needs {', '.join(absent)}")
        from .gpu import measure

        measure(began, seconds, sides, out)


@app.command()
def report(
    folders: Annotated[list[Path] | None, typer.Argument(help="Folders that 'run' wrote.")] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            help="The folder to write to. By default it is the run's own, or the current one for "
            "several runs."
        ),
    ] = None,
    formats: Annotated[
        list[str] | None,
        typer.Option(
            "--format",
            help="html is one page. csv, tex and pdf write a file for each table or plot.",
            metavar="FORMAT",
        ),
    ] = None,
    history: flags.History = None,
) -> None:
    """Make the report again from stored results, with several runs side by side."""
    from .report import rebuild

    with one_line_errors():
        rebuild(folders or [], out, history, formats or ["html"])


@app.command()
def data(
    origin: Annotated[
        Path | None,
        typer.Option("--from", help="Copy the files from this folder, and do not download them."),
    ] = None,
) -> None:
    """Fetch the papers' own data for 'run', and show their credits and terms."""
    from .data import fetch

    with one_line_errors():
        fetch(origin)


@app.command()
def info() -> None:
    """Say which backends are available, and why the others are not."""
    from .info import show

    with one_line_errors():
        show()
