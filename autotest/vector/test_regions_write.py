# SPDX-License-Identifier: MIT
"""REGIONS: vector layers in, and out again."""

import numpy as np
import pytest
from osgeo import gdal, ogr
from support import config, crs, gdal_warnings, open_tili, photo, raster, run, write
from support.boxes import Heif
from support.peers import heif_convert
from support.regions import (
    POINT,
    POLYGON,
    POLYLINE,
    RECTANGLE,
    boxes_of,
    features,
    geojson,
    label_of,
    layer_names,
    parse_rgan,
    save_layer,
    shapes,
    vertices,
)

BLANK = np.zeros((200, 300), np.uint8)
HOLED = "POLYGON ((10 10,60.5 12.0,50 70,10 10),(40 20,50 20,45 30,40 20))"
GEOMETRIES = [
    "POINT (3.25 4.5)",
    "POINT ZM (1 2 0.1 7)",
    "LINESTRING Z (-5 5 1.5,120 40 2.5)",
    HOLED,
    "MULTIPOINT ((1 1),(2 2))",
    "MULTILINESTRING M ((1 1 9,2 2 8),(3 3 7,4 5 6))",
    "MULTIPOLYGON (((0 0,9 0,9 9,0 0)),((20 20,29 20,29 29,20 29,20 20)))",
    "GEOMETRYCOLLECTION (POINT (1 1),GEOMETRYCOLLECTION (LINESTRING (0 0,1 1)))",
    "CURVEPOLYGON (CIRCULARSTRING (100 100,140 100,100 100))",
    "POLYGON EMPTY",
    "POINT EMPTY",
]


@pytest.fixture
def package(tmp_path):
    return tmp_path / "in.gpkg"


def mapped():
    return raster(BLANK, georeferenced=True)


def scatter(count, labels=3):
    places = np.random.default_rng(3).integers(0, [300, 200], (count, 2))
    return [(f"POINT ({x} {y})", f"kind {i % labels}") for i, (x, y) in enumerate(places)]


def test_geometries_come_back_in_order(out, package):
    with gdal_warnings():
        save_layer(package, [(wkt, None) for wkt in [*GEOMETRIES, None]])
    write(out, BLANK, REGIONS=package)
    assert layer_names(out) == ["things"]
    *found, last = features(out)
    assert [f.GetGeometryRef().ExportToIsoWkt() for f in found] == GEOMETRIES
    assert last.GetGeometryRef() is None
    assert [f.GetFID() for f in found] == list(range(1, len(GEOMETRIES) + 1))
    assert len(features(out, window=(119, 118, 121, 119))) == 1  # the arc, beyond its points


def test_fields_come_back(out, tmp_path):
    rows = [
        {"n": -7, "big": 2**62, "real": 0.1, "yes": True, "text": "森\n", "day": "2024-02-29",
         "time": "12:30:01.5", "when": "2024-02-29T12:30:01.250+05:30", "ns": [1, 2],
         "bigs": [2**40], "reals": [0.5], "texts": ["a", ""]},
        {"n": None, "text": "", "ns": []},
    ]  # fmt: skip
    path = tmp_path / "in.geojson"
    path.write_text(geojson(*(({"type": "Point", "coordinates": [1, 2]}, row) for row in rows)))
    write(out, BLANK, REGIONS=path, REGIONS_CRS="PIXEL")
    source = ogr.Open(str(path))
    for before, after in zip(source.GetLayer(0), features(out), strict=True):
        for index in range(before.GetFieldCount()):
            old, new = (
                (d.GetName(), d.GetType(), d.GetSubType(), f.IsFieldSet(index), f.GetField(index))
                for f in (before, after)
                for d in [f.GetFieldDefnRef(index)]
            )
            assert new == old


def test_layers_keep_names_and_types(out, package):
    save_layer(package, [(HOLED, "a")], "Forêt", kind=ogr.wkbPolygon)
    save_layer(package, [("POINT Z (1 2 3)", "b")], "regions", kind=ogr.wkbPoint25D)
    save_layer(package, [(None, "c")], "notes", kind=ogr.wkbNone)
    save_layer(package, [], "nothing")
    write(out, BLANK, REGIONS=package)
    dataset = open_tili(out, gdal.OF_VECTOR)
    types = {name: dataset.GetLayer(name).GetGeomType() for name in layer_names(out)}
    assert types == {
        "Forêt": ogr.wkbPolygon,
        "regions": ogr.wkbPoint25D,
        "notes": ogr.wkbNone,
        "nothing": ogr.wkbUnknown,
    }
    assert dataset.GetLayer("Forêt").GetExtent() == (10, 60.5, 10, 70)
    write(out, BLANK, REGIONS=package, REGIONS_LAYERS="regions")
    assert layer_names(out) == ["regions"]


