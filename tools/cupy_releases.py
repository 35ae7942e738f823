"""Run `xproxbench gpu` on the simulated GPU under several releases of CuPy.

python -m tools.cupy_releases FOLDER 13-14.2 ... gives each an environment in FOLDER. As on a GPU
machine with no network, the project is not installed there, nor is any library for tests or files.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from xproxbench.experiments import storage

_NEEDED = (
    *("array-api-compat", "array-api-extra", "jinja2", "matplotlib", "msgspec", "numpy"),
    "platformdirs",
    *("pillow", "pywavelets", "rich", "scikit-image", "scipy", "typer"),
)
_SIMULATOR = Path("tests/support/simulated_gpu/startup")


def passes(folder: Path, cuda: str, cupy: str) -> bool:
    uv, python, out = [sys.executable, "-m", "uv", "--quiet"], folder / "bin/python", folder / "run"
    wheels = f"cupy-cuda{cuda}x=={cupy}.*", f"cuda-toolkit[cudart,nvrtc]=={cuda}.*"
    subprocess.run([*uv, "venv", "--allow-existing", "-p", sys.executable, folder], check=True)
    subprocess.run([*uv, "pip", "install", "-p", python, *_NEEDED, *wheels], check=True)
    shutil.rmtree(out, ignore_errors=True)
    done = subprocess.run(
        [python, "-m", "xproxbench", "gpu", "--minutes", "30", "--sizes", "16", "--out", out],
        env=os.environ | {"PYTHONPATH": str(_SIMULATOR.absolute())},
        stdout=subprocess.DEVNULL,
        check=False,
    )
    return not done.returncode and storage.load(out).complete


def main(folder: str, *releases: str) -> int:
    status = 0
    for release in releases:
        cuda, cupy = release.split("-")
        is_right = passes(Path(folder, release), cuda, cupy)
        print(f"CuPy {cupy} for CUDA {cuda}: {'passed' if is_right else 'FAILED'}", flush=True)
        status |= not is_right
    return status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
