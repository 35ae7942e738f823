"""Print the manual's headline figures, as the reference run has them: python -m tools.figures.

A test holds each page to its passages, so after a new run they are pasted in.
"""

import statistics
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from xproxbench.experiments import storage
from xproxbench.experiments.peers.summary import FASTEST
from xproxbench.experiments.records import Spread
from xproxbench.experiments.report.cells import laid_out

REFERENCE = Path("results/reference")
_DEFAULT_STOP, _TRACED, _JAX = "xproxbench, default stop", "traced by jax.jit", "JAX"
_PROBLEMS = {
    "denoising, weight 15": "TV denoising, weight 15",
    "denoising, weight 36": "TV denoising, weight 36",
    "deblurring": "TV deblurring",
    "anisotropic": "anisotropic TV",
    "constrained": "a TV constraint, with blur and lost pixels",
    "signal": "exact TV denoising of a 1-D signal",
}
_LAUNCHED = {
    "TV denoising": "TV denoising",
    "joint refit": "joint refitting",
    "L1-TV denoising": "L1-TV denoising",
    "TV deblurring": "TV deblurring, with a small PSF",
    "constraint, epigraph": "a TV constraint, by epigraphs",
    "constraint, direct": "the same, by direct projection",
    "M+LFBF": "the same, by epigraphs and M+LFBF",
    "camera shake": "camera shake, by ADMM and the FFT",
    "joint refit, dr": "joint refitting, by Douglas-Rachford",
    "segmentation": "segmentation",
}
_CAMERAS, _MICROSCOPES = ("camera/cc15", "camera/polyu"), ("microscopy/fmd", "microscopy/w2s")


class Reference:
    """The tables of every run under a folder."""

    def __init__(self, folder: Path) -> None:
        runs = map(storage.load, sorted(folder.rglob(storage.RESULTS)))
        self._tables = {t.key: t for run in runs for s in run.sections for t in s.tables}

    def rows(self, table: str, **wanted: Any) -> list[Any]:
        return [row for row in self._tables[table].rows if wanted.items() <= row.items()]

    def printed(self, table: str, *columns: str, **wanted: Any) -> Iterator[str]:
        """Yield those cells of each row, as a terminal shows them."""
        whole = self._tables[table]
        keys = [column.key for column in whole.columns]
        for row, shown in zip(whole.rows, laid_out(whole)[0], strict=True):
            if wanted.items() <= row.items():
                cells = (shown[keys.index(key)] for key in columns)
                yield " ".join(f"{cell.text} {cell.aside}" for cell in cells)

    def row(self, table: str, **wanted: Any) -> Any:
        (found,) = self.rows(table, **wanted)
        return found


def _times(ratio: float) -> str:
    return f"{ratio:.{2 if ratio < 0.995 else 1 if ratio < 9.95 else 0}f}×"


def _span(ratios: Iterable[Spread]) -> str:
    medians = [ratio.median for ratio in ratios]
    return " to ".join(dict.fromkeys([_times(min(medians)), _times(max(medians))]))


def _with_rounds(ratio: Spread) -> str:
    return f"{_times(ratio.median)} ({_times(ratio.low)[:-1]}–{_times(ratio.high)[:-1]})"


def _seconds(seconds: float) -> str:
    scale, unit = next(u for u in ((1, "s"), (1e-3, "ms"), (1e-6, "µs")) if seconds >= u[0])
    return f"{seconds / scale:#.3g}".rstrip(".") + f" {unit}"


def _time(seconds: Spread) -> str:
    return _seconds(seconds.median)


def _line(*cells: object) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def _fastest(run: Reference, problem: str, name: str = "", is_traced: bool = False) -> Any:
    """Return the row of the quickest rival whose name starts so, or None.

    Our own algorithm in JAX is no library's, so it counts only by name.
    """
    rivals = [
        row
        for row in run.rows("peers-summary", problem=problem)
        if row.get("mean") and row["solver"].startswith(name) and row["solver"] != FASTEST
        if row["solver"].endswith(_TRACED) == is_traced
        if name or not row["solver"].startswith(_JAX)
    ]
    return min(rivals, key=lambda row: row["mean"], default=None)


def _lead(row: Any) -> str:
    return f"{_times(row['mean'])} ({_times(row['worst'])[:-1]})" if row else ""


