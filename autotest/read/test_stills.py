# SPDX-License-Identifier: MIT
"""Ordinary HEIF and AVIF images, their metadata, and which files the driver claims."""

import base64
import os
import sys
import zlib

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from osgeo import gdal
from PIL import Image
from support import bands, gdal_warnings, level, open_tili, photo, raster, run, write
from support.boxes import (
    ALPHA,
    DEPTH,
    Essential,
    Heif,
    auxc,
    box,
    f64,
    full_box,
    ispe,
    kind_of,
    read_tili,
    sint,
    u8,
    u16,
    u32,
    udes,
)
from support.peers import heif_convert, heif_enc, largest_difference, to_rgb

XMP = '<?xpacket begin="" id="W5M0MpCehiHzreSzNTczkc9d"?><x:xmpmeta xmlns:x="adobe:ns:meta/"/>'
XMP_TYPE = "application/rdf+xml"


@pytest.fixture(scope="module")
def phone_photo(tmp_path_factory):
    """HEVC from libheif's encoder. Without subsampling, all decoders give the same colours."""
    path = tmp_path_factory.mktemp("photo") / "photo.heic"
    return heif_enc(photo(96, 64), path, "-p", "chroma=444", "-p", "preset=ultrafast")


def irot(turns):
    return Essential(box("irot", u8(turns)))


def imir(axis):
    return Essential(box("imir", u8(axis)))


def clap(width, height, twice_x, twice_y):
    centre = sint(32, twice_x, 2, twice_y, 2)
    return Essential(box("clap", u32(width, 1, height, 1), centre))


@pytest.mark.parametrize("name, options", [("a.heic", []), ("a.avif", ["-A", "-p", "speed=9"])])
def test_still_with_alpha_and_thumbnail(tmp_path, name, options):
    pixels = np.concatenate([photo(131, 97), photo(131, 97)[:1, ::-1]])
    path = heif_enc(pixels, tmp_path / name, *options, "-p", "chroma=444", "-t", 64)
    dataset = open_tili(path)
    assert largest_difference(dataset.ReadAsArray(), heif_convert(path)) <= 1
    assert bands(dataset)[3].GetColorInterpretation() == gdal.GCI_AlphaBand
    assert bands(dataset)[0].GetMaskFlags() == gdal.GMF_ALPHA | gdal.GMF_PER_DATASET
    assert level(dataset, 1).shape == (4, 46, 64)
    assert dataset.GetSubDatasets() == []


@pytest.mark.parametrize(
    "transforms",
    [
        [irot(1)],
        [irot(2)],
        [irot(3)],
        [imir(0)],
        [imir(1)],
        [clap(50, 30, -20, 12)],
        [clap(51, 31, -1, 3)],
        [clap(50, 30, 8, -6), irot(1), imir(1)],
        [imir(0), irot(3)],
    ],
)
def test_transforms_agree_with_libheif(out, phone_photo, transforms):
    heif = Heif.load(phone_photo)
    heif.primary_item.properties += transforms
    assert largest_difference(open_tili(heif.save(out)).ReadAsArray(), heif_convert(out)) <= 1


def test_transforms_across_tiles_and_through_iden(out):
    pixels, heif = photo(50, 30), Heif()
    source = heif.add_tili(pixels, (16, 12), properties=[imir(0)], hidden=True)
    alpha = pixels[0] // 2
    heif.add_unci(alpha, [auxc(ALPHA)], references={"auxl": [source.id]}).properties.append(imir(0))
    properties = [ispe(50, 30), clap(40, 20, 4, -2), irot(1)]
    heif.primary = heif.add("iden", b"", properties, references={"dimg": [source.id]}).id
    expected = np.rot90(np.concatenate([pixels, [alpha]])[:, ::-1][:, 4:24, 7:47], 1, (1, 2))
    dataset = open_tili(heif.save(out))
    assert_array_equal(dataset.ReadAsArray(3, 5, 15, 30), expected[:, 5:35, 3:18])
    assert_array_equal(dataset.ReadAsArray(), expected)


def test_inherited_alpha_is_mirrored_once(out):
    pixels, heif = photo(50, 30), Heif()
    source = heif.add_unci(pixels, hidden=True)
    heif.add_unci(pixels[0], [auxc(ALPHA)], references={"auxl": [source.id]})
    heif.primary = heif.add("iden", b"", [ispe(50, 30), imir(0)], references={"dimg": [1]}).id
    assert_array_equal(open_tili(heif.save(out)).ReadAsArray(), pixels[[0, 1, 2, 0], ::-1])


