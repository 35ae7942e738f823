"""Time the three comparisons on HEAD with asv, and add the times to its history."""

import math
import re
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from xproxbench.backend import gpu

from .commits import Commit, Failure, git

#: The short pass, as the Makefile has it for `make history`.
PATTERN = r"(epigraph|backends|refit\.Refit).*time_.*\(256,"
_TIMING = ("-a", "rounds=1", "-a", "repeat=(3, 7, 0.3)")


def main() -> int:
    repository = Path.cwd()
    history = repository / ".asv/results"
    history.mkdir(parents=True, exist_ok=True)
    try:
        with tempfile.TemporaryDirectory() as folder:
            head = Commit(repository, "HEAD", Path(folder), history)
            if git(repository, "status", "--porcelain", "xproxbench"):
                print(
                    "asv's history is by commit, so it leaves out changes that are not committed."
                )
            print(f"asv is timing {head.hash[:8]} at 256²", flush=True)
            times = head.timed(
                [PATTERN + ("" if _has_a_gpu() else " '(numpy|cpu-kernels)'")], _TIMING
            )
    except Failure as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    by_benchmark = defaultdict(list)
    for case, seconds in times.items():
        if re.search(PATTERN, case):
            by_benchmark[case.partition("(")[0]].append(seconds)
    for name, values in by_benchmark.items():
        ends = dict.fromkeys(f"{1e3 * value:.3g}" for value in (min(values), max(values)))
        print(f"  {name:44}{len(values):3} timed, {' to '.join(ends)} ms")
    print(f"Saved in {history.relative_to(repository)}")
    return int(any(map(math.isnan, times.values())))


def _has_a_gpu() -> bool:
    return not (gpu.why_no_gpu() or gpu.is_simulated())


if __name__ == "__main__":
    sys.exit(main())
