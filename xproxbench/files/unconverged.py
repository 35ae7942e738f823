"""The hidden mark beside a result whose solve was cut short, by which a later run replaces it."""

from pathlib import Path
from zlib import crc32

from . import atomic


def _mark_of(target: Path) -> Path:
    """The target's own name may already be as long as a name can be."""
    return target.with_name(f".unconverged-{crc32(bytes(Path(target.name))):08x}")


def _identity(target: Path) -> bytes:
    found = target.stat()
    return b"%s\n%d %d\n" % (bytes(Path(target.name)), found.st_size, found.st_mtime_ns)


def mark(target: Path) -> None:
    atomic.write_bytes(_mark_of(target), _identity(target))


def unmark(target: Path) -> None:
    _mark_of(target).unlink(missing_ok=True)


def is_marked(target: Path) -> bool:
    """A file that has changed since is the user's."""
    try:
        return _mark_of(target).read_bytes() == _identity(target)
    except (OSError, ValueError):
        return False
