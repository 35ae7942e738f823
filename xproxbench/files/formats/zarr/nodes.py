"""The arrays and groups of a store."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from ....backend.extras import optional
from ...registry import ZARR, is_zarr


def library() -> Any:
    return optional("zarr", ZARR.extras, ZARR.name)


def _loaded(file: Path) -> dict[str, Any]:
    return dict(json.loads(file.read_bytes())) if file.is_file() else {}


@dataclass(frozen=True)
class Node:
    """It is read from the JSON alone, so that only the wanted array loads a codec."""

    place: Path
    version: int
    attributes: dict[str, Any]
    #: None for a group.
    shape: tuple[int, ...] | None

    @classmethod
    def at(cls, place: Path) -> Self:
        if newer := _loaded(place / "zarr.json"):
            shape = tuple(newer["shape"]) if newer.get("node_type") == "array" else None
            return cls(place, 3, newer.get("attributes") or {}, shape)
        older = _loaded(place / ".zarray")
        return cls(place, 2, _loaded(place / ".zattrs"), tuple(older["shape"]) if older else None)

    @property
    def ome(self) -> dict[str, Any]:
        """OME's attributes, which from version 0.5 lie under a key of their own."""
        own = self.attributes.get("ome")
        return own if isinstance(own, dict) else self.attributes

    @property
    def levels(self) -> list[str]:
        """The paths of an OME image's pyramid, the finest first. Other nodes have none."""
        pyramids = self.ome.get("multiscales") if self.shape is None else None
        paths = [str(level["path"]) for level in pyramids[0]["datasets"]] if pyramids else []
        if any(Path(path).is_absolute() or ".." in Path(path).parts for path in paths):
            raise ValueError("a level of its pyramid lies outside it")
        return paths

    def children(self) -> Iterator[Self]:
        for place in sorted(self.place.iterdir()) if self.shape is None else ():
            if is_zarr(place) and not self.place.resolve().is_relative_to(place.resolve()):
                yield self.at(place)

    def images(self) -> Iterator[Self]:
        """Yield each OME image, and each array outside one."""
        if self.shape is not None or self.levels:
            yield self
        else:
            for child in self.children():
                yield from child.images()

    @property
    def finest(self) -> Self:
        if not self.levels:
            return self
        if (array := self.at(self.place / self.levels[0])).shape is None:
            raise ValueError(f"its array {self.levels[0]} is missing")
        return array


def open_array(place: Path, mode: str = "r") -> Any:
    newer, older = _loaded(place / "zarr.json"), _loaded(place / ".zarray")
    if "pickle" in str([newer.get("codecs"), older]):
        raise ValueError("it is stored with pickle, which could run any code")
    return library().open_array(place, mode=mode, zarr_format=3 if newer else 2)
