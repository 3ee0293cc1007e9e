# SPDX-License-Identifier: MIT
"""Editing layers through OGR's interface."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal, ogr
from support import config, crs, gdal_warnings, open_tili, raster, write
from support.boxes import Heif, split
from support.libheif_regions import libheif_polygons
from support.regions import (
    POINT,
    add,
    annotate,
    blank,
    edit,
    features,
    label_of,
    labels,
    layer_names,
    new_layer,
    outlines_follow,
    region,
    relabel,
    rgan,
    save_layer,
    shapes,
    standard_outlines,
    vertices,
)

BLANK = np.zeros((200, 300), np.uint8)
DATA = Path(__file__).parent.parent / "data"


@pytest.fixture
def image(out):
    """Has the layer `things`, with the features 1 and 2."""
    write(out, BLANK)
    dataset = edit(out)
    layer = new_layer(dataset)
    add(layer, "POINT (1 2)", "a")
    add(layer, "POINT (3 4)", "b")
    return out


def test_ids_stay_and_are_not_given_out_again(image):
    dataset = edit(image)
    dataset.GetLayer(0).DeleteFeature(2)
    dataset = None
    dataset = edit(image)
    layer = dataset.GetLayer(0)
    assert add(layer, "POINT (5 6)", "c") == 3
    assert add(layer, "POINT (5 6)", "low", number=-5) == -5
    with pytest.raises(RuntimeError, match="has a feature 1 already"):
        add(layer, "POINT (5 6)", number=1)
    with pytest.raises(RuntimeError, match="[Nn]on existing"):
        layer.DeleteFeature(2)
    layer = dataset = None
    assert labels(image) == {-5: "low", 1: "a", 3: "c"}


def test_a_rollback_restores_layers_and_fields(image):
    before = image.read_bytes()
    dataset = edit(image)
    layer = dataset.GetLayer(0)
    dataset.StartTransaction()
    layer.CreateField(ogr.FieldDefn("height", ogr.OFTReal))
    held = layer.GetFeature(1)
    layer.Rename("other")
    dataset.DeleteLayer(0)
    dropped = new_layer(dataset, "new")
    dataset.FlushCache()
    dataset.RollbackTransaction()
    assert [dataset.GetLayerCount(), layer.GetName()] == [1, "things"]
    assert [feature.items() for feature in layer] == [{"label": "a"}, {"label": "b"}]
    assert held.items() == {"label": "a", "height": None}
    with pytest.raises(RuntimeError, match="has been deleted"):
        add(dropped, "POINT (1 1)")
    dataset.StartTransaction()
    relabel(layer, 1, "never committed")
    held = dropped = layer = dataset = None
    assert image.read_bytes() == before


def test_a_scan_goes_on_across_edits_and_saves(image):
    dataset = edit(image)
    layer = dataset.GetLayer(0)
    for number in range(600):
        add(layer, f"POINT ({number % 300} {number % 199})")
    seen = []
    while feature := layer.GetNextFeature():
        seen.append(feature.GetFID())
        if feature.GetFID() % 100 == 0:
            layer.DeleteFeature(feature.GetFID() + 1)
            layer.SyncToDisk()
    assert seen == [n for n in range(1, 603) if n % 100 != 1 or n == 1]


def test_a_filter_follows_its_field(image):
    dataset = edit(image)
    layer = dataset.GetLayer(0)
    layer.CreateField(ogr.FieldDefn("height", ogr.OFTReal))
    layer.SetAttributeFilter("label = 'b'")
    layer.ReorderFields([1, 0])
    assert [feature.GetFID() for feature in layer] == [2]


def test_not_null_and_defaults(image):
    dataset = edit(image)
    layer, field = dataset.GetLayer(0), ogr.FieldDefn("kind", ogr.OFTString)
    field.SetNullable(False)
    with pytest.raises(RuntimeError, match="kind must not be null"):
        layer.CreateField(field)
    field.SetDefault("'tree'")
    layer.CreateField(field)
    add(layer, "POINT (1 1)")
    feature = layer.GetFeature(1)
    feature["kind"] = None
    with pytest.raises(RuntimeError, match="kind must not be null"):
        layer.SetFeature(feature)
    assert [feature["kind"] for feature in layer] == ["tree"] * 3


def test_coordinates_follow_the_rules_of_regions(out):
    write(out, raster(BLANK, georeferenced=True))
    dataset = edit(out)
    with pytest.raises(RuntimeError, match="has no CRS.*-lco REGIONS_CRS=PIXEL"):
        new_layer(dataset)
    point = ogr.CreateGeometryFromWkt("POINT (500020 4099960)")
    point.AssignSpatialReference(dataset.GetSpatialRef())
    point.TransformTo(crs("EPSG:4326"))
    degrees = point.ExportToWkt()
    ways = {
        "declared": (crs("EPSG:4326"), [], degrees, None),
        "its own": (dataset.GetSpatialRef(), [], degrees, crs("EPSG:4326")),
        "named": (crs("EPSG:3857"), ["REGIONS_CRS=EPSG:4326"], degrees, crs("EPSG:3857")),
        "image": (None, ["REGIONS_CRS=IMAGE"], "POINT (500020 4099960)", None),
        "pixel": (crs("EPSG:4326"), ["REGIONS_CRS=PIXEL"], "POINT (10 20)", crs("EPSG:4326")),
        "flipped": (None, ["REGIONS_CRS=PIXEL", "REGIONS_FLIP_Y=YES"], "POINT (10 -20)", None),
    }
    for name, (declared, options, wkt, own) in ways.items():
        layer = new_layer(dataset, name, declared, options)
        relabel(layer, add(layer, wkt, srs=own), "read and written back")
    with gdal_warnings() as warnings:
        add(layer, "POINT (10 20)")
    assert "outside the image" in warnings[0]
    layer = dataset = None
    assert [shapes(out, name)[0] for name in ways] == ["POINT (500020 4099960)"] * len(ways)


def test_layers_follow_a_new_geotransform_at_once(image):
    dataset = edit(image)
    layer = dataset.GetLayer(0)
    dataset.SetGeoTransform((100, 1, 0, 0, 0, 1))
    add(layer, "POINT (105 6)")
    assert [vertices(f.GetGeometryRef()) for f in layer] == [[(101, 2)], [(103, 4)], [(105, 6)]]


def test_a_reader_keeps_its_view(image):
    reader = open_tili(image, gdal.OF_VECTOR)
    writer = edit(image)
    writer.DeleteLayer(0)
    writer = None
    assert [feature["label"] for feature in reader.GetLayer(0)] == ["a", "b"]
    assert layer_names(image) == [] and not Heif.load(image).of_type("rgan")
    with pytest.raises(RuntimeError, match="for reading only"):
        add(reader.GetLayer(0), "POINT (1 1)")


def test_a_copy_has_the_unsaved_edits(image, tmp_path):
    dataset = edit(image)
    relabel(dataset.GetLayer(0), 2, "unsaved")
    new_layer(dataset, "empty")
    write(tmp_path / "copy.heif", dataset)
    assert labels(tmp_path / "copy.heif") == {1: "a", 2: "unsaved"}
    assert layer_names(tmp_path / "copy.heif") == ["things", "empty"]


@pytest.mark.parametrize("how", ["Create", "CreateCopy"])
def test_a_fresh_dataset_takes_layers(out, how):
    driver, source = gdal.GetDriverByName("TILI"), raster(BLANK + 5, georeferenced=True)
    if how == "Create":
        dataset = driver.Create(str(out), 300, 200)
        dataset.SetGeoTransform(source.GetGeoTransform())
        dataset.SetSpatialRef(source.GetSpatialRef())
        dataset.WriteArray(source.ReadAsArray())
    else:
        dataset = driver.CreateCopy(str(out), source)
    layer = new_layer(dataset, srs=source.GetSpatialRef())
    add(layer, "POINT (500020 4099960)", "a")
    layer.SyncToDisk()
    assert labels(out) == {1: "a"}
    relabel(layer, add(layer, "POINT (500030 4099950)"), "b")
    dataset.StartTransaction()
    layer.DeleteFeature(1)
    layer = dataset = None
    assert labels(out) == {1: "a", 2: "b"} and (open_tili(out).ReadAsArray() == 5).all()
    assert shapes(out, REGIONS_CRS="PIXEL") == ["POINT (10 20)", "POINT (15 25)"]


def test_libheif_shows_the_edited_outlines(out):
    write(out, BLANK, LAYOUT="GRID", COMPRESS="HEVC", BLOCKSIZE=128)
    dataset = edit(out)
    layer = new_layer(dataset)
    for wkt in ("POLYGON ((1 2,30 4,5 60,1 2))", "POLYGON ((7 8,90 10,11 120,7 8))"):
        add(layer, wkt)
    layer.SyncToDisk()
    moved = layer.GetFeature(2)
    moved.GetGeometryRef().GetGeometryRef(0).SetPoint_2D(1, 200.5, 10)
    layer.SetFeature(moved)
    layer.DeleteFeature(1)
    layer.SyncToDisk()
    assert libheif_polygons(out) == [[(7, 8), (200.5, 10), (11, 120)]]


def test_another_writers_regions_stay(out):
    heif = blank()
    theirs = annotate(heif, rgan((100, 80), region(POINT, 20, 30)))
    dataset = edit(heif.save(out))
    with pytest.raises(RuntimeError, match="another writer's regions"):
        dataset.DeleteLayer(0)
    regions = dataset.GetLayer("regions")
    assert not regions.TestCapability(ogr.OLCRandomWrite)
    add(new_layer(dataset), "POINT (1 2)")
    dataset.FlushCache()
    assert regions.GetNextFeature().GetGeometryRef().ExportToWkt() == "POINT (20 30)"
    assert layer_names(out) == ["things", "regions"]
    assert [item.data for item in Heif.load(out).of_type("rgan")][0] == theirs.data


def test_a_file_of_version_1_becomes_editable(out):
    shutil.copy(DATA / "v1" / "regions.heif", out)
    names = layer_names(out)

    def everything():
        return [[f.ExportToJson() for f in features(out, name)] for name in names]

    before, outlines = everything(), len(features(out, "regions", REGIONS_AS_ITEMS="YES"))
    dataset = edit(out)
    add(new_layer(dataset, "new", options=["REGIONS_CRS=PIXEL"]), "POINT (1 2)")
    dataset = None
    assert layer_names(out) == [*names, "new"] and everything() == before
    assert len(features(out, "regions", REGIONS_AS_ITEMS="YES")) == outlines + 1


def test_saves_leave_the_header_as_small_as_it_was(image):
    def meta():
        return len(dict(split(image.read_bytes()))["meta"]), max(Heif.load(image).items)

    dataset = edit(image)
    layer = dataset.GetLayer(0)
    for number in range(100, 200):
        relabel(layer, 1, f"label {number}")
        add(layer, f"POINT ({number} 9)", "b")
        layer.SyncToDisk()
        if number == 100:
            early = meta()
    assert meta() == early and outlines_follow(image)


def test_a_save_costs_what_it_changes(out, tmp_path):
    places = np.random.default_rng(1).integers(0, [300, 200], (20000, 2))
    table = tmp_path / "things.csv"
    table.write_text("x,y,label\n" + "".join(f"{x},{y},kind {x % 3}\n" for x, y in places))
    write(out, BLANK, REGIONS=table)
    size = out.stat().st_size
    dataset = edit(out)
    relabel(dataset.GetLayer(0), 777, "other")
    dataset.FlushCache()
    assert out.stat().st_size - size < size / 20
    assert dataset.GetMetadataItem("DECODED_TILES", "_DEBUG_") == "0"
    assert labels(out)[777] == "other"


def test_a_layer_may_be_larger_than_memory(out):
    write(out, BLANK)
    line = "LINESTRING (" + ",".join(f"{i} {i % 2 * 150}" for i in range(200)) + ")"
    with config(TILI_MAX_BYTES=1 << 19):
        dataset = edit(out)
        layer = new_layer(dataset)
        for number in range(1500):
            add(layer, line, f"kind {number % 20}")
        layer.DeleteFeature(700)
        layer.StartTransaction()
        with pytest.raises(RuntimeError, match="commit the transaction sooner"):
            for _ in range(1500):
                add(layer, line)
        layer = dataset = None
        assert list(labels(out)) == [n for n in range(1, 1501) if n != 700]


def test_labels_beyond_libheifs_limit_share_a_property(image):
    dataset = edit(image)
    layer = dataset.GetLayer(0)
    for number in range(120):
        add(layer, "POINT (1 1)", f"kind {number}")
        if number % 10 == 9:
            layer.SyncToDisk()
    heif = Heif.load(image)
    found = [label_of(item) for item in heif.of_type("rgan")]
    seen = {word for _, name, _, tags in found for word in ([name] if name else tags.split(","))}
    assert len(heif.ipco) <= 100 and seen == {"a", "b", *(f"kind {n}" for n in range(120))}


def test_the_limit_on_outlines_outlasts_edits(out, tmp_path):
    source = save_layer(tmp_path / "a.gpkg", [("POINT (1 1)", "a")] * 255)
    write(out, BLANK, REGIONS=source, REGIONS_MAX_ITEMS=1)
    dataset = edit(out)
    relabel(dataset.GetLayer(0), 1, "b")
    add(dataset.GetLayer(0), "POINT (2 2)", "c")
    dataset = None
    assert standard_outlines(out) == {("a", "things", frozenset({(16, 16)})): 254}


def test_outlines_that_another_tool_has_changed_are_made_anew(image, tmp_path):
    write(tmp_path / "b.heif", open_tili(image))
    heif = Heif.load(tmp_path / "b.heif")
    for item in heif.of_type("rgan"):
        item.data = rgan((300, 200), region(POINT, 99, 99))
    with gdal_warnings():
        dataset = edit(heif.save(image))
        relabel(dataset.GetLayer(0), 1, "c")
        dataset = None
    assert outlines_follow(image)


def test_arcs_have_outlines_and_an_extent(image):
    dataset = edit(image)
    ring = "COMPOUNDCURVE (CIRCULARSTRING (130 140,60 130,70 60),(70 60,130 60,130 140))"
    add(new_layer(dataset, "arcs"), f"CURVEPOLYGON ({ring})", "arc")
    dataset.FlushCache()
    assert dataset.GetLayer("arcs").GetExtent() == pytest.approx((50, 130, 60, 150))
    (corners,) = (corners for name, _, corners in standard_outlines(image) if name == "arc")
    radii = sorted(np.hypot(x / 16 - 100, y / 16 - 100) for x, y in corners)
    assert len(radii) > 30 and radii == pytest.approx([50] * len(radii), abs=0.05)


def test_no_flipped_bit_changes_a_layer_silently(image):
    """Each byte that a save appends, but for the outlines, which the commit itself checks."""
    start = image.stat().st_size
    dataset = edit(image)
    relabel(dataset.GetLayer(0), 1, "c")
    dataset = None
    sound, noticed = image.read_bytes(), 0
    for offset in range(start, min(len(sound), start + 400)):
        image.write_bytes(
            sound[:offset] + bytes([sound[offset] ^ 1 << offset % 8]) + sound[offset + 1 :]
        )
        with gdal_warnings() as warnings:
            try:
                dataset = open_tili(image, gdal.OF_VECTOR)
                layer = dataset.GetLayer("things")
                found = layer and [f.ExportToJson() for f in [*layer, layer.GetFeature(2)]]
            except RuntimeError as error:
                warnings.append(str(error))
        noticed += bool(warnings)
        assert warnings or [json.loads(f)["properties"]["label"] for f in found] == ["c", "b", "b"]
        assert warnings or shapes(image) == ["POINT (1 2)", "POINT (3 4)"]
    assert noticed > 100
