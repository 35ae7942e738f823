"""TIFFs as microscopes, maps, cameras and fax machines write them."""

import io
import json
import struct
from pathlib import Path

import numpy as np
import ome_types
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from tests.support.command import error_of, restored
from tests.support.files import (
    BRIEFLY,
    notes_of,
    ome_pixels,
    random,
    series_of,
    smoothed,
    write_stack,
)

pytestmark = pytest.mark.usefixtures("elsewhere")
STACK = random(5, 6, 7)
OME = '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" {}</OME>'


def imagej(lines, values=STACK, **options):
    text = "\n".join(["ImageJ=1.54f", *lines.split(), ""]).encode("latin-1")
    options = {
        "photometric": "minisblack",
        "resolutionunit": "none",
        "resolution": (1, 1),
    } | options
    tifffile.imwrite("i.tif", values, description=text, metadata=None, **options)


@pytest.mark.parametrize(
    ("lines", "options", "ratio"),
    [
        ("unit=micron", {"resolution": (5, 5)}, 5),
        ("unit=nm zunit=micron spacing=0.3", {"resolution": (0.01, 0.01)}, 3),
        ("unit=\\u00B5m zunit=nm spacing=400", {"resolution": (5, 5)}, 2),
        ("unit=um spacing=0.4", {"resolution": (5e4, 5e4), "resolutionunit": "centimeter"}, 2),
        ("unit=cm spacing=0.4", {"resolution": (5, 5), "resolutionunit": "centimeter"}, 2),
        ("", {"resolution": (72, 72), "resolutionunit": "inch"}, 1),
    ],
)
def test_imagejs_voxel(lines, options, ratio):
    imagej(f"images=5 slices=5 {lines}", **options)
    assert f"spacing {ratio} : 1 : 1" in notes_of("i.tif", "o.tif", *BRIEFLY, weight=300)
    assert_allclose(tifffile.imread("o.tif"), smoothed(STACK, 300, (ratio, 1, 1)), atol=0.51)
    with tifffile.TiffFile("i.tif") as source, tifffile.TiffFile("o.tif") as result:
        assert (
            source.imagej_metadata.items() - {("ImageJ", "1.54f")} <= result.imagej_metadata.items()
        )
        assert result.pages[0].resolutionunit == source.pages[0].resolutionunit
        assert_allclose(result.pages[0].resolution, source.pages[0].resolution)


def test_omes_default_unit_is_the_micron():
    sizes = {f"PhysicalSize{k}": 100 for k in "YX"} | {f"PhysicalSize{k}Unit": "nm" for k in "YX"}
    write_stack("i.tif", STACK, "ZYX", PhysicalSizeZ=0.3, **sizes)
    assert "spacing 3 : 1 : 1" in notes_of("i.tif", "o.tif")
    write_stack("i.tif", STACK, "ZYX", **sizes)
    assert "only part of its voxel size" in notes_of("i.tif", "o.tif")


def test_imagejs_planes_in_another_order():
    values = random(2, 5, 6, 7) + np.uint16([0, 9000])[:, None, None, None]
    imagej("images=10 channels=2 slices=5 order=zct", values.reshape(10, 6, 7))
    restored("i.tif", "o.tif", *BRIEFLY, weight=300)
    assert series_of("o.tif")[0] == "CZYX"
    assert_allclose(series_of("o.tif")[1], smoothed(values, 300, channel_axis=0), atol=0.51)


@pytest.mark.parametrize("lines", ["images=5", "images=5 slices=5 unit=µm info=é"])
def test_imagejs_plain_stack_and_latin_1(lines):
    imagej(lines)
    restored("i.tif", "o.tif")
    with tifffile.TiffFile("o.tif") as file:
        assert_array_equal(file.asarray(), STACK, strict=True)
        assert file.imagej_metadata.get("unit") == ("\\u00B5m" if "unit" in lines else None)


