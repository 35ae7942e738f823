import json
from pathlib import Path

import imagecodecs
import nibabel
import numpy as np
import pydicom
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pydicom import Dataset, uid

from tests.support.command import command, error_of, restored
from tests.support.files import (
    BRIEFLY,
    notes_of,
    ome_pixels,
    random,
    series_of,
    smoothed,
    write_dicom,
    write_series,
)

pytestmark = pytest.mark.usefixtures("elsewhere")
VOLUME = random(5, 6, 7)
AXIAL = [(10, 20, 30 + 1.5 * k) for k in range(5)]


def loaded(name):
    return nibabel.load(name, mmap=False)


@pytest.mark.parametrize(
    ("plane", "step"),
    [
        ((1, 0, 0, 0, 1, 0), (0, 0, -1.5)),
        ((0, 1, 0, 0, 0, -1), (2, 0, 0)),
        ((1, 0, 0, 0, 0.8, -0.6), (0, 0, 2)),
    ],
    ids=["axial", "sagittal", "tilted gantry"],
)
def test_each_voxel_of_a_series_lies_where_its_file_puts_it(plane, step):
    places = np.array([10, 20, 30]) + np.outer(range(5), step)
    write_series(Path("ct"), VOLUME, places.tolist(), plane, RescaleSlope=2, RescaleIntercept=-1024)
    assert "its DICOM header" in notes_of("ct", "o.nii.gz")
    image = loaded("o.nii.gz")
    assert (image.get_data_dtype(), image.dataobj.slope, image.dataobj.inter) == ("u2", 2, -1024)
    for k, row, column in [(0, 0, 0), (4, 5, 1), (2, 3, 6)]:
        left, back, top = (
            places[k] + 0.75 * column * np.array(plane[:3]) + 0.5 * row * np.array(plane[3:])
        )
        index = np.linalg.solve(image.affine, [-left, -back, top, 1])[:3]
        assert_allclose(index, index.round(), atol=1e-4)
        assert image.get_fdata()[*index.round().astype(int)] == 2.0 * VOLUME[k, row, column] - 1024


def test_a_series_is_a_volume_with_its_voxel_and_each_slice_has_its_own_slope():
    write_series(Path("pet"), VOLUME, AXIAL)
    for file in Path("pet").iterdir():
        header = pydicom.dcmread(file)
        header.RescaleSlope, header.RescaleIntercept = header.ImagePositionPatient[2] / 30, 0
        header.save_as(file)
    restored("pet", "o.tif", *BRIEFLY, weight=300)
    values = VOLUME * np.array(AXIAL)[:, 2, None, None] / 30
    assert_allclose(series_of("o.tif")[1], smoothed(values, 300, (3, 1, 1.5)), atol=0.02)
    assert [ome_pixels("o.tif")[f"PhysicalSize{k}"] for k in "ZYX"] == [1.5, 0.5, 0.75]


def test_a_missing_or_damaged_slice_is_refused():
    write_series(Path("ct"), VOLUME[:4], AXIAL[:2] + AXIAL[3:])
    assert "from 1.5 to 3 mm apart" in error_of("restore", "ct", "-o", "o.nii")
    restored("ct", "o.npy", "--axes", "qyx")
    assert_array_equal(np.load("o.npy"), VOLUME[:4])
    Path("ct/IM1.2").write_bytes(Path("ct/IM1.2").read_bytes()[:-9])
    assert "IM1.2 cannot be read" in error_of("restore", "ct", "-o", "o.tif", "--axes", "qyx")


def test_images_of_one_place_are_times():
    values = random(2, 5, 6, 7)
    for time in (1, 0):
        tags = {"TemporalPositionIdentifier": time + 1, "SeriesInstanceUID": "1.9"}
        write_series(Path("mr"), values[time], AXIAL, number=2 - time, **tags)
    restored("mr", "o.nii")
    assert_array_equal(loaded("o.nii").get_fdata(), values.T)


def test_several_series_are_listed_named_or_each_written():
    write_series(Path("in/study"), VOLUME, AXIAL, number=3)
    write_series(Path("in/study"), VOLUME[:2], AXIAL[:2], number=4)
    write_dicom("in/chest.dcm", VOLUME[0])
    assert "3 (5×6×7), 4 (2×6×7)" in error_of("restore", "in/study", "-o", "o.nii")
    restored("in/study:4", "o.nii")
    assert loaded("o.nii").shape == (7, 6, 2)
    result = command("restore", "in", "-o", "out", "--weight", 0, "--json")
    written = {json.loads(line)["output"] for line in result.stdout.splitlines()}
    assert written == {f"out/{name}.nii.gz" for name in ("chest", "study-3", "study-4")}
    assert_array_equal(loaded("out/study-3.nii.gz").get_fdata(), VOLUME.T)


def group(**sequences):
    holder = Dataset()
    for name, tags in sequences.items():
        (item := Dataset()).update(tags)
        setattr(holder, f"{name}Sequence", [item])
    return holder


def test_an_enhanced_file_is_a_volume_and_a_cine_loop_is_not():
    shared = group(
        PixelMeasures={"PixelSpacing": [0.5, 0.5]},
        PlaneOrientation={"ImageOrientationPatient": [1, 0, 0, 0, 1, 0]},
    )
    each = [group(PlanePosition={"ImagePositionPatient": list(place)}) for place in AXIAL[::-1]]
    groups = {"SharedFunctionalGroupsSequence": [shared], "PerFrameFunctionalGroupsSequence": each}
    write_dicom("enhanced.dcm", VOLUME, **groups)
    assert "spacing 3 : 1 : 1" in notes_of("enhanced.dcm", "o.tif")
    assert_array_equal(series_of("o.tif")[1], VOLUME[::-1])
    write_dicom("cine.dcm", loop := random(3, 6, 7, 3, dtype=np.uint8), "RGB", FrameTime=40)
    assert "volume" not in notes_of("cine.dcm", "o.tif")
    assert (series_of("o.tif")[0], ome_pixels("o.tif")["TimeIncrement"]) == ("TYXS", 40)
    assert_array_equal(series_of("o.tif")[1], loop)


@pytest.mark.parametrize("syntax", [uid.RLELossless, uid.JPEGLosslessSV1, uid.JPEGLSLossless])
def test_compressed_and_signed(syntax):
    values = random(6, 7, dtype=np.int16) - 2000
    write_dicom("i.dcm", values, compression=syntax if syntax == uid.RLELossless else None)
    if syntax != uid.RLELossless:
        header = pydicom.dcmread("i.dcm")
        is_ls = syntax == uid.JPEGLSLossless
        encode = imagecodecs.jpegls_encode if is_ls else imagecodecs.ljpeg_encode
        header.PixelData = pydicom.encaps.encapsulate([encode(values.view(np.uint16) & 0xFFF)])
        header.BitsStored, header.HighBit, header.file_meta.TransferSyntaxUID = 12, 11, syntax
        header.save_as("i.dcm")
    restored("i.dcm", "o.npy")
    assert_array_equal(np.load("o.npy"), values, strict=True)


def test_a_damaged_file_is_named_and_stops_no_series():
    write_series(Path("in"), VOLUME, AXIAL)
    Path("in/bad.dcm").write_text("words")
    assert "damaged or hold no image: bad.dcm" in notes_of("in", "o.nii")
    result = command("restore", "in", "-o", "out", "--weight", 0)
    assert result.stdout.endswith("1 written, 0 already there, 1 failed\n")
    assert "bad.dcm cannot be read" in result.stderr
