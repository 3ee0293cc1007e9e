# SPDX-License-Identifier: MIT
"""Other software reads what we write: our tiles in its wrapping, and whole grids."""

import zlib

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from osgeo import gdal
from support import level, open_tili, photo, psnr, raster, run, write
from support.boxes import Essential, Heif, ispe, kind_of, read_tili, u16
from support.peers import annex_b, ffmpeg, heif_convert, largest_difference, planes_420, to_rgb

SIDE = 64
TEMPORAL_DELIMITER = b"\x12\x00"
INPUT_FORMATS = {"hvc1": "hevc", "av01": "obu", "jpeg": "jpeg_pipe", "j2k1": "j2k_pipe"}


def last_tile(out, source, **options):
    """Our reading of the last of 2 x 2 tiles, and the tiling as the test's own parser sees it."""
    dataset = write(out, source, BLOCKSIZE=SIDE, OVERVIEWS="NONE", **options)
    heif = Heif.load(out)
    return level(dataset, 0)[:, SIDE:, SIDE:], read_tili(heif, heif.primary_item)


def by_ffmpeg(out, tiling, pixel_format):
    data, stream = tiling.tiles[-1], out.with_name("tile.bin")
    if tiling.codec == "hvc1":
        data = annex_b(tiling.find("hvcC"), data)
    elif tiling.codec == "av01":
        data = TEMPORAL_DELIMITER + tiling.find("av1C")[4:] + data
    stream.write_bytes((tiling.find("jpgC") or b"") + data)
    return ffmpeg(stream, pixel_format, "-f", INPUT_FORMATS[tiling.codec])


@pytest.mark.parametrize("dialect", ["LIBHEIF", "ISO", "PROPOSAL"])
@pytest.mark.parametrize("codec", ["HEVC", "AV1"])
def test_heif_convert_reads_a_tile_as_an_item(out, codec, dialect):
    ours, tiling = last_tile(
        out, photo(128, 128), COMPRESS=codec, DIALECT=dialect, CHROMA_SUBSAMPLING=444
    )
    heif = Heif(["heic" if codec == "HEVC" else "avif"] * 2 + ["mif1"])
    properties = [Essential(p) if kind_of(p)[3] == "C" else p for p in tiling.properties]
    heif.add(tiling.codec, tiling.tiles[-1], [ispe(SIDE, SIDE), *properties])
    assert largest_difference(ours, heif_convert(heif.save(out.with_name("tile.heif")))) <= 1
    assert psnr(ours, photo(128, 128)[:, SIDE:, SIDE:]) > 30


@pytest.mark.parametrize(
    "codec, pixel_format, tolerance",
    [
        ("HEVC", "yuvj420p", 0.51),
        ("AV1", "yuv420p", 0.51),
        ("JPEG", "yuvj420p", 4),
        ("JPEG2000", "yuv420p", 4),
    ],
)
def test_ffmpeg_reads_subsampled_tiles(out, codec, pixel_format, tolerance):
    ours, tiling = last_tile(out, photo(128, 128), COMPRESS=codec)
    planes = planes_420(by_ffmpeg(out, tiling, pixel_format), SIDE, SIDE)
    assert largest_difference(ours, to_rgb(planes)) < tolerance


@pytest.mark.parametrize("codec", ["HEVC", "AV1", "JPEG2000"])
def test_ffmpeg_reads_lossless_rgb(out, codec):
    _, tiling = last_tile(out, photo(128, 128), COMPRESS=codec, LOSSLESS="YES")
    theirs = by_ffmpeg(out, tiling, "rgb24").reshape(SIDE, SIDE, 3).transpose(2, 0, 1)
    assert tiling.find("colr")[8:10] == u16(0)  # G, B, R, which a bare codestream cannot say
    theirs = theirs[[2, 0, 1]] if codec == "JPEG2000" else theirs
    assert_array_equal(theirs, photo(128, 128)[:, SIDE:, SIDE:])


@pytest.mark.parametrize(
    "codec, bits", [("HEVC", 10), ("HEVC", 12), ("AV1", 10), ("AV1", 12), ("JPEG2000", 16)]
)
def test_ffmpeg_reads_deep_grey(out, codec, bits):
    pixels = (photo(128, 128)[1].astype("u2") << bits - 8) + 3
    _, tiling = last_tile(out, pixels, COMPRESS=codec, LOSSLESS="YES", NBITS=bits)
    theirs = by_ffmpeg(out, tiling, f"gray{bits}le").reshape(SIDE, SIDE)
    assert_array_equal(theirs, pixels[SIDE:, SIDE:])