def test_imagejs_labels_and_tables_stay_and_a_finer_grid_has_a_finer_voxel():
    facts = {"Labels": list("aébcd"), "Info": "µ", "unit": "um", "spacing": 2, "min": 3}
    table = np.uint16(np.arange(768).reshape(3, 256) * 80)
    options = {"resolution": (2, 2), "colormap": table}
    write_stack("i.tif", STACK, "ZYX", kind="imagej", options=options, **facts)
    assert "left out" not in notes_of("i.tif", "o.tif")
    with tifffile.TiffFile("o.tif") as file:
        assert {key: file.imagej_metadata[key] for key in facts} == facts
        assert_array_equal(file.pages[0].colormap, table)
    assert "ImageJ record" in notes_of("i.tif", "o.tif", "--upscale", 2, *BRIEFLY)
    assert [ome_pixels("o.tif")[f"PhysicalSize{k}"] for k in "ZYX"] == [1, 0.25, 0.25]


def micro_manager(values, summary):
    """Write planes of (position, time, z, channel), each 162 bytes after its directory."""
    text, (height, width) = json.dumps(summary).encode() + b" ", values.shape[-2:]
    description = b"ImageJ=1.51s\nunit=um\nchannels=2\n\0"
    start, size, entries, pages = 40 + len(text) + len(description), 2 * height * width, [], b""
    for count, (r, t, z, c) in enumerate(np.ndindex(values.shape[:4]), 1):
        at = start + len(pages)
        tags = [(256, 4, 1, width), (257, 4, 1, height), (258, 3, 1, 16), (259, 3, 1, 1)]
        tags += [(262, 3, 1, 1), (270, 2, len(description), 40 + len(text)), (273, 4, 1, at + 162)]
        tags += [(277, 3, 1, 1), (278, 4, 1, height), (279, 4, 1, size), (51123, 2, len(text), 40)]
        following = 0 if count == values[..., 0, 0].size else at + 162 + size
        directory = b"".join(struct.pack("<HHII", *tag) for tag in tags)
        pages += (struct.pack("<H", len(tags)) + directory + struct.pack("<I", following)).ljust(
            162
        )
        pages += values[r, t, z, c].tobytes()
        entries.append((c, z, t, r, at))
    index = struct.pack("<II", 3453623, len(entries)) + np.uint32(entries).tobytes()
    header = struct.pack("<9I", start, 54773648, start + len(pages), 0, 0, 0, 0, 2355492, len(text))
    Path("i.tif").write_bytes(b"II*\0" + header + text + description + pages + index + bytes(200))


@pytest.mark.parametrize("times", [1, 2])
def test_micro_managers_positions(times):
    values = random(2, times, 3, 2, 6, 7)
    summary = {"MicroManagerVersion": "2.0", "Frames": times, "z-step_um": 1, "PixelSize_um": 0.5}
    micro_manager(values, summary | {"TimeFirst": False})
    axes, own = series_of("i.tif")
    assert "spacing 2 : 1 : 1" in notes_of("i.tif", "o.tif", *BRIEFLY, weight=300)
    assert series_of("o.tif")[0] == axes == "RTZCYX".replace("T", "T" * (times > 1))
    expected = [
        smoothed(one, 300, (2, 1, 1), channel_axis=1) for one in own.reshape(-1, 3, 2, 6, 7)
    ]
    assert_allclose(series_of("o.tif")[1], np.reshape(expected, own.shape), atol=0.51)
    assert "spacing 2 : 1 : 1" in notes_of("o.tif", "again.tif")


def binary_only(values, name="i.ome.tif"):
    xml = OME.format('UUID="urn:uuid:1"><BinaryOnly MetadataFile="set.companion.ome" UUID="u"/>')
    tifffile.imwrite(name, values, description=xml, metadata=None, photometric="minisblack")


def test_one_plane_of_a_set_of_files():
    binary_only(STACK[0])
    assert "the set that set.companion.ome describes" in notes_of("i.ome.tif", "o.tif")
    assert_array_equal(tifffile.imread("o.tif"), STACK[0])


