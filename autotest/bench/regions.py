# SPDX-License-Identifier: MIT
"""Measures labelled polygons in a TILI file against the same ones in a GeoPackage.

python3 autotest/bench/regions.py [COUNT ...]

Times are CPU time, the least of several runs in which the two sides alternate.
"""

import argparse
import os
import resource
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent.parent
os.environ.setdefault("GDAL_DRIVER_PATH", str(ROOT / "build" / "gdalplugins"))
sys.path.insert(0, str(ROOT / "autotest"))

import numpy as np  # noqa: E402
from osgeo import gdal, ogr, osr  # noqa: E402
from support.boxes import Heif, split  # noqa: E402

SIDE = 8192
VIEWPORT = (3000, 3000, 1024, 768)
SPECIES = ("oak", "pine", "birch", "beech", "spruce", "larch", "ash", "elm")
CORNERS = 8
Work = Callable[[], object]


def make_image() -> gdal.Dataset:
    """One metre a pixel, with the map's y running from SIDE down to 0."""
    image = gdal.GetDriverByName("MEM").Create("", SIDE, SIDE)
    image.SetGeoTransform((0, 1, 0, SIDE, 0, -1))
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(3857)
    image.SetSpatialRef(crs)
    return image


def make_crowns(path: Path, count: int, crs: osr.SpatialReference) -> None:
    """Irregular octagons in random order, with a label and a height."""
    random = np.random.default_rng(1)
    angles = np.linspace(0, 2 * np.pi, CORNERS, endpoint=False)
    spokes = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    rings = random.uniform(10, SIDE - 10, (count, 1, 2))
    rings = rings + random.uniform(3, 9, (count, CORNERS, 1)) * spokes
    rings = np.concatenate([rings, rings[:, :1]], axis=1).astype("<f8")
    header = struct.pack("<BIII", 1, ogr.wkbPolygon, 1, CORNERS + 1)
    dataset = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    layer = dataset.CreateLayer("crowns", crs, ogr.wkbPolygon)
    layer.CreateField(ogr.FieldDefn("label", ogr.OFTString))
    layer.CreateField(ogr.FieldDefn("height", ogr.OFTReal))
    layer.StartTransaction()
    for index, ring in enumerate(rings):
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetField(0, SPECIES[index % len(SPECIES)])
        feature.SetField(1, index % 300 / 10)
        feature.SetGeometryDirectly(ogr.CreateGeometryFromWkb(header + ring.tobytes()))
        layer.CreateFeature(feature)
    layer.CommitTransaction()


def seconds(work: Work) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def least(runs: int, *works: Work) -> list[float]:
    rounds = [[seconds(work) for work in works] for _ in range(runs)]
    return [min(times) for times in zip(*rounds, strict=True)]


def scan(path: Path) -> None:
    """The query makes GDAL build every feature, without Python's cost for each."""
    dataset = gdal.OpenEx(str(path), gdal.OF_VECTOR)
    query = "SELECT COUNT(height), COUNT(label), SUM(OGR_GEOM_AREA) FROM crowns"
    result = dataset.ExecuteSQL(query, dialect="OGRSQL")
    result.GetNextFeature()
    dataset.ReleaseResultSet(result)


def open_raster(path: Path, with_crs: bool) -> None:
    dataset = gdal.OpenEx(str(path), gdal.OF_RASTER)
    if with_crs:
        dataset.GetSpatialRef()


def gdalinfo_seconds(path: Path) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(["gdalinfo", str(path)], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def bytes_read() -> int:
    """By this process so far, as Linux counts them."""
    return int(Path("/proc/self/io").read_text().split()[1])


def viewport_bytes(path: Path) -> tuple[int, int]:
    """Features found and bytes read, from the opening on."""
    x, y, width, height = VIEWPORT
    before = bytes_read()
    dataset = gdal.OpenEx(str(path), gdal.OF_VECTOR, ["TILI"])
    layer = dataset.GetLayer(0)
    layer.SetSpatialFilterRect(x, y, x + width, y + height)
    return layer.GetFeatureCount(), bytes_read() - before


def report_structure(path: Path) -> None:
    heif = Heif.load(path)
    largest = max(len(group.entities) for group in heif.groups)
    print(f"  items {len(heif.items)} (libheif allows 1000), properties {len(heif.ipco)} (100),")
    print(f"  groups {len(heif.groups)} (100), largest group {largest} (64),", end=" ")
    print(f"meta {len(dict(split(path.read_bytes()))['meta'])} bytes")


def report_opening(plain: Path, annotated: Path) -> None:
    for name, crs in (("GDALOpen", False), ("GDALOpen and the CRS", True)):
        works = [partial(open_raster, path, crs) for path in (annotated, plain)]
        ours, base = least(200, *works)
        print(f"  {name}: {ours / base:.2f}x of no regions ({ours * 1e3:.2f} ms)")
    rounds = [(gdalinfo_seconds(annotated), gdalinfo_seconds(plain)) for _ in range(7)]
    ours, base = np.min(rounds, axis=0)
    print(f"  gdalinfo: {ours / base:.2f}x of no regions ({ours * 1e3:.0f} ms)")


def measure(folder: Path, count: int) -> None:
    image, driver = make_image(), gdal.GetDriverByName("TILI")
    plain, annotated, package = (
        folder / "plain.heif",
        folder / "crowns.heif",
        folder / "crowns.gpkg",
    )
    make_crowns(package, count, image.GetSpatialRef())
    base = seconds(lambda: driver.CreateCopy(str(plain), image))
    options = [f"REGIONS={package}"]
    writing = seconds(lambda: driver.CreateCopy(str(annotated), image, options=options)) - base
    size = annotated.stat().st_size - plain.stat().st_size
    print(f"{count} polygons")
    report_structure(annotated)
    print(f"  size: {size / package.stat().st_size:.2f}x of GeoPackage ({size / 1e6:.1f} MB)")
    print(f"  writing: {writing / count * 1e6:.1f} us a polygon")
    ours, theirs = least(5, lambda: scan(annotated), lambda: scan(package))
    print(
        f"  full scan: {ours / theirs:.2f}x of GeoPackage ({ours / count * 1e6:.2f} us a polygon)"
    )
    found, read = viewport_bytes(annotated)
    print(f"  viewport: {read / size:.1%} of the region bytes, for {found / count:.1%} of polygons")
    report_opening(plain, annotated)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", nargs="*", type=int, default=[100_000, 1_000_000])
    gdal.UseExceptions()
    for count in parser.parse_args().counts:
        with tempfile.TemporaryDirectory() as folder:
            measure(Path(folder), count)


if __name__ == "__main__":
    main()
