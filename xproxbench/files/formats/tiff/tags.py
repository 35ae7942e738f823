"""The tags that say more of a picture than how it is stored."""

import re
from typing import Any

import numpy as np

from ...errors import Refused
from ...picture import Picture, Record, lost
from ...request import listed
from ...scaling import Scaling

_GEOGRAPHY = (33550, 33922, 34264, 34735, 34736, 34737, 50844)
_GDAL, _NO_DATA = 42112, 42113
_SCALES = re.compile(rb'<Item [^>]*role="(scale|offset)"[^>]*>([^<]*)</Item>')
# Its title, maker, author, date and rights, and GDAL's own two.
_TEXTS = (269, 271, 272, 285, 306, 315, 316, 33432, _GDAL, _NO_DATA)
_OF_STORAGE = {
    *(254, 255, 256, 257, 258, 259, 262, 263, 266, 270, 273, 274, 277, 278, 279, 280, 281, 282),
    *(283, 284, 292, 293, 296, 297, 305, 317, 320, 322, 323, 324, 325, 330, 332, 338, 339, 340),
    *(341, 347, *range(512, 522), 529, 530, 531, 532, 32997, 32998, 34675, 50838, 50839),
}


def _carried(page: Any, codes: tuple[int, ...]) -> list[tuple[Any, ...]]:
    tags = [tag for tag in page.tags.values() if tag.code in codes]
    return [
        (tag.code, "s", 0, tag.value.encode(), True)
        if isinstance(tag.value, str)
        else (tag.code, tag.dtype, tag.count, tag.value, True)
        for tag in tags
    ]


def records_of(page: Any) -> list[Record]:
    records = []
    if place := _carried(page, _GEOGRAPHY):
        records.append(Record("TIFF", "its GeoTIFF tags", "GeoTIFF", place, True, False))
    if texts := _carried(page, _TEXTS):
        names = listed(page.tags[code].name for code, *_ in texts)
        records.append(Record("TIFF", f"its tags {names}", "texts", texts))
    known = {*_OF_STORAGE, *_GEOGRAPHY, *_TEXTS}
    if others := [tag.name for tag in page.tags.values() if tag.code not in known]:
        records.append(lost(f"its tags {listed(others, 5)}"))
    return records


def scaling_of(page: Any, dtype: np.dtype, calibration: tuple[float, float] | None) -> Any:
    """Return GDAL's, or ImageJ's `calibration`, which a result does without."""
    blanks = [float(text)] if (text := str(page.tags.valueof(_NO_DATA, "")).strip()) else []
    if calibration:
        return Scaling.of(dtype, *calibration, blanks)
    items = _SCALES.findall(str(page.tags.valueof(_GDAL, "")).encode())
    found = {role: {float(n) for own, n in items if own == role} for role, _ in items}
    if any(len(numbers) > 1 for numbers in found.values()):
        raise Refused("scales each band its own way; gdal_translate -unscale undoes that")
    (slope,), (intercept,) = found.get(b"scale", [1]), found.get(b"offset", [0])
    return Scaling.of(dtype, slope, intercept, blanks, home="TIFF")


def texts_for(picture: Picture) -> list[tuple[Any, ...]]:
    """Values that are no longer the file's numbers have no scaling, and NaN for no data."""
    texts = {tag[0]: tag for tag in picture.native("texts", [])}
    if not picture.scaling:
        texts.pop(_NO_DATA, None)
        if picture.has_blanks:
            texts[_NO_DATA] = _NO_DATA, "s", 0, b"nan", True
        if _GDAL in texts:
            texts[_GDAL] = _GDAL, "s", 0, _SCALES.sub(b"", texts[_GDAL][3]), True
    return list(texts.values())
