"""Read the C++ headers as one text, so that a cache key covers all that is compiled."""

import functools
import re
from importlib import resources

_INCLUDE = re.compile(r'^#include "(.+)"\n', re.MULTILINE)


@functools.cache
def expand(*names: str) -> str:
    """Return the named headers with their own includes written out, each once."""
    seen: set[str] = set()

    def text_of(name: str) -> str:
        if name in seen:
            return ""
        seen.add(name)
        text = (resources.files(__package__) / "include" / name).read_text(encoding="utf-8")
        return _INCLUDE.sub(lambda match: text_of(match[1]), text)

    return "".join(map(text_of, names))
