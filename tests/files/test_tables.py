"""A PSF's table, as programs save it: it is read rightly, or refused."""

import io
import json
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.support.command import restored
from xproxbench.files.limits import Limit
from xproxbench.files.psf import read_psf

pytestmark = pytest.mark.usefixtures("elsewhere")
BINOMIAL = np.outer([1, 2, 1], [1, 2, 1])
UNEVEN = np.array([[0.5, 2.25, 0], [0.125, 7.5, 1.75], [0.25, 3.5, 0.75]])


def psf(name, axes=2):
    return read_psf(name, Limit()).for_shape((20,) * axes)


def of_text(text, axes=2):
    Path("psf.txt").write_text(text, encoding="utf-8")
    return psf("psf.txt", axes)


def assert_is(found, table):
    assert_allclose(found, np.divide(table, np.sum(table)), rtol=1e-5, strict=True)


def savetxt(values, **options):
    np.savetxt(text := io.StringIO(), values, **options)
    return text.getvalue()


def frames(values):
    yield pd.DataFrame(values)
    yield pd.DataFrame(values).rename(columns=lambda k: "abcdefg"[k])
    yield pd.DataFrame(values).rename(columns=lambda k: f"V{k + 1}", index=lambda k: k + 1)
    yield pd.DataFrame(values).rename(columns=lambda k: f"col {k}", index=lambda k: f"r{k}")
    yield pd.DataFrame(values).rename_axis("row")


@pytest.mark.parametrize("values", [BINOMIAL, UNEVEN, UNEVEN[:, :2], np.tile(UNEVEN, 2)], ids=str)
def test_pandas_with_its_header_and_its_index(values):
    for frame in frames(values):
        assert_is(of_text(frame.to_csv()), values)
        assert_is(of_text(frame.to_csv(sep=";", decimal=",")), values)
        frame.to_excel("psf.xlsx")
        assert_is(psf("psf.xlsx"), values)
    for frame in list(frames(values))[:3]:
        assert_is(of_text(frame.to_csv(sep="\t")), values)
        assert_is(of_text(frame.to_string()), values)


@pytest.mark.parametrize("options", [{"index": False}, {"header": False}], ids=str)
def test_numbers_alone_are_labels_over_decimals_and_ambiguous_over_whole_numbers(options):
    np.save("y.npy", np.ones((9, 9)))
    for values in (UNEVEN, np.float64(BINOMIAL)):
        assert_is(of_text(pd.DataFrame(values).to_csv(**options)), values)
    notes = restored("y.npy", "o.npy", "--blur", "psf.txt", "--max-iter", 1, "--tol", 0)["notes"]
    assert ("taken for a header" if "index" in options else "taken for an index") in notes[0]
    with pytest.raises(ValueError, match=r"ambiguous: its first (row|column), 0, 1, 2, could be"):
        of_text(pd.DataFrame(BINOMIAL).to_csv(**options))


@pytest.mark.parametrize("seed", range(4))
def test_no_way_of_saving_a_table_is_misread(seed):
    random, refused, count = np.random.default_rng(seed), 0, 0
    for _ in range(8):
        values = (
            random.random(random.integers((2, 4), 8)[:: random.choice([1, -1])]).round(3) + 0.01
        )
        values = [values, np.int64(9 * values) + 1, values * (values > 0.3) + np.eye(*values.shape)]
        values = values[random.integers(3)]
        texts = [savetxt(values, fmt=fmt, delimiter=",") for fmt in ("%.18e", "%g")]
        texts += [repr(values), str(values), json.dumps(values.tolist(), indent=1)]
        for frame in frames(values):
            texts += [frame.to_csv(header=a, index=b) for a in (True, False) for b in (True, False)]
        for text in texts:
            count += 1
            try:
                found = of_text(text)
            except ValueError:
                refused += 1
            else:
                assert found.shape == values.shape, text
                assert_is(found, values)
    assert refused < 0.2 * count


