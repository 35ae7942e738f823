"""Netpbm, GIF, AVIF and JPEG 2000, and odd PNGs and BMPs."""

import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms, ImageOps, ImageSequence, PngImagePlugin

from tests.support.command import error_of, restored
from tests.support.files import BRIEFLY, notes_of, random, smoothed

pytestmark = pytest.mark.usefixtures("elsewhere")
RGB = random(6, 7, 3, dtype=np.uint8)
SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def seen(name, mode="RGBA"):
    with Image.open(name) as image:
        return np.array(ImageOps.exif_transpose(image).convert(mode))


@pytest.mark.parametrize("maximum", [15, 100, 255, 1000, 4095, 65535])
@pytest.mark.parametrize("kind", [2, 3, 5, 6])
@pytest.mark.each_value
def test_netpbm_keeps_its_values_and_its_maximum(kind, maximum):
    values = random(6, 7, *[3] * (kind in (3, 6))) % min(maximum + 1, 4000)
    raster = values.astype(">u2" if maximum > 255 else "u1").tobytes()
    body = raster if kind > 3 else " ".join(map(str, values.flat)).encode()
    Path("i.pnm").write_bytes(f"P{kind} # 9 9\n7\t6\n{maximum}\n".encode() + body)
    for target in ("o.npy", "o.tif", "o.pnm", "o.png"):
        notes = notes_of("i.pnm", target)
    assert_array_equal(np.load("o.npy"), values)
    assert_array_equal(tifffile.imread("o.tif"), values)
    assert Path("o.pnm").read_bytes().endswith(f"# 9 9\n7 6\n{maximum}\n".encode() + raster)
    assert_array_equal(seen("o.pnm"), seen("i.pnm"))
    white = 255 if maximum < 256 else 65535
    assert_allclose(imagecodecs.imread("o.png"), values * (white / maximum), atol=0.51)
    assert ("are written as" in notes) == (maximum != white)


def test_netpbm_that_is_short_or_cannot_hold_the_picture():
    Path("short.pgm").write_bytes(b"P5 7 6 255\n" + bytes(41))
    Path("over.pgm").write_bytes(b"P2 2 1 9\n3 10")
    Image.fromarray(RGB).save("i.ppm")
    Image.fromarray(RGB[..., 0] > 99).save("i.pbm")
    assert "truncated" in error_of("restore", "short.pgm", "-o", "o.pgm")
    assert "above its stated maximum" in error_of("restore", "over.pgm", "-o", "o.pgm")
    assert "write .ppm" in error_of("restore", "i.ppm", "-o", "o.pgm")
    for target in ("o.pbm", "o.pgm"):
        restored("i.pbm", target)
        assert_array_equal(seen(target), seen("i.pbm"))


@pytest.mark.parametrize("mode", ["L", "P", "clear"])
def test_a_gif_keeps_its_colours(mode):
    image = Image.fromarray(RGB).convert("L" if mode == "L" else "P")
    image.save("i.gif", **{"transparency": image.getpixel((0, 0))} if mode == "clear" else {})
    assert "reduced" not in notes_of("i.gif", "o.gif")
    source, result = seen("i.gif"), seen("o.gif")
    assert_array_equal(result * (result[..., 3:] > 0), source * (source[..., 3:] > 0))


def test_a_gifs_frames_are_time_and_too_many_colours_are_told():
    frames = random(3, 16, 17, dtype=np.uint8)
    first, *others = map(Image.fromarray, frames)
    options = {"duration": [40, 80, 120], "loop": 2, "optimize": False}
    first.save("i.gif", save_all=True, append_images=others, **options)
    restored("i.gif", "o.gif", *BRIEFLY, weight=20)
    with Image.open("o.gif") as result:
        shown = [
            (f.info["duration"], np.array(f.convert("L"))) for f in ImageSequence.Iterator(result)
        ]
        assert ([duration for duration, _ in shown], result.info["loop"]) == ([40, 80, 120], 2)
    assert_allclose([one for _, one in shown], [smoothed(one, 20) for one in frames], atol=0.51)
    assert "cannot hold a stack" in error_of("restore", "i.gif", "-o", "o.png")
    restored("i.gif", "o.tif")
    assert_array_equal(tifffile.imread("o.tif"), frames)
    Image.fromarray(random(20, 20, 3, dtype=np.uint8)).save("many.png")
    assert "256 colours" in notes_of("many.png", "o.gif")


