"""Every kind of file comes back looking as it did."""

import io
import struct

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms, ImageOps, PngImagePlugin

import xproxbench as xb
from tests.support.command import error_of, restored
from xproxbench.files import limits, reading
from xproxbench.files.picture import quantised

pytestmark = pytest.mark.usefixtures("elsewhere")
SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
# The same profile with its red and blue primaries exchanged.
SWAPPED = SRGB.replace(b"rXYZ", b"?XYZ").replace(b"bXYZ", b"rXYZ").replace(b"?XYZ", b"bXYZ")


def random(*shape, dtype=np.uint8):
    values = np.random.default_rng(0).random(shape)
    return (values if np.dtype(dtype).kind == "f" else values * np.iinfo(dtype).max).astype(dtype)


def picture(mode):
    if mode in ("1", "P"):
        return picture("RGB").convert(mode)
    return Image.frombytes(mode, (7, 5), random(5, 7, len(mode)).tobytes())


def opened(name):
    with Image.open(name) as image:
        image.load()
        return image


def seen(name):
    return np.array(ImageOps.exif_transpose(opened(name)).convert("RGBA"), int)


def denoised(y, weight, **keywords):
    with xb.use_kernels(False):
        return xb.restore(y, weight, **keywords).x


@pytest.mark.parametrize(
    ("suffix", "mode"),
    [
        *[("png", mode) for mode in ("1", "L", "LA", "P", "RGB", "RGBA")],
        *[("TIF", mode) for mode in ("1", "L", "LA", "P", "RGB", "RGBA", "CMYK")],
        *[("Bmp", mode) for mode in ("1", "L", "P", "RGB")],
        *[("webp", mode) for mode in ("RGB", "RGBA")],
    ],
)
def test_a_lossless_file_keeps_its_mode_and_values(suffix, mode):
    picture(mode).save(source := f"été à l'eau.{suffix}", lossless=True, exact=True)
    notes = restored(source, target := f"résultat 2.{suffix}")["notes"]
    assert opened(target).mode == mode.replace("P", "RGB")
    assert_array_equal(seen(target), seen(source))
    assert bool(notes) == (mode == "P")


@pytest.mark.parametrize("target", ["o.png", "o.tif", "o.bmp", "o.webp"])
@pytest.mark.parametrize("mode", ["1", "L", "LA", "P", "RGB", "RGBA", "CMYK"])
def test_any_mode_looks_the_same_in_any_lossless_format(mode, target):
    picture(mode).save("i.tif", compression="tiff_lzw")
    restored("i.tif", target)
    assert_array_equal(seen(target), seen("i.tif"))


@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK"])
def test_a_jpeg_keeps_its_mode_and_is_said_to_be_lossy(mode):
    picture(mode).resize((70, 50), Image.Resampling.BICUBIC).save("i.JPG")
    assert "lossy" in restored("i.JPG", "o.jpeg")["notes"][0]
    assert opened("o.jpeg").mode == mode
    assert abs(seen("o.jpeg") - seen("i.JPG")).mean() < 1.5


@pytest.mark.parametrize("channels", [(), (2,), (3,), (4,)])
@pytest.mark.parametrize("target", ["o.png", "o.tif"])
def test_sixteen_bits_stay_sixteen(channels, target):
    values = random(2, 2, *channels, dtype=np.uint16)
    values.reshape(2, 2, -1)[..., 0] = [[0, 300], [40000, 65535]]
    imagecodecs.imwrite("i.png", values)
    assert restored("i.png", target)["notes"] == []
    assert_array_equal(imagecodecs.imread(target), values, strict=True)


