# SPDX-License-Identifier: MIT
"""Regions of other writers, from bytes built after the specification."""

import zlib

import numpy as np
import pytest
from osgeo import gdal, ogr
from support import config, gdal_warnings, open_tili
from support.boxes import (
    Essential,
    Heif,
    box,
    f64,
    full_box,
    ispe,
    sint,
    text,
    u8,
    u16,
    u32,
    udes,
    uint,
)
from support.regions import (
    ELLIPSE,
    INLINE_MASK,
    POINT,
    POLYGON,
    POLYLINE,
    RECTANGLE,
    REFERENCED_MASK,
    annotate,
    blank,
    boxes_of,
    features,
    inline_mask,
    layer_names,
    region,
    rgan,
    shapes,
)

SIZE = (100, 80)
BOX = rgan(SIZE, region(RECTANGLE, 10, 20, 30, 5))
RING = np.array([[1, 1, 1, 0, 0], [1, 0, 1, 0, 1], [1, 1, 1, 0, 0]], np.uint8)


def burn(geometry, shape):
    """The pixels whose centres GDAL's rasteriser finds inside."""
    target = gdal.GetDriverByName("MEM").Create("", shape[1], shape[0])
    target.SetGeoTransform((0, 1, 0, 0, 0, 1))
    source = ogr.GetDriverByName("Memory").CreateDataSource("")
    layer = source.CreateLayer("mask")
    feature = ogr.Feature(layer.GetLayerDefn())
    feature.SetGeometry(geometry)
    layer.CreateFeature(feature)
    with gdal_warnings():
        gdal.RasterizeLayer(target, [1], layer, burn_values=[1])
    return target.ReadAsArray()


def clap(left, top, width, height):
    across, down = 2 * left + width - SIZE[0], 2 * top + height - SIZE[1]
    return Essential(box("clap", u32(width, 1, height, 1), sint(32, across, 2, down, 2)))


@pytest.mark.parametrize("bits", [16, 32])
def test_vector_shapes_and_labels(out, bits):
    heif = blank()
    listed = [
        (POINT, -4, 6),
        (RECTANGLE, 20, 40, 61, 20),
        (POLYGON, 0, 0, 20, 0, 10, 30),
        (POLYLINE, -10, 10, 40, 12),
        (ELLIPSE, 100, 80, 40, 10),
    ]
    data = rgan((200, 160), *(region(*each, bits=bits) for each in listed), bits=bits)
    item = annotate(heif, data, udes("Forêt", "old", "a,b", "fr"))
    heif.save(out)
    assert layer_names(out) == ["regions"]
    assert shapes(out)[:4] == [
        "POINT (-2 3)",
        "POLYGON ((10 20,40.5 20.0,40.5 30.0,10 30,10 20))",
        "POLYGON ((0 0,10 0,5 15,0 0))",
        "LINESTRING (-5 5,20 6)",
    ]
    found = features(out)
    assert [f["shape"] for f in found] == ["point", "rectangle", "polygon", "polyline", "ellipse"]
    label = {"name": "Forêt", "description": "old", "tags": "a,b", "lang": "fr"}
    ellipse = {"center_x": 50, "center_y": 40, "radius_x": 20, "radius_y": 5}
    assert found[4].items() == {"item_id": item.id, "shape": "ellipse", **label, **ellipse}
    assert boxes_of(out)[4] == (30, 35, 70, 45)
    assert found[4].GetGeometryRef().Area() == pytest.approx(np.pi * 100, rel=0.002)
    dataset = open_tili(out, gdal.OF_VECTOR)
    assert dataset.GetLayer(0).GetFeature(found[2].GetFID())["shape"] == "polygon"


def test_libheifs_file(corpus):
    found = features(corpus / "corpus/libheif_tili/regions.heif")
    assert [f["name"] for f in found] == ["shapes"] * 5 + ["Forêt 森", "mask"]
    assert found[5].GetGeometryRef().GetEnvelope() == (150, 200.5, 160, 190)
    mask = found[6].GetGeometryRef()
    assert (mask.Area(), mask.GetGeometryCount()) == (82, 2)


