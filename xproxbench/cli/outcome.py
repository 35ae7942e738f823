"""What became of one file. These fields are the keys of `--json`."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from time import perf_counter
from typing import Literal, TypeAlias

from msgspec import Struct

from ..files import reading, unconverged
from ..files.axes import Axes, outermost_first
from ..files.measured_psf import off_centre
from ..files.psf import Psf
from ..models.noise.model import Noise
from .workers import worker_name

#: It is told the stage, and the iterations made in it.
Watcher: TypeAlias = Callable[[str, int], None]


class Outcome(Struct, kw_only=True):
    input: str
    output: str
    status: Literal["written", "unconverged", "skipped", "failed"] = "written"
    error: str | None = None
    sigma: float | None = None
    #: The noise's model, and its other numbers, as `estimate_noise` gives them.
    noise: str | None = None
    gain: float | None = None
    base_variance: float | None = None
    correlation: float | None = None
    weight: float | None = None
    chroma_weight: float | None = None
    radius: float | None = None
    residual: float | None = None
    regularizer: str | None = None
    #: The share of the way from the regularizer's result to that of patches.
    patches: float | None = None
    #: The root mean square of the data less the result, where they lie on one grid.
    removed: float | None = None
    #: The PSF that was used, and its centre of mass less its middle, along z, y and x.
    psf_shape: list[int] | None = None
    psf_offset: list[float] | None = None
    #: The share of the pixels that has each label.
    regions: list[float] | None = None
    iterations: int | None = None
    converged: bool | None = None
    seconds: float | None = None
    #: The worker, on a cluster.
    machine: str | None = None
    notes: list[str] = []

    def record_noise(self, noise: Noise) -> None:
        self.sigma, self.noise, self.correlation = noise.sigma, noise.model, noise.correlation
        self.gain, self.base_variance = noise.gain, noise.base_variance

    def record_psf(self, psf: Psf, space: Axes, shape: tuple[int, ...]) -> None:
        values = psf.for_shape(shape).transpose(outermost_first(space))
        self.psf_shape, self.psf_offset = list(values.shape), off_centre(values)
        self.note(*psf.remarks)

    def record_solve(self, iterations: int, converged: bool | None, has_tol: bool) -> None:
        """Without a tolerance, a solve is asked only for its iterations."""
        self.iterations = (self.iterations or 0) + iterations
        self.converged = converged and self.converged is not False
        if has_tol and not converged:
            self.status = "unconverged"

    def mark(self, source: Path, target: Path) -> None:
        """Let a later run replace a result that has not converged, unless it is now the source."""
        if self.status == "unconverged" and not target.samefile(reading.located(source)[0]):
            unconverged.mark(target)
        else:
            unconverged.unmark(target)

    def note(self, *remarks: str) -> None:
        self.notes = list(dict.fromkeys([*self.notes, *remarks]))


@contextmanager
def attending_to(source: Path, target: Path) -> Iterator[Outcome]:
    """Time the work, and turn its warnings into notes."""
    outcome = Outcome(input=str(source), output=str(target), machine=worker_name())
    start = perf_counter()
    with warnings.catch_warnings(record=True, action="always") as caught:
        warnings.simplefilter("ignore", DeprecationWarning)
        yield outcome
    outcome.note(*(str(one.message).replace("max_iter", "--max-iter") for one in caught or ()))
    outcome.seconds = perf_counter() - start
