# SPDX-License-Identifier: MIT
"""Files that grow in place."""

import shutil
import sys

import numpy as np
import pytest
import rasterio
from osgeo import gdal
from rasterio.windows import Window
from support import (
    CODECS,
    bands,
    crs,
    gdal_warnings,
    level,
    open_tili,
    photo,
    psnr,
    raster,
    run,
    write,
)
from support.boxes import Heif, box, f64, u32
from support.commits import box_names, levels


def updating(path):
    return open_tili(path, gdal.OF_RASTER | gdal.OF_UPDATE)


def canvas(path, **options):
    write(
        path,
        raster(np.zeros((3, 200, 300), np.uint8), nodata=0, georeferenced=True),
        **{"BLOCKSIZE": 32, "SPARSE_OK": "YES"} | options,
    )


def assert_equal_levels(first, second):
    for ours, expected in zip(levels(first), levels(second), strict=True):
        np.testing.assert_array_equal(ours, expected)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"DIALECT": "ISO"},
        {"DIALECT": "PROPOSAL"},
        {"INTERLEAVE": "BAND"},
        {"LAYOUT": "MIXED"},
        {"LAYOUT": "GRID"},
        {"SPARSE_OK": "NO"},
    ],
)
def test_tiles_in_any_order(tmp_path, out, options):
    canvas(out, **options)
    expected = np.zeros((3, 200, 300), np.uint8)
    for x, y, width, height in [(250, 150, 50, 50), (0, 0, 33, 31), (20, 20, 150, 90)]:
        with rasterio.open(out, "r+") as dst:
            dst.write(photo(width, height), window=Window(x, y, width, height))
        expected[:, y : y + height, x : x + width] = photo(width, height)
    assert_equal_levels(
        open_tili(out), write(tmp_path / "fresh.heif", raster(expected, nodata=0), BLOCKSIZE=32)
    )
    assert box_names(out) == ["ftyp", "free", "meta", "free", "mdat"]
    assert not list(tmp_path.glob("out.heif?*"))


@pytest.mark.parametrize("codec", CODECS)
def test_gdalwarp_into_a_canvas(tmp_path, out, codec):
    canvas(out, COMPRESS=codec)
    whole = raster(photo() | 1, nodata=0, georeferenced=True)
    for name, window in {"a": [10, 10, 100, 80], "b": [170, 100, 130, 100]}.items():
        gdal.Translate(str(tmp_path / f"{name}.tif"), whole, srcWin=window)
    run("gdalwarp", tmp_path / "a.tif", out)
    first = open_tili(out).ReadAsArray(0, 0, 128, 96)
    run("gdalwarp", tmp_path / "b.tif", out)
    dataset = open_tili(out)
    np.testing.assert_array_equal(dataset.ReadAsArray(0, 0, 128, 96), first)
    assert (dataset.ReadAsArray() != 0).sum() == 3 * (100 * 80 + 130 * 100)
    assert psnr(dataset.ReadAsArray(170, 100, 130, 100), whole.ReadAsArray(170, 100, 130, 100)) > 30
    assert (level(dataset, 1) != 0).sum() == 3 * (50 * 40 + 65 * 50)
    assert (
        dataset.GetRasterBand(1).GetDataCoverageStatus(0, 128, 128, 72)[0]
        == gdal.GDAL_DATA_COVERAGE_STATUS_EMPTY
    )


def test_shared_tiles_do_not_show_an_edit(out):
    pixels = np.tile(photo(32, 32), (1, 2, 4))
    write(out, pixels, BLOCKSIZE=32)
    dataset = updating(out)
    dataset.GetRasterBand(2).WriteArray(np.full((5, 5), 255, np.uint8), 40, 3)
    pixels[1, 3:8, 40:45] = 255
    np.testing.assert_array_equal(dataset.ReadAsArray(), pixels)
    del dataset
    np.testing.assert_array_equal(open_tili(out).ReadAsArray(), pixels)


