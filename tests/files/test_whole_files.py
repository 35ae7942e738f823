"""Every frame, series and name is carried over, or the run is refused before it writes."""

import bz2
import shutil
from pathlib import Path

import h5py
import imagecodecs
import mrcfile
import numpy as np
import pydicom
import pytest
import scipy.io
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image, PngImagePlugin
from pydicom import Dataset, uid

from tests.support.command import error_of, restored
from tests.support.files import random, write_dicom, write_series

pytestmark = pytest.mark.usefixtures("elsewhere")
PLANE, RGB, VOLUME = random(6, 7), random(6, 7, 3, dtype=np.uint8), random(6, 6, 7)


def two_series(name):
    with tifffile.TiffWriter(name) as file:
        file.write(PLANE)
        file.write(RGB)


def frames(name):
    Image.fromarray(RGB).save(name, save_all=True, append_images=[Image.fromarray(~RGB)] * 3)


def appended(name):
    with Path(name).open("wb") as stream:
        np.save(stream, PLANE)
        np.save(stream, PLANE)


def two_pictures(name):
    Image.fromarray(RGB).save(name, "MPO", save_all=True, append_images=[Image.fromarray(~RGB)])


def tagged(name):
    tifffile.imwrite(name, PLANE, extratags=[(65000, "s", 0, "a maker's own")])


@pytest.mark.parametrize(
    ("source", "make", "cause"),
    [
        ("i.tif", two_series, "more than one image"),
        ("i.tif:0", two_series, "would lose its other images"),
        ("i.tif", tagged, "would lose its tags"),
        ("i.png", frames, "several frames"),
        ("i.webp", frames, "several frames"),
        ("i.avif", frames, "several frames"),
        ("i.pgm", lambda name: Path(name).write_bytes(b"P5 1 2 9\n\1\2" * 2), "several frames"),
        ("i.npy", appended, "several arrays"),
        ("i.jpg", two_pictures, "would lose its further pictures"),
        ("i.gif", lambda name: Image.fromarray(RGB).save(name, comment="hi"), "its comment"),
    ],
)
def test_writing_over_the_input_loses_nothing_else(source, make, cause):
    make(name := source.partition(":")[0])
    before = Path(name).read_bytes()
    assert cause in error_of("restore", source, "-o", name, "--force", "--weight", 1)
    assert [file.read_bytes() for file in Path().iterdir()] == [before]


def test_a_pictures_texts_outlive_writing_over_it():
    (chunks := PngImagePlugin.PngInfo()).add_text("Author", "someone")
    Image.fromarray(RGB).save("i.png", pnginfo=chunks)
    Image.fromarray(RGB).save("i.jpg", comment="words", xmp=b"<x/>")
    for name, texts in {"i.png": {"Author": "someone"}, "i.jpg": {"xmp": b"<x/>"}}.items():
        restored(name, name, "--force")
        with Image.open(name) as image:
            assert texts.items() <= image.info.items()
    assert "would lose its image" in error_of("segment", "i.png", "-o", "i.png", "--force")


def test_each_name_of_an_hdf5_array_has_the_result():
    with h5py.File("i.h5", "w") as file:
        file["entry/data"] = file["raw"] = file.create_dataset(None, data=PLANE)
        file["alias"] = h5py.SoftLink("/raw")
    restored("i.h5", "o.h5", "--depth", "float", weight=1e6)
    with h5py.File("o.h5") as file:
        for name in ("entry/data", "raw", "alias"):
            assert file[name][...] == pytest.approx(PLANE.mean(), rel=1e-3)


def test_no_array_is_guessed_where_another_could_be_the_image():
    with h5py.File("i.nxs", "w") as file:
        file["entry/sample/ub"] = np.eye(3)
        file["entry/data/frames"] = h5py.ExternalLink("absent.h5", "/data")
    assert "links entry/data/frames" in error_of("restore", "i.nxs", "-o", "o.npy")
    scipy.io.savemat("i.mat", {"rotation": np.eye(3), "scan": {"pixels": PLANE}})
    assert "may have its image in scan" in error_of("restore", "i.mat", "-o", "o.npy")
    scipy.io.savemat("i.mat", {"image": PLANE, "settings": {"gain": 2, "name": "a"}})
    restored("i.mat", "o.npy")
    assert_array_equal(np.load("o.npy"), PLANE)


