"""The tags that say more of a picture than how it is stored."""

from typing import Any

from ...picture import Record, lost
from ...request import listed

_GEOGRAPHY = (33550, 33922, 34264, 34735, 34736, 34737, 50844)
NO_DATA = 42113
# Its title, maker, author, date and rights, and GDAL's own two.
_TEXTS = (269, 271, 272, 285, 306, 315, 316, 33432, 42112, NO_DATA)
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
