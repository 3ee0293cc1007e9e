# SPDX-License-Identifier: MIT
"""Compares the driver with its peers on one raster, and prints a Markdown table."""

import argparse
import os
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
os.environ.setdefault("GDAL_DRIVER_PATH", str(HERE.parent.parent / "build" / "gdalplugins"))
sys.path.append(str(HERE.parent))

import numpy as np  # noqa: E402
import reading  # noqa: E402
import writing  # noqa: E402
from harness import Bench  # noqa: E402
from osgeo import gdal  # noqa: E402


def prepare(raster, mirror, bands, path):
    source = gdal.Translate(
        "", raster, format="MEM", bandList=list(range(1, bands + 1)) if bands else None
    )
    pixels = source.ReadAsArray().reshape(-1, source.RasterYSize, source.RasterXSize)
    if mirror:
        pixels = pixels[:, :mirror, :mirror]
        pixels = np.pad(
            pixels,
            [(0, 0), (0, mirror - pixels.shape[1]), (0, mirror - pixels.shape[2])],
            mode="symmetric",
        )
    band = source.GetRasterBand(1)
    tiling = ["TILED=YES", "BLOCKXSIZE=512", "BLOCKYSIZE=512"]
    copy = gdal.GetDriverByName("GTiff").Create(
        str(path), *pixels.shape[::-1], band.DataType, tiling
    )
    for number, plane in enumerate(pixels, 1):
        copy.GetRasterBand(number).WriteArray(plane)
        if band.GetNoDataValue() is not None:
            copy.GetRasterBand(number).SetNoDataValue(band.GetNoDataValue())


def main():
    sections = {
        "write": writing.against_cog,
        "odd": writing.odd_size,
        "libheif": lambda bench: writing.against_libheif(bench, arguments.heif_enc),
        "scaling": writing.scaling,
        "read": reading.against_cog,
        "hevc": reading.hevc,
        "start": reading.start_up,
        "codecs": writing.codecs,
        "efforts": writing.efforts,
        "sizes": lambda bench: writing.sizes(bench, arguments.plot),
        "memory": writing.memory,
        "terapixel": writing.terapixel,
        "copy": writing.copying,
        "http": reading.over_http,
        "header": reading.header_sizes,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("raster")
    parser.add_argument("--bands", type=int, help="use only the first so many")
    parser.add_argument("--mirror", type=int, metavar="SIDE", help="mirror it out to a square")
    parser.add_argument("--only", nargs="+", choices=sections, default=list(sections))
    parser.add_argument("--repeats", type=int, default=3, help="the best of so many runs counts")
    parser.add_argument(
        "--heif-enc", default="heif-enc", help="libheif's; it writes tili if it can"
    )
    parser.add_argument("--plot", help="draw size against PSNR into this PNG file")
    arguments = parser.parse_args()
    gdal.UseExceptions()
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder) / "source.tiff"
        prepare(arguments.raster, arguments.mirror, arguments.bands, source)
        bench = Bench(source, Path(folder), arguments.repeats)
        print("| Work | Peer | Result |\n|---|---|---|")
        for name in arguments.only:
            sections[name](bench)


if __name__ == "__main__":
    main()
