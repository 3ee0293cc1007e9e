# SPDX-License-Identifier: MIT
"""Times one way of reading a file, and prints wall and CPU seconds: reader.py WAY DRIVER FILE"""

import os
import random
import sys
import time

import numpy as np
from osgeo import gdal, gdal_array


def whole(open_file):
    dataset = open_file()
    dataset.ReadAsArray(buf_obj=whole.buffer)


def whole_with_masks(open_file):
    dataset = open_file()
    dataset.ReadAsArray(buf_obj=whole.buffer)
    for number in range(1, dataset.RasterCount + 1):
        dataset.GetRasterBand(number).GetMaskBand().ReadRaster()


def windows(open_file, count=100):
    """Opens the file anew for each random window, as a tile server does."""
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


def windows_of_one_dataset(open_file, count=100):
    dataset = open_file()
    windows(lambda: dataset, count)


def view(open_file):
    open_file().ReadRaster(buf_xsize=2048, buf_ysize=2048)


def spectrum(open_file):
    open_file().ReadRaster(5, 5, 1, 1)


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


def map_tile_server(path, count=60):
    """Gives a function that serves web map tiles from random places of the three finest zooms."""
    from rio_tiler.io import Reader

    choose = random.Random(1)
    with Reader(path) as image:
        west, south, east, north = image.get_geographic_bounds(image.tms.rasterio_geographic_crs)
        tiles = [
            image.tms.tile(
                choose.uniform(west, east), choose.uniform(south, north), image.maxzoom - at % 3
            )
            for at in range(count)
        ]

    def serve(_):
        for tile in tiles:
            with Reader(path) as image:
                image.tile(*tile)

    return serve


WAYS = {
    "whole": whole,
    "masked": whole_with_masks,
    "windows": windows,
    "browse": windows_of_one_dataset,
    "few-windows": lambda open_file: windows(open_file, 25),
    "pan": pan_and_zoom,
    "view": view,
    "spectrum": spectrum,
}


def main(way, driver, path):
    gdal.UseExceptions()
    os.environ.setdefault("GDAL_NUM_THREADS", "ALL_CPUS")

    def open_file():
        return gdal.OpenEx(path, gdal.OF_RASTER, [driver])

    if way in ("whole", "masked"):
        # Touched beforehand: page faults in the caller's buffer are no reader's work.
        dataset = open_file()
        sample = gdal_array.GDALTypeCodeToNumericTypeCode(dataset.GetRasterBand(1).DataType)
        whole.buffer = np.ones(
            (dataset.RasterCount, dataset.RasterYSize, dataset.RasterXSize), sample
        )
    work = map_tile_server(path) if way == "map-tiles" else WAYS[way]
    start = time.perf_counter(), time.process_time()
    work(open_file)
    print(time.perf_counter() - start[0], time.process_time() - start[1])


if __name__ == "__main__":
    main(*sys.argv[1:])
