# SPDX-License-Identifier: MIT
"""A flush is one commit, whatever stops it. autotest/unit/test_commits.c adds power cuts."""

import os
import random
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from support import config, gdal_warnings, open_tili, photo, raster, run, write
from support.commits import abandon, box_names, is_finished, levels, state_of, top_level

V1 = Path(__file__).parent.parent / "data" / "v1"

EDIT = """
import sys
from osgeo import gdal, ogr
gdal.UseExceptions()
image = gdal.OpenEx(sys.argv[1], gdal.OF_UPDATE, ["TILI"])
image.WriteRaster(20, 5, 30, 20, bytes([0] * 300 + [200] * 300) * image.RasterCount)
image.SetMetadataItem("NOTE", "x" * int(sys.argv[2]))
layer = image.CreateLayer("trees")
feature = ogr.Feature(layer.GetLayerDefn())
feature.SetGeometry(ogr.CreateGeometryFromWkt("POINT (3 4)"))
layer.CreateFeature(feature)
image.FlushCache()
"""


def updating(path):
    return open_tili(path, gdal.OF_RASTER | gdal.OF_UPDATE)


def traced(path, *options):
    return ["strace", "-E", "ASAN_OPTIONS=detect_leaks=0", "-P", path, *options]


@pytest.mark.parametrize("note", [10, 5000])
def test_killed_before_every_write(tmp_path, out, note):
    """The long note moves the header."""
    start = tmp_path / "start.heif"
    write(start, raster(photo(64, 32) | 1, nodata=0), BLOCKSIZE=32, COMPRESS="JPEG")
    edit = [sys.executable, "-c", EDIT, out, note]
    shutil.copyfile(start, out)
    run(*edit)
    old, new = state_of(start), state_of(out)
    assert all(old[key] != new[key] for key in ("pixels", "metadata", "features"))
    seen = []
    for nth in range(1, 100):
        shutil.copyfile(start, out)
        kill = f"inject=write,pwrite64:signal=KILL:when={nth}"
        if run(*traced(out, "-o", os.devnull, "-e", kill), *edit, check=False).returncode == 0:
            break
        seen.append([old, new].index(state_of(out, VERIFY="YES")))
        expected = state_of(out) | {"metadata": state_of(out)["metadata"] | {"AFTER": "kill"}}
        updating(out).SetMetadataItem("AFTER", "kill")
        assert state_of(out) == expected and is_finished(out) and box_names(out).count("meta") == 1
    assert seen == sorted(seen) and set(seen) == {0, 1}


COUNT_UP = """
import itertools, sys
from osgeo import gdal
gdal.UseExceptions()
image = gdal.Open(sys.argv[1], gdal.GA_Update)
for number in itertools.count(int(image.GetMetadataItem("NUMBER")) + 1):
    image.GetRasterBand(1).Fill(number)
    image.SetMetadataItem("NUMBER", str(number))
    image.FlushCache()
    print(number, flush=True)
"""


def test_kill_9_at_random_moments_while_readers_come_and_go(out):
    source = raster(np.zeros((100, 150), np.int32))
    source.SetMetadataItem("NUMBER", "0")
    write(out, source, BLOCKSIZE=32)
    chance = random.Random(1)

    def number_in(dataset):
        number = int(dataset.GetMetadataItem("NUMBER"))
        assert all((each == number).all() for each in levels(dataset))
        return number

    for _ in range(6):
        with subprocess.Popen(
            [sys.executable, "-c", COUNT_UP, out], stdout=subprocess.PIPE
        ) as writer:
            saved = int(writer.stdout.readline())
            early, until = open_tili(out), time.monotonic() + chance.uniform(0.05, 0.3)
            while time.monotonic() < until:
                assert number_in(open_tili(out)) >= saved
            writer.kill()
            saved = max([saved, *map(int, writer.stdout.read().split())])
        assert number_in(open_tili(out, VERIFY="YES")) in (saved, saved + 1)
        number_in(early)


