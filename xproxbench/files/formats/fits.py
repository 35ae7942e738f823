"""FITS. Rows stay in the file's order, so the first is the bottom of the sky."""

import itertools
import math
import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from .. import units
from ..axes import Axes, Axis, outermost_first
from ..limits import check_chunk
from ..picture import Picture, Record
from ..request import Request
from ..scaling import Scaling
from .containers import Origin, from_container
from .packing import packing, unpacked

_BLOCK = 2880
_DTYPES = {8: "u1", 16: "i2", 32: "i4", 64: "i8", -32: "f4", -64: "f8"}
_KINDS = {
    "x": r"RA\b|[A-Z]LON|..LN\b|SOLAR.?X",
    "y": r"DEC\b|[A-Z]LAT|..LT\b|SOLAR.?Y",
    "t": r"TIME|UTC|TAI|TT\b|TDB|MJD",
}
_UNTYPED = ("", "LINEAR", "PIXEL")
_WORLD = re.compile(
    r"(CTYPE|CUNIT|CRPIX|CRVAL|CDELT|CROTA|CNAME|LTV)\d+[A-Z]?$|(CD|PC|PV|PS|LTM)\d+_\d+[A-Z]?$"
    r"|(A|B|AP|BP)_(ORDER|DMAX|\d+_\d+)$|WCSAXES|WCSNAME|LONPOLE|LATPOLE|RADESYS|EQUINOX"
)
_STALE = ("BSCALE", "BZERO", "BLANK", "CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX")


def _opened(file: Path, is_raw: bool = False) -> Any:
    """If it `is_raw`, a compressed image is the table that holds it."""
    as_it_is = {"do_not_scale_image_data": True, "disable_image_compression": is_raw}
    return fits.open(file, memmap=False, ignore_missing_simple=True, **as_it_is)


def _images(hdus: Any) -> dict[str, int]:
    """Return the place of each image by its name, or by its number if that is not unique."""
    places = [k for k, hdu in enumerate(hdus) if hdu.is_image and hdu.shape]
    names = [hdus[k].name for k in places]
    return {
        n if n and names.count(n) == 1 else str(k): k for n, k in zip(names, places, strict=True)
    }


def read(file: Path, request: Request) -> Picture:
    if request.array is None:
        _check_first_header(file, request)
    with _opened(file) as hdus:
        places = _images(hdus)
        if request.array and request.array.isdecimal():
            by_number = {str(k): name for name, k in places.items()}
            request = replace(request, array=by_number.get(request.array, request.array))
        name = request.chosen({name: hdus[k].shape for name, k in places.items()}, "image")
        hdu = hdus[places[name]]
        header, stored = hdu.header.copy(), np.dtype(_DTYPES[hdu.header["BITPIX"]])
        scaling, offset_dtype = _scaling_of(header, stored)
        dtype = offset_dtype or (scaling.floats if scaling else stored)
        axes = request.admitted(hdu.shape, dtype, _axes_of(header, hdu.shape))
        check_chunk(getattr(hdu, "tile_shape", None), stored)
        try:
            values = np.asarray(hdu.data)
        except (TypeError, ValueError):
            raise ValueError("it is truncated") from None
        names = [name if k == places[name] else one.name or str(k) for k, one in enumerate(hdus)]
        each = ((n, one) for n, one in zip(names, hdus, strict=True) if one.header.get("NAXIS"))
        shapes = {n: one.shape if one.is_image else () for n, one in each}
        rest = sum(one.size for one in hdus if one is not hdu)
    if offset_dtype:
        values = _with_top_bit_flipped(values, offset_dtype)
    picture = request.picture(
        values,
        axes,
        scaling=scaling,
        records=_records(header, places[name]),
    )
    if picture.colour == "RGB" and picture.axes[-1].is_guessed and not request.axes:
        picture = picture.remarking("its three planes are taken for colours; --axes says otherwise")
    return from_container(picture, request, "FITS", Origin(file, name), shapes, rest)


def _check_first_header(file: Path, request: Request) -> None:
    """astropy unpacks all of an image in gzip just to find the next header."""
    with unpacked(file) as stream:
        header = fits.Header.fromstring(stream.read(_BLOCK).decode("ascii", "replace"))
    shape = [header.get(f"NAXIS{number}", 0) for number in range(header.get("NAXIS", 0), 0, -1)]
    if shape and all(shape):  # the other axes may yet turn out to be channels
        plane, others = math.prod(shape[-2:]), math.prod(shape[:-2])
        request.limit.check(plane, others, _DTYPES[header["BITPIX"]])


