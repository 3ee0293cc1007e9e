# SPDX-License-Identifier: MIT
"""The mask of nodata is the one that GDAL makes, and costs no second decoding."""

import numpy as np
import pytest
from osgeo import gdal
from support import bands, decoded_tiles, open_tili, photo, raster, write

TILES = 4 * 3
LOWEST = float(np.finfo(np.float32).min)


def scattered(dtype, nodata):
    """Two bands of 301 x 203 with a hole, and with lone values at and around nodata."""
    random = np.random.default_rng(7)
    odd = [nodata, nodata, 0]
    if np.issubdtype(dtype, np.floating):
        odd += [np.nan, np.inf, -np.inf, -0.0, LOWEST / 2]
        odd += [nodata * (1 - off) for off in (1e-9, 1e-7, 4e-7, 6e-7, 1e-5)]
    pixels = random.integers(1, 100, (2, 203, 301)).astype(dtype)
    chosen = random.random(pixels.shape) < 0.1
    pixels[chosen] = random.choice(np.array(odd, dtype), chosen.sum())
    pixels[0, 40:120, 30:250] = nodata
    return pixels


def masks(dataset, *window, **request):
    return [band.GetMaskBand().ReadRaster(*window, **request) for band in bands(dataset)]


@pytest.mark.parametrize(
    "dtype, nodata",
    [
        (np.uint8, 0),
        (np.uint8, 255),
        (np.int16, -32768),
        (np.uint16, 256),
        (np.int32, -9999),
        (np.uint32, 2**32 - 1),
        *((np.float32, nodata) for nodata in (0, 0.1, -9999, LOWEST, np.nan, -np.inf)),
        *((np.float64, nodata) for nodata in (0, -9999.5, np.nan)),
    ],
)
def test_mask_after_the_pixels(out, dtype, nodata):
    source = raster(scattered(dtype, nodata), nodata=nodata)
    dataset = write(out, source, BLOCKSIZE=80, INTERLEAVE="PIXEL")
    dataset.ReadRaster()
    for window in [(), (0, 0, 1, 1), (300, 0, 1, 203), (63, 79, 130, 3), (81, 5, 64, 190)]:
        assert masks(dataset, *window) == masks(source, *window), window
    assert decoded_tiles(dataset) == TILES


@pytest.fixture
def source():
    return raster(scattered(np.int16, -1), nodata=-1)


@pytest.fixture
def dataset(out, source):
    return write(out, source, BLOCKSIZE=80, INTERLEAVE="PIXEL")


def test_mask_before_the_pixels(dataset, source):
    assert masks(dataset) == masks(source)
    assert dataset.ReadRaster() == source.ReadRaster()
    assert decoded_tiles(dataset) == TILES


def test_mask_of_a_served_window(dataset, source):
    dataset.ReadRaster(50, 61, 71, 45)
    for window in [(50, 61, 71, 45), (77, 70, 9, 20)]:
        assert masks(dataset, *window) == masks(source, *window)
    assert decoded_tiles(dataset) == 4
    assert masks(dataset, 49, 61, 71, 45) == masks(source, 49, 61, 71, 45)


@pytest.mark.parametrize(
    "request_",
    [
        {"buf_type": gdal.GDT_Byte},
        {"buf_type": gdal.GDT_Float64, "buf_pixel_space": 16, "buf_band_space": 8},
        {"band_list": [2, 1, 2]},
        {"buf_pixel_space": 4, "buf_band_space": 2},
    ],
)
def test_the_buffer_of_the_pixels_does_not_matter(dataset, source, request_):
    dataset.ReadRaster(**request_)
    assert masks(dataset) == masks(source)


@pytest.mark.parametrize(
    "request_", [{"buf_type": gdal.GDT_Float32}, {"buf_xsize": 400, "buf_ysize": 250}]
)
def test_mask_in_another_form(dataset, source, request_):
    dataset.ReadRaster()
    assert masks(dataset, **request_) == masks(source, **request_)


def test_mask_follows_a_new_value(dataset, source):
    dataset.ReadRaster()
    before = dataset.GetRasterBand(1).GetMaskBand().Checksum()
    for band in bands(dataset):
        band.SetNoDataValue(50)
    expected = raster(source.ReadAsArray(), nodata=50)
    assert masks(dataset) == masks(expected)
    assert dataset.GetRasterBand(1).GetMaskBand().Checksum() != before


def test_mask_of_lossy_tiles_and_their_overview(out):
    pixels = photo(301, 203)
    pixels[:, 40:120, 30:250] = 0
    write(out, raster(pixels, nodata=0), COMPRESS="JPEG", BLOCKSIZE=32)
    dataset = open_tili(out)
    for level in (dataset, dataset.GetRasterBand(1).GetOverview(0).GetDataset()):
        read, before = level.ReadAsArray(), decoded_tiles(dataset)
        assert masks(level) == masks(raster(read, nodata=0))
        assert decoded_tiles(dataset) == before
