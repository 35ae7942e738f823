"""The on-disk cache of compiled CPU kernels.

An entry is `<hash of what was compiled>/<hash of the library>.so`. The second hash exposes a
damaged file before it is loaded, which could otherwise crash the process.
"""

import ctypes
import hashlib
import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def location() -> Path:
    if chosen := os.environ.get("XPROXBENCH_CACHE_DIR"):
        return Path(chosen).absolute()
    import platformdirs  # slow to import

    with suppress(RuntimeError):
        if (folder := platformdirs.user_cache_path("xproxbench")).is_absolute():
            return folder
    raise OSError("there is no home folder")


def directory() -> Path:
    """Return the cache folder. Raise OSError, saying why, if it is unsafe or cannot be made."""
    folder = location()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    status = folder.stat()
    # Whoever can write here can run code as this user.
    if hasattr(os, "getuid") and (
        status.st_uid != os.getuid() or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    ):
        raise OSError(f"other users can write to {folder}")
    return folder


def load(identity: str, build: Callable[[Path], None]) -> ctypes.CDLL:
    """Load the library that `identity` describes, calling `build(target)` if it is not cached."""
    with suppress(OSError):
        return _load_entry(directory() / _digest(identity.encode()), build)
    # No usable cache, as in a read-only home: this process builds its own copy.
    with tempfile.TemporaryDirectory(prefix="xproxbench-", ignore_cleanup_errors=True) as folder:
        return _load_entry(Path(folder), build)


def _load_entry(entry: Path, build: Callable[[Path], None]) -> ctypes.CDLL:
    for library in entry.glob("*.so"):
        if _digest(library.read_bytes()) == library.stem:
            return ctypes.CDLL(str(library))
    entry.mkdir(mode=0o700, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=entry) as scratch:
        built = Path(scratch, "library")
        build(built)
        library = entry / f"{_digest(built.read_bytes())}.so"
        built.replace(library)  # atomic, so a rival process sees all of it or none
    return ctypes.CDLL(str(library))