def test_masks_become_exact_valid_polygons(out):
    random = np.random.default_rng(5)
    masks = [random.random((17, 23)) < share for share in np.linspace(0.1, 0.95, 40)]
    masks += [np.indices((6, 7)).sum(0) % 2 == 0, np.ones((1, 1), bool), np.zeros((2, 2), bool)]
    heif = blank()
    annotate(heif, rgan(SIZE, *(inline_mask(0, 0, mask) for mask in masks)))
    for mask, feature in zip(masks, features(heif.save(out)), strict=True):
        geometry = feature.GetGeometryRef()
        assert geometry.IsValid()
        assert geometry.Area() == mask.sum()
        assert np.array_equal(burn(geometry, mask.shape), mask)


def add_mski(heif, bits, data):
    return heif.add("mski", data, [ispe(5, 3), Essential(full_box("mskC", u8(bits)))], hidden=True)


def file_of_masks():
    """RING at (10, 20) in seven ways, and then stretched to twice its size."""
    heif = blank()
    images = [
        add_mski(heif, 8, (RING * 128 + 127).tobytes()),
        add_mski(heif, 16, (RING * np.uint16(0xFF00)).astype(">u2").tobytes()),
        add_mski(heif, 1, np.packbits(RING).tobytes()),
        add_mski(heif, 1, np.packbits(RING, axis=1).tobytes()),
        heif.add_unci(RING * np.uint16(65535), hidden=True),
        heif.add_grid(RING * 255, (2, 2), hidden=True),
    ]
    packed = zlib.compress(np.packbits(RING).tobytes())[2:-4]
    deflated = region(INLINE_MASK, 10, 20, 5, 3) + u8(1) + u32(len(packed)) + packed
    referenced = [region(REFERENCED_MASK, 10, 20, 0, 0)] * len(images)
    data = rgan(SIZE, deflated, *referenced, region(REFERENCED_MASK, 10, 20, 10, 6))
    annotate(heif, data, mask=[image.id for image in [*images, images[0]]])
    return heif


def test_deflated_and_referenced_masks(out):
    *same, stretched = features(file_of_masks().save(out))
    assert [f["shape"] for f in same] == ["inline_mask"] + ["referenced_mask"] * 6
    for feature in same:
        assert np.array_equal(burn(feature.GetGeometryRef(), (23, 15))[20:, 10:], RING)
    doubled = np.kron(RING, np.ones((2, 2)))
    assert np.array_equal(burn(stretched.GetGeometryRef(), (26, 20))[20:, 10:], doubled)


def test_items_on_an_overview_and_on_a_tile(out):
    heif = Heif()
    base = heif.add_grid(np.zeros((80, 100), np.uint8), (64, 48))
    overview = heif.add_unci(np.zeros((20, 25), np.uint8), hidden=True)
    other = heif.add_unci(np.zeros((9, 9), np.uint8))
    heif.add_group("pymd", [overview.id, base.id])
    annotate(heif, rgan((25, 20), region(POINT, 5, 6)), image=overview.id)
    annotate(heif, rgan((128, 96), region(POINT, 10, 20)), image=base.references["dimg"][3])
    annotate(heif, rgan((9, 9), region(POINT, 1, 2)), image=other.id)
    assert shapes(heif.save(out)) == ["POINT (20 24)", "POINT (69 58)"]
    assert shapes(f'TILI:"{out}":{other.id}') == ["POINT (1 2)"]


@pytest.mark.parametrize(
    "transforms",
    [
        [box("irot", u8(1))],
        [box("imir", u8(1))],
        [clap(4, 6, 60, 50), box("irot", u8(3)), box("imir", u8(0))],
    ],
)
def test_regions_turn_with_their_pixels(out, tmp_path, transforms):
    pixels = np.zeros((80, 100), np.uint8)
    pixels[20:23, 10:15] = RING
    heif = Heif()
    heif.add_unci(pixels, transforms)
    annotate(heif, rgan(SIZE, inline_mask(10, 20, RING)))
    copy = tmp_path / "copy.heif"
    gdal.Translate(str(copy), str(heif.save(out)), format="TILI")
    for path in (out, copy):
        shown = open_tili(path).ReadAsArray()
        (feature,) = features(path)
        assert np.array_equal(burn(feature.GetGeometryRef(), shown.shape), shown)