@pytest.mark.parametrize("codec", ["NONE", "DEFLATE", "BROTLI"])
def test_unci_tiles_are_what_their_properties_say(out, codec):
    pixels = photo(128, 128).astype("i2") - 99
    _, tiling = last_tile(out, pixels, COMPRESS=codec)
    data = tiling.tiles[-1]
    if codec == "DEFLATE":
        assert tiling.find("cmpC")[4:] == b"zlib\0"
        data = zlib.decompress(data)
    elif codec == "BROTLI":
        assert tiling.find("cmpC")[4:] == b"brot\0"
        data = pytest.importorskip("brotli").decompress(data)
    signed_16_bits = b"".join(bytes([0, index, 15, 3, 0]) for index in range(3))
    assert tiling.find("uncC") == bytes(11) + b"\3" + signed_16_bits + bytes(24)
    assert data == pixels[:, SIDE:, SIDE:].astype(">i2").tobytes()


def by_pillow_heif(path):
    heif = pytest.importorskip("pillow_heif").open_heif(path)
    assert len(heif) == 1
    return np.atleast_3d(np.asarray(heif)).transpose(2, 0, 1)


# pillow-heif's wheels have no AV1 decoder.
READERS = [(heif_convert, "HEVC"), (heif_convert, "AV1"), (by_pillow_heif, "HEVC")]


@pytest.mark.parametrize("read, codec", READERS)
@pytest.mark.parametrize("layout, shown", [("GRID", 0), ("MIXED", 1)])
@pytest.mark.parametrize("dialect", ["LIBHEIF", "ISO"])
@pytest.mark.parametrize("overviews", [1, 2, 3, 4])
def test_stock_libheif_shows_the_image_or_its_preview(
    out, read, codec, layout, shown, dialect, overviews
):
    source = raster(photo(201, 131), georeferenced=True)
    source.SetMetadata(["<x:xmpmeta/>"], "xml:XMP")
    options = {"LAYOUT": layout, "DIALECT": dialect, "OVERVIEW_COUNT": overviews}
    dataset = write(out, source, COMPRESS=codec, BLOCKSIZE=SIDE, **options)
    assert dataset.GetMetadata("xml:XMP") == ["<x:xmpmeta/>"]
    theirs, ours = read(out), level(dataset, shown)
    assert theirs.shape == ours.shape
    assert psnr(theirs, ours) > 33


@pytest.mark.parametrize("read, codec", READERS)
@pytest.mark.parametrize("layout, shown", [("GRID", 0), ("MIXED", 1)])
@pytest.mark.parametrize("transparency", ["alpha", "mask", "nodata"])
def test_stock_libheif_shows_transparency(out, read, codec, layout, shown, transparency):
    pixels, valid = photo(150, 100).clip(1), np.full((100, 150), 255, np.uint8)
    valid[20:60, 40:90] = 0
    if transparency == "alpha":
        source = raster(np.concatenate([pixels, [valid]]))
    elif transparency == "nodata":
        source = raster(pixels & valid, nodata=0)
    else:
        source = raster(pixels)
        source.CreateMaskBand(gdal.GMF_PER_DATASET)
        source.GetRasterBand(1).GetMaskBand().WriteArray(valid)
    dataset = write(out, source, COMPRESS=codec, LAYOUT=layout, BLOCKSIZE=SIDE)
    theirs, valid = read(out), valid[:: 1 + shown, :: 1 + shown]
    assert_array_equal(theirs[3], valid)
    assert psnr(theirs[:3] & valid, level(dataset, shown)[:3] & valid) > 33


@pytest.mark.parametrize("read, codec", READERS)
@pytest.mark.parametrize("count", [1, 3])
def test_stock_libheif_reads_a_lossless_grid_exactly(out, read, codec, count):
    pixels = photo(150, 100)[:count]
    write(out, pixels, COMPRESS=codec, LOSSLESS="YES", LAYOUT="GRID", BLOCKSIZE=SIDE)
    assert_array_equal(read(out)[:count], pixels)


def test_stock_libheif_reads_a_sparse_grid_and_our_xmp(out):
    pixels = np.zeros((3, 128, 192), np.uint8)
    pixels[:, :SIDE, :SIDE] = photo(SIDE, SIDE)
    source = raster(pixels)
    source.SetMetadata(["<x:xmpmeta/>"], "xml:XMP")
    write(out, source, COMPRESS="HEVC", LAYOUT="GRID", BLOCKSIZE=SIDE, SPARSE_OK="YES")
    assert not heif_convert(out)[:, SIDE:].any()
    assert "XMP: 12 bytes" in run("heif-info", out).stdout


def test_preview_stays_readable_after_an_update(out):
    write(out, raster(photo(150, 100), nodata=0), COMPRESS="HEVC", LAYOUT="MIXED", BLOCKSIZE=SIDE)
    dataset = open_tili(out, gdal.OF_RASTER | gdal.OF_UPDATE)
    dataset.SetMetadataItem("EDITED", "YES")
    del dataset
    assert open_tili(out).GetMetadata() == {"EDITED": "YES"}
    heif = Heif.load(out)
    assert [item.references for item in heif.of_type("mime")] == [{"cdsc": [heif.primary]}]
    assert heif_convert(out).shape == (4, 50, 75)
