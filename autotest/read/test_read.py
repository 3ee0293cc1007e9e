# SPDX-License-Identifier: MIT
"""Blocks: each tile is decoded once, however it is asked for."""

import contextlib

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
    assert decoded_tiles(dataset) == 6
    np.testing.assert_array_equal(small, level(dataset, 2))


def test_one_band_of_many(out):
    pixels = np.random.default_rng(2).integers(0, 256, (200, 40, 40), np.uint8)
    dataset = write(
        out, pixels, COMPRESS="JPEG2000", LOSSLESS="YES", BLOCKSIZE=32, OVERVIEWS="NONE"
    )
    np.testing.assert_array_equal(dataset.GetRasterBand(150).ReadAsArray(), pixels[149])
    assert decoded_tiles(dataset) == 4


@contextlib.contextmanager
def cache_of(size):
    before = gdal.GetCacheMax()
    gdal.SetCacheMax(size)
    try:
        yield
    finally:
        gdal.SetCacheMax(before)


def with_mask(pixels):
    source = raster(pixels)
    source.CreateMaskBand(gdal.GMF_PER_DATASET)
    source.GetRasterBand(1).GetMaskBand().WriteArray(255 * (pixels[0] > 30))
    return source


RGB = photo(150, 100)
# A source, its options, and the tiles at each place.
SOURCES = {
    "pixel": (lambda: raster(RGB), {}, 1),
    "band": (lambda: raster(RGB), {"INTERLEAVE": "BAND"}, 3),
    "nodata": (lambda: raster(RGB, nodata=int(RGB[0, 0, 0])), {}, 1),
    "alpha": (lambda: raster(np.concatenate([RGB, RGB[:1]])), {}, 1),
    "mask": (lambda: with_mask(RGB), {}, 2),
}
REQUESTS = {
    "as it is": {},
    "converted": {"buf_type": gdal.GDT_Float32},
    "by pixel": {"buf_type": gdal.GDT_Int16, "buf_pixel_space": 8, "buf_band_space": 2},
    "bands repeated": {"band_list": [3, 1, 3]},
    "nearest": {"buf_xsize": 61, "buf_ysize": 47},
    "enlarged": {"buf_xsize": 200, "buf_ysize": 170, "resample_alg": gdal.GRIORA_Bilinear},
    "average": {"buf_xsize": 61, "buf_ysize": 47, "resample_alg": gdal.GRIORA_Average},
    "two bands": {"buf_xsize": 61, "band_list": [2, 1], "resample_alg": gdal.GRIORA_Cubic},
}


@pytest.mark.parametrize("kind", SOURCES)
def test_no_request_decodes_a_tile_twice(tmp_path, out, kind):
    make, options, parts = SOURCES[kind]
    write(out, make(), BLOCKSIZE=32, OVERVIEWS="NONE", **options)
    tiff = gdal.GetDriverByName("GTiff").CreateCopy(str(tmp_path / "a.tif"), make())
    for name, request in REQUESTS.items():
        expected = tiff.ReadRaster(3, 5, 140, 93, **request)
        for cache in (0, 5000, 40_000, 1 << 24):
            with cache_of(cache):
                dataset = open_tili(out)
                assert dataset.ReadRaster(3, 5, 140, 93, **request) == expected, (name, cache)
                assert decoded_tiles(dataset) <= 20 * parts, (name, cache)
                assert gdal.GetCacheUsed() <= cache + 5000


@pytest.mark.parametrize("cache", [0, 100_000, 1 << 24])
def test_spectrum(out, cache):
    pixels = np.random.default_rng(3).integers(0, 999, (300, 20, 30), np.int16)
    dataset = write(out, pixels, BLOCKSIZE=32, INTERLEAVE="BAND")
    with cache_of(cache):
        np.testing.assert_array_equal(dataset.ReadAsArray(7, 5, 1, 1), pixels[:, 5:6, 7:8])
    assert decoded_tiles(dataset) == 300


def test_padding_stays_out_of_the_cache(out):
    pixels = np.random.default_rng(3).integers(0, 999, (40, 20, 30), np.int16)
    dataset = write(out, pixels, BLOCKSIZE=512)
    before = gdal.GetCacheUsed()
    np.testing.assert_array_equal(dataset.ReadAsArray(7, 5, 1, 1), pixels[:, 5:6, 7:8])
    np.testing.assert_array_equal(level(dataset, 0), pixels)
    assert gdal.GetCacheUsed() - before < 3 * pixels.nbytes


@pytest.mark.parametrize("band_by_band", [False, True])
def test_only_a_second_spectrum_fills_the_cache(out, band_by_band):
    pixels = np.arange(70 * 20 * 30, dtype=np.int32).reshape(70, 20, 30)
    dataset = write(out, np.pad(pixels, [(0, 0), (0, 236), (0, 226)]), BLOCKSIZE=256)
    before, costs = gdal.GetCacheUsed(), []
    for x in range(3):
        readers = bands(dataset) if band_by_band else [dataset]
        read = [reader.ReadAsArray(x, 5, 1, 1) for reader in readers]
        np.testing.assert_array_equal(np.ravel(read), pixels[:, 5, x])
        costs.append((decoded_tiles(dataset), gdal.GetCacheUsed() > before))
    assert costs == [(70, False), (140, True), (140, True)]


@pytest.mark.parametrize("options", [{"CHROMA_SUBSAMPLING": n} for n in (420, 422, 444)])
@pytest.mark.parametrize("count", [1, 3])
def test_part_of_a_jpeg_tile_is_as_in_the_whole(out, options, count):
    random = np.random.default_rng(5)
    pixels = random.integers(0, 256, (count, 256, 256), np.uint8)
    whole = write(out, pixels, COMPRESS="JPEG", BLOCKSIZE=128, **options).ReadAsArray()
    dataset = open_tili(out)
    with cache_of(0):
        for x, y, width, height in random.integers([0, 0, 1, 1], 129, (150, 4)).tolist():
            np.testing.assert_array_equal(
                dataset.ReadAsArray(x, y, width, height), whole[..., y : y + height, x : x + width]
            )


def test_only_the_first_window_passes_the_cache(dataset):
    counts = []
    for _ in range(3):
        dataset.ReadRaster(10, 10, 40, 40)
        counts.append(decoded_tiles(dataset))
    assert counts == [4, 8, 8]


def test_only_the_first_read_of_a_small_image_passes_the_cache(out):
    dataset, costs = write(out, photo(60, 50), BLOCKSIZE=32), []
    before = gdal.GetCacheUsed()
    for _ in range(3):
        np.testing.assert_array_equal(dataset.ReadAsArray(), photo(60, 50))
        costs.append((decoded_tiles(dataset), gdal.GetCacheUsed() > before))
    assert costs == [(4, False), (8, True), (8, True)]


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
        messages = []
        gdal.PushErrorHandler(lambda _, __, message, into=messages: into.append(message))
        try:
            with config(TILI_HEVC_DECODER=decoder, CPL_DEBUG="TILI"):
                results.append(open_tili(out).ReadAsArray())
        finally:
            gdal.PopErrorHandler()
        if "libavcodec cannot be loaded" in str(messages):
            pytest.skip("libavcodec is not installed")
        assert f"TILI: HEVC is decoded with {decoder}" in messages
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