def test_more_edits_than_the_cache_holds(out):
    canvas(out)
    before = gdal.GetCacheMax()
    gdal.SetCacheMax(20_000)
    try:
        dataset = updating(out)
        for y in range(0, 200, 10):
            dataset.WriteArray(photo()[:, y : y + 10], 0, y)
        np.testing.assert_array_equal(dataset.ReadAsArray(), photo())
        del dataset
    finally:
        gdal.SetCacheMax(before)
    np.testing.assert_array_equal(open_tili(out).ReadAsArray(), photo())


def test_mask_edit_leaves_the_image_alone(out):
    source = raster(photo())
    source.CreateMaskBand(gdal.GMF_PER_DATASET)
    source.GetRasterBand(1).GetMaskBand().Fill(255)
    pixels = write(out, source, COMPRESS="HEVC", BLOCKSIZE=64).ReadAsArray()
    mask = np.ones((200, 300), bool)
    mask[:40, :100] = False
    with rasterio.open(out, "r+") as dst:
        dst.write_mask(mask)
    dataset = open_tili(out)
    np.testing.assert_array_equal(dataset.ReadAsArray(), pixels)
    np.testing.assert_array_equal(
        dataset.GetRasterBand(1).GetOverview(0).GetMaskBand().ReadAsArray() > 0, mask[::2, ::2]
    )


def test_gdal_edit(tmp_path, out):
    pixels = write(out, raster(photo(), georeferenced=True), COMPRESS="HEVC").ReadAsArray()
    edit = [sys.executable, "-m", "osgeo_utils.gdal_edit"]
    run(*edit, "-a_srs", "EPSG:4326", "-a_ullr", 0, 50, 3, 48, "-mo", "A=b", "-a_nodata", 7, out)
    dataset = open_tili(out)
    assert (
        dataset.GetGeoTransform() == (0, 0.01, 0, 50, 0, -0.01)
        and dataset.GetSpatialRef().IsGeographic()
    )
    assert (dataset.GetMetadata(), dataset.GetRasterBand(3).GetNoDataValue()) == ({"A": "b"}, 7)
    np.testing.assert_array_equal(dataset.ReadAsArray(), pixels)
    with pytest.raises(RuntimeError, match="nodata value was changed after lossy coding"):
        updating(out).WriteArray(pixels)
    run(*edit, "-unsetgt", "-a_srs", "", "-unsetmd", "-unsetnodata", out)
    dataset = open_tili(out)
    assert dataset.GetGeoTransform(can_return_null=True) is None and dataset.GetSpatialRef() is None
    assert (dataset.GetMetadata(), dataset.GetRasterBand(3).GetNoDataValue()) == ({}, None)
    assert list(tmp_path.iterdir()) == [out]


def test_a_sidecar_does_not_hide_an_edit(out):
    write(out, raster(photo(), nodata=1))
    run("gdalinfo", "-stats", out)
    with rasterio.open(out, "r+") as dst:
        dst.nodata = 2
    assert open_tili(out).GetRasterBand(1).GetNoDataValue() == 2
    assert open_tili(out, SIDECARS="NO").GetRasterBand(1).GetNoDataValue() == 2


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"COMPRESS": "HEVC", "LOSSLESS": "YES", "LAYOUT": "GRID"},
        {"DIALECT": "ISO", "INTERLEAVE": "BAND"},
    ],
)
def test_gdaladdo(tmp_path, out, options):
    source = raster(photo(), nodata=0)
    write(out, source, BLOCKSIZE=64, OVERVIEWS="NONE", **options)
    run("gdaladdo", "-r", "nearest", out, 4)
    np.testing.assert_array_equal(level(open_tili(out), 1), photo()[:, ::4, ::4])
    run("gdaladdo", "-r", "average", out, 2, 4, 8)
    assert_equal_levels(open_tili(out), write(tmp_path / "fresh.heif", source, BLOCKSIZE=64))
    run("gdaladdo", "-clean", out)
    assert len(levels(open_tili(out))) == 1
    np.testing.assert_array_equal(open_tili(out).ReadAsArray(), photo())


def test_cancelled_gdaladdo_changes_nothing(out):
    before = levels(write(out, photo(), BLOCKSIZE=32))
    with pytest.raises(RuntimeError, match="cancelled"):
        updating(out).BuildOverviews("NEAREST", [2, 4], callback=lambda done, *_: done < 0.6)
    np.testing.assert_array_equal(level(open_tili(out), 1), before[1])
    run("gdaladdo", out, 2)
    assert box_names(out).count("meta") == 1


