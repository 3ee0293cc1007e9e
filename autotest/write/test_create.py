# SPDX-License-Identifier: MIT
"""Create(), and the habits of rasterio and of GDAL's programs that rest on it."""

import logging

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from osgeo import _gdal, gdal, gdal_array
from rasterio.enums import ColorInterp
from rasterio.windows import Window
from support import CODECS, UTM_TRANSFORM, level, open_tili, photo, raster, run, write


@pytest.fixture
def tiff(tmp_path):
    path = tmp_path / "source.tif"
    gdal.Translate(str(path), raster(photo(600, 301), nodata=0, georeferenced=True))
    return path


@pytest.mark.parametrize(
    ("options", "block"),
    [
        ([], 512),
        (["TILED=YES"], 256),
        (["COMPRESS=LZW", "PREDICTOR=2"], 512),
        (["INTERLEAVE=BAND", "COMPRESS=DEFLATE"], 512),
    ],
)
def test_geotiff_profile(tmp_path, tiff, out, caplog, options, block):
    gdal.Translate(str(tmp_path / "styled.tif"), str(tiff), creationOptions=options)
    with rasterio.open(tmp_path / "styled.tif") as src, caplog.at_level(logging.WARNING):
        with rasterio.open(out, "w", **{**src.profile, "driver": "TILI"}) as dst:
            dst.write(src.read())
        with rasterio.open(out) as read:
            np.testing.assert_array_equal(read.read(), src.read())
            assert (read.driver, read.crs, read.transform, read.nodata, read.colorinterp) == (
                "TILI",
                src.crs,
                src.transform,
                0,
                src.colorinterp,
            )
            assert read.block_shapes[0] == (block, block)
    assert ("using DEFLATE" in caplog.text) == ("COMPRESS=LZW" in options)
    assert not list(tmp_path.glob("out.heif?*"))


@pytest.mark.parametrize("codec", CODECS)
def test_own_profile(tmp_path, tiff, out, codec):
    rasterio.shutil.copy(tiff, out, driver="TILI", compress=codec, blocksize=256)
    with (
        rasterio.open(out) as src,
        rasterio.open(tmp_path / "again.heif", "w", **src.profile) as dst,
    ):
        dst.write(src.read())
    assert open_tili(tmp_path / "again.heif").GetRasterBand(1).GetBlockSize() == [256, 256]


def test_memory_file():
    with rasterio.MemoryFile(ext=".heif") as memory:
        with memory.open(
            driver="TILI",
            width=300,
            height=200,
            count=3,
            dtype="uint8",
            crs="EPSG:32611",
            transform=rasterio.Affine.from_gdal(*UTM_TRANSFORM),
        ) as dst:
            dst.write(photo())
        content = memory.read()
    with rasterio.MemoryFile(content) as memory, memory.open() as src:
        np.testing.assert_array_equal(src.read(), photo())


def test_windows_mask_tags_and_overviews(tiff, out):
    with rasterio.open(tiff) as src:
        profile = {
            **src.profile,
            "driver": "TILI",
            "nodata": None,
            "compress": "hevc",
            "blocksize": 64,
        }
    mask = np.zeros((301, 600), bool)
    mask[10:110, 20:220] = True
    with rasterio.open(out, "w", **profile) as dst:
        dst.write(photo(200, 100), window=Window(20, 10, 200, 100))
        dst.write_mask(mask)
        dst.update_tags(AUTHOR="NASA")
        dst.build_overviews([2, 4], rasterio.enums.Resampling.average)
    with rasterio.open(out) as src:
        np.testing.assert_array_equal(~src.read(1, masked=True).mask, mask)
        # Rows 10 to 110 of 301 lie at 5.02 to 55.18 of 151.
        assert src.read(1, masked=True, out_shape=(151, 300)).count() == 51 * 100
        assert (src.tags()["AUTHOR"], src.overviews(1)) == ("NASA", [2, 4])


def test_signed_bytes(out):
    pixels = np.array([[[-128, -2, 127, 127], [-4, -6, -1, -1]]], np.int8)
    with rasterio.open(
        out,
        "w",
        driver="TILI",
        width=4,
        height=2,
        count=1,
        dtype="int8",
        nodata=-128,
        overview_count=1,
        transform=rasterio.Affine.scale(2),
    ) as dst:
        dst.write(pixels)
    with rasterio.open(out) as src:
        np.testing.assert_array_equal(src.read(), pixels)
        assert src.read(1, out_shape=(1, 2)).tolist() == [[-4, 63]]


