"""Check that every extra resolves from the package index alone, on machines unlike this one.

uv reads none of pip's settings, so a wheel on this disk cannot hide a conflict.
"""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

_PYTHONS = ("3.11", "3.13")
_LINUX, _MACOS = "x86_64-manylinux_2_28", "aarch64-apple-darwin"
#: Each of these is a download of hundreds of megabytes, and they come together.
_HEAVY = re.compile(r"^(torch|triton|nvidia-(?:cublas|cudnn|cufft|nccl))\S*==", re.MULTILINE)
#: What the Makefile installs into one environment.
_TOGETHER = ["test-all gallery", "test-all cuda13", "asv cuda12", "asv cuda13"]


def fault_of(project: Path, extras: str, python: str, platform: str) -> str | None:
    command = [sys.executable, "-m", "uv", "pip", "compile", "--no-config", "--no-python-downloads"]
    command += ["--python", sys.executable, "--python-version", python]
    command += ["--python-platform", platform, *(f"--extra={one}" for one in extras.split())]
    if extras == "test":  # a user may have no compiler
        command += ["--only-binary=:all:"]
    done = subprocess.run([*command, project], capture_output=True, text=True, check=False)
    if done.returncode:
        return done.stderr.strip()
    heavy = _HEAVY.findall(done.stdout) if extras == "test" else []
    return f"the default tests would download {', '.join(heavy)}" if heavy else None


def main() -> int:
    project, status = Path("pyproject.toml").absolute(), 0
    extras = tomllib.loads(project.read_text(encoding="utf-8"))["project"]["optional-dependencies"]
    wanted = [(one, _LINUX) for one in (*extras, *_TOGETHER)] + [("test", _MACOS)]
    for python in _PYTHONS:
        for chosen, platform in wanted:
            fault = fault_of(project, chosen, python, platform)
            print(f"{chosen:18} Python {python} on {platform}: {fault or 'resolves'}", flush=True)
            status |= fault is not None
    return status


if __name__ == "__main__":
    sys.exit(main())
