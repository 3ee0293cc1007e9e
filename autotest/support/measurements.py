# SPDX-License-Identifier: MIT
"""Rasters like those of the field, made with integers alone so that they never change."""

import numpy as np
from numpy.typing import DTypeLike
from osgeo import gdal

from support import raster

SHAPE = 70, 83


def noise(shape: tuple[int, ...] = SHAPE, seed: int = 0) -> np.ndarray:
    """64 random bits for each pixel, from SplitMix64."""
    bits = np.arange(np.prod(shape), dtype=np.uint64) + np.uint64(1 + (seed << 32))
    for factor, shift in (
        (0x9E3779B97F4A7C15, 30),
        (0xBF58476D1CE4E5B9, 27),
        (0x94D049BB133111EB, 31),
    ):
        bits *= np.uint64(factor)
        bits ^= bits >> np.uint64(shift)
    return bits.reshape(shape)


def jitter(most: int | np.ndarray, shape: tuple[int, ...] = SHAPE, seed: int = 0) -> np.ndarray:
    return (noise(shape, seed) >> np.uint64(1)).astype(np.int64) % most


def hills(shape: tuple[int, ...] = SHAPE, seed: int = 0) -> np.ndarray:
    """Integers from 0 to 2500 that get rougher towards the right."""
    y, x = np.indices(shape)[-2:]
    across, down = (x + 7 * seed) % 90, (y + x // 3) % 70
    return across * (90 - across) * down * (70 - down) // 1024 + jitter(
        1 + x % 80 // 4, shape, seed
    )


def patches(shape: tuple[int, ...] = SHAPE) -> np.ndarray:
    """Seven classes with ragged edges."""
    y, x = np.indices(shape)[-2:]
    return ((x + jitter(2, shape)) // 13 + y // 9 * 3 + (x + y) // 31) % 7 * 30


def any_bits(dtype: DTypeLike, shape: tuple[int, ...] = SHAPE) -> np.ndarray:
    size = np.dtype(dtype).itemsize
    return noise((*shape[:-1], shape[-1] * size)).astype(np.uint8).view(dtype)


def with_voids(pixels: np.ndarray, *values: float) -> np.ndarray:
    """The first value fills a corner, and all of them are strewn about."""
    y, x = np.indices(pixels.shape)[-2:]
    result = np.where(x + 2 * y < 40, np.array(values[0], pixels.dtype), pixels)
    for number, value in enumerate(values):
        result[jitter(400, pixels.shape, 9) == number] = value
    return result


def pairs(real: np.ndarray, imaginary: np.ndarray, data_type: int) -> gdal.Dataset:
    return raster(real + 1j * imaginary, data_type=data_type)
