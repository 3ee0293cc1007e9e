# SPDX-License-Identifier: MIT
"""STATISTICS, against what GDAL computes and what NumPy does; and histograms."""

import numpy as np
import pytest
from osgeo import gdal
from support import bands, decoded_tiles, open_tili, photo, raster, write

KEYS = ["MINIMUM", "MAXIMUM", "MEAN", "STDDEV", "VALID_PERCENT"]


def stated(band):
    return [float(band.GetMetadataItem(f"STATISTICS_{key}")) for key in KEYS]


def assert_describes(band, pixels, valid=True):
    values = pixels[np.broadcast_to(valid, pixels.shape)].astype(float)
    assert stated(band)[:4] == pytest.approx(
        [values.min(), values.max(), values.mean(), values.std()], rel=1e-9
    )
    assert stated(band)[4] == pytest.approx(100 * values.size / pixels.size, rel=1e-3)


@pytest.mark.parametrize(
    "dtype", ["uint8", "uint16", "int16", "uint32", "int64", "float32", "float64", "complex64"]
)
@pytest.mark.parametrize("nodata", [None, 9])
def test_as_gdal_computes_them(out, dtype, nodata):
    pixels = (photo(301, 203)[:2].astype(int) * 257 - 3000).astype(dtype)
    pixels[0, 5:40] = 9
    if dtype.startswith("float"):
        pixels[1, 50:60] = np.nan
    if dtype == "float32":  # of Float64, newer GDAL counts what its own mask hides
        pixels[1, 70] = np.nextafter(pixels[0, 5, 0], pixels.max())
    source = raster(pixels, nodata=nodata)
    written = write(out, source, STATISTICS="YES", BLOCKSIZE=64)
    assert source.GetRasterBand(1).GetMetadata() == {}
    for ours, theirs in zip(bands(written), bands(source), strict=True):
        theirs.ComputeStatistics(False)
        assert stated(ours) == pytest.approx(stated(theirs), rel=1e-6)


def test_values_far_from_zero(out):
    pixels = 1e9 + photo()[0] / 100
    written = write(out, pixels, STATISTICS="YES", BLOCKSIZE=64)
    assert stated(written.GetRasterBand(1))[3] == pytest.approx(pixels.std(), rel=1e-6)


@pytest.mark.parametrize("hider", ["mask", "alpha"])
@pytest.mark.parametrize("tiled", ["YES", "NO"])
@pytest.mark.parametrize("options", [{}, {"COMPRESS": "JPEG", "INTERLEAVE": "BAND"}])
def test_hidden_pixels_do_not_count(tmp_path, out, hider, tiled, options):
    pixels = np.concatenate([photo(), np.tri(200, 300, dtype=np.uint8)[None] * 255])
    choice = "-b 1 -b 2 -b 3 -mask 4" if hider == "mask" else ""
    path = str(tmp_path / "source.tif")
    source = gdal.Translate(path, raster(pixels), options=f"{choice} -co TILED={tiled}")
    written = write(out, source, STATISTICS="YES", BLOCKSIZE=64, **options)
    for band, plane in zip(bands(written), pixels[: 3 + (hider == "alpha")], strict=True):
        assert_describes(band, plane, band.GetBand() == 4 or pixels[3] > 0)


def test_a_mask_and_nodata_both_hide(out):
    pixels, valid = photo()[0], np.tri(200, 300, dtype=np.uint8)
    source = raster(pixels, nodata=int(pixels[199, 0]))
    source.CreateMaskBand(gdal.GMF_PER_DATASET)
    source.GetRasterBand(1).GetMaskBand().WriteArray(valid * 255)
    written = write(out, source, STATISTICS="YES", BLOCKSIZE=64)
    assert_describes(written.GetRasterBand(1), pixels, (valid > 0) & (pixels != pixels[199, 0]))


@pytest.mark.parametrize("nodata", [None, 0])
def test_what_a_sparse_source_leaves_out_counts(tmp_path, out, nodata):
    pixels = np.zeros((900, 1100), np.uint8)
    pixels[600:800, 700:1000] = photo()[0]
    options = "-co TILED=YES -co SPARSE_OK=YES"
    gdal.Translate(str(tmp_path / "a.tif"), raster(pixels, nodata=nodata), options=options)
    source = gdal.Open(str(tmp_path / "a.tif"))
    first = write(out, source, STATISTICS="YES", SPARSE_OK="YES", BLOCKSIZE=128)
    copied = write(tmp_path / "copy.heif", first, STATISTICS="YES")
    for dataset in (first, copied):
        assert_describes(dataset.GetRasterBand(1), pixels, pixels != nodata)


def test_the_source_is_read_once(tmp_path, out):
    source = write(tmp_path / "a.heif", photo(512, 512), BLOCKSIZE=64, OVERVIEWS="NONE")
    before = gdal.GetCacheMax()
    gdal.SetCacheMax(200_000)
    try:
        written = write(out, source, STATISTICS="YES", COMPRESS="NONE")
    finally:
        gdal.SetCacheMax(before)
    assert decoded_tiles(source) == 64
    assert_describes(written.GetRasterBand(2), photo(512, 512)[1])


def test_a_band_without_valid_pixels_has_none(out):
    written = write(out, raster(np.zeros((9, 9), np.uint8), nodata=0), STATISTICS="YES")
    assert written.GetRasterBand(1).GetMetadata() == {}


@pytest.mark.parametrize(("choice", "mean"), [("AUTO", "3"), ("NO", None), ("YES", "7")])
def test_those_of_the_source(out, choice, mean):
    source = raster(np.full((9, 9), 7, np.uint8))
    source.GetRasterBand(1).SetStatistics(1, 2, 3, 4)
    source.GetRasterBand(1).SetMetadataItem("OTHER", "kept")
    items = (written := write(out, source, STATISTICS=choice)).GetRasterBand(1).GetMetadata()
    assert (items.get("STATISTICS_MEAN"), items["OTHER"], written.RasterCount) == (mean, "kept", 1)


def test_a_histogram_survives_copies_and_updates(tmp_path, out):
    source, counts = raster(photo()), [3, 0, 2**40, 7]
    source.GetRasterBand(2).SetDefaultHistogram(-0.5, 255.5, counts)
    write(out, write(tmp_path / "a.heif", source), COMPRESS="JPEG")
    open_tili(out, gdal.OF_RASTER | gdal.OF_UPDATE).SetMetadataItem("A", "b")
    written = open_tili(out)
    assert written.GetRasterBand(2).GetDefaultHistogram(force=False) == (-0.5, 255.5, 4, counts)
    assert written.GetFileList() == [str(out)]