@pytest.mark.parametrize("order", ["XYZCT", "XYTZC", None])
def test_the_pages_of_one_file_of_a_set_are_what_its_companion_says(order):
    binary_only(STACK)
    pixels = f'DimensionOrder="{order}" SizeX="7" SizeY="6" SizeZ="5" SizeC="2" SizeT="5" '
    pixels += 'PhysicalSizeX="1" PhysicalSizeY="1" PhysicalSizeZ="4"'
    data = '<TiffData FirstC="1" IFD="0" PlaneCount="5"><UUID FileName="i.ome.tif"/></TiffData>'
    if order:
        xml = OME.format(f"><Image><Pixels {pixels}>{data}</Pixels></Image>")
        Path("set.companion.ome").write_text(xml)
    restored("i.ome.tif", "o.tif", *BRIEFLY, weight=300)
    planes = [smoothed(one, 300) for one in STACK]
    expected = smoothed(STACK, 300, (4, 1, 1)) if order == "XYZCT" else planes
    assert_allclose(tifffile.imread("o.tif"), expected, atol=0.51)


@pytest.mark.parametrize(
    ("dtype", "kind"), [(np.uint16, "shaped"), (np.uint16, "ome"), (np.uint8, "ome")]
)
def test_a_colour_map_over_intensities(dtype, kind):
    table = np.uint16(np.arange(3 * 256 ** np.dtype(dtype).itemsize).reshape(3, -1) * 16)
    options = {"photometric": "palette", "colormap": table}
    values = write_stack("i.tif", random(5, 6, 7, dtype=dtype), "ZYX", kind=kind, options=options)
    restored("i.tif", "o.tif")
    with tifffile.TiffFile("o.tif") as file:
        assert file.series[0].axes == "ZYX"
        assert_array_equal(file.asarray(), values, strict=True)
        assert_array_equal(file.pages[0].colormap, table)
    assert "look-up table" in notes_of("i.tif", "o.npy")
    assert "look-up table" in notes_of("i.tif", "o.tif", "--depth", "float")


def test_a_palette_with_alpha():
    image = Image.fromarray(random(6, 7, 3, dtype=np.uint8)).convert("P").convert("PA")
    image.putalpha(Image.fromarray(random(6, 7, dtype=np.uint8)))
    image.save("i.tif")
    restored("i.tif", "o.png")
    with Image.open("o.png") as result:
        assert_array_equal(result, image.convert("RGBA"))


@pytest.mark.parametrize("tags", [[(50706, "B", 4, (1, 4, 0, 0), True)], []], ids=["DNG", "NEF"])
def test_camera_raw_is_refused_though_it_has_a_preview(tags):
    with tifffile.TiffWriter("i.dng") as file:
        file.write(random(4, 5, 3, dtype=np.uint8), subfiletype=1, subifds=1, extratags=tags)
        file.write(random(40, 50), photometric="cfa")
    assert "i.dng is camera raw" in error_of("restore", "i.dng", "-o", "o.tif")


def test_a_thumbnail_gives_way_and_any_image_can_be_named():
    with tifffile.TiffWriter("i.tif") as file:
        file.write(STACK[0, :2], subfiletype=1, metadata=None)
        file.write(STACK[1], metadata=None)
    assert "left out: its other images" in notes_of("i.tif", "o.npy")
    assert_array_equal(np.load("o.npy"), STACK[1])
    restored("i.tif:0", "small.npy")
    assert_array_equal(np.load("small.npy"), STACK[0, :2])
    assert "it holds 0 (2×7), 1 (6×7)" in error_of("restore", "i.tif:2", "-o", "o.tif")


def test_geotiff_keeps_its_place_and_its_blank_value():
    keys = (1, 1, 0, 1, 3072, 0, 1, 32633)
    tags = [(33550, "d", 3, (30, 30, 0)), (33922, "d", 6, (0, 0, 0, 5e5, 4e6, 0))]
    tags += [(34735, "H", 8, keys), (42113, "s", 0, "-9999"), (315, "s", 0, "Zoë".encode())]
    values = np.full((6, 7), 500, np.int16)
    values[2, 3] = -9999
    tifffile.imwrite("i.tif", values, extratags=[*tags, (65000, "s", 0, "own")])
    assert notes_of("i.tif", "o.tif", weight=300).endswith("left out: its tags 65000")
    with tifffile.TiffFile("i.tif") as source, tifffile.TiffFile("o.tif") as result:
        assert result.geotiff_metadata == source.geotiff_metadata
        assert (result.pages[0].nodata, result.pages[0].tags["Artist"].value) == (-9999, "Zoë")
        assert_array_equal(result.asarray(), values)
    assert "GeoTIFF" in notes_of("i.tif", "o.png")
    assert "GeoTIFF" in notes_of("i.tif", "o.tif", "--upscale", 2, *BRIEFLY)


