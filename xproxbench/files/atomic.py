"""Write a file or a folder whole, or not at all."""

import errno
import functools
import os
import platform
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO
from zlib import crc32

_OPEN_FILES = Path("/proc/self/fd")
_OF_THIS_MACHINE, _SCRATCH = f".xproxbench-{crc32(platform.node().encode()):08x}", "scratch"


def check_target(target: Path, replace: bool) -> None:
    """Fail now, and not after the work, if `target` cannot be written."""
    if not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "no such folder", str(target.parent))
    if not os.access(target.parent, os.W_OK):
        raise PermissionError(errno.EACCES, "this folder cannot be written", str(target.parent))
    with suppress(FileNotFoundError):
        target.lstat()  # which also fails on a name that is too long
        if not replace:
            raise FileExistsError(errno.EEXIST, "it exists; --force replaces it", str(target))


@functools.cache
def remove_abandoned(folder: Path) -> None:
    """Remove the scratch of this machine's processes that were killed."""
    for scratch in folder.glob(f"{_OF_THIS_MACHINE}-*-{_SCRATCH}"):
        import psutil  # few runs need it

        if (owner := scratch.name.split("-")[2]).isdecimal() and not psutil.pid_exists(int(owner)):
            _remove(scratch)


def _remove(scratch: Path) -> None:
    shutil.rmtree(scratch, ignore_errors=True)
    with suppress(OSError):
        scratch.unlink()


@contextmanager
def scratch_beside(target: Path, kind: str = _SCRATCH) -> Iterator[Path]:
    """Give an unused, hidden name in the folder of `target`, and remove what is left there."""
    scratch = target.with_name(f"{_OF_THIS_MACHINE}-{os.getpid()}-{secrets.token_hex(4)}-{kind}")
    try:
        yield scratch
    except OSError as error:
        if error.filename and not str(error.filename).startswith(str(scratch)):
            raise
        cause = error.strerror or f"it cannot be written in full; is the disk full? ({error})"
        raise OSError(error.errno, cause, str(target)) from None
    finally:
        _remove(scratch)


@contextmanager
def _named_at_the_end(file: Path) -> Iterator[BinaryIO]:
    """On Linux the file has no name until it is whole, so even a killed process leaves nothing."""
    unnamed = None
    if hasattr(os, "O_TMPFILE") and _OPEN_FILES.is_dir():
        with suppress(OSError):
            unnamed = os.open(file.parent, os.O_TMPFILE | os.O_RDWR, 0o666)
    with open(file, "x+b", opener=None if unnamed is None else lambda *_: unnamed) as stream:
        yield stream
        stream.flush()
        os.fsync(stream.fileno())
        if unnamed is not None:  # given a descriptor, `link` follows the symbolic link
            os.link(_OPEN_FILES / str(unnamed), file, src_dir_fd=unnamed)


@contextmanager
def new_file(target: Path, replace: bool = True) -> Iterator[BinaryIO]:
    with new_path(target, replace) as partial, _named_at_the_end(partial) as stream:
        yield stream


@contextmanager
def new_path(target: Path, replace: bool) -> Iterator[Path]:
    """For a library that opens its file itself."""
    target = target.resolve() if target.is_symlink() and replace else target
    with scratch_beside(target) as partial:
        yield partial
        if replace:
            with suppress(OSError):
                shutil.copymode(target, partial)
            partial.replace(target)
            return
        try:
            os.link(partial, target)  # unlike a rename, it fails if the name was taken meanwhile
        except OSError:
            check_target(target, replace)
            partial.replace(target)  # this file system has no links


@contextmanager
def new_folder(target: Path, replace: bool) -> Iterator[Path]:
    target = target.resolve() if target.is_symlink() and replace else target
    with scratch_beside(target) as partial, scratch_beside(target, "replaced") as old:
        partial.mkdir()
        yield partial
        check_target(target, replace)
        try:
            if target.exists():
                target.rename(old)
            partial.rename(target)
        finally:
            if old.exists() and not target.exists():
                old.rename(target)


@contextmanager
def trial(target: Path, kind: str | None) -> Iterator[BinaryIO | Path]:
    """Give a "stream", or else an unused path, beside `target`, and keep nothing of it."""
    with scratch_beside(target) as scratch:
        if kind == "stream":
            with scratch.open("x+b") as stream:
                yield stream
        else:
            yield scratch


def write_bytes(target: Path, content: bytes) -> None:
    with new_file(target) as stream:
        stream.write(content)
