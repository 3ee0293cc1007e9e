# SPDX-License-Identifier: MIT
"""The order of planes in a tile table, against bytes built from the proposal."""

import itertools

import netCDF4
import numpy as np
import pytest
from support import (
    bands,
    boxes,
    open_tili,
    run,
    write,
)
from support.cubes import (
    array_of,
    axes_of,
    netcdf,
    require_netcdf_driver,
    stored_dimensions,
    translate,
)


def foreign_cube(path, values, dialect="C", blank=()):
    """Builds a file from the proposal's text, of values as [...][channel][y][x]."""
    planes = values.reshape(-1, *values.shape[-3:])
    tiles = [boxes.planar(tile) for plane in planes for tile in boxes.cut(plane, (16, 16))]
    for index in blank:
        tiles[index] = None
    heif, properties = boxes.Heif(), boxes.unci_properties(planes[0])
    size, extra = values.shape[:-3:-1], values.shape[-4::-1]
    heif.add_coded_tili(size, (16, 16), "unci", properties, tiles, dialect, extra)
    return heif.save(path)


@pytest.mark.parametrize("dialect", "ABCD")
def test_foreign_cube(out, tmp_path, dialect):
    values = np.random.default_rng(2).integers(1, 9999, (2, 3, 1, 20, 40), "u2")
    foreign_cube(out, values, dialect, blank=[6 * 4 + 1])
    values[1, 1, 0, :16, 16:32] = 0
    dataset = open_tili(out)
    assert [band.GetMetadata() for band in bands(dataset)] == [
        {"DIM_t_INDEX": t, "DIM_z_INDEX": z} for t, z in itertools.product("01", "012")
    ]
    array = array_of(out, "image")
    assert axes_of(array) == [("t", 2), ("z", 3), ("y", 20), ("x", 40)]
    assert array.GetBlockSize() == [1, 1, 16, 16]
    assert np.array_equal(array.ReadAsArray(), values[:, :, 0])
    require_netcdf_driver()
    run("gdalmdimtranslate", out, tmp_path / "cube.nc")
    with netCDF4.Dataset(tmp_path / "cube.nc") as file:
        assert np.array_equal(file["image"][:], values[:, :, 0])


def test_foreign_cube_in_colour(out, tmp_path):
    values = np.random.default_rng(3).integers(0, 256, (2, 4, 3, 20, 40), "u1")
    foreign_cube(out, values)
    dataset = open_tili(out)
    assert dataset.GetRasterBand(6).GetMetadata() == {"DIM_t_INDEX": "0", "DIM_z_INDEX": "1"}
    write(tmp_path / "classic.heif", open_tili(out), BLOCKSIZE=16)
    translate(tmp_path / "array.heif", out, BLOCKSIZE=16)
    for path in (out, tmp_path / "classic.heif", tmp_path / "array.heif"):
        array = array_of(path, "image")
        assert stored_dimensions(path) == [4, 2]
        assert axes_of(array) == [("t", 2), ("z", 4), ("band", 3), ("y", 20), ("x", 40)]
        assert array.GetBlockSize() == [1, 1, 3, 16, 16]
        assert np.array_equal(array.ReadAsArray(), values)


def test_written_table_is_in_the_proposal_order(out, tmp_path):
    nc = tmp_path / "cube.nc"
    values = netcdf(nc, ("time", "level", "lat", "lon"), "u1")
    heif = boxes.Heif.load(translate(out, nc, COMPRESS="NONE", BLOCKSIZE=32))
    planes = values.reshape(6, 40, 70)
    expected = [boxes.planar(tile) for plane in planes for tile in boxes.cut(plane, (32, 32))]
    assert boxes.read_tili(heif, heif.primary_item).tiles == expected