@pytest.mark.parametrize("flags", [(), ("--depth", "float")])
def test_omes_whole_record_is_kept_for_the_image_that_is_read(flags):
    channels = {"Name": ["DAPI", "Cy5 µ"], "EmissionWavelength": [461.0, 670.0]}
    with tifffile.TiffWriter("i.ome.tif") as file:
        file.write(STACK[0], metadata={"axes": "YX"})
        facts = {"axes": "CYX", "Name": "cells", "Channel": channels}
        file.write(STACK[:2], metadata=facts | {"Plane": {"ExposureTime": [1.0, 2.0]}})
    restored("i.ome.tif:cells", "o.ome.tif", *flags)
    (image,) = ome_types.from_tiff("o.ome.tif", validate=True).images
    told = [(one.name, one.emission_wavelength) for one in image.pixels.channels]
    assert (image.name, told) == ("cells", [("DAPI", 461), ("Cy5 µ", 670)])
    assert [plane.exposure_time for plane in image.pixels.planes] == [1, 2]
    assert_allclose(tifffile.imread("o.ome.tif"), STACK[:2] / (65535 if flags else 1), rtol=1e-6)
    assert "wavelengths" in notes_of("i.ome.tif:1", "o.npy")


def one_strip(content, tags):
    entries = sorted([*tags, (273, 8), (279, len(content))])
    directory = b"".join(struct.pack("<HHII", code, 4, 1, value) for code, value in entries)
    content += bytes(len(content) % 2)
    start = struct.pack("<I", 8 + len(content))
    count = struct.pack("<H", len(entries))
    Path("i.tif").write_bytes(b"II*\0" + start + content + count + directory + bytes(4))


def test_group_4_with_runs_of_length_zero():
    # In horizontal mode, a white run and a black one. The second row passes the two empty runs.
    empty, eights, fours = "001 00110101 0000110111 ", "001 10011 000101 ", "001 1011 011 "
    bits = (empty + eights + "0001" + 2 * fours + 2 * "000000000001").replace(" ", "")
    content = int(bits + "0" * (-len(bits) % 8), 2).to_bytes(-(-len(bits) // 8))
    one_strip(content, [(256, 16), (257, 2), (258, 1), (259, 4), (262, 0), (278, 2)])
    restored("i.tif", "o.npy")
    assert_array_equal(np.load("o.npy"), np.repeat([[1, 1, 0, 0], [1, 0, 1, 0]], 4, axis=1))


@pytest.mark.parametrize("compression", ["group3", "group4", "tiff_ccitt"])
def test_a_fax_of_several_pages(compression):
    first, *others = pages = [Image.fromarray(plane > 2000) for plane in STACK]
    first.save("i.tif", compression=compression, save_all=True, append_images=others)
    restored("i.tif", "o.npy")
    assert_array_equal(np.load("o.npy"), np.array(pages), strict=True)


@pytest.mark.parametrize("mode", ["L", "RGB"])
def test_old_style_jpeg(mode):
    image = Image.fromarray(random(2, 2, 3, dtype=np.uint8)).resize((32, 16)).convert(mode)
    image.save(jpeg := io.BytesIO(), "JPEG", quality=98, subsampling=2 * (mode == "RGB"))
    tags = [(256, 32), (257, 16), (258, 8), (259, 6), (262, 6 if mode == "RGB" else 1), (278, 16)]
    one_strip(jpeg.getvalue(), [*tags, (277, len(mode)), (512, 1), (513, 8), (514, jpeg.tell())])
    if mode == "RGB":  # the strip holds the scan alone, without its tables
        scan = jpeg.getvalue().index(b"\xff\xda") + 14
        with tifffile.TiffFile("i.tif", mode="r+") as file:
            for code, value in ((273, 8 + scan), (279, jpeg.tell() - scan), (514, scan)):
                file.pages[0].tags[code].overwrite(value)
    restored("i.tif", "o.npy")
    with Image.open(jpeg) as alone:  # the decoders spread the chroma differently
        assert abs(np.load("o.npy") - np.array(alone, float)).mean() < 6
