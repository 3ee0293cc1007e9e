# SPDX-License-Identifier: MIT
"""Nodata, masks and alpha stay exact under lossy coding, at every level."""

import numpy as np
import pytest
from osgeo import gdal
from support import CODECS, LOSSY_CODECS, bands, by_gdal, level, photo, psnr, raster, write

Y, X = np.mgrid[:90, :130]
VALID = (X - 70) ** 2 + (Y - 40) ** 2 < 37**2


def collared(kind):
    """A flat bright disc on black."""
    pixels = np.where(VALID, np.array([220, 200, 180])[:, None, None], 0).astype(np.uint8)
    if kind == "alpha":
        return raster(np.concatenate([pixels, VALID[None].astype(np.uint8) * 255]))
    source = raster(pixels, nodata=0 if kind == "nodata" else None)
    if kind == "mask":
        source.CreateMaskBand(gdal.GMF_PER_DATASET)
        source.GetRasterBand(1).GetMaskBand().WriteArray(VALID * 255)
    return source


def any_below(valid):
    shape = (1, -(-valid.shape[0] // 2), -(-valid.shape[1] // 2))
    return by_gdal(valid[None].astype(np.float32), shape)[0] > 0


@pytest.mark.parametrize("sparse", ["NO", "YES"])
@pytest.mark.parametrize("kind", ["nodata", "mask", "alpha"])
@pytest.mark.parametrize("codec", CODECS)
def test_exact_and_without_a_fringe(out, codec, kind, sparse):
    source = collared(kind)
    dataset = write(out, source, COMPRESS=codec, BLOCKSIZE=32, SPARSE_OK=sparse)
    valid = VALID
    for index in range(4):
        band = (
            dataset.GetRasterBand(1).GetOverview(index - 1) if index else dataset.GetRasterBand(1)
        )
        assert band.GetMaskFlags() == source.GetRasterBand(1).GetMaskFlags()
        np.testing.assert_array_equal(band.GetMaskBand().ReadAsArray() > 0, valid)
        assert np.abs(level(dataset, index)[:3, valid].T - np.array([220, 200, 180])).max() <= 4
        valid = any_below(valid)


def test_mask_has_overviews(out):
    dataset = write(out, collared("mask"), BLOCKSIZE=32)
    mask = dataset.GetRasterBand(1).GetMaskBand()
    np.testing.assert_array_equal(
        mask.ReadAsArray(buf_xsize=65, buf_ysize=45) > 0, any_below(VALID)
    )
    assert mask.GetOverviewCount() == 3


@pytest.mark.parametrize("codec", LOSSY_CODECS)
@pytest.mark.parametrize("interleave", ["PIXEL", "BAND"])
def test_nodata_of_single_samples(out, codec, interleave):
    pixels = np.random.default_rng(4).integers(0, 4, (3, 50, 50), np.uint8)
    dataset = write(
        out, raster(pixels, nodata=1), COMPRESS=codec, BLOCKSIZE=32, INTERLEAVE=interleave
    )
    np.testing.assert_array_equal(dataset.ReadAsArray() == 1, pixels == 1)


def test_nodata_beyond_the_bits_of_the_codec(out):
    pixels = np.where(VALID, 3000, 65535).astype(np.uint16)
    read = write(out, raster(pixels, nodata=65535), COMPRESS="HEVC", BLOCKSIZE=32).ReadAsArray()
    np.testing.assert_array_equal(read == 65535, ~VALID)
    assert np.abs(read[VALID].astype(int) - 3000).max() < 20


@pytest.mark.parametrize("codec", ["HEVC", "AV1"])
@pytest.mark.parametrize("options", ["-of GTiff", "-of TILI", "-of TILI -srcwin 9 7 80 60"])
def test_such_nodata_survives_a_copy(tmp_path, out, codec, options):
    pixels = np.where(VALID, 3000, 65535).astype(np.uint16)
    source = write(out, raster(pixels, nodata=65535), COMPRESS=codec, BLOCKSIZE=32)
    copy = gdal.Translate(str(tmp_path / "copy"), source, options=options)
    valid = VALID[7:67, 9:89] if "srcwin" in options else VALID
    np.testing.assert_array_equal(copy.GetRasterBand(1).GetMaskBand().ReadAsArray() > 0, valid)


def test_only_some_bands_have_nodata(out):
    source = raster(np.array([[[0, 8], [8, 8]]] * 2, np.uint8))
    source.GetRasterBand(2).SetNoDataValue(0)
    dataset = write(out, source, OVERVIEW_COUNT=1)
    assert [band.GetNoDataValue() for band in bands(dataset)] == [None, 0]
    assert level(dataset, 1).ravel().tolist() == [6, 8]


@pytest.mark.parametrize("codec", ["DEFLATE", "HEVC"])
@pytest.mark.parametrize("position", [0, 2, 4])
def test_graded_alpha_in_any_position(out, codec, position):
    alpha = ((X * 7 + Y * 3) % 255 + 1).astype(np.uint8)
    pixels = np.insert(photo(130, 90)[[0, 1, 2, 0]], position, alpha, axis=0)
    source = raster(pixels)
    source.GetRasterBand(position + 1).SetColorInterpretation(gdal.GCI_AlphaBand)
    dataset = write(out, source, COMPRESS=codec, BLOCKSIZE=64)
    assert dataset.GetRasterBand(position + 1).GetColorInterpretation() == gdal.GCI_AlphaBand
    np.testing.assert_array_equal(level(dataset, 0)[position], alpha)
    assert psnr(level(dataset, 0), pixels) > 33


def test_sparse_does_not_make_a_mask(out):
    dataset = write(out, (VALID * 9).astype(np.uint8), BLOCKSIZE=32, SPARSE_OK="YES")
    band = dataset.GetRasterBand(1)
    assert band.GetMaskFlags() == gdal.GMF_ALL_VALID
    assert band.GetDataCoverageStatus(0, 0, 32, 90) == [gdal.GDAL_DATA_COVERAGE_STATUS_EMPTY, 0]
    assert band.GetDataCoverageStatus(0, 32, 64, 32) == [
        gdal.GDAL_DATA_COVERAGE_STATUS_EMPTY | gdal.GDAL_DATA_COVERAGE_STATUS_DATA,
        50,
    ]


@pytest.mark.parametrize("codec", LOSSY_CODECS)
def test_landsat_collar(corpus, out, codec):
    source = gdal.Open(str(corpus / "data" / "RGB.byte.tif"))
    pixels, read = source.ReadAsArray(), write(out, source, COMPRESS=codec).ReadAsArray()
    np.testing.assert_array_equal(read == 0, pixels == 0)
    valid = pixels.all(axis=0)
    rim = valid & ~(np.roll(valid, 1, 1) & np.roll(valid, -1, 1))
    assert (read[:, rim].astype(int) - pixels[:, rim]).mean() > -1
