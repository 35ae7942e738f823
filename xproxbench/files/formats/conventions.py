"""The attributes by which netCDF and xarray pack values and mark blanks, in HDF5 and in Zarr."""

import base64
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import Refused
from ..picture import Picture, Record
from ..scaling import Scaling

_BLANKS, _RANGES = ("_FillValue", "missing_value"), ("valid_range", "valid_min", "valid_max")
#: They are wrong for any other numbers.
PACKING = frozenset({"scale_factor", "add_offset", "actual_range", *_BLANKS, *_RANGES})


def declared_by(attributes: Mapping[str, Any], picture: Picture, home: str, fill: Any) -> Picture:
    """`fill` is a blank that the format has its own place for, or None."""
    dtype = picture.pixels.dtype

    def numbers(name: str, *otherwise: float) -> list[Any]:
        given = np.ravel(attributes[name]).tolist() if name in attributes else otherwise
        return [_from_text(one) if isinstance(one, str | bytes) else one for one in given]

    if "true" in str(attributes.get("_Unsigned")).lower() and dtype.kind == "i":
        raise Refused("marks signed numbers as _Unsigned, which is not read; save them as unsigned")
    (slope,), (intercept,) = numbers("scale_factor", 1), numbers("add_offset", 0)
    ends = numbers("valid_min", -math.inf) + numbers("valid_max", math.inf)
    low, high = numbers("valid_range", *ends)
    # Against the convention, some files give the range of the values, and not of their numbers.
    if dtype.kind != "f" and any(isinstance(e, float) and math.isfinite(e) for e in (low, high)):
        low, high = sorted((end - intercept) / slope for end in (low, high))
        low, high = np.ceil(low - 0.01), np.floor(high + 0.01)
    blanks = [*numbers(_BLANKS[0]), *numbers(_BLANKS[1]), fill]
    blanks = [one for one in blanks if one is not None]
    if not (scaling := Scaling.of(dtype, slope, intercept, blanks, valid=(low, high), home=home)):
        return picture
    packing = {key: attributes[key] for key in PACKING & set(attributes)}
    return replace(picture, scaling=scaling).recording(Record(home, None, "packing", packing))


def stale(picture: Picture) -> frozenset[str]:
    """Return the source's attributes that are wrong for this result."""
    was_plain = picture.native("packing") is None and picture.pixels.dtype.kind == "f"
    return frozenset() if picture.scaling or was_plain else PACKING


def _from_text(text: str | bytes) -> float:
    """xarray writes a float of Zarr's in base64."""
    is_encoded = isinstance(text, str) and text.endswith("=")
    return float(np.frombuffer(base64.b64decode(text), "<f8")[0] if is_encoded else text)
