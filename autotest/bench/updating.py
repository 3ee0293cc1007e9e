# SPDX-License-Identifier: MIT
"""What checksums cost a read, and what a commit costs: updating.py RASTER FOLDER"""

import argparse
import os
import time
from pathlib import Path

from harness import report, speed
from osgeo import gdal

ROUNDS = 15


def best_times(*jobs):
    def timed(job):
        start = time.perf_counter()
        job()
        return time.perf_counter() - start

    return map(min, zip(*([timed(job) for job in jobs] for _ in range(ROUNDS)), strict=True))


def without_checksums(path):
    """The same file with `first_checked` 0; see doc/commit-format.md."""
    content = bytearray(path.read_bytes())
    at = content.index(b"tilimark") + 12
    content[at : at + 4] = bytes(4)
    copy = path.with_suffix(".unchecked")
    copy.write_bytes(content)
    return copy


def read_bytes(path):
    with path.open("rb", buffering=0) as file:
        while file.read(1 << 20):
            pass


def checksums(source, path, codec):
    gdal.Translate(str(path), source, format="TILI", creationOptions=[f"COMPRESS={codec}"])
    pixels = source.ReadAsArray()

    def reading(name):
        return lambda: gdal.Open(str(name)).ReadAsArray(buf_obj=pixels)

    checked, unchecked = best_times(reading(path), reading(without_checksums(path)))
    report(
        f"Whole read, {codec}", "without checksums", f"{checked / unchecked - 1:+.1%} of the time"
    )
    times = best_times(
        lambda: gdal.OpenEx(str(path), open_options=["VERIFY=YES"]), lambda: read_bytes(path)
    )
    report(f"`VERIFY=YES`, {codec}", "reading the file's bytes", speed(*times))


def commits(path, side):
    gdal.GetDriverByName("TILI").Create(str(path), side, side, options=["SPARSE_OK=YES"])
    dataset, size = gdal.Open(str(path), gdal.GA_Update), path.stat().st_size

    def commit():
        dataset.WriteRaster(1000, 1000, 4, 4, os.urandom(16))
        dataset.FlushCache()

    [seconds] = best_times(commit)
    added = (path.stat().st_size - size) / ROUNDS
    report(
        f"A commit of 16 pixels in {side} x {side}",
        "",
        f"{seconds * 1e3:.0f} ms, {added / 1e3:.1f} KB",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("raster", help="of 8-bit RGB")
    parser.add_argument("folder", type=Path)
    arguments = parser.parse_args()
    gdal.UseExceptions()
    arguments.folder.mkdir(exist_ok=True)
    for codec in ("JPEG", "DEFLATE", "ZSTD", "NONE"):
        checksums(gdal.Open(arguments.raster), arguments.folder / f"{codec}.heif", codec)
    for side in (1 << 12, 1 << 20):
        commits(arguments.folder / "canvas.heif", side)


if __name__ == "__main__":
    main()