def test_derived_item_of_a_cropped_image(out):
    heif = blank()
    original, crop = annotate(heif, BOX, udes("face")), clap(4, 6, 60, 50)
    heif.primary = heif.add("iden", b"", [ispe(*SIZE), crop], references={"dimg": [1]}).id
    assert boxes_of(heif.save(out)) == [(6, 14, 36, 19)]
    links = {"drgn": [original.id], "cdsc": [heif.primary]}
    derived = heif.add("iden", b"", [crop], references=links)
    assert boxes_of(heif.save(out)) == [(6, 14, 36, 19)]
    assert [(f["item_id"], f["name"]) for f in features(out)] == [(derived.id, "face")]


def test_coordinates(out):
    crs = full_box("mcrs", b"curi", text("[EPSG:4326]"))
    heif = blank(properties=[crs, full_box("mtxf", f64(0, -0.25, 50, 0.5, 0, 7), flags=1)])
    annotate(heif, rgan(SIZE, region(POINT, 10, 20)))
    (feature,) = features(heif.save(out))
    assert feature.GetGeometryRef().ExportToWkt() == "POINT (12 45)"
    assert feature.GetGeometryRef().GetSpatialReference().GetAuthorityCode(None) == "4326"
    assert shapes(out, REGIONS_FLIP_Y="YES") == ["POINT (12 45)"]
    assert shapes(out, REGIONS_CRS="PIXEL") == ["POINT (10 20)"]
    del heif.primary_item.properties[-2:]
    assert shapes(heif.save(out), REGIONS_FLIP_Y="YES") == ["POINT (10 -20)"]
    with pytest.raises(RuntimeError, match="use IMAGE or PIXEL"):
        features(out, REGIONS_CRS="MAP")


@pytest.mark.parametrize("flags", [0x2, 0x3, 0x2000, 0x3000])
@pytest.mark.parametrize("with_rpds", [False, True])
def test_a_filter_reads_only_the_partitions_that_it_meets(out, flags, with_rpds):
    heif, bits = blank(), 32 if flags & 0x1001 else 16
    near = annotate(heif, rgan(SIZE, region(POINT, 70, 10)))
    broken = annotate(heif, BOX[:-1])
    annotate(heif, rgan(SIZE, region(POINT, 71, 11), region(POINT, 5, 70)))
    groups = [
        heif.add_group("rgpa", [near.id], uint(bits, 200, 160, 0, 100, 100, 80), flags=flags),
        heif.add_group("rgpa", [broken.id], uint(bits, 200, 160, 0, 0, 100, 160), flags=flags),
    ]
    if with_rpds:
        heif.primary_item.references["rpds"] = [group.id for group in groups]
    heif.save(out)
    with gdal_warnings() as warnings:
        assert shapes(out, window=(60, 0, 90, 30)) == ["POINT (70 10)", "POINT (71 11)"]
        assert not warnings
        assert shapes(out, window=(0, 60, 10, 80)) == ["POINT (5 70)"]
        assert f"region item {broken.id}" in warnings[0]
    assert boxes_of(out, "region_groups") == [(50, 0, 100, 40), (0, 0, 50, 80)]


def test_a_partition_without_an_area_covers_its_tile(out):
    heif = Heif()
    base = heif.add_grid(np.zeros((80, 100), np.uint8), (50, 40))
    group = heif.add_group("rgpa", [annotate(heif, rgan(SIZE, region(POINT, 70, 10))).id])
    heif.items[base.references["dimg"][1]].references["rpds"] = [group.id]
    assert boxes_of(heif.save(out), "region_groups") == [(50, 0, 100, 40)]


def file_of_groups():
    heif = blank()
    first = annotate(heif, BOX, udes("car"))
    second = annotate(
        heif, rgan(SIZE, region(RECTANGLE, 30, 20, 30, 5), region(RECTANGLE, 0, 0, 1, 1))
    )
    links = {"drgn": [first.id, second.id], "cdsc": [heif.primary]}
    heif.add("cbrg", b"", [udes("both")], references=links)
    heif.add_group("corg", [second.id, first.id], properties=[udes("whole")])
    heif.add_group("unrg", [first.id, second.id])
    return heif


