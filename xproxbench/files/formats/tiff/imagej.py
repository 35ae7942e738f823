"""ImageJ's record."""

from typing import Any

import numpy as np
from tifffile import RESUNIT

from ... import units
from ...errors import Refused
from ...picture import Picture, Record

# tifffile works these out from the array, or takes them for its own keywords.
_LAYOUT = ("ImageJ", "images", "channels", "slices", "frames", "hyperstack")
_KEYWORDS = ("axes", "shape", "rgb", "colormapped")
_STRAIGHT_LINE, _UNCALIBRATED, _CALIBRATION = 0, 20, ("cf", "c0", "c1")
_DISPLAY = ("min", "max", "Ranges")
_BINARY = ("Info", "Labels", "Properties")
_ORDER = "TZCYXS"
_MICRONS_IN_A_CENTIMETRE = 1e4

Sizes = dict[str, tuple[Any, ...]]


def sizes_of(facts: dict[str, Any], page: Any) -> Sizes:
    """Return the step, the unit and the origin along each letter.

    ImageJ leaves out a step of 1, and a unit that is the same as x's.
    """
    unit, (across, down) = facts.get("unit"), page.resolution
    sizes: Sizes = {"T": (facts.get("finterval"), facts.get("tunit", "s"))}
    if page.resolutionunit == RESUNIT.CENTIMETER and units.symbol(unit) == "µm":  # Micro-Manager
        across, down = across / _MICRONS_IN_A_CENTIMETRE, down / _MICRONS_IN_A_CENTIMETRE
    is_scaled = page.resolutionunit == RESUNIT.NONE and (across, down) != (1, 1)
    if units.symbol(unit) or is_scaled or "spacing" in facts:
        steps = {"Z": facts.get("spacing", 1), "Y": 1 / (down or 1), "X": 1 / (across or 1)}
        for letter, step in steps.items():
            start = facts.get(f"{letter.lower()}origin", 0)  # in pixels
            is_number = all(isinstance(one, int | float) for one in (start, step))
            own = facts.get(f"{letter.lower()}unit", unit)
            sizes[letter] = step, own, -start * step if is_number else None
    return sizes


def calibration_of(facts: dict[str, Any]) -> tuple[float, float] | None:
    """Return the slope and the intercept. ImageJ stores signed 16 bits by these too."""
    if facts.get("cf", _UNCALIBRATED) == _UNCALIBRATED:
        return None
    if facts["cf"] != _STRAIGHT_LINE:
        raise Refused("has a calibration that is not linear; save it from ImageJ in 32 bits")
    return facts.get("c1", 1), facts.get("c0", 0)


def record_of(facts: dict[str, Any], letters: str, dtype: np.dtype) -> Record:
    kept = {
        key: value
        for key, value in facts.items()
        if key not in (*_LAYOUT, *_KEYWORDS, *_CALIBRATION)
    }
    # To ImageJ, a plain run of pages is slices.
    letters = letters if "Z" in letters else letters.replace("I", "Z")
    return Record("TIFF", "the rest of its ImageJ record", "ImageJ", (kept, letters, dtype), True)


def arguments(picture: Picture) -> tuple[np.ndarray, dict[str, Any]] | None:
    """Return the array and the keywords for tifffile, unless ImageJ cannot hold the picture."""
    facts, letters, dtype = picture.native("ImageJ")
    samples = picture.samples()
    is_held = samples.dtype.char in ("B" if "S" in letters else "BHhf") and not picture.maximum
    if not is_held or set(letters) - set(_ORDER) or len(letters) != samples.ndim:
        return None
    extents = dict(zip(letters, samples.shape, strict=True))
    if "S" in letters:
        if extents["S"] not in (3, 4):
            return None
        samples = np.moveaxis(samples, letters.index("S"), -1)
    # The planes stay in the order that the record's own `order` gives.
    samples = samples.reshape([extents.get(letter, 1) for letter in _ORDER])
    facts = {
        k: _escaped(k, v) for k, v in facts.items() if k not in _DISPLAY or dtype == samples.dtype
    }
    # ImageJ reads a stack as one run of bytes.
    return samples, {"imagej": True, "compression": None, "metadata": facts | {"axes": _ORDER}}


def _escaped(key: str, value: Any) -> Any:
    """The description is ASCII, in which ImageJ writes µ as \\u00B5."""
    if key in _BINARY or not isinstance(value, str):
        return value
    return "".join(one if one.isascii() else f"\\u{ord(one):04X}" for one in value)
