# SPDX-License-Identifier: MIT
"""Measures labelled polygons in a TILI file against the same ones in a GeoPackage.

python3 autotest/bench/regions.py [COUNT ...] [--saves N]

Times are CPU time, the least of several runs in which the two sides alternate.
"""

import argparse
import os
import resource
import shutil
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


def child_usage(*command: object) -> tuple[float, float]:
    """CPU seconds and peak megabytes. GNU time forks, so this process's memory does not count."""
    words = ["/usr/bin/time", "-f", "%U %S %M", *map(str, command)]
    result = subprocess.run(words, check=True, capture_output=True, text=True)
    user, system, kilobytes = map(float, result.stderr.split()[-3:])
    return user + system, kilobytes / 1000


def report_appending(folder: Path, plain: Path, package: Path) -> None:
    """Into a layer that exists and is empty."""
    image, peer = folder / "appended.heif", folder / "appended.gpkg"
    rounds = []
    for _ in range(3):
        shutil.copy(plain, image)
        peer.unlink(missing_ok=True)
        for target in (image, peer):
            child_usage("ogr2ogr", "-append", "-where", "0 = 1", target, package)
        rounds.append([child_usage("ogr2ogr", "-append", each, package) for each in (image, peer)])
    (ours, our_memory), (theirs, their_memory) = np.min(rounds, axis=0)
    print(f"  ogr2ogr -append: {ours / theirs:.2f}x of GeoPackage ({ours:.2f} s),", end=" ")
    print(f"{our_memory:.0f} MB against {their_memory:.0f} MB")
    query = "SELECT SUM(OGR_GEOM_AREA) FROM crowns"
    memory = [
        child_usage("ogrinfo", "-ro", "-dialect", "OGRSQL", "-sql", query, each)[1]
        for each in (image, peer)
    ]
    print(f"  memory of a full scan: {memory[0]:.0f} MB against {memory[1]:.0f} MB")


def move_and_relabel(layer: ogr.Layer, number: int) -> None:
    feature = layer.GetFeature(number)
    ring = feature.GetGeometryRef().GetGeometryRef(0)
    ring.SetPoint_2D(1, ring.GetX(1) + 0.5, ring.GetY(1))
    feature["label"] = SPECIES[number % len(SPECIES)]
    layer.SetFeature(feature)
    layer.SyncToDisk()


def change_one(path: Path, number: int) -> None:
    """From opening to closing."""
    dataset = gdal.OpenEx(str(path), gdal.OF_VECTOR | gdal.OF_UPDATE)
    move_and_relabel(dataset.GetLayer(0), number)


def report_one_change(annotated: Path, package: Path, count: int, writing: float) -> None:
    """The worst of several features, since those with an outline cost more."""
    costs = []
    for number in np.linspace(1, count, 9, dtype=int).tolist():
        before = annotated.stat().st_size
        ours, theirs = (seconds(partial(change_one, path, number)) for path in (annotated, package))
        costs.append((ours, theirs, annotated.stat().st_size - before))
    ours, theirs, added = np.max(costs, axis=0)
    print(f"  one changed feature: {ours / writing:.3f}x of a full write,", end=" ")
    print(f"{ours * 1e3:.1f} ms (GeoPackage {theirs * 1e3:.1f} ms), adds {added / 1e3:.0f} KB")


def open_layer(path: Path) -> None:
    dataset = gdal.OpenEx(str(path), gdal.OF_VECTOR)
    dataset.GetLayer(0).GetFeature(1)


def measure_saves(folder: Path, saves: int) -> None:
    """On 1000 polygons. Every tenth save also adds one."""
    image, package = make_image(), folder / "crowns.gpkg"
    fresh, edited = folder / "fresh.heif", folder / "edited.heif"
    make_crowns(package, 1000, image.GetSpatialRef())
    gdal.GetDriverByName("TILI").CreateCopy(str(fresh), image, options=[f"REGIONS={package}"])
    shutil.copy(fresh, edited)

    def save_often(path: Path, count: int) -> None:
        dataset = gdal.OpenEx(str(path), gdal.OF_VECTOR | gdal.OF_UPDATE)
        layer = dataset.GetLayer(0)
        for index in range(count):
            if index % 10 == 0:
                twin = layer.GetFeature(index % 1000 + 1)
                twin.SetFID(ogr.NullFID)
                layer.CreateFeature(twin)
            move_and_relabel(layer, index * 7 % 1000 + 1)

    # GeoPackage's saves wait long for the disk, so a twentieth of them stands for all.
    ours = seconds(partial(save_often, edited, saves))
    theirs = 20 * seconds(partial(save_often, package, saves // 20))
    added = (edited.stat().st_size - fresh.stat().st_size) / saves
    print(f"{saves} saves")
    print(f"  each: {ours / saves * 1e3:.2f} ms ({ours / theirs:.1f}x of GeoPackage),", end=" ")
    print(f"adds {added / 1e3:.0f} KB")
    for name, work in (
        ("the raster", partial(open_raster, with_crs=False)),
        ("a layer", open_layer),
    ):
        after, before = least(100, partial(work, edited), partial(work, fresh))
        print(f"  opening {name}: {after / before:.2f}x of before ({after * 1e3:.2f} ms)")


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
    report_appending(folder, plain, package)
    report_one_change(annotated, package, count, writing)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", nargs="*", type=int, default=[100_000, 1_000_000])
    parser.add_argument("--saves", type=int, default=10_000)
    arguments = parser.parse_args()
    gdal.UseExceptions()
    ogr.UseExceptions()
    if arguments.saves:
        with tempfile.TemporaryDirectory() as folder:
            measure_saves(Path(folder), arguments.saves)
    for count in arguments.counts:
        with tempfile.TemporaryDirectory() as folder:
            measure(Path(folder), count)


if __name__ == "__main__":
    main()
