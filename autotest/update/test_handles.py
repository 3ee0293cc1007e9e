# SPDX-License-Identifier: MIT
"""Several handles and processes on one file. The right result is a new file of the same pixels."""

import os
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from osgeo import gdal
from support import (
    config,
    crs,
    gdal_warnings,
    level,
    open_tili,
    option_list,
    photo,
    raster,
    run,
    write,
)
from support.commits import abandon, levels, masks, state_of


def updating(path):
    return open_tili(path, gdal.OF_RASTER | gdal.OF_UPDATE)


def assert_is_like_new(path, tmp_path, source, **options):
    fresh = write(tmp_path / "fresh.heif", source, **options)
    ours = open_tili(path, VERIFY="YES")
    for found, right in zip(levels(ours) + masks(ours), levels(fresh) + masks(fresh), strict=True):
        np.testing.assert_array_equal(found, right)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"RESAMPLING": "LANCZOS", "INTERLEAVE": "BAND"},
        {"RESAMPLING": "MODE", "COMPRESS": "ZSTD", "SPARSE_OK": "YES"},
        {"RESAMPLING": "CUBIC", "LAYOUT": "GRID"},
    ],
)
@pytest.mark.parametrize("in_memory", [False, True])
def test_overlapping_writes_of_three_handles(tmp_path, out, options, in_memory):
    """Each handle's pixels take effect when it flushes, and no others with them."""
    path = f"/vsimem/{tmp_path.name}.heif" if in_memory else out
    chance, options = random.Random(7), options | {"BLOCKSIZE": 32}
    pixels = photo(203, 151)
    write(path, raster(pixels, nodata=0), **options)
    handles, unsaved = [updating(path) for _ in range(3)], [[], [], []]
    with config(TILI_SYNC="NO"):
        for turn in range(43):
            who = turn % 3 if turn >= 40 else chance.randrange(3)
            x, y, band = chance.randrange(150), chance.randrange(110), chance.randrange(3)
            patch = np.full(
                (chance.randrange(1, 41), chance.randrange(1, 53)), turn % 9 * 30, np.uint8
            )
            handles[who].GetRasterBand(band + 1).WriteArray(patch, x, y)
            unsaved[who].append(
                (np.s_[band, y : y + patch.shape[0], x : x + patch.shape[1]], patch)
            )
            if turn >= 40 or chance.random() < 0.4:
                handles[who].FlushCache()
                for where, values in unsaved[who]:
                    pixels[where] = values
                unsaved[who] = []
    assert_is_like_new(path, tmp_path, raster(pixels, nodata=0), **options)
    if in_memory:
        gdal.Unlink(path)


WRITE_COLUMNS = """
import sys
from osgeo import gdal
gdal.UseExceptions()
number = int(sys.argv[2])
image = gdal.Open(sys.argv[1], gdal.GA_Update)
print(flush=True)
sys.stdin.read()
for x in range(number * 25, 300, 100):
    image.WriteRaster(x, 0, 25, 201, bytes([number * 60 + 9]) * 25 * 201)
    image.SetMetadataItem(f"BY_{number}", str(x))
    image.FlushCache()
"""


