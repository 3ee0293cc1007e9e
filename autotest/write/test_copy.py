# SPDX-License-Identifier: MIT
"""Coded tiles are copied as they are, where nothing speaks against it."""

import numpy as np
import pytest
from osgeo import gdal
from support import (
    CODECS,
    decoded_tiles,
    gdal_warnings,
    level,
    open_tili,
    option_list,
    photo,
    psnr,
    raster,
    run,
    write,
)


def level_count(dataset):
    return dataset.GetRasterBand(1).GetOverviewCount() + 1


def assert_same_levels(first, second, count=None):
    for index in range(count or level_count(second)):
        np.testing.assert_array_equal(level(first, index), level(second, index))
    np.testing.assert_array_equal(
        *[each.GetRasterBand(1).GetMaskBand().ReadAsArray() for each in (first, second)]
    )


def codec_of(dataset):
    return dataset.GetMetadataItem("CODEC", "IMAGE_STRUCTURE")


def scene(kind="plain", width=301, height=203):
    pixels = photo(width, height) | 1
    valid = np.add(*np.mgrid[:height, :width]) > 150
    if kind == "alpha":
        pixels = np.concatenate([pixels, valid[None].astype(np.uint8) * 255])
    if kind == "bands":
        pixels = pixels[[0, 1, 2, 0, 1]]
    source = raster(
        pixels * valid if kind == "nodata" else pixels,
        nodata=0 if kind == "nodata" else None,
        georeferenced=True,
    )
    if kind == "mask":
        source.CreateMaskBand(gdal.GMF_PER_DATASET)
        source.GetRasterBand(1).GetMaskBand().WriteArray(valid * 255)
    return source


