# SPDX-License-Identifier: MIT
"""Saves of layers are commits: with the pixels, beside other writers, and under a kill."""

import multiprocessing
import time

import numpy as np
import pytest
from osgeo import gdal, ogr
from support import crs, gdal_warnings, open_tili, raster, write
from support.regions import (
    add,
    edit,
    labels,
    layer_names,
    new_layer,
    outlines_follow,
    relabel,
    shapes,
)

BLANK = np.zeros((200, 300), np.uint8)


@pytest.fixture
def image(out):
    """Has the layer `things`, with the features 1 and 2."""
    write(out, BLANK, BLOCKSIZE=128)
    dataset = edit(out)
    layer = new_layer(dataset)
    add(layer, "POINT (1 2)", "a")
    add(layer, "POINT (3 4)", "b")
    return out


def test_two_handles_that_add_lose_nothing(image):
    first, second = edit(image), edit(image)
    assert add(first.GetLayer(0), "POINT (5 6)", "first") == 3
    assert add(second.GetLayer(0), "POINT (7 8)", "second") == 3
    first.FlushCache()
    with gdal_warnings() as warnings:
        second.FlushCache()
    assert "other IDs" in warnings[0]
    expected = {1: "a", 2: "b", 3: "first", 4: "second"}
    assert labels(image) == {f.GetFID(): f["label"] for f in second.GetLayer(0)} == expected
    assert outlines_follow(image)


def test_two_handles_edit_different_things(image):
    first, second, pixels = (
        edit(image),
        edit(image),
        open_tili(image, gdal.OF_UPDATE | gdal.OF_RASTER),
    )
    first.GetLayer(0).CreateField(ogr.FieldDefn("height", ogr.OFTReal))
    first.GetLayer(0).DeleteFeature(1)
    add(new_layer(first, "own"), "POINT (9 9)")
    relabel(second.GetLayer(0), 2, "changed")
    pixels.GetRasterBand(1).Fill(7)
    pixels.SetMetadataItem("EDITED", "YES")
    for dataset in (first, pixels, second):
        dataset.FlushCache()
    assert layer_names(image) == ["things", "own"] and labels(image) == {2: "changed"}
    assert [field.GetName() for field in second.GetLayer(0).schema] == ["label", "height"]
    assert (open_tili(image).ReadAsArray() == 7).all() and outlines_follow(image)
    assert open_tili(image).GetMetadata() == {"EDITED": "YES"}


def test_edits_that_exclude_each_other_are_refused(image):
    first, second = edit(image), edit(image)
    second.StartTransaction()
    second.GetLayer(0).CreateField(ogr.FieldDefn("width", ogr.OFTReal))
    first.GetLayer(0).CreateField(ogr.FieldDefn("height", ogr.OFTReal))
    first.FlushCache()
    before = image.read_bytes()
    with pytest.raises(RuntimeError, match="another writer has changed its name or fields"):
        second.CommitTransaction()
    second.RollbackTransaction()
    assert image.read_bytes() == before


@pytest.mark.parametrize("change", ["default", "type"])
def test_a_change_of_fields_undoes_no_edit_of_another_handle(image, change):
    first, second = edit(image), edit(image)
    second.StartTransaction()
    field = ogr.FieldDefn("number", ogr.OFTInteger)
    field.SetDefault("5")
    if change == "default":
        second.GetLayer(0).CreateField(field)
    else:
        second.GetLayer(0).AlterFieldDefn(0, field, ogr.ALTER_TYPE_FLAG)
    relabel(first.GetLayer(0), 1, "changed")
    first.GetLayer(0).DeleteFeature(2)
    first.FlushCache()
    with pytest.raises(RuntimeError, match="another writer has changed features"):
        second.CommitTransaction()
    second.RollbackTransaction()
    assert labels(image) == {1: "changed"}