def _records(header: Any, place: int) -> tuple[Record, ...]:
    world = [card for card in header.cards if _WORLD.match(card.keyword)]
    holds = "its world coordinates" if world else None
    return (
        Record("FITS", "its FITS header", "header", (header, place)),
        Record("FITS", holds, "world", world, True, False, refined=_on_a_finer_grid),
    )


def _on_a_finer_grid(world: list[Any], factors: Sequence[int]) -> list[Any]:
    """A pixel p becomes f (p − 1) + 1. Where a card is left out, its default changes too."""
    header, factor = fits.Header(world, copy=True), max(factors)
    numbers = [str(n) for n, own in enumerate(reversed(factors), 1) if own > 1]
    systems = {found[1] for key in header if (found := re.fullmatch(r"CTYPE\d+([A-Z]?)", key))}
    for number, system in itertools.product(numbers, systems):
        header.setdefault(f"CRPIX{number}{system}", 0.0)
        if not any(re.fullmatch(rf"CD\d+_\d+{system}", key) for key in header):
            header.setdefault(f"CDELT{number}{system}", 1.0)
    axis = f"({'|'.join(numbers)})"
    for key in header:
        if re.fullmatch(rf"(CRPIX|LTV){axis}[A-Z]?", key):
            header[key] = factor * (header[key] - 1) + 1
        elif re.fullmatch(rf"(CDELT|CD\d+_){axis}[A-Z]?", key):
            header[key] /= factor
        elif re.fullmatch(rf"LTM{axis}_\d+|[AB]_DMAX", key):
            header[key] *= factor
        elif powers := re.fullmatch(r"[AB]P?_(\d+)_(\d+)", key):  # SIP's distortion
            header[key] *= float(factor) ** (1 - int(powers[1]) - int(powers[2]))
    return list(header.cards)


def _scaling_of(header: Any, stored: np.dtype) -> tuple[Scaling | None, np.dtype | None]:
    """FITS has bytes without a sign and all else with one. An offset stands for the other kind."""
    slope, intercept = header.get("BSCALE", 1), header.get("BZERO", 0)
    blank = header.get("BLANK") if stored.kind != "f" else None
    blank = blank if isinstance(blank, int) else None
    is_offset = slope == 1 and blank is None and stored.kind != "f"
    if is_offset and intercept == _offset_of(other := _other_sign(stored)):
        return None, other
    return Scaling.of(stored, slope, intercept, [blank] * (blank is not None), home="FITS"), None


def _other_sign(dtype: np.dtype) -> np.dtype:
    return np.dtype(f"{'u' if dtype.kind == 'i' else 'i'}{dtype.itemsize}")


def _offset_of(dtype: np.dtype) -> int:
    return int((1 if dtype.kind == "u" else -1) * 2 ** (8 * dtype.itemsize - 1))