def test_fiona_reads(out, package):
    fiona = pytest.importorskip("fiona")
    write(out, BLANK, REGIONS=save_layer(package, [(HOLED, "a")], "Forêt"))
    with fiona.open(out, layer="Forêt", allow_unsupported_drivers=True) as collection:
        assert [f["properties"]["label"] for f in collection] == ["a"]


def test_an_id_that_comes_twice_is_replaced(out, tmp_path):
    (tmp_path / "a.csv").write_text("n,x,y\n7,1,1\n7,2,2\n8,3,3\n")
    (tmp_path / "a.vrt").write_text(
        '<OGRVRTDataSource><OGRVRTLayer name="a"><SrcDataSource relativeToVRT="1">a.csv'
        '</SrcDataSource><FID>n</FID><GeometryField encoding="PointFromColumns" x="x" y="y"/>'
        "</OGRVRTLayer></OGRVRTDataSource>"
    )
    write(out, BLANK, REGIONS=tmp_path / "a.vrt")
    assert [(f.GetFID(), f["x"]) for f in features(out)] == [(7, "1"), (8, "3"), (9, "2")]


def test_reprojection_onto_a_turned_image(out, package):
    image = mapped()
    image.SetGeoTransform((500000, 1.6, 1.2, 4100000, 1.2, -1.6))
    expected = ogr.CreateGeometryFromWkt("LINESTRING (500200.3 4100010.7,500300.1 4099990.9)")
    expected.AssignSpatialReference(image.GetSpatialRef())
    degrees = expected.Clone()
    degrees.TransformTo(crs("EPSG:4326"))
    write(
        out,
        image,
        REGIONS=save_layer(package, [(degrees.ExportToWkt(), "x")], crs=crs("EPSG:4326")),
    )
    (feature,) = features(out, window=(500200, 4100010, 500201, 4100011))
    assert np.allclose(vertices(feature.GetGeometryRef()), vertices(expected), rtol=0, atol=2 / 256)
    assert feature.GetGeometryRef().GetSpatialReference().IsSame(image.GetSpatialRef())


@pytest.mark.parametrize(
    "wkt, options",
    [
        ("POINT (10 20)", {"REGIONS_CRS": "PIXEL"}),
        ("POINT (10 -20)", {"REGIONS_CRS": "PIXEL", "REGIONS_FLIP_Y": "YES"}),
        ("POINT (500020 4099960)", {"REGIONS_CRS": "IMAGE"}),
        ("POINT (500020 14099960)", {"REGIONS_CRS": "EPSG:32711"}),
    ],
)
def test_a_layer_without_a_crs_needs_a_word(out, package, wkt, options):
    save_layer(package, [(wkt, "x")])
    with pytest.raises(RuntimeError, match="has no CRS.*REGIONS_CRS=PIXEL"):
        write(out, mapped(), REGIONS=package)
    assert not out.exists()
    write(out, mapped(), REGIONS=package, **options)
    assert shapes(out) == ["POINT (500020 4099960)"]


@pytest.mark.parametrize(
    "options, cause",
    [
        ({}, "image has no geotransform"),
        ({"REGIONS": "missing.gpkg"}, "cannot open missing.gpkg"),
        ({"REGIONS_LAYERS": "other"}, "no layer other; it has things"),
        ({"REGIONS_CRS": "PIXEL", "REGIONS_LABEL": "kind"}, "no layer has a field kind"),
        ({"REGIONS_CRS": "nowhere"}, "REGIONS_CRS=nowhere is not valid"),
    ],
)
def test_refusals(out, package, options, cause):
    save_layer(package, [("POINT (1 2)", "x")], crs=crs("EPSG:4326"))
    with pytest.raises(RuntimeError, match=cause):
        write(out, BLANK, **{"REGIONS": package, **options})
    assert not out.exists()


def test_features_outside_are_kept_with_a_warning(out, package):
    rows = [("POINT (1 2)", "in"), ("POINT (-1 2)", "out"), ("POINT (400000000 2)", "far")]
    with gdal_warnings() as warnings:
        write(out, BLANK, REGIONS=save_layer(package, rows))
    assert len(warnings) == 1 and "2 of 3 features lie wholly outside" in warnings[0]
    assert shapes(out) == [wkt for wkt, _ in rows]


