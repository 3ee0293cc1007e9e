# SPDX-License-Identifier: MIT
"""How Create() holds pixels: the disk that it uses, flushes, kills and threads."""

import contextlib
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import rasterio
from osgeo import gdal, gdal_array
from support import bands, level, open_tili, photo, raster, write

needs_proc = pytest.mark.skipif(not Path("/proc/self/io").exists(), reason="needs Linux's /proc")


@contextlib.contextmanager
def cache_of(size):
    before = gdal.GetCacheMax()
    gdal.SetCacheMax(size)
    try:
        yield
    finally:
        gdal.SetCacheMax(before)


@pytest.fixture
def small_cache():
    """Nearly all blocks then go to the scratch file."""
    with cache_of(50_000):
        yield


def create(path, pixels, **options):
    count, height, width = pixels.shape
    kind = gdal_array.NumericTypeCodeToGDALTypeCode(pixels.dtype)
    words = [f"{name}={value}" for name, value in ({"BLOCKSIZE": 64} | options).items()]
    return gdal.GetDriverByName("TILI").Create(str(path), width, height, count, kind, words)


def assert_same_levels(first, second):
    count = first.GetRasterBand(1).GetOverviewCount()
    assert count == second.GetRasterBand(1).GetOverviewCount() > 0
    for index in range(count + 1):
        np.testing.assert_array_equal(level(first, index), level(second, index))


@pytest.mark.parametrize(
    ("dtype", "options"),
    [
        ("uint8", {}),
        ("int16", {"INTERLEAVE": "BAND", "RESAMPLING": "NEAREST"}),
        ("complex128", {"COMPRESS": "NONE"}),
    ],
)
@pytest.mark.usefixtures("small_cache")
def test_random_writes_reads_and_flushes(tmp_path, out, dtype, options):
    random = np.random.default_rng(1)
    expected = np.zeros((2, 203, 301), dtype)
    dataset = create(out, expected, STATISTICS="YES", **options)
    for step in range(25):
        x, y = int(random.integers(290)), int(random.integers(190))
        window = expected[:, y : y + random.integers(1, 140), x : x + random.integers(1, 140)]
        window[:] = random.integers(100, size=window.shape)
        dataset.WriteArray(window.copy(), x, y)
        if step % 7 == 0:
            dataset.GetRasterBand(1).Checksum()
            dataset.GetRasterBand(2).ComputeRasterMinMax(False)  # through GDAL's cache
            np.testing.assert_array_equal(dataset.ReadAsArray(), expected)
        if step % 3 == 0:
            dataset.FlushCache()
            np.testing.assert_array_equal(open_tili(out).ReadAsArray(), expected)
    del dataset
    copy = write(tmp_path / "copy.heif", expected, BLOCKSIZE=64, STATISTICS="YES", **options)
    assert_same_levels(written := open_tili(out), copy)
    assert written.GetRasterBand(2).GetStatistics(False, False) == pytest.approx(
        copy.GetRasterBand(2).GetStatistics(False, False)
    )


@pytest.mark.parametrize("options", [{"COMPRESS": "JPEG"}, {"COMPRESS": "ZSTD", "MAX_Z_ERROR": 3}])
@pytest.mark.parametrize("late", ["nothing", "mask", "nodata", "tags"])
@pytest.mark.usefixtures("small_cache")
def test_flushes_cost_no_quality(tmp_path, out, options, late):
    """Strips cut through tiles, and each band comes by itself."""
    pixels, mask = photo(150, 400), np.tri(400, 150, dtype=np.uint8) * 255
    options = options | {"KEEP_HIDDEN_PIXELS": "NO"}
    source, dataset = raster(pixels), create(out, pixels, **options)
    for each in (source, dataset) if late == "mask" else ():
        each.CreateMaskBand(gdal.GMF_PER_DATASET)
    for y in range(0, 400, 50):
        for band, plane in zip(bands(dataset), pixels, strict=True):
            band.WriteArray(plane[y : y + 50], 0, y)
            dataset.FlushCache()
        if late == "mask":
            for each in (source, dataset):
                each.GetRasterBand(1).GetMaskBand().WriteArray(mask[y : y + 50], 0, y)
        if late == "nodata" and y == 200:
            for band in bands(source) + bands(dataset):
                band.SetNoDataValue(40)
        if late == "tags":
            dataset.SetMetadataItem("ROWS", str(y))
        dataset.FlushCache()
        assert open_tili(out).GetMetadataItem("ROWS") == (str(y) if late == "tags" else None)
    del dataset, band
    each = None
    assert_same_levels(open_tili(out), write(tmp_path / "b.heif", source, BLOCKSIZE=64, **options))


