"""Keyword arguments of the library, written on a command line as `name=value`."""

import inspect
import math
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from typing import Any

_WORDS = {"true": True, "false": False, "none": None, "inf": math.inf}


def value_of(text: str) -> Any:
    if "/" in text:
        return tuple(map(value_of, text.split("/")))
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return _WORDS.get(text.lower(), text)


def parsed(
    pairs: Iterable[str],
    function: Callable[..., Any],
    flag: str,
    taken: Collection[str],
    texts: Collection[str] = (),
) -> dict[str, Any]:
    """Return keywords of `function`, other than those `taken`. Slashes part a sequence.

    Those named in `texts` stay as they are written.
    """
    known = [name for name in inspect.signature(function).parameters if name not in taken]
    keywords = {}
    for pair in pairs:
        name, equals, text = (part.strip() for part in pair.partition("="))
        if not equals or (name := name.replace("-", "_")) not in known:
            taken_here = f"name=value for {', '.join(known)}" if known else "no keywords"
            raise ValueError(f"{flag} takes {taken_here}; got {pair!r}")
        keywords[name] = text if name in texts else value_of(text)
    return keywords
