# SPDX-License-Identifier: MIT
"""Create() beside GTiff's, in time and in disk, and the size of JPEG with much padding."""

import contextlib
import os
import threading
import time
from pathlib import Path

from harness import report, speed
from osgeo import gdal

TILE = 512


def disk_in_use(folder):
    """By this process's open files in the folder, with a name or without. Linux only."""
    sizes = {}
    for link in Path("/proc/self/fd").iterdir():
        with contextlib.suppress(OSError):
            if os.readlink(link).startswith(str(folder)):
                status = link.stat()
                sizes[status.st_ino] = status.st_blocks * 512
    return sum(sizes.values())


def create(driver, path, source, pixels, options, flushes, factors=()):
    """The seconds of the clock and of the processors."""
    path.unlink(missing_ok=True)
    wall, cpu = time.perf_counter(), time.process_time()
    size = source.RasterXSize, source.RasterYSize, source.RasterCount
    options = ["TILED=YES", f"BLOCKXSIZE={TILE}", f"BLOCKYSIZE={TILE}", *options]
    kind = source.GetRasterBand(1).DataType
    dataset = gdal.GetDriverByName(driver).Create(str(path), *size, kind, options)
    for y in range(0, source.RasterYSize, TILE):
        dataset.WriteArray(pixels[..., y : y + TILE, :], 0, y)
        if flushes:
            dataset.FlushCache()
    if factors:
        dataset.BuildOverviews("AVERAGE", factors)
    dataset.FlushCache()
    del dataset
    return time.perf_counter() - wall, time.process_time() - cpu


def peak_of_disk(folder, work):
    """With a cache so small that the scratch file takes nearly all pixels."""
    worker, peak, cache = threading.Thread(target=work), 0, gdal.GetCacheMax()
    gdal.SetCacheMax(16 << 20)
    worker.start()
    while worker.is_alive():
        peak = max(peak, disk_in_use(folder))
        time.sleep(0.01)
    gdal.SetCacheMax(cache)
    return peak


def compare(bench, codec, one_thread):
    options = [f"COMPRESS={codec}", f"NUM_THREADS={1 if one_thread else 'ALL_CPUS'}"]
    source, folder = gdal.Open(str(bench.source)), bench.folder.resolve() / "created"
    folder.mkdir(exist_ok=True)
    if codec == "JPEG" and source.RasterCount == 3:
        options.append("PHOTOMETRIC=YCBCR")
    paths = {"TILI": folder / "created.heif", "GTiff": folder / "created.tif"}

    def work(driver, factors, flushes=True):
        """We make overviews unless told not to, and GTiff when it is told to."""
        more = ["OVERVIEWS=NONE"] * (driver == "TILI" and not factors)
        asked = factors if driver == "GTiff" else ()
        return create(driver, paths[driver], source, bench.pixels, options + more, flushes, asked)

    halvings = [2 << n for n in range((max(bench.pixels.shape[-2:]) // TILE).bit_length() - 1)]
    for factors, name in [([], "without"), (halvings, "with")]:
        rounds = [[work(each, factors)[one_thread] for each in paths] for _ in range(bench.repeats)]
        best = map(min, zip(*rounds, strict=True))
        report(f"`Create`, flushing each row, {codec}, {name} overviews", "GTiff", speed(*best))
    peak = peak_of_disk(folder, lambda: work("TILI", halvings, flushes=False))
    lossless = bench.file("TILI", COMPRESS="DEFLATE" if codec == "JPEG" else codec).stat().st_size
    result = f"{peak / lossless:.2f}x ({peak / 1e6:.1f} MB, {lossless / 1e6:.1f} MB)"
    report(f"`Create`, peak of disk, {codec}", "our lossless file", result)


def against_gtiff(bench, one_thread=False):
    for codec in ["DEFLATE", "ZSTD", *["JPEG"] * bench.is_photo]:
        compare(bench, codec, one_thread)


def padded_jpeg(bench, sizes=((600, 600), (1100, 1100), (2100, 2100), (8000, 20))):
    paths = {"TILI": bench.folder / "padded.heif", "COG": bench.folder / "padded.tif"}
    options = ["COMPRESS=JPEG", "RESAMPLING=AVERAGE"]
    for size in sizes:
        for driver, path in paths.items():
            settings = {"format": driver, "srcWin": [0, 0, *size], "creationOptions": options}
            gdal.Translate(str(path), str(bench.source), **settings)
        ours, theirs = (path.stat().st_size for path in paths.values())
        report(f"JPEG of {size[0]} x {size[1]}", "COG", f"{ours / theirs:.3f}x the size")
