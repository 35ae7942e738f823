"""Small files of each format, written by the format's own library."""

import json

import numpy as np
import pydicom
import tifffile
import zarr
from pydicom import uid

import xproxbench as xb
from tests.support.command import restored

#: A solve whose result does not hang on when it stops.
BRIEFLY = ("--tol", 0, "--max-iter", 12)


def random(*shape, dtype=np.uint16, seed=0):
    values = np.random.default_rng(seed).random(shape)
    top = 1000 if np.dtype(dtype).kind == "f" else min(np.iinfo(dtype).max, 4000)
    return (values * top).astype(dtype)


def smoothed(y, weight, spacing=None, **keywords):
    """Return what the library gives for the flags `BRIEFLY`."""
    tv = xb.regularizers.TV(spacing=spacing)
    with xb.use_kernels(False):
        return xb.restore(np.float32(y), weight, regularizer=tv, tol=0, max_iter=12, **keywords).x


def notes_of(source, target, *flags, weight=0):
    return " | ".join(restored(source, target, "--force", *flags, weight=weight)["notes"])


def write_stack(name, values, axes, **facts):
    """Write an OME-TIFF, unless `kind` says "imagej" or "shaped"."""
    kind, options = facts.pop("kind", "ome"), facts.pop("options", {})
    options = {"photometric": "minisblack", kind: True} | options
    tifffile.imwrite(name, values, metadata={"axes": axes} | facts, **options)
    return values


def series_of(name):
    with tifffile.TiffFile(name) as file:
        return file.series[0].axes, file.asarray()


def ome_pixels(name):
    with tifffile.TiffFile(name) as file:
        return tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]


def write_ome_zarr(name, values, axes, scale, version="0.5", levels=2, chunks="auto", **more):
    """Each level has half of y and x, rounded down. Only the first holds anything."""
    types = {"t": ("time", "second"), "c": ("channel", None)}
    entries = [(name, *types.get(name, ("space", "micrometer"))) for name in axes]
    group, datasets = zarr.create_group(name, zarr_format=3 if version == "0.5" else 2), []
    for level in range(levels):
        factors = [2**level if letter in "yx" else 1 for letter in axes]
        shape = tuple(n // factor for n, factor in zip(values.shape, factors, strict=True))
        names = {"dimension_names": list(axes)} if version == "0.5" else {}
        group.create_array(str(level), shape=shape, dtype=values.dtype, chunks=chunks, **names)
        change = {"type": "scale", "scale": np.multiply(scale, factors, dtype=float).tolist()}
        datasets.append({"path": str(level), "coordinateTransformations": [change]})
    group["0"][...] = values
    described = [{"name": n, "type": t} | ({"unit": u} if u else {}) for n, t, u in entries]
    pyramid = {"axes": described, "datasets": datasets, "name": "cells"}
    if version == "0.5":
        group.attrs["ome"] = {"version": version, "multiscales": [pyramid]} | more
    else:
        group.attrs.update({"multiscales": [pyramid | {"version": version}]} | more)
    return values


def edit_json(file, **changes):
    file.write_text(json.dumps(json.loads(file.read_bytes()) | changes))


def write_dicom(name, values, look="MONOCHROME2", compression=None, **tags):
    header = pydicom.Dataset()
    header.SOPClassUID, header.SeriesInstanceUID = uid.CTImageStorage, "1.2.3"
    header.set_pixel_data(values, look, 8 * values.itemsize)
    header.update(tags)
    if compression:
        header.compress(compression)
    header.save_as(name, enforce_file_format=True)


def write_series(folder, volume, places, plane=(1, 0, 0, 0, 1, 0), number=1, **tags):
    """The files' names and their instance numbers are in no order."""
    folder.mkdir(parents=True, exist_ok=True)
    shuffled = np.random.default_rng(1).permutation(len(volume))
    for label, values, place in zip(shuffled, volume, places, strict=True):
        own = {"ImagePositionPatient": list(place), "ImageOrientationPatient": list(plane)}
        own |= {"SeriesNumber": number, "SeriesInstanceUID": f"1.2.{number}"}
        own |= {"PixelSpacing": [0.5, 0.75], "InstanceNumber": int(label)}
        write_dicom(folder / f"IM{number}.{label}", values, **own | tags)
