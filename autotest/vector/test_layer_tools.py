# SPDX-License-Identifier: MIT
"""GDAL's programs and Fiona edit the layers of an image, and never cost the image."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal, ogr
from support import UTM_TRANSFORM, crs, open_tili, raster, run, write
from support.boxes import Heif
from support.regions import features, layer_names, save_layer, shapes, vertices

Y, X = np.mgrid[:67, :101]
TERRACES = (10 * (np.hypot(X - 48, Y - 30) // 12)).astype(np.uint8)
OLD = [("POINT (500010 4099990)", "a"), ("POINT (500020 4099980)", "b")]
NEW = [("POINT (500030 4099970)", "c")]


def source_image():
    source = raster(TERRACES, georeferenced=True)
    source.SetMetadata({"TITLE": "terraces"})
    return source


def assert_image_is_whole(path):
    dataset = open_tili(path)
    assert_array_equal(dataset.ReadAsArray(), TERRACES)
    assert dataset.GetGeoTransform() == UTM_TRANSFORM
    assert dataset.GetMetadata() == {"TITLE": "terraces"}
    assert [each.name for each in path.parent.glob(f"*{path.name}*")] == [path.name]


def layer_file(path, rows, name="trees"):
    return save_layer(path, rows, name, crs("EPSG:32611"), ogr.wkbPoint)


def rows(path, name="trees"):
    return [(f.GetGeometryRef().ExportToWkt(), f["label"]) for f in features(path, name)]


@pytest.fixture
def plain(out):
    write(out, source_image(), BLOCKSIZE=32)
    yield out
    assert_image_is_whole(out)


@pytest.fixture
def image(plain, tmp_path):
    """Has the layers `trees` and `others`, each with the rows OLD."""
    layer_file(tmp_path / "old.gpkg", OLD)
    write(plain, source_image(), REGIONS=layer_file(tmp_path / "old.gpkg", OLD, "others"))
    return plain


@pytest.fixture
def new(tmp_path):
    return layer_file(tmp_path / "new.gpkg", NEW)


@pytest.mark.parametrize("flags", ["", "-f TILI", "-update", "-append", "-overwrite"])
def test_ogr2ogr_gives_an_image_its_first_layer(plain, new, flags):
    assert run("ogr2ogr", *flags.split(), plain, new).stderr == ""
    assert rows(plain) == NEW


@pytest.mark.parametrize(
    "flags, expected",
    [
        ("-append", {"trees": OLD + NEW}),
        ("-update -append", {"trees": OLD + NEW}),
        ("-overwrite", {"trees": NEW}),
        ("-update -nln more", {"trees": OLD, "more": NEW}),
        ("-lco OVERWRITE=YES", {"trees": NEW}),
        ("-nln more", {"trees": OLD, "more": NEW}),
        ("-upsert -preserve_fid", {"trees": NEW + OLD[1:]}),
    ],
)
def test_ogr2ogr_changes_only_its_layer(image, new, flags, expected):
    assert run("ogr2ogr", *flags.split(), image, new).stderr == ""
    assert {name: rows(image, name) for name in layer_names(image)} == {"others": OLD, **expected}


@pytest.mark.parametrize("flags", ["", "-update"])
def test_ogr2ogr_does_not_replace_a_layer_unasked(image, new, flags):
    result = run("ogr2ogr", *flags.split(), image, new, check=False)
    assert result.returncode and "-append" in result.stderr
    assert rows(image) == OLD


def test_ogr2ogr_reprojects_a_shapefile_and_adds_its_fields(image, new, tmp_path):
    query = "SELECT label, 2.5 AS height FROM trees"
    degrees = tmp_path / "trees.shp"
    run("ogr2ogr", "-t_srs", "EPSG:4326", "-dialect", "OGRSQL", "-sql", query, degrees, new)
    run("ogr2ogr", "-addfields", image, degrees)
    assert rows(image) == OLD + NEW
    assert [feature["height"] for feature in features(image, "trees")] == [None, None, 2.5]


def test_ogr2ogr_copies_a_layer_within_the_image(image):
    run("ogr2ogr", "-update", "-nln", "copy", "-where", "label = 'b'", image, image, "trees")
    assert rows(image, "copy") == OLD[1:]


def test_ogr2ogr_with_a_bad_source_changes_nothing(image, tmp_path):
    before, unplaced = image.read_bytes(), save_layer(tmp_path / "unplaced.gpkg", NEW, "trees")
    assert "REGIONS_CRS" in run("ogr2ogr", "-nln", "x", image, unplaced, check=False).stderr
    assert run("ogr2ogr", image, tmp_path / "absent.gpkg", check=False).returncode
    assert image.read_bytes() == before


def test_ogr2ogr_needs_an_image(out, new):
    result = run("ogr2ogr", out, new, check=False)
    assert result.returncode and "gdal_translate" in result.stderr and not out.exists()


@pytest.mark.parametrize(
    "dialect, statement, expected",
    [
        ("SQLITE", "UPDATE trees SET label = 'z' WHERE label = 'b'", [OLD[0], (OLD[1][0], "z")]),
        ("SQLITE", "DELETE FROM trees WHERE label = 'a'", OLD[1:]),
        ("SQLITE", "INSERT INTO trees SELECT * FROM others", OLD + OLD),
        ("OGRSQL", "DROP TABLE others", OLD),
    ],
)
def test_ogrinfo_runs_a_statement(image, dialect, statement, expected):
    assert run("ogrinfo", "-q", image, "-dialect", dialect, "-sql", statement).stderr == ""
    assert rows(image) == expected
    assert ("others" in layer_names(image)) == ("DROP" not in statement)


def corners(path, name, field):
    return [(f[field], vertices(f.GetGeometryRef())) for f in features_of_any(path, name)]


def features_of_any(path, name):
    dataset = gdal.OpenEx(str(path), gdal.OF_VECTOR)
    return list(dataset.GetLayer(name))


@pytest.mark.parametrize("has_layers", [False, True])
@pytest.mark.parametrize(
    "command, name, field",
    [
        ("gdal_polygonize.py -q", "out", "DN"),
        ("gdal_contour -q -a height -i 10 -off 5", "contour", "height"),
    ],
)
def test_tracing_into_the_image_that_is_read(request, tmp_path, command, name, field, has_layers):
    path, peer = request.getfixturevalue("image" if has_layers else "plain"), tmp_path / "a.gpkg"
    run(*command.split(), path, peer)
    assert run(*command.split(), path, path).stderr == ""
    ours, theirs = corners(path, name, field), corners(peer, name, field)
    assert [value for value, _ in ours] == [value for value, _ in theirs] and len(ours) > 3
    for (_, own), (_, expected) in zip(ours, theirs, strict=True):
        assert_allclose(own, expected, rtol=0, atol=UTM_TRANSFORM[1] / 512)
    assert layer_names(path) == ["trees", "others"] * has_layers + [name]


@pytest.mark.parametrize("command", ["gdal_polygonize.py -q", "gdal_contour -q -i 10"])
def test_tracing_into_a_photo_that_another_driver_opens(out, command):
    write(out, TERRACES, COMPRESS="HEVC", LOSSLESS="YES", LAYOUT="GRID", OVERVIEWS="NONE")
    photo = Heif.load(out)
    for item in photo.of_type("mime"):
        del photo.items[item.id]
    run(*command.split(), photo.save(out), out)
    assert_array_equal(open_tili(out).ReadAsArray(), TERRACES)
    assert len(features(out)) > 3


@pytest.mark.skipif(not shutil.which("gdal"), reason="needs GDAL 3.11")
@pytest.mark.parametrize("command", ["raster polygonize", "raster contour --interval 10"])
def test_the_gdal_command_overwrites_no_image_with_vectors(image, command):
    run("gdal", *command.split(), "--overwrite", image, image)
    assert layer_names(image)[:2] == ["trees", "others"] and len(features(image, 2)) > 3


def test_gdal_rasterize_burns_a_layer_into_its_own_image(image, tmp_path):
    copy = shutil.copy(image, tmp_path / "burnt.heif")
    run("gdal_rasterize", "-q", "-l", "trees", "-burn", 255, copy, copy)
    assert np.argwhere(open_tili(copy).ReadAsArray() == 255).tolist() == [[5, 5], [10, 10]]
    assert shapes(copy, "trees") == shapes(image, "trees")


def test_fiona_appends(image):
    fiona = pytest.importorskip("fiona")
    point = {"type": "Point", "coordinates": (500030, 4099970)}
    with fiona.open(image, "a", layer="trees", allow_unsupported_drivers=True) as layer:
        layer.write({"geometry": point, "properties": {"label": "c"}})
    assert rows(image) == OLD + NEW