def test_foreign_configuration_is_refused(corpus, out):
    shutil.copyfile(corpus / "corpus" / "libheif_tili" / "tili_hevc.heif", out)
    before = out.read_bytes()
    with pytest.raises(RuntimeError, match="encode the file anew"):
        updating(out).WriteArray(photo(8, 8))
    assert out.read_bytes() == before


def test_fill_shows_at_once(out):
    write(out, photo(256, 256), BLOCKSIZE=32)
    dataset = updating(out)
    for band in bands(dataset):
        band.Fill(7)
    assert (dataset.ReadAsArray() == 7).all()


def test_a_copy_through_a_vrt_has_the_unsaved_edits(tmp_path, out):
    write(out, photo(256, 256), BLOCKSIZE=32)
    dataset = updating(out)
    dataset.WriteArray(np.full((3, 40, 40), 9, np.uint8))
    copy = gdal.Translate(str(tmp_path / "b.heif"), dataset, format="TILI", outputSRS="EPSG:4326")
    assert (copy.ReadAsArray(0, 0, 40, 40) == 9).all()


@pytest.mark.parametrize("arguments", [["-clean"], ["2", "4"]])
def test_regions_and_metadata_outlive_the_preview(tmp_path, out, arguments):
    (tmp_path / "trees.csv").write_text('WKT,name\n"POINT (5 7)",oak\n')
    source = raster(photo())
    source.SetMetadata({"A": "b"})
    write(out, source, BLOCKSIZE=64, LAYOUT="MIXED", REGIONS=tmp_path / "trees.csv")
    run("gdaladdo", out, *arguments)
    dataset = open_tili(out, gdal.OF_RASTER | gdal.OF_VECTOR)
    assert dataset.GetMetadata() == {"A": "b"}
    assert [feature["name"] for feature in dataset.GetLayerByName("trees")] == ["oak"]


def test_gdaladdo_does_not_mix_the_indices_of_a_palette(out):
    source, palette = raster(np.tile(np.uint8([0, 2]), (64, 32))), gdal.ColorTable()
    palette.SetColorEntry(2, (255, 0, 0))
    source.GetRasterBand(1).SetColorTable(palette)
    write(out, source)
    with pytest.raises(RuntimeError, match="use NEAREST or MODE"):
        updating(out).BuildOverviews("AVERAGE", [2])


def test_an_unreadable_crs_is_not_erased(out):
    write(out, raster(photo(64, 64), georeferenced=True))
    out.write_bytes(out.read_bytes().replace(b"[EPSG:32611]", b"[EPSG:99999]"))
    with gdal_warnings(), pytest.raises(RuntimeError, match="would erase the CRS"):
        updating(out).BuildOverviews("AVERAGE", [2])
    assert b"[EPSG:99999]" in Heif.load(out).primary_item.find("mcrs")
    with gdal_warnings():
        updating(out).SetSpatialRef(crs("EPSG:32612"))
    assert open_tili(out).GetSpatialRef().GetAuthorityCode(None) == "32612"


def test_a_new_geotransform_replaces_a_draft_box(out):
    write(out, photo(4, 4))
    heif, name = Heif.load(out), bytes.fromhex("763cf838b630440b84f8be44bf9910af")
    heif.primary_item.properties.append(box("uuid", name, u32(1), f64(1, 0, 7, 0, -1, 8)))
    assert open_tili(heif.save(out)).GetGeoTransform() == (7, 1, 0, 8, 0, -1)
    updating(out).SetGeoTransform((1, 2, 0, 3, 0, -2))
    assert open_tili(out).GetGeoTransform() == (1, 2, 0, 3, 0, -2)


def test_the_samples_of_a_track_outlive_an_update(out):
    write(out, photo(4, 4))
    heif, samples = Heif.load(out), b"the first sample of a track"
    heif.top_level += [box("moov"), box("mdat", samples)]
    updating(heif.save(out)).SetMetadataItem("A", "b")
    assert open_tili(out).GetMetadataItem("A") == "b" and samples in out.read_bytes()