@pytest.mark.parametrize(("west", "given", "stored"), [(178, -179, 181), (-182, 179, -181)])
def test_image_across_the_antimeridian(tmp_path, out, west, given, stored):
    (tmp_path / "a.geojson").write_text(f'{{"type": "Point", "coordinates": [{given}, -16]}}')
    bounds = [west, -15, west + 300 / 64, -15 - 200 / 64]
    image = gdal.Translate(
        "", raster(BLANK), format="MEM", outputSRS="EPSG:4326", outputBounds=bounds
    )
    write(out, image, REGIONS=tmp_path / "a.geojson")
    assert shapes(out) == [f"POINT ({stored} -16)"]


def test_standard_items_have_every_outline_and_label(out, package):
    rows = [(HOLED, "pond"), ("POLYGON ((1 2,1 6,4 6,4 2,1 2))", "hut"), ("POINT (7.03 8)", None)]
    write(out, BLANK, REGIONS=save_layer(package, rows))
    heif, found = Heif.load(out), {}
    for item in heif.of_type("rgan"):
        regions, size = parse_rgan(item.data)
        assert size == (300 * 16, 200 * 16)
        assert item.references == {"cdsc": [heif.primary]}
        found[label_of(item)[1]] = sorted((kind, [n / 16 for n in ns]) for kind, ns in regions)
    assert found == {
        "pond": [
            (POLYGON, [10, 10, 60.5, 12, 50, 70]),
            (POLYLINE, [40, 20, 50, 20, 45, 30, 40, 20]),
        ],
        "hut": [(RECTANGLE, [1, 2, 3, 4])],
        "things": [(POINT, [7, 8])],
    }
    (partition,) = (group for group in heif.groups if group.type == "rgpa")
    assert partition.flags == 0x2000
    assert list(np.frombuffer(partition.tail, ">u2")) == [300, 200, 2, 1, 60, 68]
    assert heif.primary_item.references["rpds"] == [partition.id]


@pytest.mark.parametrize(
    "options", [{"LAYOUT": "MIXED"}, {"LAYOUT": "GRID"}, {"LAYOUT": "GRID", "OVERVIEWS": "NONE"}]
)
def test_libheif_still_decodes(out, package, options):
    save_layer(package, scatter(40, labels=20))
    write(out, photo(), COMPRESS="HEVC", BLOCKSIZE=128, REGIONS=package, **options)
    assert heif_convert(out).size
    assert shapes(out) == [wkt for wkt, _ in scatter(40)]


def test_many_labels_stay_within_libheifs_limits(out, package):
    write(out, BLANK, REGIONS=save_layer(package, scatter(300, labels=300)))
    heif = Heif.load(out)
    assert len(heif.ipco) <= 100 and len(heif.groups) <= 100
    labels = [label_of(item) for item in heif.of_type("rgan")]
    seen = {word for _, name, _, tags in labels for word in ([name] if name else tags.split(","))}
    assert seen == {f"kind {i}" for i in range(300)}


def test_outlines_beyond_libheifs_limit_on_items(out, package):
    crowd = "MULTIPOINT (" + ",".join(["(1 1)"] * 2550) + ")"
    save_layer(package, [(crowd, "x")] * 100)
    with gdal_warnings() as warnings:
        write(out, BLANK, REGIONS=package)
    assert "REGIONS_MAX_ITEMS=1000 stores all" in warnings[0]
    heif = Heif.load(out)
    assert len(heif.items) <= 1000 and max(len(group.entities) for group in heif.groups) <= 64
    assert len(features(out)) == 100
    write(out, BLANK, REGIONS=package, REGIONS_MAX_ITEMS=1000)
    assert len(Heif.load(out).of_type("rgan")) == 1000


def test_filters_agree_with_geopackage(out, package):
    write(out, BLANK, REGIONS=save_layer(package, scatter(3000)))
    datasets = ogr.Open(str(package)), ogr.Open(str(out))
    for window in [(0, 0, 20, 20), (100, 50, 180, 51), (299, 0, 1e300, 1e300), (-9, -9, -1, -1)]:
        found = []
        for layer in (dataset.GetLayer(0) for dataset in datasets):
            layer.SetSpatialFilterRect(*window)
            layer.SetAttributeFilter("label <> 'kind 1'")
            found.append((sorted(f.GetFID() for f in layer), layer.GetFeature(2999).items()))
        assert found[0] == found[1]
        assert len(shapes(out, "regions", window, REGIONS_AS_ITEMS="YES")) == len(
            shapes(out, 0, window)
        )


