# SPDX-License-Identifier: MIT
"""Runs the documentation's examples, page by page, beside the files that they speak of."""

import os
import re
import shutil
import sys

import netCDF4
import numpy as np
import pytest
from osgeo import gdal, ogr
from support import UTM_TRANSFORM, crs, nginx, photo, raster, run
from support.doc_blocks import PAGES, ROOT, blocks_of, installation_program

# The examples name this server. A local one that serves their folder takes its place.
EXAMPLE_SERVER = "https://example.com"

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def write_trees(path):
    dataset = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    layer = dataset.CreateLayer("trees", crs("EPSG:32611"), ogr.wkbPolygon)
    layer.CreateField(ogr.FieldDefn("name", ogr.OFTString))
    for number in range(12):
        x, y = gdal.ApplyGeoTransform(UTM_TRANSFORM, 100 + 110 * number, 100 + 70 * number)
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetGeometry(ogr.CreateGeometryFromWkt(f"POINT ({x} {y})").Buffer(40, 2))
        feature["name"] = f"tree {number}"
        layer.CreateFeature(feature)


def write_scene(path):
    """Four bands of a 12-bit sensor, with a collar of nodata."""
    visible = photo(700, 600).astype(np.uint16) * 16 + 1
    pixels = np.concatenate([visible, 4095 - visible[:1]])
    pixels[:, :, :40] = 0
    gdal.Translate(str(path), raster(pixels, nodata=0, georeferenced=True))


def write_elevation(path):
    """Hills in floating point, with a void."""
    y, x = np.indices((600, 700))
    heights = (1200 + 300 * np.sin(x / 90) * np.cos(y / 70)).astype(np.float32)
    heights[200:230, 300:350] = -9999
    gdal.Translate(str(path), raster(heights, nodata=-9999, georeferenced=True))


def write_cube(path):
    axes = {
        "time": ("days since 2020-01-01", np.arange(4)),
        "y": ("degrees_north", np.linspace(60, 30, 61)),
        "x": ("degrees_east", np.linspace(-10, 30, 81)),
    }
    with netCDF4.Dataset(path, "w") as cube:
        for name, (units, values) in axes.items():
            cube.createDimension(name, len(values))
            axis = cube.createVariable(name, "f8", (name,))
            axis.units = units
            axis[:] = values
        variable = cube.createVariable("t2m", "f4", tuple(axes))
        variable.units = "K"
        variable[:] = 270 + np.indices(variable.shape).sum(axis=0) / 5


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    gdal.Translate(str(folder / "ortho.tif"), raster(photo(1500, 1000), georeferenced=True))
    write_scene(folder / "scene.tif")
    write_elevation(folder / "dem.tif")
    write_trees(folder / "trees.gpkg")
    write_cube(folder / "cube.nc")
    return folder


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """One in which `python` is the Python under test, and finds gdal_tili."""
    folder = tmp_path_factory.mktemp("bin")
    for name in ("python", "python3"):
        (folder / name).write_text(f'#!/bin/sh\nexec "{sys.executable}" "$@"\n')
        (folder / name).chmod(0o755)
    search = {"PATH": f"{folder}:{os.environ['PATH']}", "PYTHONPATH": f"{ROOT}/gdal_plugin/python"}
    return os.environ | search | {"no_proxy": "127.0.0.1"}


@pytest.fixture
def folder(inputs, tmp_path):
    return shutil.copytree(inputs, tmp_path / "work")


@pytest.fixture
def server(folder, tmp_path):
    with nginx.serve(folder, tmp_path) as running:
        yield running


@each_page
def test_examples_run(page, folder, server, environment, tmp_path):
    blocks = [b for b in blocks_of(page) if b.language in ("sh", "python") and not b.installs]
    if not blocks:
        pytest.skip("the page has no example")
    script = tmp_path / "example"
    for block in blocks:
        script.write_text(block.code.replace(EXAMPLE_SERVER, server.address))
        shell = ["bash", "-e", "-o", "pipefail"] if block.language == "sh" else [sys.executable]
        result = run(*shell, script, cwd=folder, env=environment, input="", check=False)
        report = f"{block.place}\n{block.code}\n{result.stdout}{result.stderr}"
        assert result.returncode == 0, report
        # Several of GDAL's programs report an error or a misspelt option, and still succeed.
        assert not re.search(r"^(ERROR \d|Warning 6)", result.stderr, re.MULTILINE), report


@each_page
def test_no_example_escapes_under_another_label(page):
    unrun = {"", "bash", "shell", "console", "py", "python3"}
    assert [block.place for block in blocks_of(page) if block.language in unrun] == []


@each_page
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(), flags=re.DOTALL)
    links = re.findall(r"\]\((?!\w+:|#)([^)#]+)", prose)
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_installation_blocks_are_left_to_their_script():
    program = installation_program()
    assert "cmake --install" in program
    assert "pip install" in program
    run("sh", "-n", input=program)
