"""What the paper says of its three samplers, and what only a sampler can tell apart."""

from collections.abc import Iterator, Mapping
from functools import partial

from ...models.segmentation.posterior import SWEEPS
from ...models.segmentation.segment import restore_and_segment
from .. import claims
from ..plan import FULL, Findings, Job, Options
from ..quality import overall_accuracy
from ..records import Column, Row, Table
from ..timer import Timing
from . import cases, phantoms

#: In the order of the paper's table.
NAMES = {"P-ULA": "p-ula", "HMC": "hmc", "PP-ULA": "pp-ula"}
#: Those of Corbineau et al., for two regions and for three. They give none for HMC.
_THEIR_SWEEPS = {"p-ula": (140_000, 140_000), "pp-ula": (8000, 20_000)}
#: The paper's minutes, for two regions and for three.
_MINUTES = {"P-ULA": (147, 186), "HMC": (68, 254), "PP-ULA": (12, 39), "ours": (8.22, 8.94)}
_SAMPLED_SWEEPS, _TOO_BRIEF = 10, "none: a quick run has too few sweeps"
# In decibels, and in per cent: about the gaps by which the paper's own method trails.
_CLOSE_PSNR, _CLOSE_ACCURACY = 0.5, 1.0

VERDICTS = Table(
    "segmentation-verdicts",
    "The paper's claims about the samplers",
    f"P-SASL-PAM competes if, tuned, it is within {_CLOSE_PSNR} dB and {_CLOSE_ACCURACY:g}% of "
    "the best sampler. The paper's factors compare two machines and use its own stopping rule; "
    "ours compare the rows of Table 1, in which P-SASL-PAM runs 300 iterations. "
    f"{claims.ON_THE_RULES}",
    claims.COLUMNS,
)
_SHAPES = Table(
    "segmentation-shapes",
    "Regions that differ only in shape",
    "The two regions have the shapes 0.6 and 1.5, and one variance. Each method has its defaults.",
    (
        Column("method", "method", "text"),
        Column("accuracy", "accuracy", "percentage"),
        Column("shapes", "shapes found", "text"),
    ),
)


def sweeps(options: Options, method: str, regions: int) -> int:
    """A full run takes the authors' counts."""
    if options.effort.sampled:
        return _SAMPLED_SWEEPS
    is_theirs = options.effort.name == FULL.name and method in _THEIR_SWEEPS
    return _THEIR_SWEEPS[method][regions - 2] if is_theirs else SWEEPS[method]


def verdicts(
    options: Options,
    phantom: phantoms.Phantom,
    rows: Mapping[str, Row],
    timings: Mapping[str, Timing],
) -> Iterator[Row]:
    ours = "P-SASL-PAM, tuned"

    def row(claim: str, measured: str, verdict: str) -> Row:
        judged = verdict if phantom.is_the_papers else claims.NO_VERDICT
        judged = _TOO_BRIEF if options.effort.sampled else judged
        return claims.verdict_row(f"{rows[ours]['phantom']}: {claim}", measured, judged)

    def lead(key: str) -> float:
        own, *theirs = (float(rows[name][key]) for name in (ours, *NAMES))  # type: ignore[arg-type]
        return own - max(theirs)

    competes = lead("gain") > -_CLOSE_PSNR and lead("accuracy") > -_CLOSE_ACCURACY
    yield row(
        "P-SASL-PAM competes with the samplers",
        f"{lead('gain'):+.2f} dB and {lead('accuracy'):+.2f}% from the best",
        claims.REPRODUCED if competes else claims.NOT_REACHED,
    )
    for name in NAMES:
        factor = _MINUTES[name][phantom.regions - 2] / _MINUTES["ours"][phantom.regions - 2]
        speed_up = timings[ours].times_faster_than(timings[name])
        claim = f"it is {factor:.1f}× as fast as {name}"
        yield row(claim, f"{speed_up.median:.1f}×", claims.on_a_factor(speed_up, factor))


def _by_shape(options: Options, name: str, method: str) -> Findings:
    known = cases.simulation(options, "two regions").phantom
    assert known is not None
    phantom = phantoms.of_one_variance(known.labels, known.psf)
    count = cases.iterations(options) if method == "pam" else sweeps(options, method, 2)
    solve = options.path.bind(restore_and_segment, phantom.y, psf=phantom.psf, sigma=phantom.sigma)
    result = solve(method=method, max_iter=count)
    shapes = " and ".join(f"{one:.2f}" for one in getattr(result, "shapes", ()))
    accuracy = overall_accuracy(result.labels, phantom.labels)
    yield {"method": name, "accuracy": accuracy, "shapes": shapes or None}


def jobs(options: Options) -> Iterator[Job]:
    for name, method in {"P-SASL-PAM": "pam", "HMC": "hmc", "PP-ULA": "pp-ula"}.items():
        yield Job(_SHAPES, f"shapes, {name}", partial(_by_shape, options, name, method))