def test_a_lost_id_does_not_lead_to_the_feature_of_another_handle(image):
    first, second = edit(image), edit(image)
    add(first.GetLayer(0), "POINT (5 6)", "first")
    layer = second.GetLayer(0)
    held = layer.GetFeature(add(layer, "POINT (7 8)", "second"))
    first.FlushCache()
    with gdal_warnings():
        second.FlushCache()
    for attempt in (lambda: layer.SetFeature(held), lambda: layer.DeleteFeature(3)):
        with pytest.raises(RuntimeError, match="has another ID now"):
            attempt()
    relabel(layer, 3, "read again")
    second.FlushCache()
    assert labels(image) == {1: "a", 2: "b", 3: "read again", 4: "second"}


def test_ids_stay_spent(tmp_path, image):
    dataset = edit(image)
    dataset.GetLayer(0).DeleteFeature(add(dataset.GetLayer(0), "POINT (5 6)"))
    dataset.FlushCache()
    write(tmp_path / "copy.heif", open_tili(image))
    for path in (image, tmp_path / "copy.heif"):
        dataset = edit(path)
        assert add(dataset.GetLayer(0), "POINT (5 6)") == 4


def test_sql_changes_features_without_a_dialect(image):
    dataset = edit(image)
    dataset.ExecuteSQL("update things set label = 'c' where label = 'a'")
    dataset.ExecuteSQL(" DELETE FROM things WHERE label = 'b'")
    dataset.FlushCache()
    assert labels(image) == {1: "c"}


def test_a_new_layer_follows_the_image_to_another_crs(out):
    write(out, raster(BLANK, georeferenced=True))
    dataset = edit(out)
    layer = dataset.CreateLayer("things", dataset.GetSpatialRef())
    dataset.SetSpatialRef(crs("EPSG:32612"))
    feature = ogr.Feature(layer.GetLayerDefn())
    point = "POINT ({:.0f} {:.0f})".format(*gdal.ApplyGeoTransform(dataset.GetGeoTransform(), 8, 8))
    feature.SetGeometry(ogr.CreateGeometryFromWkt(point))
    layer.CreateFeature(feature)
    dataset.FlushCache()
    assert shapes(out) == [point]


def add_one_by_one(path, label, count):
    dataset = edit(path)
    with gdal_warnings():
        for number in range(count):
            add(dataset.GetLayer(0), f"POINT ({number} 9)", f"{label} {number}")
            dataset.GetLayer(0).SyncToDisk()


def start(target, *arguments):
    process = multiprocessing.get_context("fork").Process(target=target, args=arguments)
    process.start()
    return process


def test_processes_that_add_at_once_lose_nothing(image):
    for process in [start(add_one_by_one, image, label, 20) for label in "xyz"]:
        process.join()
    expected = ["a", "b", *(f"{label} {number}" for label in "xyz" for number in range(20))]
    assert sorted(labels(image).values()) == sorted(expected)
    assert outlines_follow(image)


def save_rounds(path, saved):
    """Round N gives all pixels and feature 1 the value N, and adds a feature."""
    dataset = edit(path)
    layer = dataset.GetLayer(0)
    for number in range(layer.GetFeatureCount() - 1, 2**31):
        dataset.GetRasterBand(1).Fill(number % 256)
        relabel(layer, 1, str(number))
        add(layer, f"POINT ({number % 300} 9)")
        dataset.FlushCache()
        saved.value = number


def test_a_kill_leaves_pixels_and_layers_of_one_save(image):
    saved = multiprocessing.RawValue("i", 0)
    for delay in np.random.default_rng(1).uniform(0, 0.01, 25):
        before, process = saved.value, start(save_rounds, image, saved)
        while saved.value == before and process.is_alive():
            time.sleep(0.001)
        time.sleep(delay)
        process.kill()
        process.join()
        found = labels(image)
        number = int(found[1])
        assert before < saved.value <= number == len(found) - 2
        assert (open_tili(image).ReadAsArray() == number % 256).all()
    add_one_by_one(image, "after", 1)
    assert outlines_follow(image)