def bytes_written():
    return int(Path("/proc/self/io").read_text().split("wchar:")[1].split()[0])


@needs_proc
@pytest.mark.parametrize("codec", ["DEFLATE", "JPEG"])
def test_a_flush_after_each_row_of_tiles_is_linear(out, codec):
    pixels = np.random.default_rng(1).integers(256, size=(1, 40 * 64, 256), dtype=np.uint8)
    before, dataset = bytes_written(), create(out, pixels, COMPRESS=codec)
    for y in range(0, pixels.shape[1], 64):
        dataset.WriteArray(pixels[:, y : y + 64], 0, y)
        dataset.FlushCache()
    assert (seen := open_tili(out)).GetRasterBand(1).GetOverviewCount() > 0
    del dataset, seen
    assert bytes_written() - before < 3 * out.stat().st_size


def disk_in_use(folder):
    """By this process's open files in the folder, with a name or without."""
    sizes = {}
    for link in Path("/proc/self/fd").iterdir():
        with contextlib.suppress(OSError):
            if os.readlink(link).startswith(str(folder)):
                status = link.stat()
                sizes[status.st_ino] = status.st_blocks * 512
    return sum(sizes.values())


@needs_proc
@pytest.mark.parametrize("flushes", [False, True])
@pytest.mark.parametrize("codec", ["DEFLATE", "ZSTD"])
def test_the_disk_holds_little_more_than_the_file(tmp_path, out, codec, flushes):
    y, x = np.indices((1024, 1024))
    noise = np.random.default_rng(1).integers(4, size=x.shape)
    pixels = (900 * np.sin(x / 300) * np.cos(y / 170) + noise).astype(np.int32)[None]
    peak, done = [0], threading.Event()

    def watch():
        while not done.wait(0.001):
            peak[0] = max(peak[0], disk_in_use(tmp_path))

    with cache_of(1 << 18), ThreadPoolExecutor(1) as pool:
        dataset = create(out, pixels, COMPRESS=codec, BLOCKSIZE=128, NUM_THREADS=1)
        dataset.WriteArray(pixels)
        staged = disk_in_use(tmp_path)
        pool.submit(watch)
        try:
            if flushes:
                dataset.FlushCache()
            del dataset
        finally:
            done.set()
    assert staged > 0 and max(staged, peak[0]) < 1.5 * out.stat().st_size
    np.testing.assert_array_equal(level(open_tili(out), 0), pixels)


def test_a_kill_leaves_nothing(tmp_path, out):
    script = (
        "import sys; from osgeo import gdal; gdal.SetCacheMax(100_000);"
        "d = gdal.GetDriverByName('TILI').Create(sys.argv[1], 2000, 2000);"
        "d.GetRasterBand(1).Fill(3); print('filled', flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, out], **pipes) as child:
        assert child.stdout.readline() == b"filled\n"
        child.kill()
    assert list(tmp_path.iterdir()) == []


def test_written_pixels_stay_out_of_gdals_cache(out):
    """There a thread that writes another file could lose them."""
    before, dataset = gdal.GetCacheUsed(), create(out, photo())
    dataset.GetRasterBand(1).Fill(7)
    dataset.WriteArray(photo(90, 90), 5, 5)
    dataset.GetRasterBand(2).WriteRaster(0, 0, 30, 30, b"abcd", 2, 2)
    assert gdal.GetCacheUsed() <= before


@pytest.mark.usefixtures("small_cache")
def test_threads_write_separate_files(tmp_path):
    def work(number):
        pixels, path = photo() + np.uint8(number), tmp_path / f"{number}.heif"
        dataset = create(path, pixels)
        for y in range(0, 200, 10):
            dataset.WriteArray(pixels[:, y : y + 10], 0, y)
        del dataset
        return np.array_equal(open_tili(path).ReadAsArray(), pixels)

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(work, range(8)))


