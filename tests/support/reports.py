"""What a compiler said of a source is kept beside the kernels, since it will say the same again."""

import hashlib
import json
from pathlib import Path

from xproxbench.files import atomic
from xproxbench.kernels import cache


def remembered(compute, *inputs):
    """`inputs` are the texts that decide what `compute` returns."""
    name = hashlib.sha256("\0".join(inputs).encode()).hexdigest()
    file = Path(cache.directory(), f"report-{name}.json")
    if not file.exists():
        atomic.write_bytes(file, json.dumps(compute()).encode())
    return json.loads(file.read_bytes())