def overlay_data(canvas, size, *offsets):
    return u8(0, 0) + u16(*canvas, *size) + sint(16, *offsets)


def test_overlay_agrees_with_libheif(out, phone_photo):
    heif = Heif.load(phone_photo)
    first = heif.primary_item
    second = heif.add(first.type, first.data, [*first.properties, irot(2)])
    data = overlay_data((0xFFFF, 0x8080, 0, 0xFFFF), (160, 100), 4, 6, 50, 30)
    inputs = {"dimg": [first.id, second.id]}
    heif.primary = heif.add("iovl", data, [ispe(160, 100)], references=inputs, method=1).id
    first.hidden = second.hidden = True
    assert largest_difference(open_tili(heif.save(out)).ReadAsArray(), heif_convert(out)) <= 1


def test_overlay_clips_and_blends(out):
    bottom, top, heif = photo(20, 20), photo(40, 40)[:, 30:, 30:], Heif()
    overlay = heif.add("iovl", overlay_data((0, 0, 0x4040, 0xFFFF), (24, 16), -5, -3, 10, 8))
    layers = [heif.add_unci(pixels, hidden=True).id for pixels in (bottom, top)]
    overlay.properties, overlay.references = [ispe(24, 16)], {"dimg": layers}
    heif.add_unci(np.full((10, 10), 51, np.uint8), [auxc(ALPHA)], references={"auxl": layers[1:]})
    expected = np.zeros((3, 16, 24))
    expected[2] = 0x40
    expected[:, :, :15] = bottom[:, 3:19, 5:]
    expected[:, 8:, 10:20] = 0.8 * expected[:, 8:, 10:20] + 0.2 * top[:, :8]
    assert_array_equal(open_tili(heif.save(out)).ReadAsArray(), expected.round())


def test_alpha_on_the_tiles_of_a_grid(out):
    pixels, heif = photo(32, 16), Heif()
    for value, tile in enumerate(heif.add_grid(pixels, (16, 16)).references["dimg"]):
        alpha = np.full((16, 16), 100 + value, np.uint8)
        heif.add_unci(alpha, [auxc(ALPHA)], references={"auxl": [tile]})
    assert_array_equal(open_tili(heif.save(out)).ReadAsArray()[3, 0], [100] * 16 + [101] * 16)


def test_smaller_premultiplied_alpha(out):
    heif, alpha = Heif(), photo(10, 8)[0]
    image = heif.add_unci(photo(20, 16))
    image.references["prem"] = [heif.add_unci(alpha, [auxc(ALPHA)], references={"auxl": [1]}).id]
    dataset = open_tili(heif.save(out))
    assert_array_equal(dataset.ReadAsArray()[3], alpha.repeat(2, 0).repeat(2, 1))
    assert bands(dataset)[3].GetMetadataItem("ALPHA", "IMAGE_STRUCTURE") == "PREMULTIPLIED"


def test_data_in_idat_and_in_other_items(out):
    pixels, heif = photo(20, 10), Heif()
    image = heif.add_unci(pixels, method=2)
    first = heif.add("blob", b"skip" + image.data[:250], method=1, cuts=(100,))
    second = heif.add("blob", image.data[250:])
    image.references, image.extents = {"iloc": [second.id, first.id]}, [(2, 4, 250), (1, 0, 0)]
    assert_array_equal(open_tili(heif.save(out)).ReadAsArray(), pixels)


def test_wide_item_ids(out):
    heif = Heif()
    heif.add_grid(photo(32, 16), (16, 16), id=0x12345678)
    assert_array_equal(open_tili(heif.save(out)).ReadAsArray(), photo(32, 16))