@pytest.mark.parametrize("size", [(7, 5), (200, 130), (90, 333)])
def test_a_scaled_write_is_gtiffs(tmp_path, out, size):
    ours = create(out, photo()[:1])
    theirs = gdal.GetDriverByName("GTiff").Create(str(tmp_path / "peer.tif"), 300, 200)
    for dataset in (ours, theirs):
        dataset.WriteRaster(11, 13, 151, 101, photo(*size)[0].tobytes(), *size)
    np.testing.assert_array_equal(ours.ReadAsArray(), theirs.ReadAsArray())


@pytest.mark.parametrize("colour", [gdal.GCI_Undefined, gdal.GCI_AlphaBand])
@pytest.mark.parametrize("options", ["", "-co TILED=YES -co COMPRESS=JPEG"])
def test_gdalwarp_keeps_what_a_fourth_band_is(out, colour, options):
    source = raster(np.full((4, 40, 50), 255, np.uint8), georeferenced=True)
    source.GetRasterBand(4).SetColorInterpretation(colour)
    gdal.Warp(str(out), source, options=f"-of TILI {options}")
    written = open_tili(out)
    assert [band.GetColorInterpretation() for band in bands(written)][2:] == [5, colour]
    assert (written.ReadAsArray() == 255).all()


@pytest.mark.parametrize(
    ("count", "options"),
    [
        (4, {}),
        (4, {"alpha": "NO"}),
        (2, {"alpha": "YES"}),
        (5, {"photometric": "RGB", "alpha": "YES"}),
    ],
)
def test_rasterio_gets_the_alpha_of_gtiff(tmp_path, count, options):
    found = []
    for driver in ("GTiff", "TILI"):
        profile = {"width": 8, "height": 8, "count": count, "transform": rasterio.Affine.scale(2)}
        with rasterio.open(
            tmp_path / driver, "w", driver, dtype="uint8", **profile, **options
        ) as dst:
            dst.write(np.ones((count, 8, 8), np.uint8))
        with rasterio.open(tmp_path / driver) as src:
            found.append(src.colorinterp)
    assert found[0] == found[1]


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("fails", [False, True])
def test_the_file_exists_for_one_who_asks_about_overviews(out, fails):
    """As QGIS needs it to."""
    dataset = create(out, photo(), NBITS=4)
    dataset.GetRasterBand(1).GetOverviewCount()
    assert out.exists()
    with contextlib.suppress(RuntimeError):
        dataset.GetRasterBand(1).Fill(99 if fails else 9)
    del dataset
    assert not out.exists() if fails else open_tili(out).ReadAsArray()[0].min() == 9


@pytest.mark.parametrize("fourth", [gdal.GCI_Undefined, gdal.GCI_AlphaBand])
def test_statistics_of_four_bands_that_exceed_the_memory(out, fourth):
    pixels = np.concatenate([photo(1100, 1100), photo(1100, 1100)[:1]])
    with cache_of(1 << 20):
        driver = gdal.GetDriverByName("TILI")
        dataset = driver.Create(str(out), 1100, 1100, 4, gdal.GDT_Byte, ["STATISTICS=YES"])
        dataset.GetRasterBand(4).SetColorInterpretation(fourth)
        dataset.WriteArray(pixels)
        del dataset
    np.testing.assert_array_equal(open_tili(out).ReadAsArray(), pixels)