@pytest.mark.parametrize("channels", [(), (3,), (4,)])
@pytest.mark.parametrize(
    ("suffix", "bits"),
    [*[("avif", bits) for bits in (8, 10, 12)], ("jp2", 8), ("jp2", 12), ("j2k", 16)],
)
def test_avif_and_jpeg_2000_keep_their_depth_and_lose_nothing(suffix, bits, channels):
    values = (random(6, 7, *channels) & 2**bits - 1).astype(np.uint8 if bits == 8 else np.uint16)
    if suffix == "avif":
        content, decode = (
            imagecodecs.avif_encode(values, 100, bitspersample=bits),
            imagecodecs.avif_decode,
        )
    else:
        content = imagecodecs.jpeg2k_encode(values, codecformat=suffix, bitspersample=bits)
        decode = imagecodecs.jpeg2k_decode
    Path(f"i.{suffix}").write_bytes(content)
    assert notes_of(f"i.{suffix}", f"o.{suffix}") == ""
    assert_array_equal(decode(Path(f"o.{suffix}").read_bytes()), values, strict=True)
    restored(f"o.{suffix}", "o.png")
    white = np.iinfo(values.dtype).max
    assert_allclose(imagecodecs.imread("o.png"), values * (white / (2**bits - 1)), atol=0.51)


def test_signed_jpeg_2000_and_a_profile():
    values = random(6, 7, dtype=np.int16) - 1000
    Path("i.jp2").write_bytes(imagecodecs.jpeg2k_encode(values))
    restored("i.jp2", "o.jp2")
    assert_array_equal(imagecodecs.imread("o.jp2"), values, strict=True)
    Image.fromarray(RGB).save("i.png", icc_profile=SRGB)
    assert notes_of("i.png", "o.jp2") == notes_of("o.jp2", "o.png") == ""
    with Image.open("o.png") as image:
        assert image.info["icc_profile"] == SRGB
    assert_array_equal(seen("o.jp2", "RGB"), RGB)


@pytest.mark.parametrize("orientation", [1, 3, 6, 7])
def test_a_phones_avif_comes_out_upright(orientation):
    (exif := Image.Exif())[0x0112] = orientation
    Image.fromarray(RGB).save("i.avif", exif=exif, subsampling="4:4:4")
    restored("i.avif", "o.png")
    assert_allclose(np.float64(seen("o.png")), seen("i.avif"), atol=1)


@pytest.mark.parametrize(
    "packed",
    [b"no zlib", zlib.compress(b"no profile"), zlib.compress(SRGB)[:99]],
    ids=["no zlib", "no profile", "cut"],
)
def test_a_png_with_a_broken_profile(packed):
    Image.fromarray(RGB).save("i.png")
    content, body = Path("i.png").read_bytes(), b"iCCPname\0\0" + packed
    chunk = struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))
    Path("i.png").write_bytes(content[:33] + chunk + content[33:])
    assert "profile, which is damaged" in notes_of("i.png", "o.png")
    assert_array_equal(seen("o.png", "RGB"), RGB)


def test_text_that_is_dropped_is_told():
    (chunks := PngImagePlugin.PngInfo()).add_text("Author", "someone")
    Image.fromarray(RGB).save("i.png", pnginfo=chunks)
    Image.fromarray(RGB).save("i.jpg", comment="words", xmp=b"<x/>")
    assert "its chunks tEXt" in notes_of("i.png", "o.jpg")
    assert "its XMP record; its comment" in notes_of("i.jpg", "o.png")