@pytest.mark.parametrize("dtype", ["u1", "i2", ">u2", "u4", "f2", "f4", "f8"])
@pytest.mark.parametrize("shape", [(9,), (5, 7), (5, 7, 3), (5, 7, 4), (5, 6, 7), (2, 5, 6, 7)])
@pytest.mark.each_value
def test_an_array_keeps_its_dtype_and_values(dtype, shape):
    np.save("i.npy", values := np.asfortranarray(random(*shape, dtype=dtype)))
    restored("i.npy", "o.npy")
    assert_array_equal(np.load("o.npy"), values.astype(values.dtype.newbyteorder("=")), strict=True)
    if len(shape) > 1:
        restored("i.npy", "o.tif")
        assert_array_equal(tifffile.imread("o.tif"), np.load("o.npy"), strict=True)


def test_overshoot_is_clipped_and_then_rounded():
    np.save("i.npy", [[-0.02, 0.25, 1.03]])
    assert "from 0 to 1" in restored("i.npy", "o.png", "--depth", 8)["notes"][0]
    assert_array_equal(opened("o.png"), [[0, 64, 255]])
    wide = quantised(np.float32([-1e12, 1e12]), np.dtype(np.int32))
    assert_allclose(wide, [-(2**31), 2**31], rtol=1e-6)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (np.uint16([0, 257 * 100, 65535]), [0, 100, 255]),
        (np.float32([-3, 100, 260]), [0, 100, 255]),
        (np.float32([-2, 0.5, 3]), [0, 128, 255]),
        (np.float32([0, 2e-6, 5e-6]), [0, 102, 255]),
        (np.int16([-1000, 0, 4000]), [0, 51, 255]),
    ],
)
def test_other_depths_are_mapped_to_eight_bits_with_a_note(values, expected):
    tifffile.imwrite("i.tif", values[None])
    assert "written as 8-bit" in restored("i.tif", "o.bmp")["notes"][0]
    assert_array_equal(opened("o.bmp"), [expected])


def test_floats_keep_their_units_in_an_array_and_their_look_in_a_tiff():
    picture("L").save("i.png")
    restored("i.png", "o.npy", "--depth", "float", weight=9)
    restored("i.png", "o.tif", "--depth", "float", weight=9)
    assert_allclose(np.load("o.npy"), denoised(np.array(picture("L")), 9), atol=1e-3)
    assert_allclose(tifffile.imread("o.tif"), np.load("o.npy") / 255, atol=1e-6)


@pytest.mark.parametrize("channels", [2, 4])
def test_alpha_is_kept_and_only_the_colour_restored(channels):
    values = random(4, 6, channels)
    values[..., -1] = 255 * (np.indices((4, 6)).sum(axis=0) % 2)
    Image.fromarray(values).save("i.png")
    weight = restored("i.png", "o.png", weight=None)["weight"]
    result, expected = np.array(opened("o.png")), denoised(values[..., :-1], weight, channel_axis=2)
    assert weight > 10
    assert_array_equal(result[..., -1], values[..., -1])
    assert_allclose(result[..., :-1], expected, atol=0.51)


@pytest.mark.parametrize(("mode", "key"), [("P", 0), ("L", 162), ("RGB", (162, 68, 10))])
def test_a_transparent_colour_becomes_alpha(mode, key):
    image = picture(mode)
    image.putpixel((0, 0), key)
    image.save("i.png", transparency=key)
    restored("i.png", "o.png")
    assert seen("o.png")[0, 0, 3] == 0
    assert_array_equal(seen("o.png"), seen("i.png"))


def test_a_format_without_alpha_lays_it_on_white():
    Image.new("RGBA", (8, 8), (0, 0, 0, 51)).save("i.png")
    assert "no alpha" in restored("i.png", "o.jpg")["notes"][0]
    assert_allclose(opened("o.jpg"), 204, atol=1)


@pytest.mark.parametrize("source", ["i.png", "i.jpg", "i.tif", "i.webp"])
@pytest.mark.parametrize("target", ["o.png", "o.jpg", "o.tif", "o.webp"])
def test_the_profile_and_the_resolution_are_kept(source, target):
    picture("RGB").save(source, icc_profile=SWAPPED, dpi=(300, 150))
    notes = restored(source, target)["notes"]
    facts = opened(target).info
    assert facts["icc_profile"] == SWAPPED
    if "webp" not in source + target:
        assert_allclose(np.float64(facts["dpi"]), (300, 150), atol=0.02)
    assert any("resolution" in n for n in notes) == (source != "i.webp" and target == "o.webp")


