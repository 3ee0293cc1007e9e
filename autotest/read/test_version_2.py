# SPDX-License-Identifier: MIT
"""Kept files with a mark, checksums and journals. `make` is how they were written."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from support import by_gdal, gdal_warnings, level, open_tili, raster, write
from support.commits import box_names, is_finished

DATA = Path(__file__).parent.parent / "data"
NAMES = ["new", "committed", "interrupted", "abandoned", "moved_header", "lossy_overviews"]
OLD = (np.add.outer(np.arange(21) * 3, np.arange(41) * 2) + 1).astype(np.uint8)
NEW = np.where(np.arange(41) < 20, 200, OLD).astype(np.uint8)


def make(folder):
    def path(name):
        return folder / f"commit_{name}.heif"

    def update(name, note):
        shutil.copyfile(path("new"), path(name))
        dataset = open_tili(path(name), gdal.OF_UPDATE)
        dataset.WriteArray(NEW)
        dataset.SetMetadataItem("NOTE", note)
        dataset.FlushCache()
        return path(name).read_bytes()

    write(path("new"), raster(OLD), BLOCKSIZE=16)
    write(path("lossy_overviews"), raster(OLD), BLOCKSIZE=16, OVERVIEW_COMPRESS="JPEG")
    update("moved_header", "x" * 1000)
    old, new = path("new").read_bytes(), update("committed", "x")
    tail = b"\0\0\0\0freetilitail" + new[len(old) + 16 :]
    begun = old.index(b"tilimark") + 20
    path("abandoned").write_bytes(old + tail)
    path("interrupted").write_bytes(
        old[:begun] + new[begun : begun + 20] + old[begun + 20 :] + tail
    )


def assert_reads_as(path, name):
    is_new = name in ("committed", "interrupted", "moved_header")
    with gdal_warnings() as warnings:
        dataset = open_tili(path, VERIFY="YES")
    pixels, overview = dataset.ReadAsArray(), level(dataset, 1)[0]
    np.testing.assert_array_equal(pixels, NEW if is_new else OLD)
    tolerance = 6 if name == "lossy_overviews" else 1
    np.testing.assert_allclose(overview, by_gdal(pixels, (11, 21)), atol=tolerance)
    assert ("NOTE" in dataset.GetMetadata()) == is_new and not warnings


@pytest.mark.parametrize("name", NAMES)
def test_kept_files_read_and_take_a_commit(out, name):
    shutil.copyfile(DATA / "v2" / f"commit_{name}.heif", out)
    assert_reads_as(out, name)
    assert is_finished(out) == (name != "interrupted")
    open_tili(out, gdal.OF_UPDATE).SetMetadataItem("A", "b")
    assert_reads_as(out, name)
    assert is_finished(out) and box_names(out)[-1] == "mdat"


def test_the_recipe_still_makes_such_files(tmp_path):
    make(tmp_path)
    for name in NAMES:
        assert_reads_as(tmp_path / f"commit_{name}.heif", name)


def test_a_damaged_journal_of_an_unfinished_commit_is_named(out):
    content = bytearray((DATA / "v2" / "commit_interrupted.heif").read_bytes())
    content[-30] ^= 1
    out.write_bytes(content)
    with pytest.raises(RuntimeError, match="journal of a commit"):
        open_tili(out)
