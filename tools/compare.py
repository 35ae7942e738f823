"""Compare two commits. The exit status is 1 after a regression, and 2 if nothing was compared."""

import argparse
import fnmatch
import sys
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import TypeAlias

from benchmarks.counting import measure
from benchmarks.counting.cases import CASES
from xproxbench.experiments.regressions import BETTER, WORSE

from . import summary
from .commits import Commit, Failure, git
from .verdicts import Changes, Values, is_regression, verdicts, with_round

Measure: TypeAlias = Callable[[Sequence[str]], Values]

# A slow spell of the machine can hide a regression as well as mimic one.
_FEWEST_ROUNDS, _MOST_ROUNDS = 3, 10
_SUMMARY = Path("results/local/compare.md")
_KINDS = ("results", "instructions", "traffic", "time")


def counted(base: Measure, head: Measure, cases: Sequence[str], order: int = 1) -> Changes:
    """Counts cannot disturb each other, so both commits run at once."""
    with ThreadPoolExecutor() as pool:
        before, after = pool.submit(base, cases[::order]), pool.submit(head, cases)
    return with_round({}, cases, before.result(), after.result())


def timed(base: Measure, head: Measure, found: Changes, rounds: int = _MOST_ROUNDS) -> Changes:
    """After a first round, time each commit in turn, and for longer where they seem to differ."""
    for done in range(1, rounds):
        again = [
            change.case
            for change in found.values()
            if change.figure == "time" and (done < _FEWEST_ROUNDS or change.signs & {WORSE, BETTER})
        ]
        if not again:
            break
        values = {measure: measure(again) for measure in (base, head)[:: -1 if done % 2 else 1]}
        found = with_round(found, again, values[base], values[head])
    return found


def _chosen(given: argparse.Namespace) -> dict[str, list[str]]:
    """Return the cases for each kind of figure."""
    patterns = [word for words in given.case or ["*"] for word in words.replace(",", " ").split()]
    if unknown := [pattern for pattern in patterns if not fnmatch.filter(CASES, pattern)]:
        raise Failure(f"no case is named {unknown[0]}: 'make cases' lists them")
    names = [name for name in CASES if any(fnmatch.fnmatch(name, p) for p in patterns)]
    on_gpu = [name for name in names if CASES[name].on_gpu]
    plan = {"results": names, "instructions": names, "traffic": on_gpu}
    plan |= {"time": [name for name in names if CASES[name].timed_side]}
    if given.gpu:
        plan = {"gpu results": on_gpu, "gpu time": on_gpu}
    wanted = given.only or _KINDS
    return {kind: cases for kind, cases in plan.items() if cases and kind.split()[-1] in wanted}


def _extras(given: argparse.Namespace) -> list[str]:
    if given.bench:
        return ["asv", *["simulator"] * any("simulated" in pattern for pattern in given.bench)]
    return ["simulator"] * ("traffic" in _chosen(given))


def _our_cases(
    base: Commit, head: Commit, plan: dict[str, list[str]], rounds: int, notes: list[str]
) -> Changes:
    found: Changes = {}
    failures: dict[str, None] = {}

    def on(commit: Commit, kind: str) -> Measure:
        def note(case: str, cause: str) -> None:
            failures[f"The case {case} failed on {commit.hash[:8]}. {cause}"] = None

        return partial(measure.measured, kind, site=commit.site, on_failure=note)

    for kind, cases in plan.items():
        if reason := measure.why_not(kind):
            notes.append(f"Not measured: {kind}, since {reason}.")
            continue
        print(f"Measuring {kind}, on {len(cases)} of {len(CASES)} cases", flush=True)
        old, new = on(base, kind), on(head, kind)
        if kind == "results":  # in opposite orders, each commit compiles half of the kernels
            counted(on(base, "warm-up"), on(head, "warm-up"), cases, order=-1)
        if kind.endswith("time"):
            own = timed(old, new, with_round({}, cases, old(cases), new(cases)), rounds)
        else:
            own = counted(old, new, cases)
        if all(change.verdict == "new" for change in own.values()):
            raise Failure(" ".join([f"no {kind} could be measured on {base.hash[:8]}.", *failures]))
        found |= own
    notes += failures
    return found


def _benchmarks(base: Commit, head: Commit, given: argparse.Namespace) -> Changes:
    before, after = base.asv(given.bench), head.asv(given.bench)
    found = with_round({}, sorted({*before, *after}), before, after)
    return timed(base.timed_again, head.timed_again, found, given.rounds) if before else {}


def _compare(given: argparse.Namespace) -> int:
    if not given.base:
        raise Failure("name the commit to compare with: make compare BASE=main~1")
    repository, notes, plan = Path.cwd(), list[str](), _chosen(given)
    given.summary.unlink(missing_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        base = Commit(repository, given.base, Path(folder, "base"))
        head = Commit(repository, given.head, Path(folder, "head"))
        if git(repository, "status", "--porcelain", "xproxbench"):
            print("Changes that are not committed are not measured.")
        print(f"Comparing {head.hash[:8]} with {base.hash[:8]}", flush=True)
        if given.bench:
            changes = _benchmarks(base, head, given)
        else:
            changes = _our_cases(base, head, plan, given.rounds, notes)
    if not (found := verdicts(changes)):
        raise Failure(" ".join(["no case was measured on both commits.", *notes]))
    print(summary.as_text(found, notes))
    given.summary.parent.mkdir(parents=True, exist_ok=True)
    given.summary.write_text(summary.as_markdown(found, notes, base.hash, head.hash), "utf-8")
    print(f"Summary: {given.summary}")
    return int(any(map(is_regression, found.values())))


def _list() -> None:
    for name, case in CASES.items():
        more = ", timed" * bool(case.timed_side) + ", on a GPU too" * case.on_gpu
        print(f"{name:16}{case.what} ({case.side}²{more})")


def main(arguments: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(prog="make compare", description=__doc__)
    parser.add_argument("base", nargs="?")
    parser.add_argument("head", nargs="?", default="HEAD")
    parser.add_argument("--list", action="store_true", help="list the cases")
    parser.add_argument("--case", action="append", help="cases by name, such as shake or 'ball*'")
    parser.add_argument("--only", action="append", choices=_KINDS, help="one kind of figure")
    parser.add_argument("--gpu", action="store_true", help="measure the CUDA kernels instead")
    parser.add_argument("--bench", action="append", help="asv's pattern, in place of our cases")
    parser.add_argument("--rounds", type=int, default=_MOST_ROUNDS, help="the most to time")
    parser.add_argument("--summary", type=Path, default=_SUMMARY, help="the Markdown file to write")
    parser.add_argument("--extras", action="store_true", help="name the extras that it would need")
    given = parser.parse_args(arguments)
    try:
        if given.extras:
            print(*_extras(given) if given.base and not given.list else ())
        elif given.list:
            _list()
        else:
            return _compare(given)
    except Failure as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
