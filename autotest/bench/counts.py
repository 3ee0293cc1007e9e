# SPDX-License-Identifier: MIT
"""Measures the CPU time to open and read files with many items or extents, at two sizes."""

import os
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent.parent
os.environ.setdefault("GDAL_DRIVER_PATH", str(ROOT / "build" / "gdalplugins"))
sys.path.insert(0, str(ROOT / "autotest"))

import numpy as np  # noqa: E402
from osgeo import gdal  # noqa: E402
from support.boxes import Heif  # noqa: E402


def with_items(count):
    heif = Heif()
    heif.add_unci(np.zeros((8, 8), np.uint8))
    for number in range(2, count + 1):
        heif.add("mime", b"x", id=number, content_type="text/plain", references={"cdsc": [1]})
    return heif


def with_extents(count):
    """Each row of pixels is a tile, in an extent of its own."""
    heif, table = Heif(), 8 * count
    heif.add_tili(np.zeros((count, 16), np.uint8), (16, 1), cuts=range(table, 3 * table, 16))
    return heif


def cost(path):
    start = time.process_time()
    gdal.OpenEx(str(path), gdal.OF_RASTER, ["TILI"], ["NUM_THREADS=1"]).ReadRaster()
    return time.process_time() - start


def main():
    gdal.UseExceptions()
    with tempfile.TemporaryDirectory() as folder:
        for name, build, count in [("items", with_items, 50_000), ("extents", with_extents, 6_000)]:
            paths = [build(n).save(Path(folder) / f"{n}.heif") for n in (count, 10 * count)]
            few, many = (min(cost(path) for _ in range(5)) for path in paths)
            print(f"{count:,} {name}: {few * 1000:.1f} ms; ten times as many: {many / few:.1f}x")


if __name__ == "__main__":
    main()
