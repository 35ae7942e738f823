"""The formats: how each is recognised, and what each can hold."""

import importlib
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from ..backend.extras import optional
from .formats.packing import start_of

#: How much of a file's start shows its format.
START = 1024


@dataclass(frozen=True, eq=False)
class Format:
    name: str
    #: Its module in `formats`, with `read(file, request)` and `write(picture, where, **options)`.
    module: str
    #: The first is the usual one.
    suffixes: str
    signature: bytes | None = None
    #: Where `write` writes. None is for a format that is only read.
    writes_to: Literal["stream", "path", "folder"] | None = "stream"
    #: The keywords of `write` that a suffix asks for, and the suffixes that are only read.
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    only_read: str = ""
    #: What a folder's files become if they cannot be written as they are.
    becomes: str = ".tif"
    #: A library that a plain install lacks, and the extras that have it.
    library: str | None = None
    extras: str = "formats"
    #: Whether a file may hold several images, whether it may come in gzip or bzip2, and
    #: whether its signature may be absent.
    has_names: bool = False
    may_be_packed: bool = False
    trusts_suffix: bool = False
    #: The depths of a format for a single plane. None is for any numbers and axes.
    bits: tuple[int, ...] | None = None
    #: The dtypes of such numbers, as NumPy's codes, if it lacks some.
    dtypes: str | None = None
    keeps: frozenset[str] = frozenset()
    longest_side: int = 2**31 - 1
    most_bytes: float = float("inf")

    @property
    def is_viewed(self) -> bool:
        """Whether programs show its values on a fixed scale, from black to white."""
        return self.bits is not None or "profile" in self.keeps

    def code(self) -> Any:
        if self.library:
            optional(self.library, self.extras, self.name)
        return importlib.import_module(f"{__package__}.formats.{self.module}")


def _keeps(words: str) -> frozenset[str]:
    return frozenset(words.split())


_GZIP, _OME = {"is_packed": True}, {"is_ome": True}
_ANY_DEPTH = tuple(range(1, 17))
_WHOLE = "u1 i1 u2 i2 u4 i4 u8 i8"

