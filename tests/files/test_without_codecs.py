"""A plain install has no imagecodecs. It reads common files, and names the extra for others."""

import itertools
import json
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from tests.support.command import error_of, restored
from tests.support.files import random
from xproxbench.files.codecs import naming_the_install

pytestmark = pytest.mark.usefixtures("elsewhere")
# Each colour type's channels and depths.
KINDS = {0: (1, [1, 2, 4, 8, 16]), 2: (3, [8]), 3: (1, [1, 2, 4, 8]), 4: (2, [8]), 6: (4, [8])}
SCRIPT = """
import json, sys
sys.modules["imagecodecs"] = None
from typer.testing import CliRunner
from xproxbench.__main__ import app
flags = ["--weight", "0", "--no-kernels"]
runs = [CliRunner().invoke(app, ["restore", *line.split(), *flags]) for line in sys.argv[1:]]
print(json.dumps([[run.exit_code, run.stderr] for run in runs]))
"""


def chunk(name, body):
    return struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))


def png_of(kind, bits, has_transparency):
    rng = np.random.default_rng(bits)
    samples = rng.integers(2**bits, size=(9, 11, KINDS[kind][0]), dtype=np.uint16).astype(">u2")
    planes = np.unpackbits(samples[..., None].view(np.uint8), axis=-1)[..., -bits:]
    rows = np.pad(np.packbits(planes.reshape(9, -1), axis=1), ((0, 0), (1, 0)))
    parts = [chunk(b"IHDR", struct.pack(">IIBB3x", 11, 9, bits, kind))]
    if kind == 3:
        parts.append(chunk(b"PLTE", rng.bytes(3 * 2**bits)))
    if has_transparency:
        parts.append(chunk(b"tRNS", rng.bytes(2) if kind == 3 else samples[2, 3].tobytes()))
    parts += [chunk(b"IDAT", zlib.compress(rows.tobytes())), chunk(b"IEND", b"")]
    return b"".join([b"\x89PNG\r\n\x1a\n", *parts])


@pytest.mark.parametrize(
    ("kind", "bits", "has_transparency"),
    [
        (kind, *rest)
        for kind, (_, depths) in KINDS.items()
        for rest in itertools.product(depths, [False, True][: 1 + (kind < 4)])
    ],
)
def test_every_kind_of_png_is_read_and_written_as_libpng_has_it(kind, bits, has_transparency):
    Path("i.png").write_bytes(content := png_of(kind, bits, has_transparency))
    restored("i.png", "o.png")
    assert_array_equal(imagecodecs.imread("o.png"), imagecodecs.png_decode(content))


def test_a_png_whose_pixels_fail_their_checksum_is_refused():
    content = bytearray(png_of(0, 8, False))
    content[-13] ^= 1
    Path("i.png").write_bytes(content)
    assert "a checksum is wrong" in error_of("restore", "i.png", "-o", "o.png")


def test_common_files_need_no_extra_and_the_others_name_it_before_any_is_written():
    grey, colour = random(6, 7, dtype=np.uint16), random(6, 7, 3, dtype=np.uint16)
    common = {
        "grey.png": (grey, {}),
        "colour.png": (random(6, 7, 4, dtype=np.uint8), {}),
        "plain.tif": (colour, {}),
        "zlib.tif": (colour, {"compression": "zlib", "predictor": True}),
        "packbits.tif": (grey, {"compression": "packbits"}),
    }
    rare = {
        "deep.png": (colour, {}),
        "lzw.tif": (grey, {"compression": "lzw"}),
        "jpeg.tif": (grey.astype(np.uint8), {"compression": "jpeg"}),
        "floats.tif": (grey.astype(np.float32), {"compression": "zlib", "predictor": True}),
        "packed.tif": (grey >> 4, {"bitspersample": 12}),
        "wavelets.jp2": (grey, {}),
    }
    for name, (values, options) in (common | rare).items():
        write = tifffile.imwrite if name.endswith("tif") else imagecodecs.imwrite
        write(name, values, **options)
    lines = [f"{name} -o out-{name}" for name in common | rare]
    lines += ["plain.tif -o out-a.png", "colour.png -o out-b.bmp", "colour.png -o out-c.avif"]
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT, *lines])
    outcomes = dict(zip(lines, json.loads(printed), strict=True))
    for line in lines[len(common) :]:
        status, message = outcomes[line]
        assert (status, "pip install '.[codecs]'" in message) == (1, True), (line, message)
    assert {file.name for file in Path().glob("*out-*")} == {f"out-{name}" for name in common}
    for name, (values, _) in common.items():
        read = tifffile.imread if name.endswith("tif") else imagecodecs.imread
        assert_array_equal(read(f"out-{name}"), values)


def test_a_codec_that_tifffile_cannot_import_names_the_extra_too(monkeypatch):
    monkeypatch.setitem(sys.modules, "imagecodecs", None)
    with pytest.raises(ValueError, match=r"\[codecs\]"), naming_the_install("zstd"):
        raise ModuleNotFoundError("No module named 'compression'")