def test_matlabs_own_workspace_is_no_image():
    scipy.io.savemat("i.mat", {"x": np.uint8(PLANE), "v": np.arange(5.0)})
    # It is the variable with no name.
    content = Path("i.mat").read_bytes().replace(b"\1\0\1\0x\0\0\0", b"\1\0\0\0\0\0\0\0")
    Path("i.mat").write_bytes(content)
    assert scipy.io.whosmat("i.mat")[0][0] == "__function_workspace__"
    restored("i.mat", "o.npy")
    assert_array_equal(np.load("o.npy").ravel(), np.arange(5))


@pytest.mark.parametrize(
    ("path", "name"),
    [("minc-2.0/image/0/image", "MINC"), ("DataSet/ResolutionLevel 0/TimePoint 0/Data", "Imaris")],
)
def test_a_convention_that_is_not_honoured_is_named(path, name):
    with h5py.File("i.h5", "w") as file:
        file[path] = VOLUME
    assert f"is {name}" in error_of("restore", "i.h5", "-o", "o.npy")


def test_dicoms_tolerances_follow_its_voxel():
    fine = {"PixelSpacing": [0.00025, 0.00025]}
    write_series(Path("a"), VOLUME, [(0, 0, round(0.00065 * k, 6)) for k in range(6)], **fine)
    assert "spacing 2.6 : 1 : 1" in restored("a", "o.npy")["notes"][0]
    write_series(Path("b"), VOLUME, [(0, 0, k / 100) for k in (0, 1, 2, 4, 5, 6)], **fine)
    assert "is one missing" in error_of("restore", "b", "-o", "p.npy")


def item(**tags):
    (one := Dataset()).update(tags)
    return [one]


def test_an_enhanced_files_frames_are_ordered_by_their_indices():
    order = [4, 1, 5, 0, 3, 2]
    each = [
        item(
            FrameContentSequence=item(DimensionIndexValues=[1 + k % 2, 1 + k // 2]),
            PlanePositionSequence=item(ImagePositionPatient=[0, 0, k % 2]),
            PlaneOrientationSequence=item(ImageOrientationPatient=[1, 0, 0, 0, 1, 0]),
        )[0]
        for k in order
    ]
    write_dicom("i.dcm", VOLUME[order], PerFrameFunctionalGroupsSequence=each)
    restored("i.dcm", "o.npy")
    assert_array_equal(np.load("o.npy"), VOLUME.reshape(3, 2, 6, 7))


def test_dicom_in_high_throughput_jpeg_2000():
    values = np.int16(random(32, 32)) - 500
    write_dicom("i.dcm", values)
    header = pydicom.dcmread("i.dcm")
    header.PixelData = pydicom.encaps.encapsulate([imagecodecs.htj2k_encode(values)])
    header.file_meta.TransferSyntaxUID = uid.HTJ2KLossless
    header.save_as("i.dcm")
    restored("i.dcm", "o.npy")
    assert_array_equal(np.load("o.npy"), values)


def test_hdf5_after_a_long_user_block_and_a_map_in_bzip2():
    with h5py.File("i.h5", "w", userblock_size=2**15) as file:
        file["image"] = VOLUME
    mrcfile.write("i.map", VOLUME)
    Path("i.map.bz2").write_bytes(bz2.compress(Path("i.map").read_bytes()))
    for source in ("i.h5", "i.map.bz2"):
        restored(source, "o.npy", "--force")
        assert_array_equal(np.load("o.npy"), VOLUME)


def test_a_companion_stands_for_its_whole_set():
    space = 'xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"'
    planes = ""
    for k, plane in enumerate(VOLUME):
        pointer = '<BinaryOnly MetadataFile="i.companion.ome" UUID="urn:uuid:9"/>'
        own = f'<?xml version="1.0"?><OME {space} UUID="urn:uuid:{k}">{pointer}</OME>'
        tifffile.imwrite(f"z{k}.ome.tif", plane, description=own, metadata=None)
        planes += f'<TiffData FirstZ="{k}" IFD="0" PlaneCount="1">'
        planes += f'<UUID FileName="z{k}.ome.tif">urn:uuid:{k}</UUID></TiffData>'
    sizes = 'SizeX="7" SizeY="6" SizeZ="6" SizeC="1" SizeT="1" PhysicalSizeZ="2"'
    pixels = f'<Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" {sizes}>{planes}</Pixels>'
    xml = f'<OME {space} UUID="urn:uuid:9"><Image ID="Image:0">{pixels}</Image></OME>'
    Path("i.companion.ome").write_text(f'<?xml version="1.0" encoding="UTF-8"?>\n{xml}')
    restored("i.companion.ome", "o.ome.tif")
    assert_array_equal(tifffile.imread("o.ome.tif"), VOLUME)
    shutil.move("z3.ome.tif", "elsewhere.tif")
    assert "missing" in error_of("restore", "i.companion.ome", "-o", "p.tif")