PNG = Format(
    "PNG",
    "png",
    ".png",
    rb"\x89PNG\r\n\x1a\n",
    bits=(1, 8, 16),
    keeps=_keeps("alpha profile resolution grey exif aspect"),
    longest_side=1_000_000,
)
JPEG = Format(
    "JPEG",
    "jpeg",
    ".jpg .jpeg .jpe .jfif",
    rb"\xff\xd8\xff",
    bits=(8,),
    keeps=_keeps("profile resolution grey exif CMYK"),
    longest_side=65_500,
)
TIFF = Format(
    "TIFF",
    "tiff",
    ".tif .tiff .ome.tif .ome.tiff .btf .tf8 .lsm .stk",
    # The XML is the companion of a set of OME-TIFF files.
    rb"II[*+]\0|MM\0[*+]|(\xef\xbb\xbf)?(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)*+<(\w+:)?OME\s",
    options={".ome.tif": _OME, ".ome.tiff": _OME},
    only_read=".lsm .stk",
    has_names=True,
    keeps=_keeps("alpha profile resolution grey CMYK aspect axes sizes names maximum"),
)
BMP = Format(
    "BMP", "bmp", ".bmp", rb"BM.{13}\0\0\0", bits=(1, 8), keeps=_keeps("alpha resolution grey")
)
WEBP = Format(
    "WebP",
    "webp",
    ".webp",
    rb"RIFF....WEBP",
    bits=(8,),
    keeps=_keeps("alpha profile exif"),
    longest_side=16_383,
)
NETPBM = Format(
    "Netpbm",
    "netpbm",
    ".pgm .ppm .pbm .pnm",
    rb"P[1-6Ff](\s|#[^\r\n]*+)+\d+(\s|#[^\r\n]*+)+\d",
    options={f".{kind}": {"kind": kind} for kind in ("pgm", "ppm", "pbm")},
    bits=_ANY_DEPTH,
    keeps=_keeps("grey maximum"),
)
GIF = Format(
    "GIF",
    "gif",
    ".gif",
    rb"GIF8[79]a",
    bits=(8,),
    keeps=_keeps("alpha grey frames"),
    longest_side=65_535,
)
AVIF = Format(
    "AVIF",
    "avif",
    ".avif",
    rb"....ftyp(....){0,8}avi[fs]",
    library="imagecodecs",
    extras="codecs",
    bits=(8, 10, 12),
    keeps=_keeps("alpha grey"),
    longest_side=16_384,
)
JPEG_2000 = Format(
    "JPEG 2000",
    "jpeg2000",
    ".jp2 .j2k .j2c .jpc .jpf .jpx",
    rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51",
    options={suffix: {"is_bare": True} for suffix in (".j2k", ".j2c", ".jpc")},
    library="imagecodecs",
    extras="codecs",
    bits=_ANY_DEPTH,
    keeps=_keeps("alpha profile grey signed"),
)
NPY = Format(".npy", "npy", ".npy", rb"\x93NUMPY")
NPZ = Format(".npz", "npz", ".npz", rb"PK\x03\x04.{26}[^\0]*?\.npy|PK\x05\x06", has_names=True)
MATLAB = Format(
    ".mat",
    "matlab",
    ".mat",
    rb"MATLAB.{120}(IM|MI)",
    has_names=True,
    trusts_suffix=True,
    dtypes=f"{_WHOLE} f4 f8",
    most_bytes=2**31 - 1024,
)
ZARR = Format(
    "Zarr",
    "zarr",
    ".zarr .ome.zarr",
    writes_to="folder",
    options={".ome.zarr": _OME},
    library="zarr",
    extras="formats dask",
    has_names=True,
    keeps=_keeps("axes sizes origin names"),
)
HDF5 = Format(
    "HDF5",
    "hdf5",
    ".h5 .hdf5 .hdf .he5 .nxs",
    rb"\x89HDF\r\n\x1a\n",
    library="h5py",
    has_names=True,
    keeps=_keeps("axes sizes origin names"),
)
NIFTI = Format(
    "NIfTI",
    "nifti",
    ".nii .nii.gz .hdr",
    rb"(\x5c\x01\0\0|\0\0\x01\x5c).{340}n[+i]1\0|(\x1c\x02\0\0|\0\0\x02\x1c)n[+i]2\0",
    options={".nii.gz": _GZIP},
    only_read=".hdr",
    becomes=".nii.gz",
    library="nibabel",
    may_be_packed=True,
    dtypes=f"{_WHOLE} f4 f8",
    keeps=_keeps("axes sizes origin affine scaling"),
)
FITS = Format(
    "FITS",
    "fits",
    ".fits .fit .fts .fits.gz .fits.fz .fz",
    rb"SIMPLE  =",
    writes_to="path",  # astropy takes a stream only in the modes that it knows
    options={".fits.gz": _GZIP, ".fits.fz": {"is_tiled": True}, ".fz": {"is_tiled": True}},
    library="astropy",
    has_names=True,
    may_be_packed=True,
    dtypes=f"{_WHOLE} f4 f8",
    keeps=_keeps("axes sizes origin scaling"),
)
MRC = Format(
    "MRC",
    "mrc",
    ".mrc .mrcs .map .ccp4 .rec .st .ali .mrc.gz .map.gz .mrc.bz2 .map.bz2",
    rb".{208}MAP[ \0][\x44\x11\0].\0\0",
    options={".mrc.gz": _GZIP, ".map.gz": _GZIP},
    only_read=".mrc.bz2 .map.bz2",
    becomes=".mrc",
    library="mrcfile",
    may_be_packed=True,
    trusts_suffix=True,
    dtypes="i1 i2 u2 f2 f4",
    keeps=_keeps("axes sizes origin"),
)
DICOM = Format(
    "DICOM",
    "dicom",
    ".dcm .dicom .ima",
    rb".{128}DICM",
    writes_to=None,
    becomes=".nii.gz",
    library="pydicom",
    has_names=True,
    trusts_suffix=True,
)
VENDORS = Format(
    "a vendor's microscope format",
    "vendors",
    ".czi .nd2 .lif .dv .r3d .oir .oib .oif .vsi .zvi .sldy",
    rb"ZISRAWFILE|\xda\xce\xbe\x0a",
    writes_to=None,
    becomes=".ome.tif",
    has_names=True,
    trusts_suffix=True,
)
# In the order in which signatures are tried: DICOM's preamble may be a TIFF's header, and MATLAB's
# newest files are HDF5.
FORMATS = (
    *(DICOM, PNG, JPEG, TIFF, BMP, WEBP, NETPBM, GIF, AVIF, JPEG_2000, NPY, NPZ, MATLAB),
    *(ZARR, HDF5, NIFTI, FITS, MRC, VENDORS),
)
_BY_SUFFIX = {suffix: form for form in FORMATS for suffix in form.suffixes.split()}
READ = (
    "PNG, JPEG, TIFF, BMP, WebP, PGM and PPM, GIF, AVIF, JPEG 2000, .npy, .npz, .mat, Zarr and "
    "OME-Zarr, HDF5, NIfTI, FITS, MRC, DICOM, and through bioio vendors' microscope files"
)
WRITTEN = [form.suffixes.split()[0] for form in FORMATS if form.writes_to]
_ZARR_MARKS = ("zarr.json", ".zarray", ".zgroup")


def suffix_of(file: Path) -> str:
    """Return it in lower case, and both parts of one such as .nii.gz."""
    double = "".join(file.suffixes[-2:]).lower()
    return double if double in _BY_SUFFIX else file.suffix.lower()


def with_suffix(file: Path, suffix: str) -> Path:
    """The name keeps its .ome, which says what the file is to hold."""
    old = suffix_of(file)
    if old.startswith(".ome.") and not suffix.startswith(".ome."):
        old = file.suffix
    return file.with_name(file.name[: len(file.name) - len(old)] + suffix)


def named_as(file: Path) -> Format | None:
    return _BY_SUFFIX.get(suffix_of(file))


def is_written(suffix: str) -> bool:
    form = _BY_SUFFIX.get(suffix)
    return bool(form and form.writes_to and suffix not in form.only_read.split())


def starting_with(start: bytes) -> Format | None:
    signed = (form for form in FORMATS if form.signature and re.match(form.signature, start, re.S))
    return next(signed, None)


def is_zarr(place: Path) -> bool:
    return place.is_dir() and any((place / mark).is_file() for mark in _ZARR_MARKS)


def dicom_files(folder: Path) -> list[Path]:
    """Scanners give them any name. DICOMDIR only lists the others."""
    files = (one for one in sorted(folder.glob("[!.]*")) if one.is_file())
    return [one for one in files if one.name.upper() != "DICOMDIR" and is_dicom(one)]


def is_dicom(file: Path) -> bool:
    if form := named_as(file):
        return form is DICOM
    start = start_of(file, START) if file.is_file() and os.access(file, os.R_OK) else b""
    return starting_with(start) is DICOM
