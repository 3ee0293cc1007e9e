# SPDX-License-Identifier: MIT
"""Overviews after an update, against GDAL's own."""

import shutil
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from support import by_gdal, level, open_tili, photo, raster, run, write
from support.commits import levels, masks, state_of

V1 = Path(__file__).parent.parent / "data" / "v1"
KERNELS = [
    "AVERAGE",
    "NEAREST",
    "MODE",
    "BILINEAR",
    "CUBIC",
    "CUBICSPLINE",
    "LANCZOS",
    "RMS",
]


def updating(path):
    return open_tili(path, gdal.OF_RASTER | gdal.OF_UPDATE)


def assert_follow_gdal(path, kernel="AVERAGE", nodata=None):
    found = levels(open_tili(path))
    assert len(found) > 1
    for finer, coarser in pairwise(found):
        # A mean that would be nodata may step aside to either side.
        right = by_gdal(finer, coarser.shape, kernel, nodata)
        np.testing.assert_allclose(coarser, right, atol=1 if nodata is None else 2)


@pytest.mark.parametrize("kernel", KERNELS)
def test_gdaladdo_and_then_pixels_at_an_odd_size(out, kernel):
    write(out, photo(301, 203), BLOCKSIZE=32, OVERVIEWS="NONE")
    dataset = updating(out)
    dataset.BuildOverviews(kernel, [2, 4, 12])
    assert dataset.GetMetadataItem("OVERVIEW_RESAMPLING", "IMAGE_STRUCTURE") == kernel
    assert_follow_gdal(out, kernel)
    dataset.WriteArray(np.full((3, 32, 33), 250, np.uint8), 128, 64)
    dataset.FlushCache()
    assert_follow_gdal(out, kernel)
    assert open_tili(out).GetMetadataItem("OVERVIEW_RESAMPLING", "IMAGE_STRUCTURE") == kernel


def test_a_lone_overview_of_a_large_factor_follows(tmp_path, out):
    pixels = photo(1001, 703)[0]
    for path, values in (
        (out, pixels),
        (tmp_path / "right.heif", np.maximum(pixels, np.eye(703, 1001, dtype=np.uint8) * 255)),
    ):
        write(path, values, BLOCKSIZE=16, OVERVIEWS="NONE")
        updating(path).BuildOverviews("AVERAGE", [50])
    dataset = updating(out)
    for at in range(703):
        dataset.WriteRaster(at, at, 1, 1, b"\xff")
    dataset.FlushCache()
    assert state_of(out) == state_of(tmp_path / "right.heif")


def test_tiles_written_into_an_overview_stay_and_reach_the_coarser_ones(out):
    write(out, np.zeros((128, 128), np.uint8), BLOCKSIZE=32)
    dataset = updating(out)
    dataset.WriteArray(np.full((64, 64), 40, np.uint8))
    dataset.GetRasterBand(1).GetOverview(0).WriteArray(np.full((32, 32), 80, np.uint8), 32, 32)
    dataset.FlushCache()
    corners = [each[0, [0, -1], [0, -1]].tolist() for each in levels(open_tili(out))]
    assert corners == [[40, 0], [40, 80], [40, 80]]


@pytest.mark.parametrize("options", [{}, {"SPARSE_OK": "YES"}, {"LAYOUT": "MIXED"}])
def test_nodata_that_is_set_and_unset(out, options):
    pixels = photo(301, 203)[0] | 1
    pixels[:, ::3], pixels[:70, :70] = 200, 0
    write(out, pixels, BLOCKSIZE=32, **options)
    edit = [sys.executable, "-m", "osgeo_utils.gdal_edit"]
    run(*edit, "-a_nodata", 200, out)
    assert_follow_gdal(out, nodata=200)
    updating(out).WriteArray(np.full((40, 40), 200, np.uint8), 60, 60)
    assert_follow_gdal(out, nodata=200)
    run(*edit, "-unsetnodata", out)
    assert_follow_gdal(out)
    assert not open_tili(out).ReadAsArray(0, 0, 60, 60).any()


def test_nodata_values_that_are_set_later(out):
    pixels = np.full((3, 64, 64), 100, np.uint8)
    pixels[:, :, ::2] = np.reshape([1, 2, 3], (3, 1, 1))
    write(out, pixels, BLOCKSIZE=32)
    updating(out).SetMetadataItem("NODATA_VALUES", "1 2 3")
    assert (level(open_tili(out), 1) == 100).all()
    pixels[pixels == 100] = 50
    updating(out).WriteArray(pixels)
    assert (level(open_tili(out), 1) == 50).all()


def test_a_palette_that_is_set_later(out):
    write(out, np.tile(np.uint8([0, 2]), (64, 32)), BLOCKSIZE=32)
    assert (level(open_tili(out), 1) == 1).all()
    palette = gdal.ColorTable()
    palette.SetColorEntry(2, (255, 0, 0))
    dataset = updating(out)
    dataset.GetRasterBand(1).SetColorTable(palette)
    dataset.FlushCache()
    assert 1 not in level(open_tili(out), 1)
    assert open_tili(out).GetMetadataItem("OVERVIEW_RESAMPLING", "IMAGE_STRUCTURE") == "NEAREST"


@pytest.mark.parametrize(
    "options",
    [{}, {"INTERLEAVE": "BAND", "SPARSE_OK": "YES"}, {"LAYOUT": "GRID"}, {"LAYOUT": "MIXED"}],
)
def test_a_mask_that_is_added_later(tmp_path, out, options):
    source, mask = raster(photo(301, 203)), np.tri(203, 150, dtype=np.uint8) * 255
    before = state_of(write(out, source, BLOCKSIZE=32, **options))
    dataset = updating(out)
    for each in (source, dataset):
        each.CreateMaskBand(gdal.GMF_PER_DATASET)
        each.GetRasterBand(1).GetMaskBand().WriteArray(mask)
        each.WriteRaster(5, 100, 1, 1, b"abc")
    assert dataset.GetRasterBand(2).GetMaskFlags() == gdal.GMF_PER_DATASET
    assert state_of(out) == before
    dataset.FlushCache()
    right = state_of(write(tmp_path / "right.heif", source, BLOCKSIZE=32, **options))
    assert state_of(out, VERIFY="YES") == right == state_of(dataset)
    np.testing.assert_array_equal(masks(dataset)[0][:, :150], mask)


def test_lossy_overviews_over_a_lossless_base_keep_their_codec(out):
    write(out, photo(), BLOCKSIZE=64, COMPRESS="ZSTD", OVERVIEW_COMPRESS="JPEG")
    updating(out).WriteArray(np.full((3, 64, 64), 99, np.uint8))
    run("gdaladdo", "-r", "average", out, 4)
    dataset = open_tili(out)
    assert (dataset.ReadAsArray(0, 0, 64, 64) == 99).all()
    for index in (0, 1):
        overview = dataset.GetRasterBand(1).GetOverview(index)
        offset = int(overview.GetMetadataItem("BLOCK_OFFSET_0_0", "TILI"))
        assert out.read_bytes()[offset : offset + 2] == b"\xff\xd8"
        assert abs(int(overview.ReadAsArray()[3, 3]) - 99) <= 2


def test_gdaladdo_mends_all_displaced_levels_of_a_released_file(out):
    shutil.copyfile(sorted(V1.glob("*deflate*.heif"))[0], out)
    with pytest.raises(AssertionError):
        assert_follow_gdal(out)
    run("gdaladdo", "-r", "average", out, 2)
    assert_follow_gdal(out)