@pytest.mark.parametrize("route", ["create", "update", "copy"])
@pytest.mark.parametrize(
    ("dtype", "nodata"),
    [("int64", -9999), ("int64", -(2**63)), ("int64", 2**63 - 1), ("uint64", 2**64 - 1)],
)
def test_64_bit_nodata_given_as_a_double(out, route, dtype, nodata):
    """As rasterio gives it. GDAL's own Band.SetNoDataValue picks the integer setter."""
    pixels = np.array([[nodata, 4], [6, 8]], dtype)
    if route == "create":
        data_type = gdal_array.NumericTypeCodeToGDALTypeCode(pixels.dtype)
        dataset = gdal.GetDriverByName("TILI").Create(str(out), 2, 2, 1, data_type)
        dataset.GetRasterBand(1).WriteArray(pixels)
    elif route == "update":
        write(out, pixels)
        dataset = open_tili(out, gdal.OF_RASTER | gdal.OF_UPDATE)
    else:
        dataset = raster(pixels)
    _gdal.Band_SetNoDataValue(dataset.GetRasterBand(1), float(nodata))
    if route == "copy":
        write(out, dataset)
    del dataset
    saved = open_tili(out)
    assert saved.GetRasterBand(1).GetNoDataValue() == nodata
    assert saved.GetRasterBand(1).GetMaskBand().ReadAsArray().tolist() == [[0, 255], [255, 255]]


def test_refusal_comes_at_once(tmp_path, out):
    with pytest.raises(Exception, match="cannot hold Float32"):
        rasterio.open(
            out, "w", driver="TILI", width=4, height=4, count=1, dtype="float32", compress="hevc"
        )
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("extra", [[], ["-dstalpha"]])
def test_gdalwarp(tmp_path, tiff, out, extra):
    run("gdalwarp", "-t_srs", "EPSG:4326", *extra, tiff, tmp_path / "warped.tif")
    run("gdalwarp", "-t_srs", "EPSG:4326", *extra, "-of", "TILI", tiff, out)
    expected, dataset = gdal.Open(str(tmp_path / "warped.tif")), open_tili(out)
    np.testing.assert_array_equal(level(dataset, 0), level(expected, 0))
    assert dataset.GetGeoTransform() == expected.GetGeoTransform()
    assert dataset.GetRasterBand(1).GetMaskFlags() == expected.GetRasterBand(1).GetMaskFlags()


def test_gdalwarp_reports_a_late_failure(tmp_path, tiff, out):
    result = run("gdalwarp", "-of", "TILI", "-co", "NBITS=3", tiff, out, check=False)
    assert result.returncode != 0 and "NBITS=3" in result.stderr
    assert list(tmp_path.iterdir()) == [tiff]


def test_gdalbuildvrt(tmp_path, tiff):
    for name, x in {"a": 0, "b": 333}.items():
        write(
            tmp_path / f"{name}.heif",
            gdal.Translate("", str(tiff), format="MEM", srcWin=[x, 0, min(333, 600 - x), 301]),
        )
    run("gdalbuildvrt", "all.vrt", "a.heif", "b.heif", cwd=tmp_path)
    np.testing.assert_array_equal(
        gdal.Open(str(tmp_path / "all.vrt")).ReadAsArray(), photo(600, 301)
    )


def test_flush_writes_the_file(out):
    dataset = gdal.GetDriverByName("TILI").Create(str(out), 40, 30)
    for value in (5, 9):
        dataset.GetRasterBand(1).Fill(value)
        dataset.FlushCache()
        assert (open_tili(out).ReadAsArray() == value).all()


def test_strips_as_newer_rasterio_describes_them(out):
    options = ["BLOCKXSIZE=600", "BLOCKYSIZE=13"]
    gdal.GetDriverByName("TILI").Create(str(out), 600, 301, options=options)
    assert open_tili(out).GetRasterBand(1).GetBlockSize() == [512, 512]


def opened_for_writing(path, count=1, dtype="uint16", **options):
    profile = {"width": 40, "height": 30, "transform": rasterio.Affine.scale(2)}
    return rasterio.open(path, "w", driver="TILI", count=count, dtype=dtype, **profile, **options)


@pytest.mark.parametrize("lossless", ["YES", "NO"])
@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("masked", [False, True])
def test_a_value_of_too_many_bits_is_refused_by_the_write(out, lossless, count, masked):
    """rasterio does not raise an error of closing."""
    pixels = np.full((count, 30, 40), 4095, np.uint16)
    large = pixels.copy()
    large[-1, -1, -1] = 4096
    with opened_for_writing(out, count, compress="HEVC", lossless=lossless) as dst:
        if masked:
            dst.write_mask(True)
        with pytest.raises(rasterio.RasterioIOError):
            dst.write(large)
        dst.write(pixels)
    before = out.read_bytes()
    with rasterio.open(out, "r+") as dst, pytest.raises(rasterio.RasterioIOError):
        dst.write(large)
    assert out.read_bytes() == before
    assert open_tili(out).ReadAsArray().min() > 4000


