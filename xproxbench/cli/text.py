"""A user's text, made safe to show."""

from rich.text import Text


def printable(text: str) -> str:
    """Spell out control characters, which would drive a terminal or break an SVG."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def plain(text: str, style: str = "") -> Text:
    """Return text in which no markup and no control character has any effect."""
    return Text(printable(text), style)
