"""Count the instructions of the CUDA kernels for an H100. That needs NVRTC, but no device."""

import re
import subprocess
import tempfile
from collections.abc import Iterable
from importlib import import_module, metadata
from pathlib import Path

_ARCHITECTURE = "sm_90"
_DIVISION = re.compile(r"\b(div|rem)\.[su]\d")


def has_integer_division(ptx: str) -> bool:
    return bool(_DIVISION.search(ptx))


def disassembled(cubin: bytes) -> list[str]:
    """Return its instructions and labels."""
    files = metadata.files("nvidia-cuda-nvdisasm") or ()
    (program,) = (file.locate() for file in files if file.name == "nvdisasm")
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "kernel.cubin")).write_bytes(cubin)
        text = subprocess.check_output([program, "--print-code", path], text=True)
    return re.findall(r"^\.L_\w+(?=:)|(?<=\*/) +.*;", text, re.MULTILINE)


def iteration_of(lines: list[str]) -> list[str]:
    """Return the instructions of the loop that has barriers and no loop in it: an inner tile's."""
    places, loops = {line: k for k, line in enumerate(lines) if line.startswith(".L_")}, []
    for k, line in enumerate(lines):
        if (branch := re.search(r"BRA.*\((\.L_\w+)\)", line)) and places[branch[1]] < k:
            loops.append(range(places[branch[1]], k + 1))
    innermost = (a for a in loops if not any(b != a and b[0] in a and b[-1] in a for b in loops))
    (loop,) = (one for one in innermost if any("BAR" in lines[k] for k in one))
    return [lines[k] for k in loop if lines[k] not in places]


def figures(sources: Iterable[str]) -> dict[str, float]:
    """Take the sources that one solve has built."""
    nvrtc, found = import_module("xproxbench.kernels.nvrtc"), {"divisions": 0.0}
    for source in (one for one in sources if "void xpb_" in one):
        compiled = nvrtc.compile_for_gpu(source, _ARCHITECTURE)
        if tile := dict(re.findall(r"#define XPB_TILE_(\w+) (\d+)", source)):
            sites = int(tile["ROWS"]) * int(tile["COLUMNS"]) / int(tile["THREADS"])
            found["tiled"] = len(iteration_of(disassembled(compiled.cubin))) / sites
        else:
            found["divisions"] += has_integer_division(compiled.ptx)
    return found