def test_four_processes(tmp_path, out):
    write(out, np.zeros((201, 300), np.uint8), BLOCKSIZE=32)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    writers = [
        subprocess.Popen([sys.executable, "-c", WRITE_COLUMNS, out, str(number)], **pipes)
        for number in range(4)
    ]
    for writer in writers:
        with writer.stdout:
            writer.stdout.readline()
    for writer in writers:
        writer.stdin.close()
    assert [writer.wait() for writer in writers] == [0] * 4
    pixels = np.tile(np.arange(300) // 25 % 4 * 60 + 9, (201, 1)).astype(np.uint8)
    assert_is_like_new(out, tmp_path, pixels, BLOCKSIZE=32)
    assert open_tili(out).GetMetadata() == {f"BY_{n}": str(200 + n * 25) for n in range(4)}


def test_a_chunk_that_is_written_back_unchanged_undoes_nothing(out):
    write(out, photo(128, 64), BLOCKSIZE=64)
    first, second = updating(out), updating(out)
    chunk = second.ReadAsArray()
    first.WriteArray(np.full((3, 64, 64), 1, np.uint8))
    first.FlushCache()
    chunk[:, :, 64:] = 2
    second.WriteArray(chunk)
    second.FlushCache()
    assert (open_tili(out).ReadAsArray()[0, 0] == np.repeat([1, 2], 64)).all()


def test_each_handle_keeps_the_metadata_of_the_other(out):
    source = raster(photo()[0], nodata=1, georeferenced=True)
    source.SetMetadata({"OLD": "1", "SHARED": "old"})
    write(out, source)
    first, second, palette = updating(out), updating(out), gdal.ColorTable()
    palette.SetColorEntry(0, (9, 8, 7))
    first.SetMetadata({"FIRST": "1", "SHARED": "first"})
    first.SetSpatialRef(crs("EPSG:32612"))
    first.GetRasterBand(1).DeleteNoDataValue()
    first.GetRasterBand(1).SetScale(3)
    first.GetRasterBand(1).SetColorTable(palette)
    second.SetMetadataItem("SHARED", "second")
    second.SetGeoTransform((1, 2, 0, 3, 0, -2))
    second.GetRasterBand(1).SetDescription("red")
    first.FlushCache()
    second.FlushCache()
    for dataset in (second, open_tili(out)):
        band = dataset.GetRasterBand(1)
        assert dataset.GetMetadata() == {"FIRST": "1", "SHARED": "second"}
        assert dataset.GetSpatialRef().GetAuthorityCode(None) == "32612"
        assert dataset.GetGeoTransform() == (1, 2, 0, 3, 0, -2)
        assert (band.GetNoDataValue(), band.GetScale(), band.GetDescription()) == (None, 3, "red")
        assert band.GetColorTable().GetColorEntry(0) == (9, 8, 7, 255)


def test_an_overview_that_another_handle_removed_still_reads(out):
    before = level(write(out, photo(), BLOCKSIZE=64), 1)
    dataset = updating(out)
    overview = dataset.GetRasterBand(1).GetOverview(0)
    run("gdaladdo", "-clean", out)
    dataset.WriteRaster(0, 0, 1, 1, b"abc")
    dataset.FlushCache()
    assert dataset.GetRasterBand(1).GetOverviewCount() == 0
    np.testing.assert_array_equal(overview.ReadAsArray(), before[0])


def test_a_reader_keeps_pixels_and_mask_of_one_state(out):
    write(out, raster(photo() | 1, nodata=0), BLOCKSIZE=32, COMPRESS="JPEG")
    reader, before = open_tili(out), state_of(out)
    updating(out).WriteArray(np.zeros((3, 96, 96), np.uint8))
    run("gdaladdo", "-clean", out)
    assert state_of(reader) == before != state_of(out)


@pytest.mark.parametrize("how", ["replaced", "overwritten"])
def test_a_handle_on_a_file_that_is_gone_saves_nothing(tmp_path, out, how):
    write(out, photo())
    dataset = updating(out)
    dataset.WriteRaster(0, 0, 1, 1, b"abc")
    other = (
        write(tmp_path / "other.heif", photo(600, 500)) and (tmp_path / "other.heif").read_bytes()
    )
    if how == "replaced":
        out.unlink()
    out.write_bytes(other)
    with pytest.raises(RuntimeError, match=f"{how} while it was open"):
        dataset.FlushCache()
    abandon(dataset)
    assert out.read_bytes() == other


WITHOUT_LOCKS = """
import sys
from osgeo import gdal
gdal.UseExceptions()
first, second = (gdal.Open(sys.argv[1], gdal.GA_Update) for _ in range(2))
for value, image in enumerate((first, first, second)):
    image.GetRasterBand(1).Fill(value)
    image.FlushCache()
"""


def test_without_locks_a_changed_file_is_refused(out):
    write(out, photo(), BLOCKSIZE=64)
    no_locks = ["-E", "ASAN_OPTIONS=detect_leaks=0", "-e", "inject=flock:error=ENOLCK"]
    result = run(
        "strace", "-o", os.devnull, *no_locks, sys.executable, "-c", WITHOUT_LOCKS, out, check=False
    )
    assert "another writer has changed the file" in result.stderr
    assert all((each[0] == 1).all() for each in levels(open_tili(out, VERIFY="YES")))


def test_threads_lose_no_write_when_the_block_cache_is_full(tmp_path):
    paths = [tmp_path / f"{number}.heif" for number in range(16)]
    for path in paths:
        write(path, np.zeros((3, 200, 300), np.uint8), BLOCKSIZE=32)

    def update(path):
        dataset = updating(path)
        for y in range(0, 200, 20):
            dataset.WriteArray(photo()[:, y : y + 20], 0, y)
        dataset.FlushCache()

    photo()
    before = gdal.GetCacheMax()
    gdal.SetCacheMax(30_000)
    try:
        with config(TILI_SYNC="NO"), ThreadPoolExecutor(4) as pool:
            list(pool.map(update, paths))
    finally:
        gdal.SetCacheMax(before)
    for path in paths:
        np.testing.assert_array_equal(open_tili(path).ReadAsArray(), photo())


def test_coding_a_lossy_tile_again_is_said_once(out):
    write(out, np.zeros((3, 64, 128), np.uint8), BLOCKSIZE=64, COMPRESS="JPEG")
    counts = []
    with gdal_warnings() as warnings:
        for x, width in [(0, 20), (64, 64), (64, 64), (20, 20), (40, 20)]:
            updating(out).WriteArray(photo(width + len(counts), 64)[:, :, -width:], x, 0)
            counts.append(len(warnings))
    assert counts == [0, 0, 0, 1, 1] and "coded again" in warnings[0]


def flushed_canvas(path, **options):
    """From Create and all 3, but another handle has since set its last pixel to 255."""
    words = option_list({"BLOCKSIZE": 32, **options})
    dataset = gdal.GetDriverByName("TILI").Create(str(path), 64, 64, 1, gdal.GDT_Byte, words)
    dataset.GetRasterBand(1).Fill(3)
    dataset.FlushCache()
    other = open_tili(path, gdal.OF_RASTER | gdal.OF_VECTOR | gdal.OF_UPDATE)
    other.WriteRaster(63, 63, 1, 1, b"\xff")
    other.SetMetadataItem("BY", "OTHER")
    other.CreateLayer("things")
    other.FlushCache()
    return dataset


def test_a_handle_from_create_keeps_the_commits_of_others(tmp_path, out):
    dataset = flushed_canvas(out)
    dataset.WriteRaster(0, 0, 1, 1, b"\x09")
    dataset.FlushCache()
    dataset.WriteRaster(40, 0, 1, 1, b"\x0a")
    del dataset
    expected = np.full((64, 64), 3, np.uint8)
    expected[0, 0], expected[0, 40], expected[63, 63] = 9, 10, 255
    assert_is_like_new(out, tmp_path, expected, BLOCKSIZE=32)
    result = open_tili(out, gdal.OF_RASTER | gdal.OF_VECTOR)
    assert result.GetMetadata() == {"BY": "OTHER"} and result.GetLayerCount() == 1


@pytest.mark.parametrize("options", [{}, {"LAYOUT": "GRID"}])
def test_a_handle_from_create_that_would_undo_a_commit_is_refused(out, options):
    dataset = flushed_canvas(out, **options)
    before = out.read_bytes()
    dataset.SetMetadataItem("BY", "FIRST")
    with pytest.raises(RuntimeError, match="another writer has changed the file"):
        dataset.FlushCache()
    abandon(dataset)
    assert out.read_bytes() == before


def test_replacing_hidden_colours_is_said_once(out):
    write(out, np.zeros((4, 64, 64), np.uint8), COMPRESS="JPEG", BLOCKSIZE=32)
    dataset = updating(out)
    with gdal_warnings() as warnings:
        for x in (0, 32):
            dataset.WriteArray(photo(32, 32), x, 0, band_list=[1, 2, 3])
            dataset.FlushCache()
    assert len(warnings) == 1 and "replaced the colours under the zeros" in warnings[0]
