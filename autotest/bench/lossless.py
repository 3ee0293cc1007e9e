# SPDX-License-Identifier: MIT
"""Compares lossless and bounded coding with the best COG, on a folder of rasters, by class.

A raster's class is its file name up to the first underscore. Each figure is a geometric mean.
"""

import argparse
import os
import statistics
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

BUILD = Path(os.environ.get("TILI_BUILD", Path(__file__).resolve().parents[2] / "build"))
os.environ.setdefault("GDAL_DRIVER_PATH", str(BUILD / "gdalplugins"))

import numpy as np  # noqa: E402
from osgeo import gdal  # noqa: E402

# A setting is a driver's name and its creation options.
COG_ZSTD = "COG COMPRESS=ZSTD PREDICTOR=YES"
COG_LERC = "COG COMPRESS=LERC_ZSTD MAX_Z_ERROR={bound}"
JPEG2000 = "TILI COMPRESS=JPEG2000 LOSSLESS=YES"
BEST_COG = "the best COG"


class Row(NamedTuple):
    setting: str
    size_peer: str = BEST_COG
    speed_peer: str = COG_ZSTD


ROWS = {
    "ZSTD": Row("TILI COMPRESS=ZSTD"),
    "ZSTD-9": Row("TILI COMPRESS=ZSTD EFFORT=9"),
    "DEFLATE": Row("TILI COMPRESS=DEFLATE"),
    "COG-ZSTD": Row(COG_ZSTD),
    "COG-ZSTD-1": Row(f"{COG_ZSTD} LEVEL=1"),
    "COG-DEFLATE": Row("COG COMPRESS=DEFLATE PREDICTOR=YES"),
    "bounded": Row("TILI COMPRESS=ZSTD MAX_Z_ERROR={bound}", COG_LERC, COG_LERC),
    "HTJ2K": Row("TILI COMPRESS=HTJ2K LOSSLESS=YES", JPEG2000, JPEG2000),
}


class Figures(NamedTuple):
    """Bytes and seconds; or in a comparison, a share of the size and multiples of the speed."""

    size: float
    write: float
    read: float

    def __str__(self) -> str:
        return f"{self.size:.2f}, {self.write:.1f}, {self.read:.2f}"


def mean(figures: Iterable[Figures]) -> Figures:
    return Figures(*map(statistics.geometric_mean, zip(*figures, strict=True)))


class Raster:
    """A raster in memory, and the files that are made of it."""

    def __init__(self, path: Path, folder: Path, arguments: argparse.Namespace) -> None:
        self.source = gdal.Translate("", str(path), format="MEM")
        self.pixels = self.source.ReadAsArray()
        self.valid = self.source.GetRasterBand(1).GetMaskBand().ReadAsArray() != 0
        self.file, self.arguments = folder / "file", arguments
        self.has_classes = self.source.GetRasterBand(1).GetColorTable() is not None
        self.bound = self.choose_bound()

    def choose_bound(self) -> float:
        """A round tenth of the usual step from a pixel to the next."""
        first = np.where(self.valid, self.source.GetRasterBand(1).ReadAsArray().real, np.nan)
        step = max(float(np.nanmean(np.abs(np.diff(first)))), 1e-30)
        bound = 10.0 ** round(np.log10(step / 10))
        return float(bound if self.pixels.dtype.kind == "f" else max(bound, 1))

    def suits(self, setting: str) -> bool:
        if "{bound}" not in setting and "LOSSLESS" not in setting:
            return True
        is_short = self.pixels.dtype.kind in "iu" and self.pixels.itemsize <= 2
        return not self.has_classes and ("{bound}" in setting or is_short)

    def write(self, setting: str) -> int:
        driver, *options = setting.format(bound=self.bound).split()
        options += [f"NUM_THREADS={self.arguments.threads}", "BLOCKSIZE=512"]
        kernel = "NEAREST" if self.has_classes else "AVERAGE"
        options += [f"RESAMPLING={kernel}" if self.arguments.overviews else "OVERVIEWS=NONE"]
        gdal.GetDriverByName(driver).CreateCopy(str(self.file), self.source, options=options)
        return self.file.stat().st_size

    def read(self, into: np.ndarray) -> None:
        dataset = gdal.Open(str(self.file))
        if self.arguments.overviews:
            dataset.GetRasterBand(1).GetMaskBand().ReadRaster()
        dataset.ReadAsArray(buf_obj=into)

    def seconds(self, work: Callable[[], object]) -> float:
        clock = time.process_time if self.arguments.cpu_time else time.perf_counter
        start = clock()
        work()
        return clock() - start

    def measure(self, setting: str) -> Figures:
        self.file.unlink(missing_ok=True)
        write = self.seconds(lambda: self.write(setting))
        copy = np.ones_like(self.pixels)
        read = min(self.seconds(lambda: self.read(copy)) for _ in range(2))
        if setting.startswith("TILI"):
            bound = self.bound if "{bound}" in setting else 0
            if not np.allclose(copy, self.pixels.astype(float), 0, bound, equal_nan=True):
                raise SystemExit(f"{setting} changed the pixels")
        return Figures(self.file.stat().st_size, write, read)

    def best_cog(self) -> tuple[int, str]:
        predictors = ["NO", "STANDARD"] + ["FLOATING_POINT"] * (self.pixels.dtype.kind == "f")
        settings = ["COG COMPRESS=LERC_ZSTD"] + [
            f"COG COMPRESS={codec} PREDICTOR={predictor}"
            for codec in ("DEFLATE", "ZSTD")
            for predictor in predictors
        ]
        offered = gdal.GetDriverByName("COG").GetMetadataItem("DMD_CREATIONOPTIONLIST")
        if self.source.RasterCount > 1 and "'INTERLEAVE'" in offered:
            settings += [f"{setting} INTERLEAVE=BAND" for setting in settings]
        return min((self.write(setting), setting) for setting in settings)