def _with_top_bit_flipped(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    unsigned = np.dtype(f"u{dtype.itemsize}")
    return np.asarray(values.astype(unsigned) ^ unsigned.type(_offset_of(unsigned))).view(dtype)


def _axes_of(header: Any, shape: tuple[int, ...]) -> Axes:
    axes = [_axis_of(header, number) for number in range(1, len(shape) + 1)]
    is_sky = any(re.match(_KINDS["x"], axis.name) for axis in axes)
    # A slit's spectrum is a picture too, so the first two axes are a plane unless others are.
    if not any(axis.is_spatial for axis in axes[2:]):
        for k, kind in enumerate("xy"[: len(axes)]):
            is_named = any(axis.kind == kind for axis in axes)
            if not is_named and axes[k].kind in ("", "q"):
                axes[k] = replace(axes[k], kind=kind)
    if len(axes) == 3 and not axes[2].kind and shape[0] == 3:
        axes[2] = Axis("c", is_guessed=True)
    # The sky has no depth.
    return tuple(replace(a, kind="q") if is_sky and not a.kind else a for a in reversed(axes))


def _axis_of(header: Any, number: int) -> Axis:
    name = str(header.get(f"CTYPE{number}", "")).strip().upper()
    kind = next((kind for kind, pattern in _KINDS.items() if re.match(pattern, name)), "")
    axis = Axis() if name in _UNTYPED else Axis(kind or Axis.named(name).kind or "q", name)
    rows = range(1, header["NAXIS"] + 1)
    if any(f"CD{row}_{number}" in header for row in rows):
        column = [header.get(f"CD{row}_{number}", 0) for row in rows]
    elif f"CDELT{number}" in header or f"PC{number}_{number}" in header:
        column = [
            header.get(f"CDELT{row}", 1) * header.get(f"PC{row}_{number}", row == number)
            for row in rows
        ]
    elif number <= 2 and isinstance(seconds := header.get("SECPIX"), int | float):
        return axis.sized(abs(seconds) / 3600, "deg")  # as PSFs state their pixel
    else:
        return axis
    try:
        step = float(np.linalg.norm(np.array(column, float)))
        first = header.get(f"CRVAL{number}", 0) + (1 - header.get(f"CRPIX{number}", 0)) * step
    except (TypeError, ValueError):
        return axis
    unit = header.get(f"CUNIT{number}", "deg" if kind in ("x", "y") else None)
    if step == 1 and not unit:
        return axis
    is_plain = units.is_length(units.symbol(unit)) or units.is_time(units.symbol(unit))
    return axis.sized(step, unit, first if is_plain and column[number - 1] == step else None)


def write(picture: Picture, file: Path, is_packed: bool = False, is_tiled: bool = False) -> None:
    origin, world = picture.native("origin"), picture.native("world")
    header, place = picture.native("header", (fits.Header(), 0))
    header, place = header.copy(), place if origin else 0
    if world is None:
        picture = picture.stored_in(outermost_first(picture.stored_axes))
    with ExitStack() as stack:
        hdus = list(stack.enter_context(_opened(origin.file, is_raw=True))) if origin else []
        has_checksum = any("CHECKSUM" in one for one in (header, *(hdu.header for hdu in hdus)))
        for key in set(header):
            if key in _STALE or _WORLD.match(key):
                header.remove(key, remove_all=True)
        header.extend(_new_world(picture.stored_axes) if world is None else world)
        hdus[place : place + 1] = _new_hdus(picture, header, place == 0, is_tiled)
        with file.open("wb") as stream, packing(stream, is_packed) as out:
            fits.HDUList(hdus).writeto(out, output_verify="silentfix+ignore", checksum=has_checksum)


def _new_world(axes: Axes) -> list[tuple[str, Any]]:
    cards: list[tuple[str, Any]] = []
    for number, axis in enumerate(reversed(axes), 1):
        if axis.kind == "c" or not axis.is_guessed:
            label = {"t": "TIME", "c": "CHANNEL"}.get(axis.kind, axis.label.upper())
            cards.append((f"CTYPE{number}", label.encode("ascii", "replace").decode()))
        if axis.step:
            unit = (axis.unit or "").replace("µ", "u").replace("Å", "Angstrom")
            cards += [(f"CUNIT{number}", unit.encode("ascii", "replace").decode())] * bool(unit)
            cards += [(f"CDELT{number}", axis.step), (f"CRPIX{number}", 1.0)]
            cards.append((f"CRVAL{number}", axis.origin or 0.0))
    return cards


def _new_hdus(picture: Picture, header: Any, is_first: bool, is_tiled: bool) -> list[Any]:
    """astropy is given the very numbers to store, so that it does not choose a scaling itself."""
    numbers, scaling = np.ascontiguousarray(picture.samples()), picture.scaling
    slope, intercept = (scaling.slope, scaling.intercept) if scaling else (1, 0)
    if numbers.dtype.str[1:] not in _DTYPES.values():
        intercept += slope * _offset_of(numbers.dtype)
        numbers = _with_top_bit_flipped(numbers, _other_sign(numbers.dtype))
    if is_tiled:
        lossless = {"compression_type": "GZIP_2", "quantize_level": 0.0}
        hdu = fits.CompImageHDU(numbers, header, do_not_scale_image_data=True, **lossless)
    else:
        kind = fits.PrimaryHDU if is_first else fits.ImageHDU
        hdu = kind(numbers, header, do_not_scale_image_data=True)
    if (slope, intercept) != (1, 0):
        hdu.header.update(BSCALE=slope, BZERO=intercept)
    if scaling and scaling.blanks:
        hdu.header["BLANK"] = int(scaling.blanks[0])
    return [fits.PrimaryHDU()] * (is_tiled and is_first) + [hdu]
