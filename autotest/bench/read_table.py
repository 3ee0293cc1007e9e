# SPDX-License-Identifier: MIT
"""Compares reading and Create with GeoTIFF's on several rasters, and prints a Markdown table."""

import argparse
import tempfile
from pathlib import Path

import run  # first, since it sets the paths

# isort: split
import creating
import numpy as np
import reading
from harness import Bench
from osgeo import gdal, osr

PARTS = ["disk", "http", "rio-tiler", "spectrum", "padding", "create"]


def prepared(raster, side, folder, repeats):
    """Its colour bands, mirrored out to a square and placed on the map."""
    folder.mkdir()
    source, bands = folder / "source.tiff", min(3, gdal.Open(raster).RasterCount)
    run.prepare(raster, side, bands, source)
    dataset, crs = gdal.Open(str(source), gdal.GA_Update), osr.SpatialReference()
    crs.ImportFromEPSG(32612)
    dataset.SetSpatialRef(crs)
    dataset.SetGeoTransform((500_000, 0.5, 0, 4_900_000, 0, -0.5))
    del dataset
    return Bench(source, folder, repeats)


def measure(bench, parts, is_first, one_thread):
    has_nodata = isinstance(bench.valid, np.ndarray)
    if "disk" in parts:
        ways = ["whole", *["masked"] * has_nodata, "windows", "browse", *["pan"] * is_first]
        reading.against_cog(bench, ways, one_thread)
    if "http" in parts and is_first:
        reading.over_http(bench)
    if "rio-tiler" in parts and is_first:
        reading.map_tiles(bench)
    if "padding" in parts and is_first and bench.is_photo:
        creating.padded_jpeg(bench)
    if "create" in parts:
        creating.against_gtiff(bench, one_thread)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "rasters", nargs="+", help="the first is mirrored to 8192 and served; the others to 4096"
    )
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--repeats", type=int, default=3, help="the best of so many runs counts")
    parser.add_argument("--one-thread", action="store_true", help="compare CPU time on one thread")
    arguments = parser.parse_args()
    gdal.UseExceptions()
    print("| Work | Peer | Result |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for at, raster in enumerate(arguments.rasters):
            side = 4096 if at else 8192
            bench = prepared(raster, side, Path(folder) / str(at), arguments.repeats)
            print(f"| **{Path(raster).name}**, {side} x {side} | | |")
            measure(bench, arguments.only, at == 0, arguments.one_thread)
        if "spectrum" in arguments.only:
            reading.spectrum(Path(folder))


if __name__ == "__main__":
    main()