def test_a_full_disk_loses_nothing_and_the_next_flush_saves_all(tmp_path, out):
    old = np.random.default_rng(0).integers(0, 100, (3, 200, 300), np.uint8)
    write(out, old, BLOCKSIZE=64)
    before = out.read_bytes()
    dataset = updating(out)
    dataset.WriteArray(old + 150)
    dataset.SetMetadataItem("A", "b")
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.getsignal(signal.SIGXFSZ)
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    try:
        for room in (0, 10, 5000, 150_000):
            resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) + room, limits[1]))
            with pytest.raises(RuntimeError, match="cannot write"):
                dataset.FlushCache()
            assert out.read_bytes() == before
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    dataset.FlushCache()
    fresh = raster(old + 150)
    fresh.SetMetadataItem("A", "b")
    assert state_of(out) == state_of(write(tmp_path / "fresh.heif", fresh, BLOCKSIZE=64))


@pytest.mark.parametrize(("setting", "syncs"), [("YES", 3), ("NO", 0)])
def test_commits_are_synced(out, setting, syncs):
    write(out, photo(64, 32))
    command = [*traced(out, "-e", "trace=fsync,fdatasync"), sys.executable, "-c", EDIT, out, 1]
    assert run(*command, env=os.environ | {"TILI_SYNC": setting}).stderr.count("sync(") == syncs


def test_a_commit_costs_what_it_changes(out):
    side = 1 << 18
    gdal.GetDriverByName("TILI").Create(str(out), side, side, options=["SPARSE_OK=YES"])
    size = out.stat().st_size
    dataset = updating(out)
    dataset.WriteRaster(100_000, 200_000, 4, 4, bytes([200] * 16))
    dataset.FlushCache()
    assert out.stat().st_size - size < 20_000 < size
    assert open_tili(out).ReadRaster(100_000, 200_000, 1, 1) == bytes([200])


def test_the_header_stays_in_front_and_the_boxes_stay_few(out):
    write(out, raster(photo(), georeferenced=True), BLOCKSIZE=64)
    dataset = updating(out)
    with config(TILI_SYNC="NO"):
        for number in range(50):
            dataset.SetMetadataItem("NUMBER", str(number))
            dataset.WriteRaster(number, 0, 1, 1, bytes([number] * 3))
            dataset.FlushCache()
    content = out.read_bytes()
    assert box_names(out) == ["ftyp", "free", "meta", "free", "mdat"]
    assert content.index(b'<MDI key="NUMBER">49<') < top_level(content)[2][3] < 4096


def test_a_growing_header_moves_seldom(out):
    write(out, photo(64, 64))
    dataset = updating(out)
    with config(TILI_SYNC="NO"):
        for number in range(100):
            dataset.SetMetadataItem(f"KEY_{number}", "x" * 50)
            dataset.FlushCache()
    assert len(open_tili(out, VERIFY="YES").GetMetadata()) == 100
    assert len(box_names(out)) <= 11 and box_names(out).count("meta") == 1


def test_a_flipped_size_of_mdat_costs_no_data(out):
    """The next box would seem to start in the blank entries of a table, like an abandoned tail."""
    gdal.GetDriverByName("TILI").Create(
        str(out), 2000, 2000, options=["SPARSE_OK=YES", "BLOCKSIZE=64"]
    )
    content = bytearray(out.read_bytes())
    size_at = top_level(content)[-1][1] + 8
    content[size_at : size_at + 8] = (1000).to_bytes(8, "big")
    out.write_bytes(content)
    dataset = updating(out)
    dataset.SetMetadataItem("A", "b")
    with pytest.raises(RuntimeError, match="wrong size"):
        dataset.FlushCache()
    assert out.read_bytes() == content
    abandon(dataset)


def test_a_reader_of_a_released_file_outlives_its_first_commits(out):
    shutil.copyfile(sorted(V1.glob("*deflate*.heif"))[0], out)
    reader, before = open_tili(out, 0), state_of(out)
    for value in (1, 2):
        dataset = updating(out)
        dataset.GetRasterBand(1).Fill(value)
        dataset.SetMetadataItem("A", str(value))
        del dataset
    assert state_of(reader) == before
    with gdal_warnings() as warnings:
        after = open_tili(out, VERIFY="YES")
    assert all((each[0] == 2).all() for each in levels(after))
    assert len(warnings) == 1 and "no checksums" in warnings[0]
