"""Compare two commits. The exit status is 1 after a regression, and 2 if nothing was compared."""

import argparse
import re
import sys
import tempfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TypeAlias

from . import summary, traffic
from .commits import Commit, Failure, git, why_no_simulator
from .verdicts import LEEWAYS, Change, is_timed, with_round

Measure: TypeAlias = Callable[[Iterable[str]], dict[str, float]]

#: A class, a side, and its other parameters: every paper's methods, at sides that are quick.
_CASES = (
    ("backends.Denoising", 1024),
    ("backends.Deblurring", 512),
    ("epigraph.DefaultSolve", 256, "l2"),
    ("epigraph.PaperSolve", 256, "linf", "epigraph"),
    ("nltv.TenIterations", 256, "l2"),
    ("refit.Refit", 256, "sd", "joint"),
    ("gsure.ChooseWeight", 256, "denoise"),
    ("groups.Splittings", 256, "gfb"),
    ("segmentation.Speckle", 64),
)
# A slow spell of the machine can hide a regression as well as mimic one.
_FEWEST_ROUNDS, _MOST_ROUNDS = 3, 10
_SUMMARY = Path("results/local/compare.md")


def patterns(path: str) -> list[str]:
    methods = "|".join(LEEWAYS)
    return [
        rf"^{name}\.({methods})\w*\({side}, {', '.join(map(repr, [path, *others]))}\)"
        for name, side, *others in _CASES
    ]


def compared(
    base: Measure, head: Measure, chosen: Sequence[str], rounds: int = _MOST_ROUNDS
) -> list[Change]:
    """Times are taken in rounds, on each commit in turn, and for longer if they seem changed."""
    found = with_round({}, base(chosen), head(chosen))
    for done in range(1, rounds):
        again = [
            f"^{re.escape(case)}$"
            for case, change in found.items()
            if is_timed(case) and (done < _FEWEST_ROUNDS or change.signs & {"worse", "better"})
        ]
        if not again:
            break
        print(f"Round {done + 1}: timing {len(again)} again", flush=True)
        values = {measure: measure(again) for measure in (base, head)[:: -1 if done % 2 else 1]}
        found = with_round(found, values[base], values[head])
    return list(found.values())


def main(arguments: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(prog="make compare", description=__doc__)
    parser.add_argument("base")
    parser.add_argument("head", nargs="?", default="HEAD")
    parser.add_argument("--gpu", action="store_true", help="measure the CUDA kernels instead")
    parser.add_argument("--bench", action="append", help="asv's pattern, in place of our cases")
    parser.add_argument("--rounds", type=int, default=_MOST_ROUNDS, help="the most to time")
    parser.add_argument("--summary", type=Path, default=_SUMMARY, help="the Markdown file to write")
    given, repository = parser.parse_args(arguments), Path.cwd()
    counts = [p for p in given.bench or ["^simulated"] if traffic.solves_among([p])]
    chosen = given.bench or patterns("cuda-kernels" if given.gpu else "cpu-kernels")
    chosen, notes = [p for p in chosen if not p.lstrip("^").startswith("simulated")], []
    if counts and (reason := why_no_simulator(repository)):
        counts, notes = [], [f"Nothing was counted on the simulated GPU: {reason}."]
    given.summary.unlink(missing_ok=True)
    try:
        with tempfile.TemporaryDirectory() as folder:
            base = Commit(repository, given.base, Path(folder, "base"))
            head = Commit(repository, given.head, Path(folder, "head"))
            if git(repository, "status", "--porcelain", "xproxbench"):
                print("Changes that are not committed are not measured.")
            print(f"Comparing {head.hash[:8]} with {base.hash[:8]}", flush=True)
            timed = compared(base.timed, head.timed, chosen, given.rounds) if chosen else []
            counted = list(with_round({}, base.counted(counts), head.counted(counts)).values())
        if all(change.verdict == "new" for change in (timed if chosen else counted)):
            raise Failure("no case ran on both commits; they need a compiler, or with --gpu a GPU")
    except Failure as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    found = timed + counted
    print(summary.as_text(found, notes))
    given.summary.parent.mkdir(parents=True, exist_ok=True)
    given.summary.write_text(summary.as_markdown(found, notes, base.hash, head.hash), "utf-8")
    print(f"Summary: {given.summary}")
    return int(any(change.is_regression for change in found))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
