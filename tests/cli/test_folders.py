"""A folder of all formats, and what the command says of the files that it does not read."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from astropy.io import fits
from numpy.testing import assert_array_equal
from PIL import Image

from tests.support.command import command, error_of, restored
from tests.support.files import random

pytestmark = pytest.mark.usefixtures("elsewhere")
GREY = random(16, 16, dtype=np.uint8)


def test_every_format_is_read_and_the_rest_is_counted():
    Path("in").mkdir()
    for suffix in ("png", "pgm", "gif", "avif", "jp2"):
        Image.fromarray(GREY).save(f"in/{suffix}.{suffix}", quality=100, optimize=False)
    np.savez("in/npz.npz", GREY)
    scipy.io.savemat("in/mat.mat", {"a": GREY})
    fits.writeto("in/fits.fits.gz", GREY)
    for name in ("notes.txt", ".DS_Store"):
        Path("in", name).write_text("words")
    result = command("restore", "in", "-o", "out", "--weight", 0)
    assert result.stdout.splitlines()[-2:] == [
        "2 passed over, as no image: .DS_Store, notes.txt",
        "8 written, 0 already there, 0 failed",
    ]
    result = command("restore", "out", "-o", "arrays", "--weight", 0, "--format", "npy", "--json")
    outputs = [json.loads(line)["output"] for line in result.stdout.splitlines()]
    assert (len(outputs), "arrays/fits.npy" in outputs) == (8, True)
    for output in outputs:
        assert_array_equal(np.load(output), GREY)
    assert "2 passed over" in command("restore", "in", "-o", "out", "--json").stderr


def test_an_unknown_file_gets_the_formats_and_a_known_one_is_read_under_any_name():
    Path("i.xyz").write_bytes(b"\1\2\3" * 99)
    line = error_of("restore", "i.xyz", "-o", "o.png")
    assert "truncated" not in line
    assert all(name in line for name in ("PNG", "FITS", "NIfTI", "DICOM", "OME-Zarr"))
    fits.writeto("frame: 1", GREY)
    restored("frame: 1", "o.npy")
    assert_array_equal(np.load("o.npy"), GREY)


def test_a_final_slash_asks_for_a_folder_unless_it_ends_a_stores_name():
    np.savez("i.npz", a=GREY, b=GREY)
    assert restored("i.npz:a", "new/deep/")["output"] == "new/deep/i.npz"
    assert restored("i.npz:a", "other/", "--format", "nii.gz")["output"] == "other/i.nii.gz"
    for _ in range(2):
        assert restored("i.npz:a", "o.zarr/", "--force")["output"] == "o.zarr"
    assert "for a folder in a slash" in error_of("restore", "i.npz:a", "-o", "absent")
