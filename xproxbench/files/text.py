"""Text files, as editors and shells save them."""

import codecs

# UTF-32's marks come first, since one of them begins with one of UTF-16's.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)


def encoding_of(content: bytes) -> str:
    for marks, name in _MARKS:
        if content.startswith(marks):
            return name
    if content[:4].count(0) == 2 and content[0:1] != content[1:2]:  # UTF-16 with no mark
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def decoded(content: bytes) -> str:
    """Return text in which only ASCII matters, so that any legacy code page serves."""
    try:
        return content.decode(encoding_of(content))
    except UnicodeDecodeError:
        return content.decode("latin-1")
