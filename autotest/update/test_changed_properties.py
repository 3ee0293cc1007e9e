# SPDX-License-Identifier: MIT
"""A band's colour, nodata or palette changes after the band was made, and all else follows."""

import numpy as np
import pytest
from osgeo import gdal
from support import bands, by_gdal, level, open_tili, photo, psnr, raster, write
from support.commits import levels

DRIVER = gdal.GetDriverByName("TILI")


def updating(path):
    return open_tili(path, gdal.OF_RASTER | gdal.OF_UPDATE)


def four_bands(colour, nodata=None):
    fourth = (np.indices((96, 128)).sum(axis=0) % 5 > 1) * np.uint8(255)
    source = raster(np.concatenate([photo(128, 96) | 1, fourth[None]]), nodata=nodata)
    source.GetRasterBand(4).SetColorInterpretation(colour)
    return source


def assert_overview_is_as_gtiffs(tmp_path, path):
    dataset = open_tili(path)
    tiff = gdal.Translate(str(tmp_path / "right.tif"), dataset, creationOptions=["TILED=YES"])
    tiff.BuildOverviews("AVERAGE", [2])
    found, right = level(dataset, 1), level(tiff, 1)
    if bands(tiff)[3].GetColorInterpretation() == gdal.GCI_AlphaBand:  # GTiff masks it with itself
        right[3] = by_gdal(level(tiff, 0)[3], right[3].shape)
        found[:3, right[3] == 0] = 0  # and drops hidden colours
    np.testing.assert_allclose(found, right, atol=1)


@pytest.mark.parametrize("interleave", ["PIXEL", "BAND"])
@pytest.mark.parametrize(
    "before, after, nodata",
    [
        (gdal.GCI_AlphaBand, gdal.GCI_Undefined, None),
        (gdal.GCI_AlphaBand, gdal.GCI_Undefined, 0),
        (gdal.GCI_Undefined, gdal.GCI_AlphaBand, None),
    ],
)
def test_overviews_follow_a_band_to_and_from_alpha(
    tmp_path, out, interleave, before, after, nodata
):
    write(out, four_bands(before, nodata), BLOCKSIZE=32, INTERLEAVE=interleave)
    dataset = updating(out)
    dataset.GetRasterBand(4).SetColorInterpretation(after)
    dataset.FlushCache()
    assert_overview_is_as_gtiffs(tmp_path, out)
    dataset.GetRasterBand(4).WriteArray(np.eye(40, dtype=np.uint8) * 255, 20, 10)
    dataset.FlushCache()
    assert_overview_is_as_gtiffs(tmp_path, out)
    anew = gdal.Translate("", open_tili(out), format="MEM")
    np.testing.assert_equal(
        levels(open_tili(out)), levels(write(tmp_path / "new.heif", anew, BLOCKSIZE=32))
    )


def test_a_band_that_was_alpha_hides_no_colours(out):
    write(out, four_bands(gdal.GCI_AlphaBand), COMPRESS="JPEG", QUALITY=98, BLOCKSIZE=32)
    dataset = updating(out)
    dataset.GetRasterBand(4).SetColorInterpretation(gdal.GCI_Undefined)
    stripes = np.tile(np.array([20, 220], np.uint8), (3, 96, 64))
    dataset.WriteArray(stripes, band_list=[1, 2, 3])
    dataset.FlushCache()
    result = open_tili(out)
    assert psnr(level(result, 0)[:3], stripes) > 35
    assert psnr(level(result, 1)[:3], by_gdal(stripes, (3, 48, 64))) > 35


CHANGES = {
    "nodata": (1, lambda dataset: dataset.GetRasterBand(1).SetNoDataValue(0)),
    "alpha": (2, lambda dataset: bands(dataset)[1].SetColorInterpretation(gdal.GCI_AlphaBand)),
    "no alpha": (4, lambda dataset: bands(dataset)[3].SetColorInterpretation(gdal.GCI_Undefined)),
    "joint": (3, lambda dataset: dataset.SetMetadataItem("NODATA_VALUES", "0 0 0")),
}


def mask_of(dataset):
    return dataset.GetRasterBand(1).GetMaskFlags(), bands(dataset)[0].GetMaskBand().ReadRaster()


@pytest.mark.parametrize("kind", CHANGES)
@pytest.mark.parametrize("codec", ["DEFLATE", "JPEG"])
def test_the_mask_of_a_new_dataset(tmp_path, out, kind, codec):
    count, change = CHANGES[kind]
    options = [f"COMPRESS={codec}", "BLOCKSIZE=32", "STATISTICS=YES", "KEEP_HIDDEN_PIXELS=YES"]
    dataset = DRIVER.Create(str(out), 100, 100, count, gdal.GDT_Byte, options)
    tiff = gdal.GetDriverByName("GTiff").Create(str(tmp_path / "right.tif"), 100, 100, count)
    pixels = np.full((count, 100, 100), 200, np.uint8)
    pixels[:, :37, :41] = 0
    for each in (dataset, tiff):
        change(each)
        each.WriteRaster(0, 0, 100, 100, pixels.tobytes())
        each.FlushCache()
        each.WriteRaster(70, 70, 9, 9, bytes(81 * count))
        each.FlushCache()
    del each
    assert mask_of(dataset) == mask_of(tiff)
    del dataset
    result = open_tili(out)
    assert mask_of(result)[1] == mask_of(tiff)[1]
    share = 100 * np.mean(bands(tiff)[0].GetMaskBand().ReadAsArray() > 0)
    stated = float(bands(result)[0].GetMetadataItem("STATISTICS_VALID_PERCENT"))
    assert stated == pytest.approx(share, abs=0.01)


@pytest.mark.parametrize("kind", ["alpha", "joint"])
def test_the_mask_in_an_update(out, kind):
    count, change = CHANGES[kind]
    pixels = np.tile(np.tri(40, dtype=np.uint8) * 255, (count, 1, 1))
    write(out, pixels)
    dataset, right = updating(out), raster(pixels)
    assert mask_of(dataset)[0] == gdal.GMF_ALL_VALID
    change(dataset)
    change(right)
    assert mask_of(dataset) == mask_of(right)


def test_blank_tiles_are_not_empty_for_another_nodata(out):
    DRIVER.Create(str(out), 64, 64, 1, gdal.GDT_Byte, ["SPARSE_OK=YES", "BLOCKSIZE=32"])
    dataset = updating(out)
    for nodata, is_empty in ((255, False), (0, True)):
        bands(dataset)[0].SetNoDataValue(nodata)
        dataset.FlushCache()
        result = open_tili(out)
        status, _ = bands(result)[0].GetDataCoverageStatus(0, 0, 64, 64)
        assert not result.ReadAsArray().any()
        assert bool(status & gdal.GDAL_DATA_COVERAGE_STATUS_EMPTY) == is_empty


def test_a_band_without_its_palette_is_grey(out):
    source, palette = raster(photo()[0]), gdal.ColorTable()
    palette.SetColorEntry(255, (1, 2, 3, 255))
    bands(source)[0].SetColorTable(palette)
    write(out, source)
    dataset = updating(out)
    bands(dataset)[0].SetColorTable(None)
    dataset.FlushCache()
    result = open_tili(out)
    assert bands(result)[0].GetColorInterpretation() == gdal.GCI_GrayIndex
