"""Tiny files whose headers claim a huge image."""

import gzip
import io
import struct
import zipfile
import zlib
from pathlib import Path

import h5py
import imagecodecs
import mrcfile
import nibabel
import numpy as np
import pydicom
import scipy.io
import tifffile
import zarr
from astropy.io import fits
from PIL import Image

from tests.support.files import edit_json, write_dicom, write_ome_zarr

SMALL = np.zeros((24, 24), np.uint8)


def _by_pillow(kind):
    Image.fromarray(SMALL).save(stream := io.BytesIO(), kind)
    return bytearray(stream.getvalue())


def _packed(content, offset, layout, *numbers):
    struct.pack_into(layout, content := bytearray(content), offset, *numbers)
    return content


def _npy(side):
    np.lib.format.write_array_header_1_0(
        stream := io.BytesIO(), {"descr": "|u1", "fortran_order": False, "shape": (side, side)}
    )
    return stream.getvalue()


def _pictures(side):
    png = _packed(_by_pillow("PNG"), 16, ">II", side, side)
    yield "png", _packed(png, 29, ">I", zlib.crc32(png[12:29]))
    jpeg = _by_pillow("JPEG")
    yield "jpg", _packed(jpeg, jpeg.index(b"\xff\xc0") + 5, ">HH", side, side)
    yield "bmp", _packed(_by_pillow("BMP"), 18, "<II", side, side)
    yield "gif", _packed(_by_pillow("GIF"), 6, "<HH", side, side)
    yield "pgm", f"P5 {side} {side} 255\n".encode()
    yield "pbm", f"P4 {side} {side}\n".encode()
    jp2 = imagecodecs.jpeg2k_encode(SMALL, codecformat="jp2")
    yield "jp2", _packed(jp2, jp2.index(b"\xff\x4f\xff\x51") + 8, ">II", side, side)


def _arrays(side):
    yield "npy", _npy(side)
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("a.npy", _npy(side))
    yield "npz", stream.getvalue()
    scipy.io.savemat(stream := io.BytesIO(), {"a": SMALL})
    yield "mat", _packed(stream.getvalue(), 160, "<ii", side, side)
    (header := nibabel.Nifti2Header()).set_data_shape((side, side))
    header["vox_offset"] = 544
    yield "nii.gz", gzip.compress(header.binaryblock + bytes(99))
    cards = fits.PrimaryHDU(SMALL).header
    cards.update(NAXIS1=side, NAXIS2=side)
    yield "fits", cards.tostring().encode() + bytes(2880)
    yield "fits.gz", gzip.compress(cards.tostring().encode() + bytes(2880))


def write_claims(folder: Path, side):
    """Each claims a square of this side, which may be up to 65,535."""
    for suffix, content in (*_pictures(side), *_arrays(side)):
        (folder / f"huge.{suffix}").write_bytes(content)
    tifffile.imwrite(folder / "huge.tif", SMALL, metadata=None)
    with tifffile.TiffFile(folder / "huge.tif", mode="r+") as file:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            file.pages[0].tags[tag].overwrite(side)
    xml = tifffile.OmeXml()
    xml.addimage("u1", (24, 24), (1, 1, 1, 24, 24, 1), axes="YX")
    xml = xml.tostring().replace('SizeT="1"', f'SizeT="{side**2 // 24**2}"')
    tifffile.imwrite(folder / "planes.ome.tif", SMALL, description=xml, metadata=None)
    with mrcfile.new(folder / "huge.mrc", SMALL) as mrc:
        mrc.header.nx = mrc.header.ny = side
    with h5py.File(folder / "huge.h5", "w") as file:
        file.create_dataset("a", (side, side), "u1", chunks=True)
    write_dicom(folder / "huge.dcm", SMALL)
    header = pydicom.dcmread(folder / "huge.dcm")
    header.Rows = header.Columns = side
    header.save_as(folder / "huge.dcm")
    zarr.create_array(folder / "huge.zarr", shape=(side, side), dtype="u1")
    write_ome_zarr(folder / "huge.ome.zarr", SMALL, "yx", (1, 1), levels=1)
    edit_json(folder / "huge.ome.zarr/0/zarr.json", shape=[side, side])
    return sorted(folder.iterdir())


def write_huge_chunks(folder: Path):
    """Each is a small image, in one chunk or tile of gigabytes."""
    side = 60_000
    tifffile.imwrite(folder / "tile.tif", SMALL, tile=(32, 32), compression="zlib")
    with tifffile.TiffFile(folder / "tile.tif", mode="r+") as file:
        for tag in ("TileWidth", "TileLength"):
            file.pages[0].tags[tag].overwrite(side)
    zarr.create_array(folder / "chunk.zarr", shape=(24, 24), chunks=(side, side), dtype="u1")
    with h5py.File(folder / "chunk.h5", "w") as file:
        file.create_dataset("a", (24, 24), "u1", chunks=(side, side), maxshape=(None, None))
    return sorted(folder.iterdir())