def test_compounds_and_unions(out):
    found = features(file_of_groups().save(out), "region_groups")
    assert [[f[key] for key in ("group_id", "kind", "type", "members", "name")] for f in found] == [
        [4, "union", "cbrg", "2,3", "both"],
        [5, "compound", "corg", "3,2", "whole"],
        [6, "union", "unrg", "2,3", None],
    ]
    assert [f.GetGeometryRef().Area() for f in found] == [251, 301, 251]


def test_a_union_of_itself_ends(out):
    heif = file_of_groups()
    heif.items[4].references["drgn"] = [4, 6, 2]
    heif.groups[1].entities.append(4)
    assert features(heif.save(out), "region_groups")[0].GetGeometryRef().Area() == 251


def test_a_copy_keeps_groups(out, tmp_path):
    gdal.Translate(str(out), str(file_of_groups().save(tmp_path / "in.heif")), format="TILI")
    found = features(out, "region_groups")
    assert [(f["type"], f["name"]) for f in found] == [
        ("unrg", "both"),
        ("unrg", None),
        ("corg", "whole"),
    ]
    car, other, _ = (f["item_id"] for f in features(out))
    assert found[2]["members"] == f"{other},{car}"


def test_a_copy_keeps_shapes_under_a_window_and_a_scale(out, tmp_path):
    heif = file_of_masks()
    listed = [region(ELLIPSE, 21, 17, 9, 3), region(POINT, 59, 59), region(POLYLINE, 7, 7, 30, 8)]
    annotate(heif, rgan((60, 60), *listed), udes("odd units"))
    source = heif.save(tmp_path / "in.heif")
    gdal.Translate(str(out), str(source), format="TILI", srcWin=[7, 5, 50, 40], width=25, height=80)
    expected = (np.array(boxes_of(source)) - [7, 5, 7, 5]) * [0.5, 2, 0.5, 2]
    assert np.allclose(boxes_of(out), np.delete(expected, 9, axis=0), rtol=0, atol=1 / 16)
    found = features(out)
    assert [f.GetGeometryRef().Area() for f in found[:8]] == [9] * 7 + [36]
    assert (found[8]["shape"], found[8]["name"]) == ("ellipse", "odd units")


def test_no_regions_no_layer(out):
    heif = blank()
    annotate(heif, rgan(SIZE))
    assert layer_names(heif.save(out)) == []


@pytest.mark.parametrize(
    "data, cause",
    [
        (b"", "too short"),
        (b"\1" + BOX[1:], "version 1"),
        (rgan((0, 80), region(POINT, 1, 1)), "no size"),
        (rgan(SIZE, region(9, 1, 1, 1)), "geometry type 9"),
        (rgan(SIZE, u8(POLYGON) + u32(2**32 - 1), bits=32), "too short"),
        (rgan(SIZE, region(REFERENCED_MASK, 0, 0, 0, 0)), "'mask' reference"),
        (rgan(SIZE, region(INLINE_MASK, 0, 0, 8000, 8000) + u8(1) + u32(1) + b"x"), "fewer bytes"),
        (rgan(SIZE, region(INLINE_MASK, 0, 0, 8, 8) + u8(1) + u32(2) + u16(65535)), "damaged"),
        (rgan(SIZE, region(INLINE_MASK, 0, 0, -1, -1) + u8(1) + u32(0)), "TILI_MAX_TILE_PIXELS"),
    ],
)
def test_a_broken_item_hides_neither_pixels_nor_other_items(out, tmp_path, data, cause):
    heif = blank()
    annotate(heif, data)
    annotate(heif, BOX)
    heif.save(out)
    with gdal_warnings() as warnings:
        assert open_tili(out).ReadAsArray().shape == (80, 100)
        assert not warnings
        assert boxes_of(out) == [(10, 20, 40, 25)]
    assert len(warnings) == 1 and cause in warnings[0]
    with pytest.raises(RuntimeError, match="REGIONS=NONE"):
        gdal.GetDriverByName("TILI").CreateCopy(str(tmp_path / "copy.heif"), open_tili(out))


def test_limit_on_points(out):
    heif = blank()
    annotate(heif, rgan(SIZE, region(POINT, 1, 2), region(POLYLINE, *range(10))))
    with config(TILI_MAX_REGION_POINTS=4), gdal_warnings() as warnings:
        assert shapes(heif.save(out)) == ["POINT (1 2)"]
    assert "TILI_MAX_REGION_POINTS" in warnings[0]
