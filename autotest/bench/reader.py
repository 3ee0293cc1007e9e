# SPDX-License-Identifier: MIT
"""Times one way of reading a file, and prints wall and CPU seconds: reader.py WAY DRIVER FILE"""

import random
import sys
import time

import numpy as np
from osgeo import gdal


def whole(open_file):
    dataset = open_file()
    dataset.ReadAsArray(buf_obj=whole.buffer)


def windows(open_file, count=100):
    """Opens the file anew for each random window."""
    choose = random.Random(1)
    for _ in range(count):
        dataset = open_file()
        width, height = min(512, dataset.RasterXSize), min(512, dataset.RasterYSize)
        dataset.ReadRaster(
            choose.randint(0, dataset.RasterXSize - width),
            choose.randint(0, dataset.RasterYSize - height),
            width,
            height,
        )


def pan_and_zoom(open_file, screen=(1600, 900)):
    """Zooms in by halves and pans at each step, one band at a time, as QGIS does."""
    dataset = open_file()
    size = dataset.RasterXSize, dataset.RasterYSize
    for zoom in (8, 4, 2, 1):
        width, height = (
            min(side, zoom * pixels) for side, pixels in zip(size, screen, strict=True)
        )
        for share in (0.5, 0.4, 0.3, 0.2):
            x, y = int((size[0] - width) * share), int((size[1] - height) * share)
            for number in range(1, dataset.RasterCount + 1):
                dataset.GetRasterBand(number).ReadRaster(
                    x, y, width, height, max(1, width // zoom), max(1, height // zoom)
                )


def main(way, driver, path):
    gdal.UseExceptions()
    gdal.SetConfigOption("GDAL_NUM_THREADS", gdal.GetConfigOption("GDAL_NUM_THREADS", "ALL_CPUS"))

    def open_file():
        return gdal.OpenEx(path, gdal.OF_RASTER, [driver])

    if way == "whole":
        # Touched beforehand: page faults in the caller's buffer are no reader's work.
        dataset = open_file()
        sample = (
            dataset.GetRasterBand(1).ReadAsArray(0, 0, 1, 1) if driver != "HEIF" else np.uint8()
        )
        whole.buffer = np.ones(
            (dataset.RasterCount, dataset.RasterYSize, dataset.RasterXSize), sample.dtype
        )
    start = time.perf_counter(), time.process_time()
    {"whole": whole, "windows": windows, "pan": pan_and_zoom}[way](open_file)
    print(time.perf_counter() - start[0], time.process_time() - start[1])


if __name__ == "__main__":
    main(*sys.argv[1:])
