# SPDX-License-Identifier: MIT
"""Random rasters, options and reads, against the MEM driver."""

import random

import numpy as np
import pytest
from osgeo import gdal, gdal_array
from support import CODECS, bands, open_tili, raster, write

ALL_TYPES = [
    np.uint8,
    np.uint16,
    np.int16,
    np.uint32,
    np.int32,
    np.uint64,
    np.int64,
    np.float32,
    np.float64,
    np.complex64,
    np.complex128,
]
TYPES = {
    "HEVC": [np.uint8, np.uint16],
    "AV1": [np.uint8, np.uint16],
    "JPEG": [np.uint8],
    "JPEG2000": [np.uint8, np.uint16, np.int16],
}


def random_source(choose, codec):
    dtype = np.dtype(choose.choice(TYPES.get(codec, ALL_TYPES)))
    shape = (choose.choice([1, 1, 2, 3, 3, 4, 7]), choose.randint(1, 150), choose.randint(1, 150))
    noise = np.random.default_rng(choose.getrandbits(32))
    low, high = -2000 if dtype.kind != "u" else 0, 256 if dtype.itemsize == 1 else 4096
    pixels = noise.integers(low, high, shape).astype(dtype)
    if dtype.kind in "fc":
        pixels *= dtype.type(0.37 + 1j if dtype.kind == "c" else 0.37)
    validity = choose.choice(["none", "nodata", "mask", "alpha"])
    hole = np.s_[..., : choose.randint(0, shape[1]), choose.randint(0, shape[2]) :]
    pixels[hole] = 7 if validity == "nodata" else 0
    source = raster(pixels, nodata=7 if validity == "nodata" else None)
    if validity == "mask":
        mask = (noise.random(shape[1:]) < 0.9) * 255
        mask[hole] = 0
        source.CreateMaskBand(gdal.GMF_PER_DATASET)
        source.GetRasterBand(1).GetMaskBand().WriteArray(mask)
    if validity == "alpha" and shape[0] > 1:
        source.GetRasterBand(shape[0]).SetColorInterpretation(gdal.GCI_AlphaBand)
    return source


def random_read(choose, dataset, block):
    """Arguments for ReadRaster; some windows lie on tile boundaries."""
    x, y = choose.randrange(dataset.RasterXSize), choose.randrange(dataset.RasterYSize)
    width, height = (
        choose.randint(1, dataset.RasterXSize - x),
        choose.randint(1, dataset.RasterYSize - y),
    )
    numbers = list(range(1, dataset.RasterCount + 1))
    order = (
        choose.sample(numbers, len(numbers))
        if choose.random() < 0.6
        else choose.choices(numbers, k=choose.randint(1, 4))
    )
    if choose.random() < 0.5:
        x, y = x // 2 // block[0] * block[0], y // 2 // block[1] * block[1]
        width, height = dataset.RasterXSize - x, dataset.RasterYSize - y
    own = dataset.GetRasterBand(1).DataType
    kind = choose.choice([own, own, own, gdal.GDT_Byte, gdal.GDT_Int32, gdal.GDT_Float64])
    size = np.dtype(gdal_array.GDALTypeCodeToNumericTypeCode(kind)).itemsize
    if choose.random() < 0.5:
        pixel = size * (len(order) + choose.randint(0, 1))
        spacing = pixel, pixel * width + size * choose.randint(0, 3), size
    else:
        line = size * (width + choose.randint(0, 3))
        spacing = size, line, line * height
    return {
        "xoff": x,
        "yoff": y,
        "xsize": width,
        "ysize": height,
        "buf_type": kind,
        "band_list": order,
    } | dict(zip(["buf_pixel_space", "buf_line_space", "buf_band_space"], spacing, strict=False))


def read_into_buffer(dataset, read):
    """The gaps between samples must stay as they are."""
    buffer = bytearray(b"?" * 2 * len(dataset.ReadRaster(**read)))
    dataset.ReadRaster(**read, buf_obj=buffer)
    return buffer


@pytest.mark.parametrize("seed", range(200))
def test_reads_match_memory(tmp_path, out, seed):
    choose = random.Random(seed)
    codec = choose.choice(CODECS)
    lossless = codec != "JPEG" and (codec not in TYPES or choose.random() < 0.6)
    source = random_source(choose, codec)
    block = choose.choice([16, 18, 32, 50, 128]), choose.choice([16, 22, 32, 64])
    options = {
        "COMPRESS": codec,
        "LOSSLESS": lossless,
        "BLOCKXSIZE": block[0],
        "BLOCKYSIZE": block[1],
        "SPARSE_OK": choose.random() < 0.5,
        "NUM_THREADS": choose.randint(1, 4),
        "DIALECT": choose.choice(["LIBHEIF", "ISO", "PROPOSAL"]),
    }
    if choose.random() < 0.3:
        options["INTERLEAVE"] = "BAND"
    written = write(out, source, **options)
    for band, original in zip(bands(written), bands(source), strict=False):
        assert band.GetMaskFlags() == original.GetMaskFlags()
        assert band.GetMaskBand().ReadRaster() == original.GetMaskBand().ReadRaster()

    expected = (
        source if lossless else raster(np.stack([band.ReadAsArray() for band in bands(written)]))
    )
    for _ in range(6):
        dataset = open_tili(out, NUM_THREADS=choose.randint(1, 4))
        for _ in range(2):
            read = random_read(choose, dataset, block)
            assert read_into_buffer(dataset, read) == read_into_buffer(expected, read), read
