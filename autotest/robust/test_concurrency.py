# SPDX-License-Identifier: MIT
"""Many threads, forks and repeated opening."""

import ctypes
import multiprocessing
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from osgeo import gdal
from support import CODECS, config, open_tili, photo, raster, write
from support.regions import geojson


def round_trip(path, codec):
    dataset = write(path, photo(200, 130), COMPRESS=codec, BLOCKSIZE=64, NUM_THREADS=3)
    return dataset.ReadRaster()


def test_many_datasets_on_many_threads(tmp_path):
    def work(number):
        codec = CODECS[number % len(CODECS)]
        shared = open_tili(tmp_path / f"{codec}.heif", NUM_THREADS=2).ReadRaster()
        return round_trip(tmp_path / f"{number}.heif", codec) == shared == expected[codec]

    expected = {codec: round_trip(tmp_path / f"{codec}.heif", codec) for codec in CODECS}
    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(work, range(4 * len(CODECS)), timeout=300))


@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
@pytest.mark.parametrize("codec", ["DEFLATE", "HEVC", "AV1"])
def test_fork_after_use(tmp_path, out, codec):
    def child():
        inherited.FlushCache()
        assert inherited.ReadRaster() == round_trip(tmp_path / "child.heif", codec) == expected

    with config(TILI_HEVC_DECODER="LIBAVCODEC"):
        expected, inherited = round_trip(out, codec), open_tili(out, NUM_THREADS=3)
        inherited.ReadRaster()
        process = multiprocessing.get_context("fork").Process(target=child, daemon=True)
        process.start()
    process.join(120)
    assert process.exitcode == 0


class MallocInfo(ctypes.Structure):
    _fields_ = [("counts", ctypes.c_size_t * 10)]


def held():
    """Bytes that glibc has handed out, open files, and threads."""
    info = ctypes.CDLL(None).mallinfo2
    info.restype = MallocInfo
    counts = info().counts
    folders = [len(os.listdir(f"/proc/self/{name}")) for name in ("fd", "task")]
    return np.array([counts[4] + counts[7], *folders], np.int64)


def test_ten_thousand_cycles_hold_nothing(tmp_path, out):
    point = {"type": "Point", "coordinates": [3, 4]}
    (tmp_path / "a.geojson").write_text(geojson((point, {"name": "a"})))
    options = {"REGIONS": tmp_path / "a.geojson", "COMPRESS": "JPEG", "BLOCKSIZE": 16}
    write(out, raster(photo(32, 16), nodata=0), REGIONS_CRS="PIXEL", **options)

    def cycles(count):
        for _ in range(count):
            dataset = open_tili(out, gdal.OF_RASTER | gdal.OF_VECTOR, NUM_THREADS=2)
            assert dataset.ReadRaster() and dataset.GetLayer(0).GetNextFeature()["name"] == "a"

    cycles(200)
    before = held()
    cycles(10_000)
    grown, files, threads = held() - before
    # The smallest leak would be 32 bytes a cycle.
    assert grown < 100_000 and files <= 0 and threads <= 0


def test_no_hevc_encoder_stays_open(out):
    """Each has a thread of its own."""
    before = set(os.listdir("/proc/self/task"))
    for _ in range(10):
        round_trip(out, "HEVC")
    # The last threads to be joined may still be listed.
    assert len(set(os.listdir("/proc/self/task")) - before) < 5
