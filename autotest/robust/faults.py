# SPDX-License-Identifier: MIT
"""Runs a job again and again, with a fault at each possible point in turn.

    python3 faults.py disk|memory JOB FOLDER [STEP]

It runs in a process of its own, which for `memory` has failing_malloc.cpp preloaded. After each
run, either GDAL has reported an error and the folder is as the job found it, or all is done.
Prints the number of runs that failed; anything else on standard output is a finding.
"""

import ctypes
import faulthandler
import itertools
import os
import resource
import sys
from pathlib import Path

from osgeo import gdal
from support import bands, open_tili, option_list, photo, raster, write

OLD, NEW = photo(48, 32) | 1, 255 - photo(48, 32) | 1
TILE = 16
UPDATE = gdal.OF_RASTER | gdal.OF_UPDATE


def source(pixels):
    dataset = raster(pixels, nodata=0, georeferenced=True)
    dataset.SetMetadata({"NOTE": "long enough to need memory of its own"})
    return dataset


def copy(path, origin, **options):
    options = option_list({"BLOCKSIZE": TILE, **options})
    gdal.GetDriverByName("TILI").CreateCopy(str(path), origin, options=options)


def create(path):
    dataset = gdal.GetDriverByName("TILI").Create(str(path), 48, 32, 3, options=["BLOCKSIZE=16"])
    if dataset:
        dataset.WriteRaster(0, 0, 48, 32, NEW.tobytes())


def update(path):
    if dataset := open_tili(path, UPDATE):
        dataset.WriteRaster(0, 0, 48, 32, NEW.tobytes())


def edit(path):
    if dataset := open_tili(path, UPDATE):
        dataset.SetMetadataItem("NOTE", "changed")


def add_overviews(path):
    if dataset := open_tili(path, UPDATE):
        dataset.BuildOverviews("NEAREST", [2, 3])


def copy_tiles(path):
    if dataset := open_tili(path.parent.parent / "hevc.heif"):
        copy(path, dataset)


def decode(path):
    if dataset := open_tili(path.parent.parent / "hevc.heif"):
        copy(path, dataset, COMPRESS="DEFLATE")


NEW_FILES = {
    "copy": lambda path: copy(path, source(NEW)),
    "copy_jpeg_grid": lambda path: copy(path, source(NEW), COMPRESS="JPEG", LAYOUT="GRID"),
    "copy_jpeg2000": lambda path: copy(path, source(NEW), COMPRESS="JPEG2000"),
    "copy_tiles": copy_tiles,
    "decode": decode,
    "create": create,
}
UPDATES = {"update": update, "edit": edit, "add_overviews": add_overviews}


def content(path):
    """What a reader sees."""
    dataset = open_tili(path)
    assert dataset, gdal.GetLastErrorMsg()
    first = dataset.GetRasterBand(1)
    parts = {
        "about": (dataset.GetMetadata(), dataset.GetGeoTransform(), dataset.GetProjection()),
        "bands": (first.GetNoDataValue(), first.GetMaskFlags(), first.GetOverviewCount()),
    }
    for index in range(-1, first.GetOverviewCount()):
        chosen = [band.GetOverview(index) if index >= 0 else band for band in bands(dataset)]
        parts[index] = [band.ReadRaster() for band in chosen]
    return parts


class FullDisk:
    """No file can grow beyond n - 1 bytes."""

    def begin(self, n):
        resource.setrlimit(resource.RLIMIT_FSIZE, (n - 1, resource.RLIM_INFINITY))

    def end(self, failed):
        resource.setrlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))
        return failed

    def held(self):
        return len(os.listdir("/proc/self/fd"))


class NoMemory:
    """The plugin's nth allocation fails."""

    def __init__(self):
        self.shim = ctypes.CDLL(None)
        self.shim.fail_allocation.restype = ctypes.c_bool

    def begin(self, n):
        self.shim.fail_allocation(ctypes.c_long(n))

    def end(self, _):
        return self.shim.fail_allocation(ctypes.c_long(0))

    def held(self):
        return self.shim.live_allocations(), len(os.listdir("/proc/self/fd"))


def judge(job, path, failed, before, after):
    """Yields what is wrong with the outcome of a run."""
    if others := [entry.name for entry in path.parent.iterdir() if entry != path]:
        yield f"left {others}"
    if not path.exists():
        if before or not failed:
            yield "no file"
        return
    now = content(path)
    if now == after:
        return
    if not failed:
        yield "a wrong result, and no error"
    elif not before:
        yield "partial output"
    elif now != before:
        yield "neither the old content nor the new"
    else:
        job(path)
        if content(path) != after:
            yield "a second try did not mend it"


def sweep(fault, name, folder, step):
    job, path = {**NEW_FILES, **UPDATES}[name], folder / "work" / "out.heif"
    path.parent.mkdir()
    write(folder / "hevc.heif", source(OLD), COMPRESS="HEVC", BLOCKSIZE=TILE)
    before = None
    if name in UPDATES:
        write(path, source(OLD), BLOCKSIZE=TILE)
        original, before = path.read_bytes(), content(path)
    job(path)
    after, errors, failures = content(path), [], 0
    gdal.PushErrorHandler(lambda kind, _, text: kind >= gdal.CE_Failure and errors.append(text))
    for n in itertools.count(int(os.environ.get("FIRST_FAULT", 1)), step):
        for entry in path.parent.iterdir():
            entry.unlink()
        if before:
            path.write_bytes(original)
        print(n, file=sys.stderr, flush=True)
        errors.clear()
        held = fault.held()
        fault.begin(n)
        job(path)
        struck = fault.end(bool(errors))
        failures += bool(errors)
        if fault.held() != held:
            print(f"fault {n}: held {held}, and now {fault.held()}", errors[:1])
        for finding in judge(job, path, bool(errors), before, after):
            print(f"fault {n}: {finding}", errors[:1])
        if not struck:
            return failures


if __name__ == "__main__":
    faulthandler.enable()
    gdal.SetConfigOption("GDAL_NUM_THREADS", "3")
    kind, job_name, where, *rest = sys.argv[1:]
    chosen_fault = FullDisk() if kind == "disk" else NoMemory()
    print(sweep(chosen_fault, job_name, Path(where), int(rest[0]) if rest else 1))