def test_a_format_without_a_profile_gets_the_colours_that_it_gave():
    Image.new("RGB", (4, 4), (200, 100, 30)).save("i.png", icc_profile=SWAPPED)
    assert "converted to sRGB" in restored("i.png", "o.bmp")["notes"][0]
    assert_allclose(opened("o.bmp").getpixel((0, 0)), (30, 100, 200), atol=1)


def test_pngs_gamma_is_kept_or_its_loss_told():
    (chunks := PngImagePlugin.PngInfo()).add(b"gAMA", struct.pack(">I", 100_000))
    picture("L").save("i.png", pnginfo=chunks)
    assert restored("i.png", "o.png")["notes"] == []
    assert opened("o.png").info["gamma"] == 1
    assert "gAMA" in restored("i.png", "o.tif")["notes"][0]


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("source", ["i.png", "i.jpg", "i.tif", "i.webp"])
def test_a_turned_photograph_comes_out_upright(source, orientation):
    exif = Image.Exif()
    exif[0x0112], exif[0x010F] = orientation, "a maker"
    picture("RGB").save(source, exif=exif, dpi=(300, 150))
    restored(source, "o.png")
    result = opened("o.png")
    assert_array_equal(result.convert("RGBA"), seen(source))
    assert dict(result.getexif()) == ({} if source == "i.tif" else {0x010F: "a maker"})
    if source != "i.webp":
        assert round(result.info["dpi"][0]) == (150 if orientation > 4 else 300)


