import io
import struct
from pathlib import Path

import mrcfile
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.support.command import restored
from tests.support.files import BRIEFLY, notes_of, ome_pixels, random, series_of, smoothed

pytestmark = pytest.mark.usefixtures("elsewhere")


def saved(values, **fields):
    with mrcfile.new("i.mrc", values) as mrc:
        mrc.voxel_size, mrc.header.origin = (1.5, 3.0, 4.5), (10, 20, 30)
        mrc.add_label("a tomogram")
        mrc.set_extended_header(np.frombuffer(b"X,Y,Z".ljust(80), "V1"))
        for field, value in ({"exttyp": b"CCP4"} | fields).items():
            mrc.header[field] = value
    return values


@pytest.mark.parametrize("dtype", ["i1", "i2", "u2", "f2", "f4"])
@pytest.mark.parametrize(("shape", "target"), [((6, 7), "o.mrc"), ((2, 5, 6, 7), "o.mrc.gz")])
def test_the_header_and_the_values_come_back(dtype, shape, target):
    values = saved(random(*shape, dtype=dtype))
    restored("i.mrc", target)
    with mrcfile.open("i.mrc") as source, mrcfile.open(target) as result:
        assert_array_equal(result.data, values, strict=True)
        assert result.header.tobytes() == source.header.tobytes()
        assert result.extended_header.tobytes() == source.extended_header.tobytes()


def test_sections_may_lie_along_any_axis():
    values = saved(random(5, 6, 7, dtype=np.float32), mapc=3, mapr=1, maps=2)
    restored("i.mrc", "o.mrc", *BRIEFLY, weight=90)
    assert_allclose(mrcfile.read("o.mrc"), smoothed(values, 90, (2, 1, 3)), atol=1e-2)
    assert mrcfile.validate("o.mrc", io.StringIO())
    assert "its origin" in notes_of("i.mrc", "o.tif")
    assert_array_equal(series_of("o.tif")[1], values.transpose(2, 0, 1))
    assert [ome_pixels("o.tif")[f"PhysicalSize{k}"] for k in "XYZ"] == [1.5, 3, 4.5]


def test_a_tilt_series_is_no_volume_unless_the_user_says_so():
    values = saved(random(5, 6, 7, dtype=np.float32), ispg=0)
    assert "--axes zyx" in notes_of("i.mrc", "o.mrc", *BRIEFLY, weight=90)
    assert_allclose(mrcfile.read("o.mrc"), [smoothed(v, 90, (2, 1)) for v in values], atol=1e-2)
    assert "spacing 3 : 2 : 1" in notes_of("i.mrc", "o.mrc", "--axes", "zyx")


def test_imods_bytes_have_no_sign_and_doubles_are_rounded():
    values = saved(random(6, 7, dtype=np.uint8).view(np.int8))
    with Path("i.mrc").open("r+b") as stream:
        stream.seek(152)
        stream.write(struct.pack("<ii", 1146047817, 0))
    restored("i.mrc", "o.npy")
    assert_array_equal(np.load("o.npy"), values.view(np.uint8), strict=True)
    np.save("doubles.npy", random(6, 7, dtype=np.float64))
    assert "rounded to float32" in notes_of("doubles.npy", "o.mrc")