def test_images_and_auxiliaries_are_subdatasets(tmp_path):
    heif, depth = Heif(), photo(8, 6)[0].astype("u2") * 200
    heif.add_unci(photo(12, 10), name="Forêt\n1")
    heif.primary = heif.add_grid(photo(20, 10), (10, 10)).id
    heif.add_unci(depth, [auxc(DEPTH)], references={"auxl": [2]}, hidden=True)
    heif.add_unci(depth, [auxc("urn:example:matte")], references={"auxl": [2]}, hidden=True)
    heif.add_unci(photo(10, 5), references={"thmb": [2]})
    path = heif.save(tmp_path / "a:b.heif")
    dataset = open_tili(path)
    assert (dataset.RasterXSize, bands(dataset)[0].GetOverviewCount()) == (20, 1)
    assert dataset.GetSubDatasets() == [
        (f'TILI:"{path}":1', 'image "Forêt?1", 12 x 10 (unci)'),
        (f'TILI:"{path}":2', "main image, 20 x 10 (grid)"),
        (f'TILI:"{path}":5', "depth map, 8 x 6 (unci)"),
        (f'TILI:"{path}":6', "auxiliary image urn:example:matte, 8 x 6 (unci)"),
    ]
    assert_array_equal(gdal.Open(f'TILI:"{path}":1').ReadAsArray(), photo(12, 10))
    assert_array_equal(gdal.Open(f'TILI:"{path}":5').ReadAsArray(), depth)
    assert_array_equal(gdal.Open(f'TILI:"{path}"').ReadAsArray(), photo(20, 10))
    with pytest.raises(RuntimeError, match="no item 99"):
        gdal.Open(f'TILI:"{path}":99')


def test_unknown_property_matters_only_if_essential(out):
    heif = Heif()
    image = heif.add_unci(photo(8, 8), [box("abcd", u32(1))])
    assert_array_equal(open_tili(heif.save(out)).ReadAsArray(), photo(8, 8))
    image.properties[-1] = Essential(image.properties[-1])
    with pytest.raises(RuntimeError, match="essential property 'abcd'"):
        open_tili(heif.save(out))


def test_unknown_codec_is_named(out):
    heif = Heif()
    heif.add("avc1", b"data", [ispe(8, 8)])
    with pytest.raises(RuntimeError, match="codec 'avc1'"):
        gdal.Open(str(heif.save(out)))


def test_cycle_of_derived_items_ends(out):
    heif = Heif()
    heif.add("iden", b"", [ispe(8, 8)], references={"dimg": [1]})
    with pytest.raises(RuntimeError, match="TILI_MAX_NESTING"):
        open_tili(heif.save(out))


# Metadata


def exif_block(byte_order):
    exif = Image.Exif()
    exif.endian = byte_order
    exif[0x010F] = "Example"
    exif[0x8769] = {0x9003: "2024:05:06 07:08:09"}
    exif[0x8825] = {1: "N", 2: (48.0, 51.0, 30.0)}
    return exif.tobytes()


@pytest.mark.parametrize("byte_order", "<>")
def test_exif_and_xmp_as_gdals_heif_driver_gives_them(out, phone_photo, byte_order):
    heif = Heif.load(phone_photo)
    heif.add("Exif", u32(6) + exif_block(byte_order), references={"cdsc": [heif.primary]})
    heif.add("mime", XMP.encode(), content_type=XMP_TYPE, references={"cdsc": [heif.primary]})
    ours = open_tili(heif.save(out))
    assert ours.GetMetadataItem("EXIF_Make", "EXIF") == "Example"
    assert ours.GetMetadataItem("EXIF_DateTimeOriginal", "EXIF") == "2024:05:06 07:08:09"
    assert ours.GetMetadataItem("EXIF_GPSLatitude", "EXIF") == "(48) (51) (30)"
    assert ours.GetMetadata("xml:XMP") == [XMP]
    copy = write(out.with_name("copy.heif"), ours)
    others = [copy, *([gdal.Open(f"HEIF:1:{out}")] if gdal.GetDriverByName("HEIF") else [])]
    for other in others:
        assert other.GetMetadata("EXIF") == ours.GetMetadata("EXIF")
        assert other.GetMetadata("xml:XMP") == [XMP]


@pytest.mark.parametrize(
    "data", [b"", u32(2**32 - 2), u32(0) + b"II*\0" + b"\xff" * 9, b"MM\0*" + u32(8) + u16(900)]
)
def test_damaged_exif_is_passed_over(out, data):
    heif = Heif()
    heif.add_unci(photo(8, 8))
    heif.add("Exif", data, references={"cdsc": [1]})
    assert open_tili(heif.save(out)).GetMetadata("EXIF") == {}


