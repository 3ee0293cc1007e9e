# SPDX-License-Identifier: MIT
"""Other software as a judge: libheif's programs and ffmpeg, and the bitstreams that they take."""

import re

import numpy as np
from osgeo import gdal

from support import raster, run
from support.boxes import Cursor, Essential, box, u8, u16, u32


def heif_convert(path):
    """The primary image as libheif shows it, [band][y][x]."""
    png = path.with_name(path.stem + "_libheif.png")
    run("heif-convert", "--quiet", path, png)
    return gdal.Open(str(png)).ReadAsArray()


def heif_enc(pixels, path, *options):
    png = path.with_name(path.stem + "_source.png")
    gdal.GetDriverByName("PNG").CreateCopy(str(png), raster(pixels))
    run("heif-enc", *options, "-o", path, png)
    return path


def ffmpeg(path, pixel_format, *input_options):
    """The samples of the first picture, flat."""
    raw = path.with_name(path.stem + "_ffmpeg.raw")
    output = ["-frames:v", 1, "-f", "rawvideo", "-pix_fmt", pixel_format, raw]
    run("ffmpeg", "-v", "error", "-xerror", "-y", *input_options, "-i", path, *output)
    return np.fromfile(raw, "<u2" if pixel_format.endswith("le") else "u1")


def split_annex_b(stream):
    return [nal.rstrip(b"\0") for nal in re.split(b"\0\0\1", stream)[1:]]


def with_lengths(nals):
    return b"".join(u32(len(nal)) + nal for nal in nals)


def hvcc(parameter_sets):
    """For 8-bit 4:2:0 in the Main profile."""
    fixed = u8(1, 1) + u32(0x60000000) + bytes(6) + u8(120, 0xF0, 0, 0xFC, 0xFD, 0xF8, 0xF8, 0, 0)
    arrays = [u8(nal[0] >> 1) + u16(1, len(nal)) + nal for nal in parameter_sets]
    return Essential(box("hvcC", fixed, u8(0x0F, len(arrays)), *arrays))


def annex_b(config, data):
    """An 'hvcC' payload and an item's data as an elementary stream."""
    nals, cursor = [], Cursor(config[22:])
    for _ in range(cursor.uint(8)):
        cursor.uint(8)
        nals += [cursor.take(cursor.uint(16)) for _ in range(cursor.uint(16))]
    cursor = Cursor(data)
    while cursor.position < len(data):
        nals.append(cursor.take(cursor.uint(8 * (config[21] % 4 + 1))))
    return b"".join(b"\0\0\0\1" + nal for nal in nals)


def upsample(plane, shape, bilinear=True):
    """Chroma whose samples lie at the centre of their luma samples."""
    for axis, size in enumerate(shape):
        count = plane.shape[axis]
        if count != size:
            at = (np.arange(size) - 0.5) / 2 if bilinear else np.arange(size) // 2
            plane = np.apply_along_axis(
                lambda row, at=at: np.interp(at, np.arange(len(row)), row), axis, plane
            )
    return plane


def to_rgb(planes, bits=8, full_range=True, weights=(0.299, 0.114), bilinear=True):
    """ITU-T H.273, unrounded."""
    y, cb, cr = (upsample(plane.astype(float), planes[0].shape, bilinear) for plane in planes)
    level, top = 2 ** (bits - 8), 2**bits - 1
    cb, cr = cb - 128 * level, cr - 128 * level
    if not full_range:
        y = (y - 16 * level) * top / (219 * level)
        cb, cr = (chroma * top / (224 * level) for chroma in (cb, cr))
    kr, kb = weights
    r, b = y + 2 * (1 - kr) * cr, y + 2 * (1 - kb) * cb
    return np.stack([r, (y - kr * r - kb * b) / (1 - kr - kb), b]).clip(0, top)


def planes_420(samples, width, height):
    chroma = samples[width * height :].reshape(2, height // 2, width // 2)
    return [samples[: width * height].reshape(height, width), *chroma]


def largest_difference(first, second):
    assert first.shape == second.shape
    return np.abs(first.astype(float) - second).max()