def _decibels(run: Reference, sets: Iterable[str], better: str, worse: str) -> str:
    def psnr(name: str, method: str) -> Any:
        return run.row("real-sets", set=name, method=method)["psnr"]

    gains = sorted(psnr(name, better) - psnr(name, worse) for name in sets)
    return " to ".join(dict.fromkeys(f"{gain:.1f}" for gain in (gains[0], gains[-1]))) + " dB"


def _readme(run: Reference) -> Iterator[str]:
    for row in run.rows("epigraph-factors"):
        factors = (_times(row[key].median) for key in ("theirs", "newton"))
        yield _line(row["constraint"], f"{row['paper']:g}×", *factors)
    own = run.rows("epigraph-auto", solver="auto, default stop")
    yield f"{_span(row['speed_up'] for row in own)} as fast as their algorithm"
    joint = run.rows("refit-modes", mode="joint")
    yield f"{_span(row['speed_up'] for row in joint)} as fast as posterior"
    yield f"{_span([run.rows('refit-equal-counts')[-1]['posterior_cost']])} as long"
    gains = (row["cpu_kernels_gain"] for row in run.rows("backends-iteration", size=512))
    yield f"{_span(gains)} as fast as NumPy's array API"
    for problem, label in _PROBLEMS.items():
        shipped, traced = _fastest(run, problem), _fastest(run, problem, is_traced=True)
        name = shipped["solver"].removesuffix(" ADMM").removesuffix(" PDHG")
        yield _line(
            label, f"{_lead(shipped)}, {name}", _lead(traced), _lead(_fastest(run, problem, _JAX))
        )
    for sets, pictures in {
        _CAMERAS: "high-ISO photographs",
        _MICROSCOPES: "microscope frames",
        ("shake",): "shaken photographs",
    }.items():
        yield f"{_decibels(run, sets, 'ours', 'the input')} on {pictures}"
    yield f"{_decibels(run, _CAMERAS, 'ours', 'BM3D at its best')} better than BM3D"


def _results(run: Reference) -> Iterator[str]:
    for label, solver in (
        ("our default call", _DEFAULT_STOP),
        ("our solver, stopped as the rivals are", "xproxbench"),
    ):
        rows = (run.row("peers-summary", problem=problem, solver=solver) for problem in _PROBLEMS)
        yield _line(label, *(_seconds(row["time"]) for row in rows))
    for label, name, is_traced in (
        *((name, name, False) for name in ("scikit-image", "PyProximal", "SCICO")),
        ("SCICO, traced by `jax.jit`", "SCICO", True),
        *((name, name, False) for name in ("prox_tv", "Algorithm 1")),
        ("Chambolle-Pock in JAX", _JAX, False),
    ):
        fastest = [_fastest(run, problem, name, is_traced) for problem in _PROBLEMS]
        yield _line(label, *(f"{_seconds(r['time'])}, {_lead(r)}" if r else "" for r in fastest))
    ratios = [1 / row["ratio"].median for row in run.rows("peers-signals")]
    yield f"{min(ratios):.2f} to {max(ratios):.1f} times as long"
    first = run.row("peers-first-call")
    yield f"{_time(first['empty'])} if it must compile its kernels, and {_time(first['filled'])} if"
    for row in run.rows("backends-scaling", call="restore"):
        calls = run.rows("backends-scaling", megapixels=row["megapixels"])
        cells = (f"{_time(one['time'])}, {one['arrays']:.1f}" for one in calls)
        yield _line(round(row["megapixels"]), *cells)
    for solver, label in _LAUNCHED.items():
        row = run.row("backends-launches", solver=solver)
        host = _times(row["to_bare"].median) if isinstance(row.get("to_bare"), Spread) else ""
        yield _line(label, f"{row['launches']:.2g}", f"{row['reads']:.2g}", host)
    for row in run.rows("backends-iteration", size=512):
        ends = (run.rows("backends-iteration", solver=row["solver"], size=s) for s in (64, 2048))
        yield _line(
            row["solver"],
            _time(row["numpy"]),
            _time(row["cpu_kernels"]),
            _with_rounds(row["cpu_kernels_gain"]),
            *(_span(r["cpu_kernels_gain"] for r in end) if end else "" for end in ends),
        )


