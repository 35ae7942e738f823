"""Units of length and time, however a format spells them."""

import re

# Each symbol's size in metres or seconds, its name in OME-Zarr, and its other spellings.
_LENGTHS = {
    "Mm": (1e6, "megameter"),  # in lower case, the later millimetre takes its place
    "pm": (1e-12, "picometer"),
    "Å": (1e-10, "angstrom", "a", "ångström"),
    "nm": (1e-9, "nanometer"),
    "µm": (1e-6, "micrometer", "um", "micron"),
    "mm": (1e-3, "millimeter"),
    "cm": (1e-2, "centimeter"),
    "in": (0.0254, "inch", "inches"),
    "m": (1.0, "meter"),
    "km": (1e3, "kilometer"),
}
_TIMES = {
    "ns": (1e-9, "nanosecond", "nsec"),
    "µs": (1e-6, "microsecond", "us", "usec"),
    "ms": (1e-3, "millisecond", "msec"),
    "s": (1.0, "second", "sec"),
    "min": (60.0, "minute"),
    "h": (3600.0, "hour", "hr"),
    "d": (86400.0, "day"),
}
_ALL = _LENGTHS | _TIMES
_SYMBOLS = {
    str(word).lower(): symbol for symbol, (_, *words) in _ALL.items() for word in (symbol, *words)
}
_NO_UNIT = ("", "pixel", "pixels", "px", "voxel", "voxels", "unknown", "none")


def symbol(text: object) -> str | None:
    """Return a known unit's symbol, an unknown one as it is, and None for no unit."""
    given = text.decode(errors="replace") if isinstance(text, bytes) else str(text or "")
    # ImageJ writes µ as \u00B5, and others use the Greek letter.
    given = re.sub(r"\\u([0-9a-fA-F]{4})", lambda code: chr(int(code[1], 16)), given).strip()
    word = given.lower().replace("\u03bc", "µ").replace("metre", "meter")
    if word in _NO_UNIT:
        return None
    if given in _ALL or re.fullmatch("[MP][ms]", given):  # mega and peta are no milli and pico
        return given
    return _SYMBOLS.get(word) or (len(word) > 3 and _SYMBOLS.get(word.removesuffix("s"))) or given


def is_length(unit: str | None) -> bool:
    return unit in _LENGTHS


def is_time(unit: str | None) -> bool:
    return unit in _TIMES


def long_name(unit: str) -> str:
    return str(_ALL[unit][1]) if unit in _ALL else unit


def converted(value: float | None, unit: str | None, wanted: str | None) -> float | None:
    """Return None if the two units do not measure the same thing."""
    if value is None or unit == wanted:
        return value
    for sizes in (_LENGTHS, _TIMES):
        if unit in sizes and wanted in sizes:  # rounded, so that 0.3 µm is 300 nm exactly
            return float(f"{value * float(sizes[unit][0]) / float(sizes[wanted][0]):.15g}")
    return None
