# SPDX-License-Identifier: MIT
"""Create() beside GTiff's: the time with a flush after each row of tiles, and the peak of disk.

usage: creating.py RASTER FOLDER [THREADS]      (Linux only)
"""

import contextlib
import os
import sys
import threading
import time
from pathlib import Path

from osgeo import gdal

TILE = 512


def disk_in_use(folder):
    """By this process's open files in the folder, with a name or without."""
    sizes = {}
    for link in Path("/proc/self/fd").iterdir():
        with contextlib.suppress(OSError):
            if os.readlink(link).startswith(str(folder)):
                status = link.stat()
                sizes[status.st_ino] = status.st_blocks * 512
    return sum(sizes.values())


def create(driver, path, source, pixels, options, flushes):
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


def compare(source, pixels, folder, codec, threads):
    options = [f"COMPRESS={codec}", f"NUM_THREADS={threads}"]
    if codec == "JPEG" and source.RasterCount == 3:
        options.append("PHOTOMETRIC=YCBCR")
    ours, theirs = folder / "created.heif", folder / "created.tif"
    wall, cpu = create("TILI", ours, source, pixels, options, flushes=True)
    peer_wall, peer_cpu = create("GTiff", theirs, source, pixels, options, flushes=True)
    peak = peak_of_disk(folder, lambda: create("TILI", ours, source, pixels, options, False))
    print(
        f"| {codec} | {peer_wall / wall:.2f}x ({wall:.2f} s) | {peer_cpu / cpu:.2f}x ({cpu:.2f} s) "
        f"| {peak / 1e6:.1f} MB | {ours.stat().st_size / 1e6:.1f} MB |",
        flush=True,
    )


def main():
    gdal.UseExceptions()
    source, folder = gdal.Open(sys.argv[1]), Path(sys.argv[2]).resolve()
    pixels = source.ReadAsArray()
    print("| Codec | Flushing rows, against GTiff | By CPU time | Peak of disk | File |")
    print("|---|---|---|---|---|")
    for codec in ("DEFLATE", "ZSTD", "JPEG")[: 3 if pixels.dtype == "uint8" else 2]:
        compare(source, pixels, folder, codec, sys.argv[3] if sys.argv[3:] else "ALL_CPUS")


if __name__ == "__main__":
    main()
