"""Read a file or a series, in the units of its modality."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom import pixels, uid

from ...codecs import codecs
from ...errors import Refused, naming
from ...picture import SAMPLES, Picture, lost
from ...registry import dicom_files
from ...request import Request, listed
from ...scaling import Scaling
from .frames import Frame, count_of, frames_of, grid_of
from .series import contents_of, header_of

_PIXELS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
# pydicom would need a further plug-in for these, so imagecodecs decodes them.
_DECODERS = {
    uid.JPEGLossless: "jpeg_decode",
    uid.JPEGLosslessSV1: "jpeg_decode",
    uid.JPEGExtended12Bit: "jpeg_decode",
    uid.JPEGLSLossless: "jpegls_decode",
    uid.JPEGLSNearLossless: "jpegls_decode",
    **dict.fromkeys([uid.HTJ2K, uid.HTJ2KLossless, uid.HTJ2KLosslessRPCL], "jpeg2k_decode"),
}


def _shape_of(headers: list[Any]) -> tuple[int, int, int]:
    return sum(map(count_of, headers)), headers[0].Rows, headers[0].Columns


def _headers(place: Path, request: Request) -> tuple[list[Any], list[str]]:
    """Also return what is to be said of the folder's other files."""
    if not place.is_dir():
        if "Rows" not in (header := header_of(place)):
            raise Refused(f"holds no image, but {header.SOPClassUID.name}")
        return [header], []
    series, imageless, damaged = contents_of(dicom_files(place))
    name = request.chosen({name: _shape_of(one) for name, one in series.items()}, "series")
    others = listed((file.name for file in (*damaged, *imageless)), 5)
    return series[name], [f"these are damaged or hold no image: {others}"] * bool(others)


def read(file: Path, request: Request) -> Picture:
    headers, remarks = _headers(file, request)
    first, look = headers[0], headers[0].get("PhotometricInterpretation", "")
    channels = 3 if look == "PALETTE COLOR" else int(first.get("SamplesPerPixel") or 1)
    stored = _dtype_of(first)
    request.limit.check(math.prod(_shape_of(headers)), channels, stored)
    grid = grid_of(list(frames_of(headers)), takes_uneven="z" not in (request.axes or "z"))
    each = {_scaling_of(frame, stored) for frame in grid.frames} if channels == 1 else {None}
    is_shared = len(each) == 1 and not (channels == 1 and "ModalityLUTSequence" in first)
    scaling, dtype = (each.pop(), stored) if is_shared else (None, np.dtype(np.float32))
    shape, stated = (
        grid.shape + (channels,) * (channels > 1),
        grid.axes + (SAMPLES,) * (channels > 1),
    )
    axes = request.admitted(shape, scaling.floats if scaling else dtype, stated)
    values, places = None, {(id(f.header), f.index): k for k, f in enumerate(grid.frames)}
    for header in headers:
        with naming(Path(header.filename)):
            for index, plane in zip(range(count_of(header)), _planes(header), strict=False):
                plane = plane if is_shared else _in_units(plane, Frame(header, index))
                if values is None:
                    dtype = plane.dtype if channels > 1 else dtype
                    values = np.empty((len(places), *plane.shape), dtype)
                values[places.pop((id(header), index))] = plane
    if values is None or places:
        raise ValueError("it is truncated")
    return Picture.of_array(
        values.reshape(shape),
        axes,
        colour="RGB" if channels == 3 and axes[-1].kind == "c" else "grey",
        scaling=scaling,
        affine=grid.affine,
        is_lossy=first.get("LossyImageCompression") == "01",
        records=(lost("its DICOM header"),),
        remarks=(*_remarks(headers, grid.axes[0].name), *remarks),
    )


def _dtype_of(header: Any) -> np.dtype:
    if not any(keyword in header for keyword in _PIXELS):
        raise ValueError("it is truncated, or holds no pixels")
    kind = "f" if "PixelData" not in header else "ui"[int(header.get("PixelRepresentation") or 0)]
    return np.dtype(f"{kind}{max(header.BitsAllocated // 8, 1)}")


def _planes(header: Any) -> Iterator[np.ndarray]:
    whole = pydicom.dcmread(header.filename, force=True)
    whole.file_meta = header.file_meta
    if header.file_meta.TransferSyntaxUID in _DECODERS:
        frames = pydicom.encaps.generate_frames(whole.PixelData, number_of_frames=count_of(header))
        planes: Any = (_decoded(frame, header) for frame in frames)
    else:
        planes = pixels.pixel_array(whole)
        planes = planes if planes.ndim > 2 + (header.SamplesPerPixel > 1) else [planes]
    is_indexed = header.get("PhotometricInterpretation") == "PALETTE COLOR"
    for plane in planes:
        yield pixels.apply_color_lut(plane, whole)[..., :3] if is_indexed else plane


def _decoded(frame: bytes, header: Any) -> np.ndarray:
    decode = getattr(codecs("its compression"), _DECODERS[header.file_meta.TransferSyntaxUID])
    dtype, look = _dtype_of(header), header.PhotometricInterpretation
    if header.SamplesPerPixel > 1:
        if look not in ("RGB", "YBR_RCT", "YBR_ICT"):  # JPEG 2000 undoes those two itself
            raise ValueError(f"{look} is not read in this compression")
        samples: np.ndarray = decode(frame)
        return samples if samples.shape[-1] == 3 else np.moveaxis(samples, 0, -1)
    plane = decode(frame).astype(f"u{dtype.itemsize}").reshape(header.Rows, header.Columns)
    spare = 8 * dtype.itemsize - header.BitsStored  # the codec knows nothing of a sign
    return np.asarray((plane << spare).view(dtype) >> spare)


def _scaling_of(frame: Frame, stored: np.dtype) -> Scaling | None:
    """Padding lies outside the scan. Writers store its value with either sign."""
    keywords = ("PixelPaddingValue", "PixelPaddingRangeLimit")
    if stored.kind == "f":
        keywords = ("FloatPixelPaddingValue", "DoubleFloatPixelPaddingValue")
    ends = [value for key in keywords if isinstance(value := frame.header.get(key), int | float)]
    if ends and stored.kind != "f":
        low, high = np.sort(np.array(ends).astype(stored))[[0, -1]].tolist()
        ends = list(range(low, high + 1))
    return Scaling.of(stored, *frame.rescale, ends)


def _in_units(plane: np.ndarray, frame: Frame) -> np.ndarray:
    scaling = _scaling_of(frame, plane.dtype)
    values = scaling.applied(plane) if scaling else plane
    if "ModalityLUTSequence" not in frame.header:
        return values
    return np.where(np.isnan(values), np.nan, pixels.apply_modality_lut(plane, frame.header))


def _remarks(headers: list[Any], outermost: str) -> Iterator[str]:
    first = headers[0]
    if len(headers) > 1:
        yield f"its series has {len(headers)} files"
    if outermost == "image":
        yield "its images form no volume, so each is restored alone; --axes zyx says otherwise"
    if first.get("PhotometricInterpretation") == "MONOCHROME1":
        yield "its values are kept, but in DICOM its lowest is shown as white"
    if "MOSAIC" in (first.get("ImageType") or ()):
        yield "it is a mosaic of slices, and is restored as one plane; dcm2niix would unpack it"