@pytest.mark.parametrize("packed", [zlib.compress(XMP.encode()), zlib.compress(XMP.encode())[2:-4]])
def test_compressed_xmp(out, packed):
    heif = Heif()
    heif.add_unci(photo(8, 8))
    item = heif.add("mime", packed, content_type=XMP_TYPE, references={"cdsc": [1]})
    item.content_encoding = "deflate"
    assert open_tili(heif.save(out)).GetMetadata("xml:XMP") == [XMP]
    item.data = packed[:20]
    with gdal_warnings() as warnings:
        assert not open_tili(heif.save(out)).GetMetadata("xml:XMP")
    assert "XMP is ignored" in warnings[0]


def test_icc_profile_of_a_grids_tiles_is_read_and_copied(out):
    profile, heif = bytes(range(256)), Heif()
    for tile in heif.add_grid(photo(64, 32), (32, 32)).references["dimg"]:
        heif.items[tile].properties.append(box("colr", b"prof", profile))
    dataset = open_tili(heif.save(out))
    assert (
        base64.b64decode(dataset.GetMetadataItem("SOURCE_ICC_PROFILE", "COLOR_PROFILE")) == profile
    )
    copy = out.with_name("copy.heif")
    write(copy, dataset, LAYOUT="MIXED", BLOCKSIZE=32)
    written = Heif.load(copy)
    for item in (written.primary_item, *written.of_type("tili")):
        assert box("colr", b"prof", profile) in item.properties


def test_update_replaces_the_icc_profile_and_keeps_nclx(out):
    source = raster(photo(64, 64))
    source.SetMetadataItem("SOURCE_ICC_PROFILE", base64.b64encode(b"old").decode(), "COLOR_PROFILE")
    before = write(out, source, COMPRESS="JPEG").ReadAsArray()
    dataset = open_tili(out, gdal.OF_RASTER | gdal.OF_UPDATE)
    dataset.SetMetadataItem(
        "SOURCE_ICC_PROFILE", base64.b64encode(b"new").decode(), "COLOR_PROFILE"
    )
    del dataset
    colours = [p[8:] for p in Heif.load(out).primary_item.properties if p[4:8] == b"colr"]
    assert [colours[0][:4], *colours[1:]] == [b"nclx", b"profnew"]
    assert_array_equal(open_tili(out).ReadAsArray(), before)


def test_user_description(out):
    heif = Heif()
    heif.add_unci(photo(8, 8), [udes("Lake", "At dawn", "a,b"), udes("Lac", language="")])
    dataset = open_tili(heif.save(out))
    expected = {"NAME": "Lake", "DESCRIPTION": "At dawn", "TAGS": "a,b"}
    assert dataset.GetMetadata("DESCRIPTION_en") == expected
    assert dataset.GetMetadata("DESCRIPTION") == {"NAME": "Lac"}


def thumbnail_first(master):
    """A file whose primary item is a thumbnail of what `master` adds."""
    heif = Heif()
    thumbnail = heif.add_unci(photo(20, 10))
    thumbnail.references = {"thmb": [master(heif).id]}
    return heif


@pytest.mark.parametrize("hidden", [False, True])
def test_a_primary_thumbnail_gives_way_to_its_image(out, hidden):
    heif = thumbnail_first(lambda heif: heif.add_unci(photo(80, 40), hidden=hidden))
    dataset = open_tili(heif.save(out))
    assert_array_equal(level(dataset, 0), photo(80, 40))
    assert_array_equal(level(dataset, 1), photo(20, 10))
    assert dataset.GetSubDatasets() == []


def test_a_thumbnail_stands_in_for_an_image_in_another_codec(out):
    heif = thumbnail_first(lambda heif: heif.add("vvc1", b"coded", [ispe(80, 40)]))
    dataset = open_tili(heif.save(out))
    assert_array_equal(level(dataset, 0), photo(20, 10))
    descriptions = [description for _, description in dataset.GetSubDatasets()]
    assert descriptions == ["main image, 20 x 10 (unci)", "image, 80 x 40 (vvc1)"]


def test_a_thumbnail_that_is_no_overview_is_a_subdataset(out):
    heif = thumbnail_first(lambda heif: heif.add_unci(photo(80, 40)[:1]))
    dataset = open_tili(heif.save(out))
    (name, description), _ = dataset.GetSubDatasets()
    assert (dataset.RasterXSize, description) == (80, "thumbnail, 20 x 10 (unci)")
    assert_array_equal(level(open_tili(name), 0), photo(20, 10))


