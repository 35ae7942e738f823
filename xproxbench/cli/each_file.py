"""Run `restore` or `segment` over its inputs, and tell the user what became of each."""

import json
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import msgspec
import typer

from ..backend import checks, gpu
from ..backend.errors import Misuse
from ..files import reading, registry, unconverged, writing
from ..files.limits import MAX_PIXELS, Limit
from ..files.psf import Psf, read_psf
from ..files.request import listed, shape_in_words
from ..operators.gradient import checked_spacing
from . import batch, pairing
from .device import Device
from .flags import numbers
from .outcome import Outcome, Watcher
from .output import say
from .progress import Bar, progress_bar
from .workers import HERE, connected

_UNCONVERGED = 3


@dataclass(frozen=True)
class Request:
    inputs: list[Path]
    #: As it was typed: a final slash asks for a folder.
    out: str
    suffix: str | None
    force: bool
    scheduler: str | None
    json: bool
    device: Device


def checked_numbers(max_pixels: float | None, **sizes: float | None) -> int:
    """Check that no flag is negative, and return the limit on pixels."""
    for name, value in sizes.items():
        if value is not None:
            checks.nonnegative(value, f"--{name}")
    return MAX_PIXELS if max_pixels is None else int(checks.positive(max_pixels, "--max-pixels"))


def spacing_of(text: str | None) -> tuple[float, ...] | None:
    return None if text is None else checked_spacing(numbers(text, "--spacing", "3,1,1"))


def psf_of(text: str | None, max_pixels: int) -> Psf | None:
    return None if text is None else read_psf(text, Limit(max_pixels))


def run(
    request: Request,
    task: Callable[..., Outcome],
    spreads_itself: Callable[[Path, Path], bool] = lambda source, target: False,
) -> None:
    """A task takes a source, a target and `watch`, and `workers` if it `spreads_itself`."""
    if request.device.backend == "cupy" and request.scheduler is None:
        gpu.require()
    suffix = request.suffix and f".{request.suffix.lower().removeprefix('.')}"
    if suffix and not registry.is_written(suffix):
        known = ", ".join(one[1:] for one in registry.WRITTEN)
        raise Misuse(f"--format takes {known}; got {suffix[1:]!r}")
    passed_over: list[Path] = []
    if is_batch := pairing.is_batch(request.inputs, request.out):
        pairs, passed_over = pairing.pairs(request.inputs, Path(request.out), suffix, request.force)
        Path(request.out).mkdir(exist_ok=True)
    else:
        pairs = [pairing.single_pair(request.inputs[0], request.out, suffix)]
        writing.check_target(
            pairs[0].target, request.force or unconverged.is_marked(pairs[0].target)
        )
    counts: Counter[str] = Counter()
    with progress_bar(len(pairs) if is_batch else None) as bar:
        for outcome in _outcomes(request, pairs, task, spreads_itself, bar):
            counts[outcome.status] += 1
            with bar.set_aside():
                _tell(outcome, request.json)
            bar.advance()
    if passed_over:
        names = listed((place.name for place in passed_over), 5)
        say(f"{len(passed_over)} passed over, as no image: {names}", stderr=request.json)
    if is_batch and not request.json:
        say(
            f"{counts['written']} written, {counts['skipped']} already there, "
            + f"{counts['unconverged']} not converged, " * bool(counts["unconverged"])
            + f"{counts['failed']} failed"
        )
    if counts["failed"] or counts["unconverged"]:
        raise typer.Exit(1 if counts["failed"] else _UNCONVERGED)


def _outcomes(
    request: Request,
    pairs: list[pairing.Pair],
    task: Callable[..., Outcome],
    spreads_itself: Callable[[Path, Path], bool],
    bar: Bar,
) -> Iterator[Outcome]:
    watch: Watcher = bar.watch
    if request.scheduler is None:
        yield from batch.outcomes(partial(task, watch=watch), pairs, request.force, HERE, Path())
        return
    large = [pair for pair in pairs if spreads_itself(pair.source, pair.target)]
    others = [pair for pair in pairs if pair not in large]
    out = Path(request.out)
    folder = out if pairing.is_batch(request.inputs, request.out) else out.parent
    with connected(request.scheduler, request.device.backend == "cupy", folder) as workers:
        yield from batch.outcomes(task, others, request.force, workers, Path.cwd())
        spread = partial(task, watch=watch, workers=workers)
        yield from batch.outcomes(spread, large, request.force, HERE, Path())


def _tell(outcome: Outcome, as_json: bool) -> None:
    if as_json:
        typer.echo(json.dumps(msgspec.structs.asdict(outcome)))
    if outcome.error:
        is_named = (
            reading.located(Path(outcome.input))[0].name in outcome.error
            or outcome.output in outcome.error
        )
        say(f"error: {'' if is_named else f'{outcome.input}: '}{outcome.error}", stderr=True)
    elif outcome.status != "skipped" and not as_json:
        say(f"{outcome.input} -> {outcome.output}: {', '.join(_facts(outcome))}")
        for note in outcome.notes:
            say(f"  note: {note}")


def _facts(outcome: Outcome) -> Iterator[str]:
    def short(value: float, digits: int = 4) -> str:
        return f"{float(f'{value:.{digits}g}'):g}"

    if outcome.noise not in (None, "none"):
        numbers = {"gain": outcome.gain, "correlation": outcome.correlation}
        told = ", ".join(f"{name} {short(value, 2)}" for name, value in numbers.items() if value)
        yield f"{outcome.noise} noise sigma {short(outcome.sigma or 0)}" + f" ({told})" * bool(told)
    elif outcome.sigma is not None:
        yield f"noise sigma {short(outcome.sigma)}"
    for key in ("weight", "chroma_weight", "radius", "residual"):
        if (value := getattr(outcome, key)) is not None:
            yield f"{key.replace('_', ' ')} {short(value)}"
    if outcome.regularizer:
        yield outcome.regularizer
    if outcome.patches:
        yield f"blended with {outcome.patches:.0%} of the patch method's result"
    if outcome.removed is not None:
        yield f"{'changed by' if outcome.psf_shape else 'removed'} {short(outcome.removed, 3)} rms"
    if outcome.psf_shape and outcome.psf_offset:
        offsets = ", ".join(f"{round(offset, 2) + 0:g}" for offset in outcome.psf_offset)
        size = shape_in_words(outcome.psf_shape)
        yield f"PSF {size} with its centre of mass ({offsets}) from its middle"
    if outcome.regions:
        yield "regions " + " / ".join(f"{share:.1%}" for share in outcome.regions)
    yield f"{outcome.iterations} iterations" + ", NOT CONVERGED" * (outcome.status != "written")
    yield f"{outcome.seconds:.2f} s" + (f" on {outcome.machine}" if outcome.machine else "")