def _epigraph(run: Reference) -> Iterator[str]:
    for row in run.rows("epigraph-factors"):
        factors = (_times(row[key].median) for key in ("theirs", "sound", "newton", "equal"))
        yield _line(row["constraint"], f"{row['paper']:g}×", *factors)
    for label, solver in {
        "Algorithm 1 as printed": "Algorithm 1, as printed, epigraph",
        "Algorithm 1 scaled": "Algorithm 1, scaled, epigraph",
        "the same, with direct projection": "Algorithm 1, scaled, direct",
        '`solver="auto"`': "auto",
        "the same, with its own stopping rule": "auto, default stop",
    }.items():
        cells = (
            f"{row['iterations']:,} iterations, {_time(row['time'])}"
            + (f": {_times(row['speed_up'].median)}" if row["speed_up"] else "")
            for row in run.rows("epigraph-auto", solver=solver)
        )
        yield _line(label, *cells)


def _walkthrough(run: Reference) -> Iterator[str]:
    columns = "snr", "direct_iterations", "epigraph_iterations", "speed_up"
    yield from run.printed("epigraph-table-2", *columns, fraction=0.8)
    for name in ("ℓ2-TV", "ℓ∞-TV"):
        columns = "paper", "theirs", "sound", "newton"
        yield from run.printed("epigraph-factors", *columns, constraint=name)


def _refitting(run: Reference) -> Iterator[str]:
    for row in run.rows("refit-modes", penalty="SD", size=512):
        yield _line(
            row["mode"],
            _time(row["time"]),
            row["iterations"],
            round(row["memory"]),
            f"{row['psnr']:.2f} dB",
            f"{row['misplaced']:.1%}",
        )


def _real(run: Reference) -> Iterator[str]:
    for ours in run.rows("real-sets", method="ours"):
        if ours["set"].startswith("stacks/"):
            continue
        psnr = {
            row["method"]: f"{row['psnr']:.2f}" for row in run.rows("real-sets", set=ours["set"])
        }
        yield _line(
            f"`{ours['set']}`",
            ours["pictures"],
            psnr["the input"],
            psnr["ours"],
            f"{ours['even']:.2f}",
            *(psnr[key] for key in ("ours, --thorough", "TV at its best") if key in psnr),
            *(
                f"{psnr[rival]}, {psnr[f'{rival} at its best']}"
                for rival in psnr
                if f"{rival} at its best" in psnr
            ),
        )


def _patches(run: Reference) -> Iterator[str]:
    def mean(rows: list[Any], key: str) -> str:
        return f"{statistics.fmean(row[key] for row in rows):.2f}"

    for sigma in (15, 25, 50):
        rows = run.rows("patches-denoising", sigma=sigma)
        scores = (mean(rows, key) for key in ("regularizer", "psnr", "bm3d"))
        yield _line(sigma, *scores, _span(row["speed_up"] for row in rows))
    for problem in dict.fromkeys(row["problem"] for row in run.rows("patches-inverse")):
        rows = run.rows("patches-inverse", problem=problem)
        least = f"{min(row['gain'] for row in rows):.2f}"
        yield _line(problem, mean(rows, "tv"), mean(rows, "psnr"), least)


def _segmentation(run: Reference) -> Iterator[str]:
    for method in ("P-ULA", "HMC", "PP-ULA"):
        cells = []
        for row in run.rows("segmentation-table-1", method=method):
            _, ssim, accuracy = row["published"].partition(";")[0].split(", ")
            cells.append(f"{row['accuracy']:.2f}%, {row['ssim']:.2f} ({accuracy}%, {ssim})")
        times = (
            _seconds(row["time"].median) for row in run.rows("segmentation-table-1", method=method)
        )
        yield _line(method, *cells, " and ".join(times))


PAGES = {
    "README.md": _readme,
    "docs/results.md": _results,
    "docs/epigraph.md": _epigraph,
    "docs/reproduce-the-tables.md": _walkthrough,
    "docs/refitting.md": _refitting,
    "docs/real-data.md": _real,
    "docs/patches.md": _patches,
    "docs/segmentation.md": _segmentation,
}

if __name__ == "__main__":
    reference = Reference(REFERENCE)
    for page, passages in PAGES.items():
        print(f"\n{page}", *passages(reference), sep="\n")
