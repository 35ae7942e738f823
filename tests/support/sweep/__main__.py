"""Judge the problems of some seeds: python -m tests.support.sweep FIRST COUNT

The exit status is 1 if any is falsely converged, or if over 3% are unfinished.
"""

import multiprocessing
import os
import sys

from .judge import verdict

if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    os.environ |= {"OMP_NUM_THREADS": "1"}  # each worker has a core
    with multiprocessing.get_context("spawn").Pool() as pool:
        verdicts = pool.map(verdict, range(first, first + count), chunksize=1)
    false = [one for one in verdicts if one.is_false]
    unfinished = [one for one in verdicts if not one.converged]
    unjudged = [one for one in verdicts if not one.is_judged]
    print(*false, *unfinished, *unjudged, sep="\n")
    print(f"CVXPY could not solve {len(unjudged)}.")
    print(f"{count} problems: {len(false)} falsely converged, {len(unfinished)} unfinished")
    sys.exit(bool(false) or len(unfinished) > 0.03 * count)
