"""Compare two commits. The exit status is 1 after a regression, and 2 if nothing was compared."""

import argparse
import re
import sys
import tempfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TypeAlias

from .commits import Commit, Failure, git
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


def patterns(path: str) -> list[str]:
    methods = "|".join(LEEWAYS)
    return [
        rf"^{name}\.({methods})\w*\({side}, {', '.join(map(repr, [path, *others]))}\)"
        for name, side, *others in _CASES
    ]


def compared(base: Measure, head: Measure, chosen: Sequence[str]) -> list[Change]:
    """Times are taken in rounds, on each commit in turn, and for longer if they seem changed."""
    found = with_round({}, base(chosen), head(chosen))
    for done in range(1, _MOST_ROUNDS):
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


def _show(found: Sequence[Change]) -> None:
    print(f"{'':14}{'before':>11}{'after':>11}{'ratio':>7}  case")
    for change in found:
        if change.verdict != "same" or is_timed(change.case):
            before, after = change.least
            ratio = f"{after / before:7.2f}" if before else " " * 7
            values = f"{before:11.4g}{after:11.4g}{ratio}"
            print(f"{change.verdict:14}{values}  {change.case}")
    print(f"Regressions: {sum(c.is_regression for c in found)}, of {len(found)} figures.")


def main(arguments: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(prog="make compare", description=__doc__)
    parser.add_argument("base")
    parser.add_argument("head", nargs="?", default="HEAD")
    parser.add_argument("--gpu", action="store_true", help="measure the CUDA kernels instead")
    parser.add_argument("--bench", action="append", help="asv's pattern, in place of our cases")
    given, repository = parser.parse_args(arguments), Path.cwd()
    chosen = given.bench or patterns("cuda-kernels" if given.gpu else "cpu-kernels")
    try:
        with tempfile.TemporaryDirectory() as folder:
            base = Commit(repository, given.base, Path(folder, "base"))
            head = Commit(repository, given.head, Path(folder, "head"))
            if git(repository, "status", "--porcelain", "xproxbench"):
                print("Changes that are not committed are not measured.")
            print(f"Comparing {head.hash[:8]} with {base.hash[:8]}", flush=True)
            found = compared(base.measure, head.measure, chosen)
        if all(change.verdict == "new" for change in found):
            raise Failure("no case ran on both commits; they need a compiler, or with --gpu a GPU")
    except Failure as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    _show(found)
    return int(any(change.is_regression for change in found))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
