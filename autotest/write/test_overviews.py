# SPDX-License-Identifier: MIT
"""Overviews lie where GDAL puts them, and draw on the pixels that GDAL's own do."""

import shutil

import numpy as np
import pytest
from conftest import ROOT
from osgeo import gdal
from support import by_gdal, level, open_tili, photo, raster, run, write

KERNELS = ["AVERAGE", "NEAREST", "MODE", "BILINEAR", "CUBIC", "CUBICSPLINE", "LANCZOS", "RMS"]
FILTERS = [name for name in KERNELS if name not in ("NEAREST", "MODE")]


def overviews(dataset):
    count = dataset.GetRasterBand(1).GetOverviewCount()
    return [level(dataset, index + 1) for index in range(count)]


def ramps(width, height):
    rows, columns = np.indices((height, width), np.float32)
    return np.stack([columns + 0.5, rows + 0.5])


def largest_shift(dataset, margin=0):
    """In pixels of the level. Tiny levels are left out: GDAL's own means are off there."""
    shifts = []
    for pixels in overviews(dataset):
        _, height, width = pixels.shape
        steps = np.array([dataset.RasterXSize / width, dataset.RasterYSize / height])
        errors = pixels[:2] / steps[:, None, None] - ramps(width, height)
        if min(width, height) > 3 * margin + 6:
            shifts.append(abs(errors[:, margin : height - margin, margin : width - margin]).max())
    return max(shifts)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.float32])
def test_each_level_is_what_gdal_makes_of_the_one_before(out, kernel, dtype):
    chance = np.random.default_rng(KERNELS.index(kernel))
    for tile in (2, 16, 64):
        width, height = chance.integers(tile + 1, 12 * tile if tile < 64 else 300, 2)
        finer = chance.integers(0, 4 if kernel == "MODE" else 256, (2, height, width)).astype(dtype)
        for ours in overviews(write(out, finer, BLOCKSIZE=tile, RESAMPLING=kernel)):
            tolerance = 0 if kernel not in FILTERS else 1e-3 if dtype is np.float32 else 1
            # At an even width, GDAL gives the two rows under an outer row equal weights.
            rows = np.s_[:, 1:-1] if kernel in ("AVERAGE", "RMS") else np.s_[:]
            theirs = by_gdal(finer, ours.shape, kernel)
            np.testing.assert_allclose(ours[rows], theirs[rows], 0, tolerance)
            finer = ours


@pytest.mark.parametrize("kernel", ["AVERAGE", "RMS", "MODE"])
def test_nodata_is_left_out_as_gdal_leaves_it_out(out, kernel):
    chance = np.random.default_rng(1)
    finer = chance.integers(1, 200, (1, 131, 205)).astype(np.uint8)
    finer[chance.random(finer.shape) < 0.6] = finer[:, 40:90, 30:150] = 0
    for ours in overviews(write(out, raster(finer, nodata=0), BLOCKSIZE=16, RESAMPLING=kernel)):
        theirs = by_gdal(finer, ours.shape, kernel, nodata=0)
        np.testing.assert_array_equal(ours == 0, theirs == 0)
        np.testing.assert_allclose(ours.astype(int), theirs, 0, kernel != "MODE")
        finer = ours


@pytest.mark.parametrize("kernel", ["AVERAGE", "CUBIC", "GAUSS"])
@pytest.mark.parametrize("way", ["copy", "strips", "create", "update", "gdaladdo"])
def test_a_ramp_stays_in_place(tmp_path, out, way, kernel):
    pixels, options = ramps(549, 343), {"BLOCKSIZE": 32, "RESAMPLING": kernel}
    if way == "copy":
        write(out, pixels, **options)
    elif way == "strips":
        write(out, gdal.Translate(str(tmp_path / "strips.tif"), raster(pixels)), **options)
    elif way == "create":
        words = [f"{name}={value}" for name, value in options.items()]
        driver = gdal.GetDriverByName("TILI")
        driver.Create(str(out), 549, 343, 2, gdal.GDT_Float32, words).WriteArray(pixels)
    elif way == "update":
        write(out, np.zeros_like(pixels), SPARSE_OK="YES", **options)
        for x, y in [(200, 150), (0, 0), (200, 0), (0, 150)]:
            part = pixels[:, y : 343 if y else 150, x : 549 if x else 200]
            open_tili(out, gdal.OF_RASTER | gdal.OF_UPDATE).WriteArray(part, x, y)
    else:
        write(out, pixels, BLOCKSIZE=32, OVERVIEWS="NONE")
        run("gdaladdo", "-r", kernel.lower(), out, 2, 4, 16)
    assert largest_shift(open_tili(out), margin=0 if kernel == "AVERAGE" else 4) < 0.05


@pytest.mark.parametrize("kernel", KERNELS)
def test_levels_depend_on_neither_tiles_nor_order_nor_gaps(tmp_path, out, kernel):
    pixels = np.zeros((3, 203, 301), np.uint8)
    pixels[:, 64:128, 96:161] = photo(65, 64)
    source = raster(pixels, nodata=0)
    expected = overviews(write(out, source, OVERVIEW_COUNT=4, RESAMPLING=kernel))
    tiled = ["TILED=YES", "BLOCKXSIZE=32", "BLOCKYSIZE=32", "SPARSE_OK=YES"]
    for words in (tiled, []):
        tiff = gdal.Translate(str(tmp_path / f"{len(words)}.tif"), source, creationOptions=words)
        tiff.FlushCache()
        dataset = write(out, tiff, BLOCKSIZE=32, RESAMPLING=kernel, SPARSE_OK="YES")
        for ours, wanted in zip(overviews(dataset), expected, strict=True):
            np.testing.assert_array_equal(ours, wanted)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("hidden_by", ["alpha", "mask", "nodata", "NODATA_VALUES"])