def feature_item(heif):
    return next(item for item in heif.of_type("mime") if item.content_type.endswith("features"))


def test_a_filter_passes_by_a_damaged_block_but_a_scan_fails(out, package):
    write(out, BLANK, REGIONS=save_layer(package, scatter(3000)))
    expected = shapes(out, window=(0, 0, 20, 20))
    ((start, size),) = feature_item(Heif.load(out)).stored_at
    data = bytearray(out.read_bytes())
    data[start + size * 3 // 4] ^= 1
    out.write_bytes(data)
    assert expected and shapes(out, window=(0, 0, 20, 20)) == expected
    with pytest.raises(RuntimeError, match="feature item.*damaged"):
        features(out)


def test_a_later_version_leaves_the_outlines(out, package):
    write(out, BLANK, REGIONS=save_layer(package, [("POINT (1 2)", "well")]))
    heif = Heif.load(out)
    feature_item(heif).data = b"\3" + feature_item(heif).data[1:]
    with gdal_warnings() as warnings:
        assert [f["name"] for f in features(heif.save(out), "regions")] == ["well"]
    assert "version 3" in warnings[0] and "upgrade" in warnings[0]


@pytest.mark.parametrize(
    "arguments, count",
    [
        ("", 2),
        ("-outsize 50% 200%", 2),
        ("-srcwin 5 8 100 100", 1),
        ("-srcwin 5 8 100 100 -outsize 33 0 -ot UInt16", 1),
        ("-ovr 0 -srcwin 5 8 100 100", 1),
        ("-oo OVERVIEW_LEVEL=0", 2),
    ],
)
def test_copies_keep_layers_in_place(out, package, tmp_path, arguments, count):
    rows = [(HOLED, "pond"), ("POINT (250 150)", "well")]
    write(out, mapped(), REGIONS=save_layer(package, rows), REGIONS_CRS="PIXEL", BLOCKSIZE=128)
    copy = tmp_path / "copy.heif"
    assert not run("gdal_translate", "-q", "-of", "TILI", *arguments.split(), out, copy).stderr
    assert layer_names(copy) == ["things"]
    assert [f["label"] for f in features(copy)] == ["pond", "well"][:count]
    assert np.allclose(boxes_of(copy), boxes_of(out)[:count], rtol=0, atol=0.02)


def test_regions_replace_or_drop_those_of_the_source(out, package, tmp_path):
    first = write(tmp_path / "a.heif", BLANK, REGIONS=save_layer(package, [(HOLED, "pond")]))
    write(out, first, REGIONS="NONE")
    assert layer_names(out) == []
    write(tmp_path / "b.heif", first, REGIONS=out)
    assert layer_names(tmp_path / "b.heif") == []
    write(out, BLANK, REGIONS=tmp_path / "a.heif")
    assert shapes(out) == [HOLED]


@pytest.mark.parametrize("layout", ["TILI", "MIXED"])
def test_an_update_in_place_keeps_regions(out, package, layout):
    save_layer(package, [(HOLED, "pond")])
    write(out, BLANK, REGIONS=package, BLOCKSIZE=64, LAYOUT=layout)
    dataset = gdal.Open(str(out), gdal.GA_Update)
    dataset.GetRasterBand(1).Fill(3)
    dataset.SetGeoTransform((100, 1, 0, 0, 0, 1))
    dataset = None
    assert layer_names(out) == ["things"]
    assert boxes_of(out) == [(110, 10, 160.5, 70)]


CLEAN = "xmin,ymin,xmax,ymax,label\n1.5,2,30,40,Forêt\n5,6,7,8,𝔸 b\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace("\n", "\r").encode(),
        ("sep=;\nTrees\n\n" + CLEAN.replace(",", ";").replace(".", ",") + ";;;;\n").encode(),
        CLEAN.replace(",", " , ").replace("xmin", "X Min").encode(),
    ],
)
def test_tables_as_people_save_them(out, tmp_path, content):
    (tmp_path / "trees.csv").write_bytes(content)
    write(out, BLANK, REGIONS=tmp_path / "trees.csv")
    assert boxes_of(out, "trees") == [(1.5, 2, 30, 40), (5, 6, 7, 8)]
    assert [f["label"] for f in features(out)] == ["Forêt", "𝔸 b"]