@pytest.mark.parametrize(
    "options",
    [
        {"photometric": "miniswhite"},
        {"bitspersample": 12},
        {"byteorder": ">", "tile": (16, 16), "compression": "zstd"},
        {"bigtiff": True},
    ],
    ids=str,
)
def test_a_tiffs_own_ways_of_storing_grey(options):
    tifffile.imwrite("i.tif", values := random(5, 7, dtype=np.uint16) // 16, **options)
    restored("i.tif", "o.tif")
    restored("i.tif", "o.png")
    with tifffile.TiffFile("i.tif") as source, tifffile.TiffFile("o.tif") as result:
        assert_array_equal(result.asarray(), values)
        for fact in ("photometric", "bitspersample"):
            assert getattr(result.pages[0], fact) == getattr(source.pages[0], fact)
    look = values * (65535 / 4095 if "bitspersample" in options else 1)
    look = 65535 - look if "photometric" in options else look
    assert_allclose(opened("o.png"), look, atol=0.51)


def test_planes_of_colour_and_premultiplied_alpha():
    planes = np.uint8([50, 25, 0, 51])[:, None, None] * np.ones((5, 7), np.uint8)
    tifffile.imwrite("i.tif", planes, photometric="rgb", planarconfig=2, extrasamples=[1])
    for target in ("o.tif", "o.png"):
        restored("i.tif", target)
        assert_array_equal(seen(target), np.broadcast_to([250, 125, 0, 51], (5, 7, 4)))


def test_a_stack_of_pages_is_a_volume_unless_it_is_sliced():
    volume = random(3, 5, 7)
    for plane in volume:
        tifffile.imwrite("i.tif", plane, append=True)
    assert "volume" in restored("i.tif", "o.tif", weight=20)["notes"][0]
    assert_allclose(tifffile.imread("o.tif"), denoised(volume, 20), atol=0.51)
    assert opened("o.tif").mode == "L"
    restored("i.tif", "planes.tif", "--slices", weight=20)
    assert_allclose(tifffile.imread("planes.tif"), [denoised(p, 20) for p in volume], atol=0.51)
    assert "cannot hold a stack" in error_of("restore", "i.tif", "-o", "o.png")


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_a_microscopes_stack_keeps_its_axes_and_gives_its_spacing(kind):
    values = random(2, 3, 2, 5, 7, dtype=np.uint16)
    sizes = {"PhysicalSizeZ": 1.5, "PhysicalSizeY": 0.5, "PhysicalSizeX": 0.5}
    facts = {"axes": "TZCYX"} | ({"spacing": 1.5, "unit": "um"} if kind == "imagej" else sizes)
    tifffile.imwrite("i.tif", values, resolution=(2, 2), metadata=facts, **{kind: True})
    assert "3 : 1 : 1" in restored("i.tif", "o.tif", weight=5000)["notes"][0]
    tv = xb.regularizers.TV(spacing=(3, 1, 1))
    expected = [denoised(one, 5000, regularizer=tv, channel_axis=1) for one in values]
    with tifffile.TiffFile("o.tif") as file:
        assert (file.series[0].kind, file.series[0].axes) == (kind, "TZCYX")
        assert_allclose(file.asarray(), expected, atol=0.51)
        assert file.pages[0].resolution == (2, 2)
        assert ("spacing=1.5" if kind == "imagej" else 'SizeZ="1.5"') in file.pages[0].description


def test_content_decides_the_format_and_further_frames_are_refused():
    frames = {"save_all": True, "append_images": [picture("RGB").rotate(90)], "lossless": True}
    for kind in ("PNG", "WEBP"):
        picture("RGB").save("i.jpg", kind, **frames)
        assert "several frames" in error_of("restore", "i.jpg", "-o", "o.png", "--force")
        picture("RGB").save("i.jpg", kind, lossless=True)
        restored("i.jpg", "o.png", "--force")
        assert_array_equal(opened("o.png").convert("RGB"), picture("RGB"))


def encoded(kind):
    stream, volume = io.BytesIO(), random(3, 24, 24)
    if kind == "npy":
        np.save(stream, volume)
    elif kind in ("stack", "imagej"):
        options = (
            {"imagej": True} if kind == "imagej" else {"compression": "zlib", "metadata": None}
        )
        tifffile.imwrite(stream, volume, photometric="minisblack", **options)
    else:
        Image.fromarray(volume[0]).save(stream, kind)
    return stream.getvalue()


@pytest.mark.parametrize("kind", ["png", "jpeg", "tiff", "stack", "imagej", "bmp", "webp", "npy"])
def test_a_file_cut_anywhere_is_refused_or_still_whole(kind, tmp_path):
    content, file, refused = encoded(kind), tmp_path / "cut", 0
    file.write_bytes(content)
    whole = reading.read(file, limits.Limit()).pixels
    cuts = [*range(12), *range(12, len(content), len(content) // 40)]
    for length in cuts:
        file.write_bytes(content[:length])
        try:
            assert_array_equal(reading.read(file, limits.Limit()).pixels, whole)
        except ValueError as error:
            refused += str(error).startswith(str(file))
    assert refused > 0.8 * len(cuts)
    file.write_bytes(content[: len(content) // 2])
    assert "cut" in error_of("restore", "cut", "-o", "o.npy")


def test_the_limit_is_exact_and_above_pillows_own():
    picture("RGB").save("i.webp")
    assert "35 pixels" in error_of("restore", "i.webp", "-o", "o.png", "--max-pixels", 34)
    assert restored("i.webp", "o.png", "--max-pixels", 35)["status"] == "written"
    assert Image.MAX_IMAGE_PIXELS is None


class Tripwire:
    def __reduce__(self):
        return open, ("unpickled", "w")


def test_an_array_is_never_unpickled(tmp_path):
    np.save("i.npy", np.array([[Tripwire()]]), allow_pickle=True)
    picture("L").save("i.png")
    for flags in (["i.npy"], ["i.png", "--blur", "i.npy"], ["i.png", "--mask", "i.npy"]):
        assert "holds object" in error_of("restore", *flags, "-o", "o.npy")
    assert "not a results file" in error_of("report", "i.npy")
    assert not (tmp_path / "unpickled").exists()
