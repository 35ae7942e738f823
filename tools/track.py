"""Measure the three comparisons on HEAD with asv, and add the figures to its history."""

import math
import os
import re
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from xproxbench.backend import gpu

from .commits import Commit, Failure, git

#: The short pass, as the Makefile has it for `make history`: times at one size, and these cases.
PATTERN = r"(epigraph|backends|refit\.Refit).*time_.*\(256,"
CASES = "denoise shake ball ball-epigraph joint"
COUNTS = rf"^gate.*_(solve|instructions|iterations|error)\(.({CASES.replace(' ', '|')}).\)"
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
            print(f"asv is timing {head.hash[:8]} at 256², and counting: {CASES}", flush=True)
            os.environ["XPROXBENCH_CASES"] = CASES
            times = PATTERN + ("" if _has_a_gpu() else " '(numpy|cpu-kernels)'")
            found = head.asv([times, COUNTS], _TIMING)
    except Failure as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    by_benchmark = defaultdict[str, list[float]](list)
    for case, figures in found.items():
        if re.search(f"{PATTERN}|{COUNTS}", case):
            by_benchmark[case.partition("(")[0]] += figures.values()
    for name, values in by_benchmark.items():
        scale, unit = (1e3, " ms") if ".time_" in name else (1, "")
        ends = dict.fromkeys(f"{scale * value:.3g}" for value in (min(values), max(values)))
        print(f"  {name:44}{len(values):3} measured, {' to '.join(ends)}{unit}")
    print(f"Saved in {history.relative_to(repository)}")
    return int(any(math.isnan(value) for values in by_benchmark.values() for value in values))


def _has_a_gpu() -> bool:
    return not (gpu.why_no_gpu() or gpu.is_simulated())


if __name__ == "__main__":
    sys.exit(main())
