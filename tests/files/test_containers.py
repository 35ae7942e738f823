"""`.npz`, `.mat` and HDF5: naming one array of several, and keeping the others."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from tests.support.command import error_of, restored
from tests.support.files import BRIEFLY, notes_of, random, smoothed

pytestmark = pytest.mark.usefixtures("elsewhere")
A, B = random(6, 7, dtype=np.float32), random(3, 3)
every_container = pytest.mark.parametrize("suffix", ["npz", "mat", "h5"])


def save(name, **arrays):
    if name.endswith("npz"):
        np.savez_compressed(name, **arrays)
    elif name.endswith("mat"):
        scipy.io.savemat(name, arrays, do_compression=True)
    else:
        with h5py.File(name, "w") as file:
            file.update(arrays)


def load(name):
    if name.endswith("mat"):
        return {key: one for key, one in scipy.io.loadmat(name).items() if key[0] != "_"}
    with np.load(name) if name.endswith("npz") else h5py.File(name) as file:
        return {key: file[key][...] for key in file}


@every_container
def test_several_arrays_are_listed_and_the_one_that_is_named_is_replaced(suffix):
    save(source := f"i.{suffix}", raw=A, psf=B)
    line = error_of("restore", source, "-o", "o.npy")
    assert all(words in line for words in ("raw (6×7)", "psf (3×3)", "--array"))
    assert "no array named other" in error_of("restore", f"{source}:other", "-o", "o.npy")
    assert "other arrays (psf)" in notes_of(source, "o.npy", "--array", "raw")
    assert notes_of(f"{source}:raw", source, *BRIEFLY, weight=90) == ""
    assert_allclose(load(source)["raw"], smoothed(A, 90), atol=1e-2)
    assert_array_equal(load(source)["psf"], B, strict=True)
    outcome = restored(f"{source}:raw", "b.npy", "--blur", f"{source}:psf", *BRIEFLY)
    assert outcome["psf_shape"] == [3, 3]


@every_container
def test_the_only_image_among_numbers_is_taken_and_told(suffix):
    save(f"i.{suffix}", sigma=np.float64(2), frame=A, x=np.arange(7.0))
    assert "frame is the image" in notes_of(f"i.{suffix}", "o.npy")
    assert_array_equal(np.load("o.npy"), A, strict=True)


class Tripwire:
    def __reduce__(self):
        return open, ("unpickled", "w")


def test_an_npz_is_never_unpickled():
    objects = np.array([[Tripwire()] * 2] * 2)
    np.savez("only.npz", objects=objects)
    np.savez("i.npz", objects=objects, image=A)
    for source in ("only.npz", "i.npz:objects"):
        assert "object" in error_of("restore", source, "-o", "o.npz")
    restored("i.npz", "o.npz")
    assert not Path("unpickled").exists()


def test_what_matlab_has_beside_real_arrays():
    save("struct.mat", data={"image": A})
    save("complex.mat", z=A * 1j)
    save("logical.mat", keep=A > 500)
    assert "data (struct)" in error_of("restore", "struct.mat", "-o", "o.mat")
    assert "complex" in error_of("restore", "complex.mat", "-o", "o.mat")
    restored("logical.mat", "o.mat")
    assert scipy.io.whosmat("o.mat") == [("keep", (6, 7), "logical")]


def test_matlabs_hdf5_is_transposed_and_its_pages_can_be_named():
    volume = random(6, 7, 5, dtype=np.float32)
    with h5py.File("i.mat", "w", userblock_size=512) as file:
        file.create_dataset("stack", data=volume.T).attrs["MATLAB_class"] = np.bytes_("single")
        file.create_dataset("title", data=B).attrs["MATLAB_class"] = np.bytes_("char")
    with Path("i.mat").open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    assert "would lack the file's other arrays" in error_of("restore", "i.mat", "-o", "o.mat")
    assert "--axes yxz" in notes_of("i.mat:stack", "o.mat")
    assert_array_equal(load("o.mat")["stack"], volume, strict=True)
    notes = notes_of("i.mat:stack", "o.mat", "--axes", "yxz", "--slices", *BRIEFLY, weight=90)
    assert "other arrays (title)" in notes
    assert "would lose" in error_of("restore", "i.mat:stack", "-o", "i.mat", "--force")
    assert_allclose(load("o.mat")["stack"][..., 1], smoothed(volume[..., 1], 90), atol=1e-2)


@pytest.mark.parametrize("how", ["fiji", "ilastik", "scales"])
@pytest.mark.parametrize("flags", [(), ("--depth", "float")])
def test_hdf5s_ways_to_give_axes_and_sizes(how, flags):
    values = random(5, 6, 7)
    with h5py.File("i.h5", "w") as file:
        file.attrs["sample"] = "liver"
        data = file.create_dataset("t0/raw", data=values, compression="gzip")
        data.attrs["exposure"] = 0.2
        if how == "fiji":
            data.attrs["element_size_um"] = [1.5, 0.5, 0.5]
        elif how == "ilastik":
            data.attrs["axistags"] = json.dumps({"axes": [{"key": key} for key in "tyx"]})
        else:
            for dimension, name, step, n in zip(
                data.dims, "zyx", (1.5, 500, 500), (5, 6, 7), strict=True
            ):
                scale = file.create_dataset(name, data=step * np.arange(n))
                scale.attrs["units"] = "um" if name == "z" else "nm"
                scale.make_scale(name)
                dimension.attach_scale(scale)
    restored("i.h5:/t0/raw", "o.h5", *flags, *BRIEFLY, weight=300)
    planes = [smoothed(one, 300) for one in values]
    with h5py.File("o.h5") as file:
        result = file["t0/raw"]
        expected = planes if how == "ilastik" else smoothed(values, 300, (3, 1, 1))
        assert_allclose(result, expected, atol=0.51)
        assert (file.attrs["sample"], result.attrs["exposure"]) == ("liver", 0.2)
        assert (result.dtype, len(result.dims[0])) == ("f4" if flags else "u2", how == "scales")
    assert "its attributes" in notes_of("i.h5", "o.tif")


@pytest.mark.parametrize("how", ["virtual", "link", "linked group", "external"])
def test_a_dataset_that_lies_in_another_file_is_never_written_there(how):
    save("other.h5", **{"g/a": A})
    A.tofile("other.raw")
    with h5py.File("i.h5", "w") as file:
        if how == "virtual":
            layout = h5py.VirtualLayout(A.shape, A.dtype)
            layout[...] = h5py.VirtualSource("other.h5", "g/a", A.shape)
            file.create_virtual_dataset("a", layout)
        elif how == "external":
            file.create_dataset("a", A.shape, A.dtype, external=[("other.raw", 0, A.nbytes)])
        else:
            file["a"] = h5py.ExternalLink("other.h5", "g/a" if how == "link" else "g")
    others = {name: Path(name).read_bytes() for name in ("other.h5", "other.raw")}
    restored("i.h5", "o.h5", *BRIEFLY, weight=90)
    assert others == {name: Path(name).read_bytes() for name in others}
    Path("other.h5").unlink()
    assert_allclose(*load("o.h5").values(), smoothed(A, 90), atol=1e-2)
    if how == "virtual":
        assert "other.h5, which is missing" in error_of("restore", "i.h5", "-o", "o.npy")