def test_updates_stop_while_the_file_still_opens(out):
    write(out, photo(4, 4))
    heif = Heif.load(out)
    heif.top_level += [box("skip")] * 2**15
    with pytest.raises(RuntimeError, match="too many boxes"):
        updating(heif.save(out)).BuildOverviews("AVERAGE", [2])
    np.testing.assert_array_equal(open_tili(out).ReadAsArray(), photo(4, 4))


@pytest.mark.parametrize("by_band", [False, True])
def test_a_reduced_read_shows_what_was_just_written(out, by_band):
    canvas(out)
    dataset = updating(out)
    dataset.WriteArray(np.full((3, 200, 300), 9, np.uint8))
    reader = dataset.GetRasterBand(2) if by_band else dataset
    assert (reader.ReadAsArray(buf_xsize=30, buf_ysize=20) == 9).all()


def test_an_overview_shows_what_was_just_written(out):
    canvas(out)
    dataset = updating(out)
    dataset.WriteArray(np.full((3, 200, 300), 9, np.uint8))
    assert (dataset.GetRasterBand(1).GetOverview(0).ReadAsArray() == 9).all()


def test_a_read_that_no_overview_serves_saves_nothing(out):
    canvas(out)
    before = out.read_bytes()
    dataset = updating(out)
    dataset.WriteArray(np.full((3, 200, 300), 9, np.uint8))
    assert (dataset.ReadAsArray(buf_xsize=299, buf_ysize=199) == 9).all()
    assert out.read_bytes() == before


@pytest.mark.parametrize("words", [("cubic", 2, 4), ("average", 2, 3)])
def test_overviews_of_several_passes_with_identical_tiles(out, words):
    write(out, np.full((200, 300), 7, np.uint8), BLOCKSIZE=32, OVERVIEWS="NONE")
    run("gdaladdo", "-r", words[0], out, *words[1:])
    assert [set(each.flat) for each in levels(open_tili(out))] == [{7}] * 3


def test_a_geotransform_replaces_the_gcps(out):
    source = raster(photo())
    source.SetGCPs([gdal.GCP(10, 50, 0, 0, 0)], crs("EPSG:4326"))
    write(out, source)
    with gdal_warnings() as warnings:
        updating(out).SetGeoTransform((5, 2, 0, 9, 0, -2))
    dataset = open_tili(out)
    assert (len(warnings), dataset.GetGCPCount(), dataset.GetGeoTransform()[0]) == (1, 0, 5)


def test_gcps_replace_the_geotransform(out):
    canvas(out)
    gcps = ["-gcp", 0, 0, 10, 50, "-gcp", 300, 0, 11, 50, "-gcp", 0, 200, 10, 49]
    edit = run(sys.executable, shutil.which("gdal_edit.py"), *gcps, "-a_srs", "EPSG:4326", out)
    assert "GCPs replace its geotransform" in edit.stderr
    warped = gdal.Warp("", str(out), format="MEM")
    assert warped.GetGeoTransform()[::3] == pytest.approx((10, 50))


def test_a_file_with_gcps_and_a_geotransform_keeps_both_in_an_edit(out):
    source = raster(photo(), georeferenced=True)
    source.SetGCPs([gdal.GCP(10, 50, 0, 0, 0)], crs("EPSG:4326"))
    write(out, source)
    updating(out).SetMetadataItem("A", "b")
    dataset = open_tili(out)
    assert (dataset.GetGCPCount(), dataset.GetGeoTransform()) == (1, source.GetGeoTransform())


def test_gdaladdo_keeps_to_an_existing_ovr_file(out):
    write(out, photo(), OVERVIEWS="NONE")
    run("gdaladdo", "-ro", out, 2)
    updating(out).WriteArray(np.full((3, 200, 300), 9, np.uint8))
    run("gdaladdo", out, 2)
    assert (gdal.Open(f"{out}.ovr").ReadAsArray() == 9).all()
    run("gdaladdo", "-clean", out)
    assert list(out.parent.iterdir()) == [out]