def coded_tile(out, pixels, **options):
    """The codec, data and properties of a picture as this driver codes it."""
    write(out, pixels, BLOCKSIZE=64, OVERVIEWS="NONE", **options)
    heif = Heif.load(out)
    tiling = read_tili(heif, heif.primary_item)
    return tiling.codec, tiling.tiles[0], [ispe(64, 64), *tiling.properties]


def without(kind, properties):
    return [whole for whole in properties if kind_of(whole) != kind]


@pytest.mark.parametrize("as_grid", [False, True])
def test_signed_jpeg_2000_with_a_plain_pixi(out, as_grid):
    pixels = photo(64, 64)[0].astype("i2") * 100 - 9000
    codec, data, properties = coded_tile(out, pixels, COMPRESS="JPEG2000", LOSSLESS="YES")
    properties = [*without("pixi", properties), full_box("pixi", u8(1, 16))]
    heif = Heif()
    tiles = [heif.add(codec, data, properties, hidden=as_grid).id for _ in range(1 + as_grid)]
    if as_grid:
        header = u8(0, 0, 0, 1) + u16(128, 64)
        heif.primary = heif.add("grid", header, [ispe(128, 64)], references={"dimg": tiles}).id
    assert_array_equal(open_tili(heif.save(out)).ReadAsArray(), np.tile(pixels, len(tiles)))


def test_av1_alpha_in_limited_range_is_stretched(out, tmp_path):
    """Its range is in the bitstream alone, as an alpha image has no 'colr'."""
    coded, raw = tmp_path / "alpha.avif", tmp_path / "alpha.raw"
    raw.write_bytes(np.tile(np.linspace(16, 235, 64).round().astype("u1"), 64).tobytes())
    source = ["-f", "rawvideo", "-pix_fmt", "gray", "-s", "64x64", "-color_range", "tv", "-i", raw]
    coding = ["-color_range", "tv", "-c:v", "libaom-av1", "-aom-params", "lossless=1"]
    run("ffmpeg", "-v", "error", *source, *coding, "-cpu-used", 8, coded)
    alpha, heif = Heif.load(coded).primary_item, Heif()
    image = heif.add_unci(photo(64, 64))
    properties = [*without("colr", alpha.properties), auxc(ALPHA)]
    heif.add("av01", alpha.data, properties, references={"auxl": [image.id]})
    ours = open_tili(heif.save(out)).ReadAsArray()[3]
    assert largest_difference(ours[0], np.linspace(0, 255, 64)) < 1.1


# ITU-T H.273 table 4 gives the first two; the others are SMPTE RP 177's and EG 432-1's.
@pytest.mark.parametrize(
    "primaries, weights",
    [(1, (0.2126, 0.0722)), (9, (0.2627, 0.0593)), (6, (0.2124, 0.0866)), (12, (0.2290, 0.0793))],
)
def test_a_matrix_that_is_derived_from_the_primaries(out, primaries, weights):
    planes, heif = photo(40, 30), Heif()
    colr = box("colr", b"nclx", u16(primaries, 13, 12), u8(0x80))
    heif.add_unci(planes, [colr], components=[1, 2, 3])
    ours = open_tili(heif.save(out)).ReadAsArray()
    assert largest_difference(ours, to_rgb(planes, weights=weights)) < 0.55


@pytest.mark.parametrize("label", [(9, 16), (12, 13), (1, 13), (2, 2)])
def test_colour_labels_other_than_srgb_are_metadata(out, label):
    heif = Heif()
    heif.add_unci(photo(8, 8), [box("colr", b"nclx", u16(*label, 0), u8(0x80))])
    keys = ["HEIF_COLOUR_PRIMARIES", "HEIF_TRANSFER_CHARACTERISTICS"]
    expected = dict(zip(keys, map(str, label), strict=True)) if label[0] > 2 else {}
    assert open_tili(heif.save(out)).GetMetadata() == expected


@pytest.mark.parametrize(
    "brands, kind, name",
    [(b"mif3avif", "mini", "low-overhead image"), (b"avis\0\0\0\0avismsf1", "moov", "sequence")],
)
def test_other_forms_of_heif_are_refused_by_name(out, brands, kind, name):
    out.write_bytes(box("ftyp", brands) + box(kind, bytes(40)))
    with pytest.raises(RuntimeError, match=f"{name} .'{kind}' box., which is not supported"):
        open_tili(out)