def compare(raster: Raster, rows: dict[str, Row], best_size: int) -> dict[str, Figures]:
    rows = {name: row for name, row in rows.items() if raster.suits(row.setting)}
    settings = sorted({setting for row in rows.values() for setting in row} - {BEST_COG})
    # In turn, so that noise hits all alike.
    rounds = [list(map(raster.measure, settings)) for _ in range(raster.arguments.repeats)]
    costs = {BEST_COG: Figures(best_size, 0, 0)} | {
        setting: Figures(*map(min, zip(*runs, strict=True)))
        for setting, *runs in zip(settings, *rounds, strict=True)
    }
    return {
        name: Figures(
            costs[row.setting].size / costs[row.size_peer].size,
            costs[row.speed_peer].write / costs[row.setting].write,
            costs[row.speed_peer].read / costs[row.setting].read,
        )
        for name, row in rows.items()
    }


def print_cells(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_heading(*cells: object) -> None:
    print_cells(*cells)
    print("|---" * len(cells) + "|")


def draw(means: dict[str, Figures], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.6), layout="tight")
    for axes, work in zip(figure.subplots(1, 2, sharey=True), ("write", "read"), strict=True):
        for name, figures in means.items():
            place, is_cog = (getattr(figures, work), figures.size), name.startswith("COG")
            label = name.replace("-", " ").replace(
                "ZSTD ", "ZSTD, level " if is_cog else "ZSTD, effort "
            )
            label = label if is_cog else f"TILI {label}"
            axes.plot(*place, "s" if is_cog else "o", color="tab:orange" if is_cog else "tab:blue")
            axes.annotate(label, place, (0, 5), textcoords="offset points", ha="center", size=8)
        axes.set(xlabel=f"{work} speed (COG ZSTD = 1)")
        axes.margins(0.2, 0.12)
        axes.set_xlim(left=min(0, axes.get_xlim()[0]))
        axes.grid(alpha=0.3)
    figure.axes[0].set(ylabel="size (best COG = 1)")
    figure.savefig(path, dpi=100)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=ROWS, default=list(ROWS))
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--overviews", action="store_true", help="write them, and read the mask")
    parser.add_argument("--repeats", type=int, default=3, help="the best of so many runs counts")
    parser.add_argument("--cpu-time", action="store_true", help="for a machine that is not idle")
    parser.add_argument("--plot", help="draw size against speed into this PNG file")
    return parser.parse_args()


def main() -> None:
    arguments = parse_arguments()
    gdal.UseExceptions()
    gdal.SetConfigOption("GDAL_NUM_THREADS", str(arguments.threads))
    rows = {name: ROWS[name] for name in arguments.only}
    results: dict[str, dict[str, list[Figures]]] = {name: defaultdict(list) for name in rows}
    print(f"GDAL {gdal.__version__}. Each cell has the size, write speed and read speed.\n")
    print_heading("Raster", "Best COG", "Bound", *rows)
    for path in sorted(arguments.folder.iterdir()):
        if not gdal.IdentifyDriver(str(path)):
            continue
        with tempfile.TemporaryDirectory() as folder:
            raster = Raster(path, Path(folder), arguments)
            size, best = raster.best_cog()
            found = compare(raster, rows, size)
        cells = [found.get(name, "") for name in rows]
        print_cells(path.stem, best.removeprefix("COG COMPRESS="), f"{raster.bound:g}", *cells)
        for name, figures in found.items():
            results[name][path.stem.partition("_")[0]].append(figures)

    classes = sorted({name for by_class in results.values() for name in by_class})
    means = {name: mean(map(mean, found.values())) for name, found in results.items() if found}
    print()
    print_heading("Setting", "Against", *classes, "Mean")
    for name in means:
        cells = [mean(results[name][kind]) if kind in results[name] else "" for kind in classes]
        print_cells(rows[name].setting, rows[name].size_peer, *cells, means[name])
    if arguments.plot:
        draw({name: means[name] for name in means if BEST_COG in rows[name]}, arguments.plot)


if __name__ == "__main__":
    main()