@pytest.mark.parametrize(
    "content, cause",
    [
        (b"a,b\n1,2\n", "no geometries"),
        (b"x,y\n1,2\n3,four\n", 'line 3: y is "four"'),
        (b'x,y\n"1,234",2\n', "line 2.*ambiguous"),
        (b"x,y\n1,5,2,5\n", "line 2: it has 4 values"),
        (b'x,y,name\n1,2,"a\n3,4,b\n', "line 2: a quotation mark"),
        (b"WKT,name\nPOINT (1),a\n", "line 2.*not WKT"),
        (b"x,y,name\n1,2,For\xeat\n", "line 2.*REGIONS_ENCODING"),
    ],
)
def test_doubtful_tables_are_refused(out, tmp_path, content, cause):
    (tmp_path / "in.csv").write_bytes(content)
    with pytest.raises(RuntimeError, match=cause):
        write(out, BLANK, REGIONS=tmp_path / "in.csv")


def test_table_with_wkt_types_and_a_code_page(out, tmp_path):
    (tmp_path / "in.csv").write_bytes(b'n,geometry,name\n7,"LINESTRING (1 2,3 4)",\x80\n')
    (tmp_path / "in.csvt").write_text("Integer,String,String\n")
    write(out, BLANK, REGIONS=tmp_path / "in.csv", REGIONS_ENCODING="CP1252")
    assert shapes(out) == ["LINESTRING (1 2,3 4)"]
    assert features(out)[0].items() == {"n": 7, "name": "€"}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_geojson_in_pixels(out, tmp_path, encoding):
    content = geojson(({"type": "Point", "coordinates": [250, 150]}, {"name": "Forêt"}))
    (tmp_path / "in.geojson").write_bytes(content.encode(encoding))
    write(out, BLANK, REGIONS=tmp_path / "in.geojson")
    assert (shapes(out), features(out)[0]["name"]) == (["POINT (250 150)"], "Forêt")


def test_real_annotations(out, corpus):
    data = corpus / "data"
    write(out, gdal.Open(str(data / "australia.tif")), REGIONS=data / "australia.shp")
    source = ogr.Open(str(data / "australia.shp"))
    (before,), (after,) = source.GetLayer(0), features(out, "australia")
    assert after.items() == before.items()
    old, new = (vertices(f.GetGeometryRef()) for f in (before, after))
    assert np.allclose(old, new, rtol=0, atol=0.018 / 256)
    image = gdal.Open(str(data / "OSBS_029.tif"))
    write(out, image, REGIONS=data / "OSBS_029.csv", REGIONS_CRS="PIXEL")
    expected = np.loadtxt(data / "OSBS_029.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3, 4))
    assert np.array_equal(boxes_of(out, REGIONS_CRS="PIXEL"), expected)


def test_a_geometry_past_the_limit_is_neither_written_nor_read(out, tmp_path):
    layer = save_layer(tmp_path / "a.gpkg", [("LINESTRING (0 0,1 1,2 0,3 1,4 0)", "a")])
    pixels = np.zeros((8, 8), np.uint8)
    with config(TILI_MAX_REGION_POINTS=4), pytest.raises(RuntimeError, match="MAX_REGION_POINTS"):
        write(out, pixels, REGIONS=layer)
    write(out, pixels, REGIONS=layer)
    with config(TILI_MAX_REGION_POINTS=4), pytest.raises(RuntimeError, match="MAX_REGION_POINTS"):
        features(out)


def test_an_sql_expression_is_no_default(out, tmp_path):
    path = save_layer(tmp_path / "a.gpkg", [("POINT (1 1)", "a")])
    dataset = ogr.Open(str(path), 1)
    columns = {"plain": "TEXT DEFAULT 'x'", "computed": "DATETIME DEFAULT (strftime('%Y','now'))"}
    for name, column in columns.items():
        dataset.ExecuteSQL(f"CREATE TABLE {name}s (a {column})")
        dataset.ExecuteSQL(f"INSERT INTO {name}s VALUES (NULL)")
    dataset = ogr.Open(str(path))
    assert dataset.GetLayer("computeds").schema[0].IsDefaultDriverSpecific()
    write(out, np.zeros((8, 8), np.uint8), REGIONS=path)
    dataset = open_tili(out, gdal.OF_VECTOR)
    defaults = [dataset.GetLayer(name).schema[0].GetDefault() for name in ("plains", "computeds")]
    assert defaults == ["'x'", None]


def test_ogrinfo_of_a_file_without_regions_blames_no_update(out):
    write(out, np.zeros((8, 8), np.uint8))
    assert "updated" not in run("ogrinfo", out, check=False).stderr
