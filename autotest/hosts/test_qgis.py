# SPDX-License-Identifier: MIT
"""What QGIS offers and draws, seen through PyQGIS."""

import importlib.util
import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal, ogr
from PIL import Image
from support import UTM_TRANSFORM, crs, open_tili, raster, run, write

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("qgis"), reason="needs PyQGIS")

HEIGHT, WIDTH = 768, 1024
# Left, top, right and bottom, in pixels.
BOXES = {"trees": (100, 50, 300, 130), "ponds": (700, 500, 760, 740)}
OVERVIEW_COLOUR = (10, 20, 250)


def painted(name):
    left, top, right, bottom = BOXES[name]
    inside = np.zeros((HEIGHT, WIDTH), bool)
    inside[top:bottom, left:right] = True
    return inside


def pixels():
    return np.stack([painted("trees"), painted("ponds"), painted("ponds")]).astype(np.uint8) * 200


def write_boxes(path):
    dataset = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    for name, (left, top, right, bottom) in BOXES.items():
        layer = dataset.CreateLayer(name, crs("EPSG:32611"), ogr.wkbPolygon)
        layer.CreateField(ogr.FieldDefn("label", ogr.OFTString))
        ring = [(left, top), (right, top), (right, bottom), (left, bottom), (left, top)]
        points = ("{} {}".format(*gdal.ApplyGeoTransform(UTM_TRANSFORM, *p)) for p in ring)
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetGeometry(ogr.CreateGeometryFromWkt(f"POLYGON (({','.join(points)}))"))
        layer.CreateFeature(feature)


def run_probe(name, path):
    private = {"QT_QPA_PLATFORM": "offscreen", "HOME": path.parent, "XDG_RUNTIME_DIR": path.parent}
    return run(sys.executable, Path(__file__).with_name(name), path, env=os.environ | private)


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    """The folder of QGIS's drawings. The overviews have a colour that the image lacks."""
    folder = tmp_path_factory.mktemp("qgis")
    source = raster(pixels(), georeferenced=True)
    source.BuildOverviews("NEAREST", [2, 4])
    for number, value in enumerate(OVERVIEW_COLOUR):
        for level in range(2):
            source.GetRasterBand(number + 1).GetOverview(level).Fill(value)
    write_boxes(folder / "boxes.gpkg")
    options = {"BLOCKSIZE": 256, "OVERVIEWS": "FORCE_USE_EXISTING"}
    write(folder / "ortho.heif", source, REGIONS=folder / "boxes.gpkg", **options)
    run_probe("qgis_probe.py", folder / "ortho.heif")
    return folder


def report(folder):
    return json.loads((folder / "report.json").read_text())


def drawing(folder, name):
    return np.moveaxis(np.array(Image.open(folder / f"{name}.png").convert("RGB")), -1, 0)


@pytest.mark.parametrize("dialog", ["raster_filters", "vector_filters"])
def test_the_file_dialogs_offer_our_files(seen, dialog):
    formats = report(seen)[dialog]
    assert any(entry.startswith("Tiled HEIF") and "*.heif" in entry for entry in formats)


def test_the_raster_and_each_region_layer_are_listed(seen):
    layers = [("gdal", "ortho"), ("ogr", "ponds"), ("ogr", "trees")]
    assert sorted(report(seen)["layers"]) == [[*layer, "EPSG:32611"] for layer in layers]


def test_zoomed_in_it_draws_the_full_resolution(seen):
    assert (drawing(seen, "near") == pixels()).all()


def test_zoomed_out_it_draws_from_the_overviews(seen):
    assert (drawing(seen, "far").T == OVERVIEW_COLOUR).all()


@pytest.mark.parametrize("name", BOXES)
def test_regions_cover_their_pixels(seen, name):
    assert ((drawing(seen, name)[0] > 127) == painted(name)).all()


@pytest.fixture(scope="module")
def edited(seen):
    """The report of an editing session, with what QGIS printed."""
    shutil.copy(seen / "ortho.heif", seen / "edited.heif")
    printed = run_probe("qgis_edit_probe.py", seen / "edited.heif").stderr
    return json.loads((seen / "edits.json").read_text()) | {"printed": printed}


def test_edits_are_saved_while_the_raster_is_loaded(edited):
    """The box of 400 x 160 m gains a triangle by its moved corner."""
    expected = [[1, "changed", None, 400 * 160 + 100 * 160 / 2], [2, "drawn", 12.5, 100 * 100 / 2]]
    assert all(edited["steps"]) and edited["pixel"] == 200
    assert edited["shown"] == edited["reopened"] == expected
    assert "ERROR" not in edited["printed"]


def test_save_as_builds_internal_pyramids(seen, edited):
    saved = open_tili(seen / "saved.heif")
    assert edited["save_as"] == 0 and saved.GetRasterBand(1).GetOverviewCount() == 3
    assert (saved.ReadAsArray() == pixels()).all()