KINDS = ["plain", "nodata", "mask", "alpha", "bands"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("codec", CODECS)
def test_own_file_keeps_everything(tmp_path, out, codec, kind):
    source = write(
        tmp_path / "a.heif",
        scene(kind, 171, 103),
        COMPRESS=codec,
        BLOCKXSIZE=64,
        BLOCKYSIZE=32,
        EFFORT=2,
    )
    copy = write(out, source, DIALECT="ISO")
    assert decoded_tiles(source) == 0
    assert (codec_of(copy), copy.GetRasterBand(1).GetBlockSize(), level_count(copy)) == (
        codec,
        [64, 32],
        3,
    )
    assert copy.GetMetadata("IMAGE_STRUCTURE") == source.GetMetadata("IMAGE_STRUCTURE")
    assert_same_levels(copy, source)


@pytest.mark.parametrize(
    ("first", "second"), [("GRID", "TILI"), ("TILI", "GRID"), ("TILI", "MIXED")]
)
@pytest.mark.parametrize("kind", ["nodata", "alpha"])
def test_between_layouts(tmp_path, out, first, second, kind):
    source = write(
        tmp_path / "a.heif",
        scene(kind),
        COMPRESS="HEVC",
        BLOCKSIZE=64,
        LAYOUT=first,
        SPARSE_OK="YES",
    )
    copy = write(out, source, LAYOUT=second)
    assert codec_of(copy) == "HEVC"
    valid = source.GetRasterBand(1).GetMaskBand().ReadAsArray() > 0
    np.testing.assert_array_equal(copy.GetRasterBand(1).GetMaskBand().ReadAsArray() > 0, valid)
    np.testing.assert_array_equal(level(copy, 0)[:, valid], level(source, 0)[:, valid])


@pytest.mark.parametrize(
    ("arguments", "codec", "same"),
    [
        ("-a_srs EPSG:32612 -mo A=b", "HEVC", True),
        ("-srcwin 64 128 237 64", "HEVC", True),
        ("-co COMPRESS=HEVC -co BLOCKSIZE=64", "HEVC", True),
        ("-srcwin 3 0 200 100", "DEFLATE", True),
        ("-b 3 -b 2 -b 1", "DEFLATE", True),
        ("-scale 0 255 0 100", "DEFLATE", True),
        ("-a_nodata 33", "DEFLATE", True),
        ("-ot UInt16", "DEFLATE", True),
        ("-co QUALITY=30", "HEVC", False),
        ("-co COMPRESS=JPEG", "JPEG", False),
    ],
)
def test_gdal_translate(tmp_path, out, arguments, codec, same):
    source = write(tmp_path / "a.heif", scene(), COMPRESS="HEVC", BLOCKSIZE=64)
    run("gdal_translate", "-of", "TILI", *arguments.split(), tmp_path / "a.heif", out)
    expected = gdal.Translate("", source, options="-of MEM " + arguments.split("-co")[0])
    assert codec_of(open_tili(out)) == codec
    assert np.array_equal(open_tili(out).ReadAsArray(), expected.ReadAsArray()) == same


def test_missing_overviews_are_added(tmp_path, out):
    source = write(tmp_path / "a.heif", scene(), COMPRESS="AV1", BLOCKSIZE=64, OVERVIEW_COUNT=1)
    copy = write(out, source)
    assert level_count(copy) == 4
    assert_same_levels(copy, source)
    assert abs(level(copy, 3).mean() - level(source, 0).mean()) < 5


@pytest.mark.parametrize("kind", KINDS)
def test_mosaic(tmp_path, out, kind):
    whole = gdal.Translate("", scene(kind), format="MEM", srcWin=[0, 0, 300, 200])
    options = {"COMPRESS": "HEVC", "BLOCKSIZE": 32}
    paths = []
    for x, y in [(x, y) for x in (0, 128, 256) for y in (0, 128)]:
        paths.append(str(tmp_path / f"{x}-{y}.heif"))
        write(
            paths[-1],
            gdal.Translate(
                "", whole, format="MEM", srcWin=[x, y, min(128, 300 - x), min(128, 200 - y)]
            ),
            OVERVIEW_COUNT=2,
            **options,
        )
    run("gdalbuildvrt", tmp_path / "all.vrt", *paths)
    joined = write(out, gdal.Open(str(tmp_path / "all.vrt")))
    single = write(tmp_path / "single.heif", whole, **options)
    assert level_count(joined) == level_count(single) == 5
    assert_same_levels(joined, single, 3)
    assert np.abs(level(joined, 4).astype(int) - level(single, 4)).mean() < 5


def test_mosaic_with_a_gap_or_out_of_step(tmp_path, out):
    for name, x in {"a": 0, "b": 192, "c": 200}.items():
        write(
            tmp_path / f"{name}.heif",
            gdal.Translate("", scene("nodata"), format="MEM", srcWin=[x, 128, 64, 64]),
            COMPRESS="JPEG",
            BLOCKSIZE=32,
        )
    for second, codec in {"b": "JPEG", "c": "DEFLATE"}.items():
        mosaic = gdal.BuildVRT("", [str(tmp_path / "a.heif"), str(tmp_path / f"{second}.heif")])
        joined = write(out, mosaic)
        assert codec_of(joined) == codec
        assert_same_levels(joined, mosaic, 1)


@pytest.mark.parametrize(
    ("driver", "kind", "options"),
    [
        ("COG", "plain", {"BLOCKSIZE": 128}),
        ("COG", "mask", {"BLOCKSIZE": 128}),
        ("GTiff", "plain", {"PHOTOMETRIC": "YCBCR"}),
        ("GTiff", "plain", {"PHOTOMETRIC": "YCBCR", "JPEGTABLESMODE": 0}),
        ("GTiff", "plain", {"PHOTOMETRIC": "RGB", "JPEGTABLESMODE": 3}),
        ("GTiff", "plain", {"INTERLEAVE": "BAND"}),
        ("GTiff", "bands", {"INTERLEAVE": "BAND"}),
        ("GTiff", "nodata", {"SPARSE_OK": "YES", "PHOTOMETRIC": "YCBCR"}),
    ],
)
@pytest.mark.parametrize("arguments", [[], ["-a_srs", "EPSG:32612"]])
def test_jpeg_tiff(tmp_path, out, driver, kind, options, arguments):
    tiling = {"TILED": "YES", "BLOCKXSIZE": 128, "BLOCKYSIZE": 128} if driver == "GTiff" else {}
    gdal.Translate(
        str(tmp_path / "a.tif"),
        scene(kind),
        format=driver,
        creationOptions=option_list({"COMPRESS": "JPEG"} | tiling | options),
    )
    run(
        "gdal_translate",
        "-of",
        "TILI",
        "-co",
        "COMPRESS=JPEG",
        "-co",
        "BLOCKSIZE=128",
        *arguments,
        tmp_path / "a.tif",
        out,
    )
    tiff, copy = gdal.Open(str(tmp_path / "a.tif")), open_tili(out)
    assert_same_levels(copy, tiff)
    assert level_count(copy) == 3
    offset, size = (
        int(tiff.GetRasterBand(1).GetMetadataItem(f"BLOCK_{what}_1_1", "TIFF"))
        for what in ("OFFSET", "SIZE")
    )
    assert (tmp_path / "a.tif").read_bytes()[offset + 2 : offset + size] in out.read_bytes()
    assert (b"jpgC" in out.read_bytes()) == (options.get("JPEGTABLESMODE") != 0)


@pytest.mark.parametrize(
    "name",
    [
        "grid_hevc",
        "pymd_mixed",
        "tili_hevc_sparse",
        "tili_j2k_grey12",
        "tili_av1",
        "tili_jpeg",
        "tili_unci_brotli",
        "tili_hevc_grey10_lossless",
    ],
)
def test_files_of_libheif(corpus, out, name):
    path = corpus / "corpus" / "libheif_tili" / f"{name}.heif"
    run("gdal_translate", "-of", "TILI", path, out)
    source, copy = open_tili(path), open_tili(out)
    assert (codec_of(copy), copy.GetRasterBand(1).GetBlockSize()) == (codec_of(source), [128, 128])
    assert_same_levels(copy, source)


def test_an_overview_opened_alone_is_coded_anew(tmp_path, out):
    path, options = str(tmp_path / "a.tif"), ["COMPRESS=JPEG", "TILED=YES"]
    gdal.Translate(path, scene(width=600, height=600), creationOptions=options)
    run("gdaladdo", "-ro", "--config", "COMPRESS_OVERVIEW", "JPEG", path, 2)
    overview = gdal.OpenEx(path, open_options=["OVERVIEW_LEVEL=0"])
    side = overview.GetRasterBand(1).GetBlockSize()[0]
    copy = write(out, overview, COMPRESS="JPEG", BLOCKSIZE=side)
    assert psnr(copy.ReadAsArray(), overview.ReadAsArray()) > 30


def test_another_tile_size_warns_of_the_loss(tmp_path, out):
    source = write(tmp_path / "a.heif", scene(), COMPRESS="JPEG", BLOCKSIZE=64)
    with gdal_warnings() as warnings:
        assert codec_of(write(out, source, BLOCKSIZE=32)) == "JPEG"
    assert "coded anew" in warnings[0]


@pytest.mark.parametrize(
    "options",
    [
        {"COMPRESS": "ZSTD", "MAX_Z_ERROR": 2},
        {"COMPRESS": "ZSTD", "MAX_Z_ERROR": 2, "MAX_Z_ERROR_OVERVIEW": 0},
        {"COMPRESS": "ZSTD", "OVERVIEW_COMPRESS": "JPEG", "CHROMA_SUBSAMPLING": 422},
        {"COMPRESS": "JPEG", "OVERVIEW_QUALITY": 30, "KEEP_HIDDEN_PIXELS": "YES"},
        {"COMPRESS": "HEVC", "LOSSLESS": "YES", "OVERVIEW_QUALITY": 50},
    ],
)
def test_a_copy_keeps_the_coding_of_each_level(tmp_path, out, options):
    source = write(tmp_path / "source.heif", photo(), BLOCKSIZE=64, **options)
    write(out, source)
    assert decoded_tiles(source) == 0
    assert out.read_bytes() == (tmp_path / "source.heif").read_bytes()


def test_tiles_that_are_coded_anew_do_not_take_the_sources_bound(tmp_path, out):
    source = write(tmp_path / "source.heif", photo(), COMPRESS="ZSTD", MAX_Z_ERROR=2)
    copy = write(out, source, BLOCKSIZE=64)
    assert copy.GetMetadataItem("COMPRESSION_REVERSIBILITY", "IMAGE_STRUCTURE") == "LOSSLESS"


def test_a_mosaic_does_not_hide_the_bound_of_a_piece(tmp_path, out):
    paths = [str(tmp_path / f"{bound}.heif") for bound in (0, 2)]
    for at, path in enumerate(paths):
        piece = raster(photo(64, 64))
        piece.SetGeoTransform((64 * at, 1, 0, 64, 0, -1))
        write(path, piece, COMPRESS="ZSTD", MAX_Z_ERROR=2 * at, BLOCKSIZE=64)
    mosaic = gdal.BuildVRT("", paths)
    copy = write(out, mosaic)
    assert codec_of(copy) == "DEFLATE"
    np.testing.assert_array_equal(copy.ReadAsArray(), mosaic.ReadAsArray())


def test_a_window_past_the_edge_has_the_nodata_of_alpha(tmp_path, out):
    source = write(
        tmp_path / "in.heif", raster(np.full((4, 64, 64), 200, np.uint8), nodata=255), BLOCKSIZE=32
    )
    window = {"srcWin": [0, -32, 64, 96]}
    copy = gdal.Translate(str(out), source, format="TILI", **window)
    assert copy.ReadRaster() == gdal.Translate("", source, format="MEM", **window).ReadRaster()
