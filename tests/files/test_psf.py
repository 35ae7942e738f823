import numpy as np
import pytest
import scipy.ndimage
from numpy.testing import assert_allclose
from PIL import Image

from xproxbench.files.limits import Limit
from xproxbench.files.psf import read_psf

pytestmark = pytest.mark.usefixtures("elsewhere")
TABLE = np.array([[0.5, 2, 0], [0, -0.25, 4]])


def psf(text, shape=(20, 20)):
    return read_psf(text, Limit()).for_shape(shape)


def table(tmp_path, text, encoding="utf-8"):
    (tmp_path / "psf.csv").write_bytes(text.encode(encoding))
    return psf("psf.csv")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "0.5,2,0\n0,-0.25,4\n",
        "0.5, 2, 0,\r\n0, -0.25, 4,\r\n\r\n",
        "  5.0e-01   2   0\r  0  -2.5E-1  4",
        "0,5;2;0\r\n0;-0,25;4\r\n;;\r\n",
        "sep=;\n0,5;2;0\n0;-0,25;4",
        "0,5\t2\t0\n0\t-0,25\t4\n",
        "0,5 2 0\n0 -0,25 4\n",
        '"0,5","2","0"\n"0","-0,25","4"\n',
        "Mesure µ\n,a,b,c\n,0.5,2,0\n,0,-0.25,4\n",
        "# a comment, with 3 words\n1/2 2 0\n0 -25% 4 # more\n",
        "[[0.5, 2, 0],\n [0, -0.25, 4]]",
        "0.5 2 0;\n0 -0.25 4;",
    ],
)
def test_a_table_as_people_save_it(tmp_path, text, encoding):
    assert_allclose(table(tmp_path, text, encoding), TABLE / TABLE.sum())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3\n4,5", "line 2 does not have the same columns"),
        ("1,,3\n4,5,6", "line 2 does not have the same columns"),
        (",2,3\n4,5,6\n7,8,9", "line 2 does not have the same columns"),
        ("1 2\n3 nan", "line 2 has 'nan'"),
        ("#DIV/0!,2\n3,4", "line 1 has '#DIV/0!'"),
        ("1 x\n3 4", "line 1 has 'x'"),
        ("0,25\n0,5\n0,25", "decimal marks or separators"),
        ("1,000;20\n5;2,500", "decimals or thousands"),
        ("1.5;2,5", "decimals or thousands"),
        ("words", "no numbers"),
        ("0 0\n0 0", "zero everywhere"),
        ("1e999 1", "infinity"),
        ("PK\x03\x04\x14\0\0\0", "save a spreadsheet as CSV"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_cause(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        table(tmp_path, text)


def test_a_pulse_whose_entries_cancel_is_not_scaled(tmp_path):
    assert_allclose(table(tmp_path, "-1 2.1 -1"), [[-1, 2.1, -1]])


def test_a_picture_is_scaled_to_sum_to_one():
    Image.fromarray(np.uint8([[0, 10], [30, 60]])).convert("RGB").save("psf.png")
    assert_allclose(psf("psf.png"), [[0, 0.1], [0.3, 0.6]])
    assert psf("psf.png", (9, 9, 9)).shape == (1, 2, 2)


def test_named_psfs():
    impulse = np.zeros((5, 13, 13))
    impulse[2, 6, 6] = 1
    assert_allclose(
        psf("gaussian:1.5"), scipy.ndimage.gaussian_filter(impulse[2], 1.5, mode="wrap")
    )
    expected = scipy.ndimage.gaussian_filter(impulse, (0.5, 1.5, 1.5), mode="wrap")
    assert_allclose(psf("Gaussian:0.5,1.5,1.5", (20, 20, 20)), expected)
    assert_allclose(psf("box:3"), np.full((3, 3), 1 / 9))
    assert_allclose(psf("box:4", (9,)), np.full(4, 1 / 4))


@pytest.mark.parametrize(
    "text",
    ["gaussian", "gaussian:-1", "gaussian:nan", "gaussian:1e9", "box:2.5", "box:1,2,3", "disc:3"],
)
def test_a_bad_name_is_refused(text):
    with pytest.raises(ValueError, match="--blur"):
        psf(text)
