# SPDX-License-Identifier: MIT
"""Blocks: each tile is decoded once, however it is asked for."""

import numpy as np
import pytest
from osgeo import gdal
from support import bands, config, decoded_tiles, level, open_tili, photo, raster, write


@pytest.fixture
def dataset(out):
    """10 x 7 tiles."""
    return write(out, photo(300, 200), BLOCKSIZE=32)


def test_opening_decodes_nothing(dataset):
    gdal.Info(dataset)
    assert decoded_tiles(dataset) == 0


def test_whole_image(dataset):
    np.testing.assert_array_equal(dataset.ReadAsArray(), photo(300, 200))
    assert decoded_tiles(dataset) == 70


def test_band_by_band(dataset):
    np.testing.assert_array_equal(level(dataset, 0), photo(300, 200))
    assert decoded_tiles(dataset) == 70


def test_scanlines(dataset):
    for y in range(200):
        for band, plane in zip(bands(dataset), photo(300, 200), strict=False):
            assert band.ReadRaster(0, y, 300, 1) == plane[y].tobytes()
    assert decoded_tiles(dataset) == 70


def test_window_costs_only_its_tiles(dataset):
    np.testing.assert_array_equal(
        dataset.ReadAsArray(30, 60, 40, 10), photo(300, 200)[:, 60:70, 30:70]
    )
    assert decoded_tiles(dataset) == 6


@pytest.mark.parametrize("algorithm", [gdal.GRIORA_NearestNeighbour, gdal.GRIORA_Bilinear])
def test_decimated_read_uses_an_overview(dataset, algorithm):
    small = dataset.ReadAsArray(buf_xsize=75, buf_ysize=50, resample_alg=algorithm)
    np.testing.assert_array_equal(small, level(dataset, 2))
    assert decoded_tiles(dataset) == 6


def test_one_band_of_many(out):
    pixels = np.random.default_rng(2).integers(0, 256, (200, 40, 40), np.uint8)
    dataset = write(
        out, pixels, COMPRESS="JPEG2000", LOSSLESS="YES", BLOCKSIZE=32, OVERVIEWS="NONE"
    )
    np.testing.assert_array_equal(dataset.GetRasterBand(150).ReadAsArray(), pixels[149])
    assert decoded_tiles(dataset) == 4


@pytest.mark.parametrize("cache", [0, 5000, 40_000])
def test_small_cache(dataset, cache):
    before = gdal.GetCacheMax()
    gdal.SetCacheMax(cache)
    try:
        np.testing.assert_array_equal(
            dataset.ReadAsArray(3, 5, 290, 190, buf_type=gdal.GDT_Int16),
            photo(300, 200)[:, 5:195, 3:293],
        )
    finally:
        gdal.SetCacheMax(before)


def test_read_can_be_cancelled(dataset):
    assert dataset.ReadRaster(callback=lambda *_: 1)
    with pytest.raises(RuntimeError, match="cancelled"):
        dataset.ReadRaster(callback=lambda *_: 0)


@pytest.mark.parametrize(
    "options", [{}, {"CHROMA_SUBSAMPLING": 422}, {"LOSSLESS": "YES"}, {"INTERLEAVE": "BAND"}]
)
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_hevc_decoders_agree(out, options, dtype):
    write(
        out,
        photo(150, 100).astype(dtype) * dtype(15 if dtype is np.uint16 else 1),
        COMPRESS="HEVC",
        BLOCKSIZE=64,
        **options,
    )
    results = []
    for decoder in ("libde265", "libavcodec"):
        with config(TILI_HEVC_DECODER=decoder):
            results.append(open_tili(out).ReadAsArray())
    np.testing.assert_array_equal(*results)


def test_block_positions(out):
    pixels = photo(64, 32)[0]
    band = (dataset := write(out, raster(pixels), COMPRESS="NONE", BLOCKSIZE=32)).GetRasterBand(1)
    offset = int(band.GetMetadataItem("BLOCK_OFFSET_1_0", "TILI"))
    assert band.GetMetadataItem("BLOCK_SIZE_1_0", "TIFF") == "1024"
    assert out.read_bytes()[offset : offset + 1024] == pixels[:, 32:].tobytes()
    assert band.GetMetadataItem("BLOCK_OFFSET_2_0", "TILI") is None
    assert decoded_tiles(dataset) == 0


@pytest.mark.skipif(int(gdal.VersionInfo()) < 3070000, reason="GDAL has no ReadCompressedData")
def test_jpeg_driver_takes_a_tile_as_stored(tmp_path, out):
    dataset = write(out, photo(128, 64), COMPRESS="JPEG", BLOCKSIZE=64, QUALITY=30)
    jpeg = gdal.Translate(str(tmp_path / "tile.jpg"), dataset, srcWin=[64, 0, 64, 64])
    assert decoded_tiles(dataset) == 0
    np.testing.assert_array_equal(jpeg.ReadAsArray(), dataset.ReadAsArray(64, 0, 64, 64))