def test_hidden_pixels_leave_no_fringe(out, kernel, hidden_by):
    rows, columns = np.indices((151, 203))
    inside = (np.hypot(rows - 70, columns - 90) < 55).astype(np.uint8)
    planes = [inside * 200] * 3 + [inside * 255] * (hidden_by == "alpha")
    source = raster(np.stack(planes), nodata=0 if hidden_by == "nodata" else None)
    if hidden_by == "mask":
        source.CreateMaskBand(gdal.GMF_PER_DATASET)
        source.GetRasterBand(1).GetMaskBand().WriteArray(inside * 255)
    if hidden_by == "NODATA_VALUES":
        source.SetMetadataItem("NODATA_VALUES", "0 0 0")
    dataset = write(out, source, BLOCKSIZE=16, RESAMPLING=kernel)
    for index in range(3):
        band = dataset.GetRasterBand(1).GetOverview(index)
        visible = band.GetMaskBand().ReadAsArray() > 0
        assert set(band.ReadAsArray()[visible]) == {200}
        centre = np.argwhere(visible).mean(axis=0) + 0.5
        expected = np.array([70.5 / 151, 90.5 / 203]) * visible.shape
        np.testing.assert_allclose(centre, expected, 0, 0.6 if kernel == "NEAREST" else 0.4)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_nearly_nodata_is_left_out_if_gdals_mask_says_so(out, dtype):
    pixels = np.full((64, 64), 100, dtype)
    pixels[::2, ::2] = -9999 * (1 + np.linspace(0, 8e-7, 32))
    source = raster(pixels, nodata=-9999)
    hidden = source.GetRasterBand(1).GetMaskBand().ReadAsArray()[::2, ::2] == 0
    assert hidden.any() and not hidden.all()
    np.testing.assert_array_equal(level(write(out, source, BLOCKSIZE=32), 1)[0] == 100, hidden)


@pytest.mark.parametrize("kernel", ["CUBIC", "LANCZOS"])
def test_overshoot_keeps_to_the_bits_and_off_nodata(out, kernel):
    pixels = np.where(np.arange(101) % 16 < 8, 1, 4095).astype(np.uint16) * np.ones((67, 1), "u2")
    dataset = write(out, raster(pixels, nodata=0), BLOCKSIZE=32, RESAMPLING=kernel, NBITS=12)
    assert (level(dataset, 1).min(), level(dataset, 1).max()) == (1, 4095)


@pytest.mark.parametrize("kernel", ["AVERAGE", "CUBIC"])
@pytest.mark.parametrize("value", [np.int64(-(2**62) - 1), np.uint64(2**64 - 3), np.float32("inf")])
def test_extreme_values_survive(out, kernel, value):
    if kernel == "CUBIC" and value == np.inf:
        pytest.skip("negative weights make NaN of an infinity, in GDAL too")
    dataset = write(out, np.full((37, 45), value), BLOCKSIZE=16, RESAMPLING=kernel)
    assert all((pixels == value).all() for pixels in overviews(dataset))


def assert_made_from_the_base(dataset):
    finer = level(dataset, 0)
    for ours in overviews(dataset):
        np.testing.assert_allclose(ours.astype(int), by_gdal(finer, ours.shape, "AVERAGE"), 0, 1)
        finer = ours


@pytest.mark.parametrize("way", ["copy", "through a VRT", "in DEFLATE", "gdaladdo"])
def test_the_displaced_levels_of_version_1_are_repaired(tmp_path, out, way):
    old = shutil.copy(ROOT / "autotest/data/v1/none.heif", tmp_path / "old.heif")
    with pytest.raises(AssertionError):
        assert_made_from_the_base(open_tili(old))
    open_tili(old, gdal.OF_RASTER | gdal.OF_UPDATE).SetMetadataItem("EDITED", "YES")
    if way == "gdaladdo":
        run("gdaladdo", "-r", "average", shutil.copy(old, out), 2, 4, 8)
    else:
        words = {"copy": [], "through a VRT": ["-mo", "A=b"]}.get(way, ["-co", "COMPRESS=DEFLATE"])
        run("gdal_translate", *words, old, out)
    assert_made_from_the_base(open_tili(out))


@pytest.mark.parametrize("window", [(0, 0, 301, 203), (32, 32, 128, 128), (64, 0, 237, 203)])
def test_a_window_takes_only_the_levels_that_fit_it(tmp_path, out, window):
    write(tmp_path / "whole.heif", ramps(301, 203), BLOCKSIZE=16)
    copy = gdal.Translate(str(out), str(tmp_path / "whole.heif"), srcWin=window)
    for pixels in overviews(copy):
        expected = by_gdal(level(copy, 0), pixels.shape, "AVERAGE")
        np.testing.assert_allclose(pixels, expected, 0, 0.05 * window[2] / pixels.shape[2])


def test_the_tiles_of_a_level_lie_side_by_side_in_rows(out):
    noise = np.random.default_rng(0).integers(0, 256, (200, 300), np.uint8)
    dataset = write(out, noise, BLOCKSIZE=32)
    full = dataset.GetRasterBand(1)
    offsets = [
        int(band.GetMetadataItem(f"BLOCK_OFFSET_{column}_{row}", "TILI"))
        for band in [*map(full.GetOverview, reversed(range(full.GetOverviewCount()))), full]
        for row in range(-(-band.YSize // 32))
        for column in range(-(-band.XSize // 32))
    ]
    assert offsets == sorted(offsets)