@pytest.mark.parametrize("left_out", [None, 0, 4, 8])
def test_a_refused_window_must_be_written_again(out, left_out):
    thirds = [Window(x, y, 10, 10) for y in (0, 10, 20) for x in (5, 15, 25)]
    with opened_for_writing(out, compress="HEVC") as dst:
        with pytest.raises(rasterio.RasterioIOError):
            dst.write(np.full((1, 30, 30), 5000, np.uint16), window=Window(5, 0, 30, 30))
        for index in (4, 0, 8, 1, 2, 3, 5, 6, 7):
            if index != left_out:
                dst.write(np.ones((1, 10, 10), np.uint16), window=thirds[index])
    assert out.exists() == (left_out is None)


def test_bands_that_lack_their_alpha_are_refused_by_the_write(out):
    dst = opened_for_writing(out, 2, compress="HEVC", interleave="PIXEL")
    with dst, pytest.raises(rasterio.RasterioIOError):
        dst.write(np.ones((2, 30, 40), np.uint16))
    assert not out.exists()


def test_missing_regions_are_refused_at_once(out):
    with pytest.raises(rasterio.RasterioIOError, match="cannot open nowhere.gpkg"):
        opened_for_writing(out, regions="nowhere.gpkg")


def test_lossy_nodata_may_have_more_bits(out):
    pixels = np.full((1, 30, 40), 1000, np.uint16)
    pixels[0, :9] = 65535
    with opened_for_writing(out, compress="HEVC", nodata=65535) as dst:
        dst.write(pixels)
    np.testing.assert_array_equal(open_tili(out).ReadAsArray() == 65535, pixels[0] == 65535)


def test_alpha_may_have_more_bits(out):
    pixels = np.full((2, 30, 40), 1000, np.uint16)
    pixels[1] = 65535
    with opened_for_writing(out, 2, compress="HEVC", lossless="YES") as dst:
        dst.colorinterp = [ColorInterp.gray, ColorInterp.alpha]
        dst.write(pixels)
    np.testing.assert_array_equal(open_tili(out).ReadAsArray(), pixels)


def test_a_lossy_palette_is_refused_when_it_is_set(out):
    dataset = gdal.GetDriverByName("TILI").Create(str(out), 8, 8, options=["COMPRESS=JPEG"])
    with pytest.raises(RuntimeError, match="indices of a palette"):
        dataset.GetRasterBand(1).SetColorTable(gdal.ColorTable())
    dataset.GetRasterBand(1).SetColorTable(None)
    dataset.FlushCache()
    assert out.exists()


@pytest.mark.parametrize("option", [{"layout": "GRID"}, {"interleave": "PIXEL"}])
def test_bands_that_no_alpha_would_make_fit_are_refused_at_once(out, option):
    with pytest.raises(Exception, match="LAYOUT=TILI|INTERLEAVE=BAND"):
        opened_for_writing(out, 5, compress="HEVC", **option)
    with opened_for_writing(out, 4, compress="HEVC", **option) as dst:
        dst.colorinterp = [ColorInterp[name] for name in ("red", "green", "blue", "alpha")]
    assert open_tili(out).RasterCount == 4


def test_the_profile_of_a_lossless_file_loses_nothing(tmp_path, out):
    write(out, raster(photo(), georeferenced=True), COMPRESS="JPEG2000", LOSSLESS="YES")
    with rasterio.open(out) as src, rasterio.open(tmp_path / "b.heif", "w", **src.profile) as dst:
        dst.write(src.read())
    np.testing.assert_array_equal(open_tili(tmp_path / "b.heif").ReadAsArray(), photo())


def test_a_change_of_folder_does_not_move_the_target(tmp_path, monkeypatch):
    (tmp_path / "other").mkdir()
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("x,y\n1,2\n")
    with opened_for_writing("a.heif", regions="a.csv", regions_crs="PIXEL"):
        monkeypatch.chdir("other")
    assert list(tmp_path.rglob("*.heif*")) == [tmp_path / "a.heif"]


def test_writing_to_standard_output(tiff, out):
    command = 'gdal_translate -q -of TILI "$0" /vsistdout/ >"$1"'
    run("sh", "-c", command, tiff, out, cwd=out.parent)
    np.testing.assert_array_equal(open_tili(out).ReadAsArray(), photo(600, 301))


@pytest.mark.parametrize(("count", "tile"), [(3, [512, 512]), (40, [128, 64])])
def test_default_tiles_end_with_a_small_image_of_many_bands(tmp_path, out, count, tile):
    pixels = np.arange(count * 50 * 99, dtype=np.int32).reshape(count, 50, 99)
    write(tmp_path / "copy.heif", pixels)
    gdal.GetDriverByName("TILI").Create(str(out), 99, 50, count, gdal.GDT_Int32).WriteArray(pixels)
    for path in (out, tmp_path / "copy.heif"):
        dataset = open_tili(path, gdal.OF_RASTER | gdal.OF_UPDATE)  # whose blocks are whole tiles
        assert dataset.GetRasterBand(1).GetBlockSize() == tile
        np.testing.assert_array_equal(dataset.ReadAsArray(), pixels)