# Which files the driver claims


def driver_of(path):
    return gdal.IdentifyDriver(str(path)).ShortName


needs_heif_driver = pytest.mark.skipif(not gdal.GetDriverByName("HEIF"), reason="no HEIF driver")


@needs_heif_driver
@pytest.mark.parametrize("meta_last", [False, True])
def test_phone_photo_keeps_its_driver(out, phone_photo, meta_last):
    """As a phone writes it: a turned grid, with depth, a gain map, Exif and XMP."""
    heif = Heif.load(phone_photo)
    tile, heif.meta_last = heif.primary_item, meta_last
    tile.hidden, tile.name = True, "tili"

    def add_coded(*properties, **fields):
        return heif.add(
            "hvc1", tile.data, [*tile.properties, *properties], hidden=True, **fields
        ).id

    data, inputs = u8(0, 0, 0, 1) + u16(192, 64), {"dimg": [tile.id, add_coded()]}
    grid = heif.primary = heif.add("grid", data, [ispe(192, 64), irot(1)], references=inputs).id
    add_coded(auxc(DEPTH), references={"auxl": [grid]})
    tmap = heif.add("tmap", bytes(62), [ispe(64, 192)], references={"dimg": [grid, add_coded()]})
    heif.add("Exif", u32(6) + exif_block(">"), references={"cdsc": [grid]})
    heif.add("mime", XMP.encode(), content_type=XMP_TYPE, references={"cdsc": [grid]})
    heif.add_group("altr", [tmap.id, grid])
    assert gdal.Open(str(heif.save(out))).GetDriver().ShortName == "HEIF"
    assert open_tili(out).RasterYSize == 192
    assert gdal.OpenEx(str(out), allowed_drivers=["GTiff", "TILI"]).RasterYSize == 192


@needs_heif_driver
def test_photo_is_claimed_when_no_other_driver_is_there(phone_photo):
    script = f"from osgeo import gdal; print(gdal.IdentifyDriver({str(phone_photo)!r}).ShortName)"
    environment = {**os.environ, "GDAL_SKIP": "HEIF AVIF AVIF_HEIF"}
    assert driver_of(phone_photo) == "HEIF"
    assert run(sys.executable, "-c", script, env=environment).stdout == "TILI\n"


CONTENT = {
    "tili": lambda heif: heif.add_tili(photo(8, 8), (8, 8)),
    "pymd": lambda heif: heif.add_group("pymd", [heif.primary]),
    "regions": lambda heif: heif.add("rgan", bytes(7), references={"cdsc": [heif.primary]}),
    "geo": lambda heif: heif.primary_item.properties.append(
        full_box("mtxf", f64(1, 0, 0, 0, -1, 0), flags=1)
    ),
    "gimi": lambda heif: heif.add("mime", b"<a> <b> <c> .", content_type="text/turtle"),
    "unci": lambda heif: setattr(heif, "primary", heif.add_unci(photo(8, 8)).id),
}


@pytest.mark.parametrize("content", CONTENT)
@pytest.mark.parametrize("meta_last", [False, True])
def test_claimed_by_content_wherever_it_lies(out, phone_photo, content, meta_last):
    heif = Heif.load(phone_photo)
    heif.meta_last = meta_last
    heif.add("mime", bytes(3000), name="x" * 3000, content_type="text/plain")
    CONTENT[content](heif)
    assert driver_of(heif.save(out)) == "TILI"


def test_own_single_grid_is_claimed_by_its_metadata_item(out):
    write(out, photo(64, 64), COMPRESS="HEVC", LAYOUT="GRID", BLOCKSIZE=64)
    assert driver_of(out) == "TILI"


def test_video_is_not_claimed(out):
    out.write_bytes(box("ftyp", b"isom", u32(0), b"isommp42") + box("moov") + box("mdat", b"tili"))
    assert gdal.IdentifyDriverEx(str(out), allowed_drivers=["TILI"]) is None


@needs_heif_driver
def test_debug_output_says_why_a_file_is_claimed(out, phone_photo):
    def reason(path):
        return run("gdalmanage", "identify", path, "--debug", "TILI").stderr

    heif = Heif.load(phone_photo)
    CONTENT["pymd"](heif)
    assert "is claimed: it has a pyramid" in reason(heif.save(out))
    assert "is left to the HEIF driver" in reason(phone_photo)