@pytest.mark.parametrize(
    "text",
    [
        "[[1, 2, 1], [2, 4, 2], [1, 2, 1]]",
        "array([[1., 2., 1.],\n       [2., 4., 2.],\n       [1., 2., 1.]], dtype=float32)",
        "[[1 2 1]\n [2 4\n  2]\n [1 2 1]]",
        '{"psf": [[1, 2, 1], [2, 4, 2], [1, 2, 1]]}',
        "[1 2 1; 2 4 2; 1 2 1]",
        "[1,2,1;2,4,2;1,2,1]",
        "% binomial\nh = [1 2 1\n     2 4 2  % its middle\n     1 2 1] / 16;",
        "h = 1/16 * [1 2 1; 2 4 2; 1 2 1]",
        "ans =\n\n   1.0e-03 *\n\n  1 2 1\n  2 4 2\n  1 2 1",
        "Var1,Var2,Var3\n1,2,1\n2,4,2\n1,2,1",
        ",a,b,c\n0,1,2,1\n1,2,4,2\n2,1,2,1",
        '"","V1","V2","V3"\n"1",1,2,1\n"2",2,4,2\n"3",1,2,1',
        '"V1" "V2" "V3"\n"1" 1 2 1\n"2" 2 4 2\n"3" 1 2 1',
        "     [,1] [,2] [,3]\n[1,]    1    2    1\n[2,]    2    4    2\n[3,]    1    2    1",
        "y\\x,-1,0,1\n-1,1,2,1\n0,2,4,2\n1,1,2,1",
        "|    | 0 | 1 | 2 |\n|---:|--:|--:|--:|\n"
        "| 0 | 1 | 2 | 1 |\n| 1 | 2 | 4 | 2 |\n| 2 | 1 | 2 | 1 |",
    ],
)
def test_python_matlab_r_and_markdown(text):
    assert_is(of_text(text), BINOMIAL)


@pytest.mark.parametrize(
    "values",
    [
        np.arange(1, 10).reshape(3, 3),
        np.arange(15).reshape(3, 5),
        [[1, 2, 3], [4, 5, 6]],
        [[0, 1, 2]],
    ],
    ids=str,
)
def test_values_that_only_look_like_labels(values):
    assert_is(of_text(savetxt(values, fmt="%d")), values)


def test_a_volume_in_brackets():
    volume = np.stack([BINOMIAL, 2 * BINOMIAL, UNEVEN])
    assert_is(of_text(str(volume), axes=3), volume)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3\n1,2,1\n2,4,2\n1,2,1", "first row, 1, 2, 3, could be"),
        ("1,2,3\n1,2,1\n2,4,2", "first row, 1, 2, 3, could be"),
        ("-1,0,1\n1,2,1\n2,4,2\n1,2,1", "first row, -1, 0, 1, could be"),
        ("0\n0.25\n0.5\n0.25", "first row, 0, could be"),
        ("x,v\n-0.2,1\n-0.1,3\n0,5\n0.1,3\n0.2,1", "first column"),
        ("x,y,value\n0,0,1\n1,0,2\n0,1,2\n1,1,4", "each pixel's place"),
        (",a,b\n7,1,2\n3,2,4", "has no name"),
        ("b,a,\n1,2,0\n2,4,1", "has no name"),
        (",Unnamed: 0,a,b\n0,0,1,2\n1,1,2,4", "the name Unnamed: 0"),
        ("0.0,1.0,2.0\n0.5,1.5,0.5\n0.25,1.0,0.5", "first row, 0.0, 1.0, 2.0"),
        ("a,b,c\n1,2,fine\n2,4,3", "line 2 has 'fine'"),
        ("V1,V3,V2\n1,1,2\n3,3,7", "not in the order of their names"),
        ("0,0,1,2\n0,1,2,1\n1,2,4,2\n2,1,2,1", "first row and column"),
        ("nan,nan\n1,2\n2,4", "line 1 has 'nan'"),
        ("NA,1\nNA,2", "line 1 has 'NA'"),
        ("[[1, 2], [3]]", "same columns"),
        ("[[1 2 ... 2 1]]", "'...'"),
        ("[1 2; 3 4]'", "no numbers"),
        ("[0,25; 0,5; 0,25]", "decimal marks"),
    ],
)
def test_a_table_that_could_mean_two_things_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        of_text(text)


def test_a_workbooks_sheets_titles_and_formulas(monkeypatch):
    book = openpyxl.Workbook()
    book.active.append(["notes only"])
    sheet = book.create_sheet("green")
    sheet["B1"] = "A measured PSF"
    for (row, column), value in np.ndenumerate(UNEVEN):
        sheet.cell(row + 3, column + 2, value)
    book.save("psf.xlsx")
    assert_is(psf("psf.xlsx"), UNEVEN)
    other = book.create_sheet("red")
    other.append([1, 2])
    other.append([3, 4])
    other.append(["=A1", "=B1"])
    book.save("psf.xlsx")
    assert_is(psf("psf.xlsx:green"), UNEVEN)
    with pytest.raises(ValueError, match="more than one sheet: green"):
        psf("psf.xlsx")
    with pytest.raises(ValueError, match="row 3 has a formula"):
        psf("psf.xlsx:red")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ValueError, match=r"xlsx needs openpyxl.*\[formats\]"):
        psf("psf.xlsx")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252", "mac_roman"])
def test_any_usual_encoding_and_a_column_of_remarks(encoding):
    text = "# Größe in µm\na;b;c;Remarks\n3;9;4;checked\n5;7;2;\n"
    Path("psf.csv").write_bytes(text.encode(encoding))
    assert read_psf("psf.csv", Limit()).picture.pixels.squeeze().tolist() == [[3, 9, 4], [5, 7, 2]]
