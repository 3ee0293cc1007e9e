# SPDX-License-Identifier: MIT
"""Rasters to write, and ways to write, open and compare them."""

import contextlib
import functools
import subprocess

import numpy as np
from osgeo import gdal, gdal_array, osr

EARTH = "/usr/share/xplanet/images/earth.jpg"
LOSSLESS_CODECS = ["NONE", "DEFLATE", "BROTLI"]
LOSSY_CODECS = ["HEVC", "AV1", "JPEG", "JPEG2000"]
CODECS = LOSSLESS_CODECS + LOSSY_CODECS
UTM_TRANSFORM = (500000.0, 2.0, 0.0, 4100000.0, 0.0, -2.0)


@functools.cache
def _earth():
    return gdal.Open(EARTH).ReadAsArray()


def photo(width=300, height=200):
    """RGB pixels of NASA's Earth, [band][y][x], from Europe on."""
    start = _earth()[:, 180:, 960:]
    missing = [(0, 0), (0, max(0, height - start.shape[1])), (0, max(0, width - start.shape[2]))]
    return np.pad(start, missing, mode="symmetric")[:, :height, :width].copy()


def crs(definition):
    result = osr.SpatialReference()
    result.SetFromUserInput(definition)
    result.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return result


def raster(array, nodata=None, georeferenced=False, data_type=None):
    """A MEM dataset of [y][x] or [band][y][x]. Three bands of bytes are RGB, and four RGBA."""
    array = array.reshape((-1, *array.shape[-2:]))
    count, height, width = array.shape
    data_type = data_type or gdal_array.NumericTypeCodeToGDALTypeCode(array.dtype)
    dataset = gdal.GetDriverByName("MEM").Create("", width, height, count, data_type)
    for index, plane in enumerate(array):
        band = dataset.GetRasterBand(index + 1)
        band.WriteArray(plane)
        if nodata is not None:
            band.SetNoDataValue(nodata)
        if count in (3, 4) and array.dtype == np.uint8:
            band.SetColorInterpretation(gdal.GCI_RedBand + index)
    if georeferenced:
        dataset.SetGeoTransform(UTM_TRANSFORM)
        dataset.SetSpatialRef(crs("EPSG:32611"))
    return dataset


def option_list(options):
    return [f"{name}={value}" for name, value in options.items()]


def write(path, source, callback=None, **options):
    """CreateCopy of a dataset or an array; returns the file, opened anew."""
    source = raster(source) if isinstance(source, np.ndarray) else source
    driver = gdal.GetDriverByName("TILI")
    driver.CreateCopy(str(path), source, options=option_list(options), callback=callback)
    return open_tili(path)


def open_tili(path, flags=gdal.OF_RASTER, **options):
    return gdal.OpenEx(str(path), flags | gdal.OF_VERBOSE_ERROR, ["TILI"], option_list(options))


def bands(dataset):
    return [dataset.GetRasterBand(number + 1) for number in range(dataset.RasterCount)]


def level(dataset, index):
    """The pixels of level `index` as [band][y][x]; level 0 is the full resolution."""
    chosen = [band.GetOverview(index - 1) if index else band for band in bands(dataset)]
    return np.stack([band.ReadAsArray() for band in chosen])


def by_gdal(finer, shape, kernel="AVERAGE", nodata=None):
    """GDAL's own overview of [band][y][x]."""
    source = raster(finer, nodata=nodata)
    target = raster(np.zeros(shape, finer.dtype), nodata=nodata)
    for band, overview in zip(bands(source), bands(target), strict=True):
        gdal.RegenerateOverview(band, overview, kernel)
    return target.ReadAsArray().reshape(shape)


def decoded_tiles(dataset):
    return int(dataset.GetMetadataItem("DECODED_TILES", "_DEBUG_"))


def psnr(first, second, peak=255):
    error = np.mean((first.astype(float) - second) ** 2)
    return np.inf if error == 0 else 10 * np.log10(peak**2 / error)


@contextlib.contextmanager
def config(**options):
    before = {name: gdal.GetConfigOption(name) for name in options}
    for name, value in options.items():
        gdal.SetConfigOption(name, str(value))
    try:
        yield
    finally:
        for name, value in before.items():
            gdal.SetConfigOption(name, value)


@contextlib.contextmanager
def gdal_warnings():
    """Yields a list that collects GDAL's warnings."""
    messages = []

    def collect(severity, _, message):
        if severity == gdal.CE_Warning:
            messages.append(message)

    gdal.PushErrorHandler(collect)
    try:
        yield messages
    finally:
        gdal.PopErrorHandler()


def run(*command, check=True, **settings):
    """Runs a program and returns the finished process, with its output as text."""
    words = [str(word) for word in command]
    result = subprocess.run(words, capture_output=True, text=True, timeout=600, **settings)
    assert not check or result.returncode == 0, result.stdout + result.stderr
    return result
