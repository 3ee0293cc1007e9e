# SPDX-License-Identifier: MIT
"""Cubes for the tests: made with the netCDF library, and seen through GDAL."""

import netCDF4
import numpy as np
import pytest
from osgeo import gdal

from support import (
    boxes,
    open_tili,
    option_list,
)

LONGITUDES = 5.125 + 0.25 * np.arange(70)
LATITUDES = 59.875 - 0.25 * np.arange(40)
TRANSFORM = (5.0, 0.25, 0.0, 60.0, 0.0, -0.25)
COORDINATES = {
    "time": (np.array([0.5, 31.1, 59.25]), {"units": "days since 2020-01-01", "axis": "T"}),
    "level": (np.array([1000, 850], "i4"), {"units": "hPa", "positive": "down"}),
    "station": (np.array([" Zürich", "<a&b>"], object), {}),
    "lat": (LATITUDES, {"units": "degrees_north", "standard_name": "latitude"}),
    "lon": (LONGITUDES.astype("f4"), {"units": "degrees_east", "standard_name": "longitude"}),
}
ATTRIBUTES = {
    "units": "K",
    "long_name": " Température\n<2 m> & more",
    "actual_range": np.array([0.1, 1e30], "f4"),
    "flag_masks": np.array([1, -2, 4], "i2"),
    "third": 1 / 3,
    "serial": np.uint64(2**64 - 1),
}


def require_netcdf_driver():
    if not gdal.GetDriverByName("netCDF"):
        pytest.skip("this GDAL has no netCDF driver")


def netcdf(path, axes=("time", "lat", "lon"), dtype="f4", values=None, storage=None, **replaced):
    """Writes the variable t2m with the netCDF library; returns its values."""
    require_netcdf_driver()
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts({"title": "A cube", "Conventions": "CF-1.6", "run": np.int32(7)})
        for axis in axes:
            points, attributes = COORDINATES[axis]
            points = replaced.get(axis, points)
            file.createDimension(axis, len(points))
            kind = str if points.dtype == object else points.dtype
            file.createVariable(axis, kind, [axis]).setncatts(attributes)
            file[axis][:] = points
        cube = file.createVariable("t2m", dtype, axes, **(storage or {}))
        if values is None:
            values = np.random.default_rng(1).uniform(0, 250, cube.shape).astype(dtype)
        cube[:] = values
        cube.setncatts(ATTRIBUTES)
    return values


def contents(path):
    """All that the netCDF library finds in a file, with types and exact values."""

    def exact(value):
        array = np.asarray(value)
        return array.tolist() if array.dtype.kind in "OU" else (array.dtype.name, array.tobytes())

    def attributes(owner):
        return {name: exact(owner.getncattr(name)) for name in owner.ncattrs()}

    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        arrays = file.variables.items()
        found = {name: (each.dimensions, exact(each[:]), attributes(each)) for name, each in arrays}
        return {"/": attributes(file), **found}


def open_cube(path):
    return open_tili(path, gdal.OF_MULTIDIM_RASTER)


def array_of(path, name="t2m"):
    return open_cube(path).GetRootGroup().OpenMDArray(name)


def translate(target, source, driver="TILI", arrays=None, **options):
    source = source if isinstance(source, gdal.Dataset) else str(source)
    if isinstance(source, str):
        source = gdal.OpenEx(source, gdal.OF_MULTIDIM_RASTER)
    gdal.MultiDimTranslate(
        str(target), source, format=driver, arraySpecs=arrays, creationOptions=option_list(options)
    )
    return target


def axes_of(array):
    return [(dimension.GetName(), dimension.GetSize()) for dimension in array.GetDimensions()]


def coordinates_of(array, axis):
    return array.GetDimensions()[axis].GetIndexingVariable()


def stored_dimensions(path):
    heif = boxes.Heif.load(path)
    return boxes.read_tili(heif, heif.primary_item).extra
