# SPDX-License-Identifier: MIT
"""`gdal raster` and `gdal vector`, the commands of GDAL 3.11 and later, compared with GeoTIFF."""

import json

import numpy as np
import pytest
from osgeo import gdal
from support import level, open_tili, photo, raster, run, write

pytestmark = pytest.mark.skipif(gdal.VersionInfo() < "3120000", reason="needs GDAL 3.12")
WELL = {"type": "Point", "coordinates": [500100.5, 4099900.25]}


@pytest.fixture
def source(tmp_path):
    path = tmp_path / "source.heif"
    write(path, raster(photo(301, 203), georeferenced=True), BLOCKSIZE=64)
    return path


@pytest.fixture
def wells(tmp_path):
    feature = {"type": "Feature", "geometry": WELL, "properties": {"depth": 7}}
    crs = {"type": "name", "properties": {"name": "EPSG:32611"}}
    path = tmp_path / "wells.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": [feature]}))
    return path


@pytest.mark.parametrize(
    "command",
    [
        "convert",
        "clip --bbox 500021,4099700,500400,4099951",
        "reproject --dst-crs EPSG:4326",
        "resize --size 100,70",
        "mosaic",
    ],
)
def test_raster_commands_write_what_they_write_to_geotiff(source, out, command):
    for target in (out, out.with_suffix(".tif")):
        run("gdal", "raster", *command.split(), source, target)
    ours, theirs = open_tili(out), gdal.Open(str(out.with_suffix(".tif")))
    assert np.array_equal(ours.ReadAsArray(), theirs.ReadAsArray())
    assert ours.GetGeoTransform() == theirs.GetGeoTransform()
    assert ours.GetSpatialRef().IsSame(theirs.GetSpatialRef())


def test_a_raster_pipeline_takes_creation_options(source, out):
    steps = f"read {source} ! select --band 2 ! write --of TILI --co COMPRESS=JPEG {out}"
    run("gdal", "raster", "pipeline", *steps.split())
    info = json.loads(run("gdal", "raster", "info", "--of", "json", out).stdout)
    assert (info["driverShortName"], len(info["bands"])) == ("TILI", 1)
    assert info["metadata"]["IMAGE_STRUCTURE"]["CODEC"] == "JPEG"


def test_editing_and_overviews_in_place(source):
    first = level(open_tili(source), 1)
    run("gdal", "raster", "edit", "--metadata", "PLACE=Alps", source)
    run("gdal", "raster", "overview", "delete", source)
    assert open_tili(source).GetRasterBand(1).GetOverviewCount() == 0
    run("gdal", "raster", "overview", "add", "--levels", "2", "-r", "average", source)
    assert np.array_equal(level(open_tili(source), 1), first)
    assert open_tili(source).GetMetadataItem("PLACE") == "Alps"


def test_vector_commands_read_regions(wells, out):
    write(out, raster(photo(), georeferenced=True), REGIONS=wells)
    info = json.loads(run("gdal", "vector", "info", "--of", "json", out).stdout)
    assert [(layer["name"], layer["featureCount"]) for layer in info["layers"]] == [("wells", 1)]
    run("gdal", "vector", "convert", out, back := out.with_suffix(".geojson"))
    (feature,) = json.loads(back.read_text())["features"]
    assert (feature["geometry"], feature["properties"]["depth"]) == (WELL, 7)


def test_vector_commands_add_regions_and_keep_the_image(source, wells):
    run("gdal", "vector", "convert", "--update", wells, source)
    run("gdal", "vector", "convert", "--append", wells, source)
    layers = open_tili(source, gdal.OF_VECTOR)
    assert [feature["depth"] for feature in layers.GetLayer("wells")] == [7, 7]
    assert np.array_equal(level(open_tili(source), 0), photo(301, 203))
