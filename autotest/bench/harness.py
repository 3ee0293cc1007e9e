# SPDX-License-Identifier: MIT
"""Running and timing programs, and the files that the comparisons share."""

import dataclasses
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from osgeo import gdal

HERE = Path(__file__).resolve().parent


@dataclasses.dataclass
class Cost:
    wall: float
    cpu: float
    megabytes: float
    output: str


def run_once(command):
    # GNU time forks from a small process; a child of this one would inherit its peak memory.
    start = time.perf_counter()
    words = ["/usr/bin/time", "-f", "%U %S %M", *map(str, command)]
    result = subprocess.run(words, capture_output=True, text=True)
    wall = time.perf_counter() - start
    if result.returncode:
        sys.exit(f"{' '.join(words[3:])} failed:\n{result.stderr}")
    user, system, kilobytes = map(float, result.stderr.splitlines()[-1].split())
    return Cost(wall, user + system, kilobytes / 1000, result.stdout)


def in_turn(commands, repeats, key=lambda cost: cost.wall):
    """Runs the commands alternately, so that noise hits all alike; gives the best of each."""
    rounds = [[run_once(command) for command in commands] for _ in range(repeats)]
    return [min(costs, key=key) for costs in zip(*rounds, strict=True)]


def report(work, peer, result):
    print(f"| {work} | {peer} | {result} |", flush=True)


def speed(ours, theirs):
    return f"{theirs / ours:.2f}x as fast ({ours:.3g} s, {theirs:.3g} s)"


class Bench:
    """One raster, as an uncompressed tiled GeoTIFF, and its conversions."""

    def __init__(self, source, folder, repeats):
        self.source, self.folder, self.repeats = source, folder, repeats
        dataset = gdal.Open(str(source))
        self.pixels = dataset.ReadAsArray()
        self.is_photo = dataset.RasterCount in (1, 3) and self.pixels.dtype == np.uint8
        nodata = dataset.GetRasterBand(1).GetNoDataValue()
        self.valid = np.s_[...] if nodata is None else self.pixels != nodata
        self.peak = 255 if self.pixels.dtype == np.uint8 else float(np.ptp(self.pixels[self.valid]))

    def path(self, driver, **options):
        name = "-".join(f"{name}{value}" for name, value in options.items())
        return self.folder / f"{name}.{'heif' if driver == 'TILI' else 'tif'}"

    def command(self, driver, source=None, settings=(), **options):
        defaults = {"BLOCKSIZE": 512, "NUM_THREADS": "ALL_CPUS", "RESAMPLING": "AVERAGE"}
        words = [
            word
            for name, value in (defaults | options).items()
            for word in ("-co", f"{name}={value}")
        ]
        return [
            "gdal_translate",
            "-q",
            *settings,
            "-of",
            driver,
            *words,
            source or self.source,
            self.path(driver, **options),
        ]

    def file(self, driver, **options):
        if not self.path(driver, **options).exists():
            run_once(self.command(driver, **options))
        return self.path(driver, **options)

    def point(self, path):
        """Megabytes, and PSNR over the valid samples."""
        read = gdal.Open(str(path)).ReadAsArray()[self.valid].ravel()
        original, step = self.pixels[self.valid].ravel(), 1 << 22
        error = sum(
            np.square(read[at : at + step].astype(float) - original[at : at + step]).sum()
            for at in range(0, read.size, step)
        )
        return os.path.getsize(path) / 1e6, 10 * np.log10(
            self.peak**2 * read.size / error
        ) if error else np.inf
