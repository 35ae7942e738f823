"""Copy a run into the repository: python -m tools.record RUN FOLDER.

It leaves out the pictures that are made from the papers' data, which we may not pass on.
"""

import sys
from pathlib import Path

from xproxbench.experiments import storage


def record(source: Path, target: Path) -> None:
    run = storage.load(source)
    for section in run.sections:
        section.pictures = [picture for picture in section.pictures if not picture.restricted]
    target.mkdir(parents=True, exist_ok=True)
    storage.save(run, target)


if __name__ == "__main__":
    record(*map(Path, sys.argv[1:]))
