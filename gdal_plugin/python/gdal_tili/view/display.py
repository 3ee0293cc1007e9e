# SPDX-License-Identifier: MIT
"""Turns samples of any type into the colours on the screen."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from rasterio.enums import ColorInterp, MaskFlags, Resampling
from rasterio.io import DatasetReader
from rasterio.windows import Window

from . import ViewError

Bytes: TypeAlias = NDArray[np.uint8]

RGB = (ColorInterp.red, ColorInterp.green, ColorInterp.blue)
CMYK = (ColorInterp.cyan, ColorInterp.magenta, ColorInterp.yellow, ColorInterp.black)
BYTE_RANGE = (0.0, 255.0)
SAMPLE_SIDE = 1024
# Bytes that all lie below this are classes or counts, and would look black.
DARK = 32


def _default_bands(dataset: DatasetReader) -> list[int]:
    roles = dataset.colorinterp
    for model in (RGB, CMYK):
        if all(role in roles for role in model):
            return [roles.index(role) + 1 for role in model]
    colours = [band for band in dataset.indexes if roles[band - 1] != ColorInterp.alpha] or [1]
    is_picture = len(colours) in (3, 4) and roles[colours[0] - 1] != ColorInterp.palette
    return colours[: 3 if is_picture else 1]


def _palette(dataset: DatasetReader, band: int) -> Bytes | None:
    """RGBA by index, and one transparent entry for indices beyond the table."""
    try:
        colours = dataset.colormap(band)
    except ValueError:
        return None
    entries = [colours[index] for index in range(len(colours))]
    table: Bytes = np.array([*entries, (0, 0, 0, 0)]).clip(0, 255).astype(np.uint8)
    return table


def _full_scale(dataset: DatasetReader, band: int) -> float:
    bits = dataset.get_tag_item("NBITS", "IMAGE_STRUCTURE", bidx=band)
    kind = dataset.dtypes[band - 1]
    if bits:
        return float(2 ** int(bits) - 1)
    return float(np.iinfo(kind).max) if kind.startswith(("int", "uint")) else 1.0


def _to_bytes(samples: NDArray[Any], black: float, white: float) -> Bytes:
    if samples.dtype == np.uint8 and (black, white) == BYTE_RANGE:
        return samples
    with np.errstate(all="ignore"):
        scaled = (samples.astype(np.float64) - black) / (white - black) * 255
    result: Bytes = np.nan_to_num(scaled).clip(0, 255).round().astype(np.uint8)
    return result


class Display:
    """Which bands are shown, and how. All tiles share it, so that they meet without seams."""

    def __init__(
        self,
        levels: Sequence[DatasetReader],
        bands: Sequence[int] | None,
        value_range: Sequence[float] | None,
    ) -> None:
        dataset = levels[0]
        self.bands = list(bands or _default_bands(dataset))
        if not set(self.bands) <= set(dataset.indexes):
            raise ViewError(f"the image has bands 1 to {dataset.count}; choose among those")
        roles = dataset.colorinterp
        alpha = roles.index(ColorInterp.alpha) + 1 if ColorInterp.alpha in roles else None
        self._alpha = None if alpha in self.bands else alpha
        self._opaque = _full_scale(dataset, self._alpha) if self._alpha else 1.0
        flags = dataset.mask_flag_enums
        self._has_mask = not any(
            {MaskFlags.all_valid, MaskFlags.alpha} & set(flags[band - 1]) for band in self.bands
        )
        use_palette = len(self.bands) == 1 and not value_range
        self.palette = _palette(dataset, self.bands[0]) if use_palette else None
        self.black, self.white = value_range or self._find_range(levels)
        if self.black == self.white or not math.isfinite(self.white - self.black):
            raise ViewError("the range needs two different, finite values")

    @property
    def has_transparency(self) -> bool:
        return self._has_mask or self._alpha is not None

    @property
    def keeps_bytes(self) -> bool:
        return self.palette is None and (self.black, self.white) == BYTE_RANGE

    def _find_range(self, levels: Sequence[DatasetReader]) -> tuple[float, float]:
        dataset = levels[0]
        is_byte = dataset.dtypes[self.bands[0] - 1] == "uint8"
        is_jpeg = dataset.get_tag_item("CODEC", "IMAGE_STRUCTURE") == "JPEG"
        if self.palette is not None or (is_byte and (len(self.bands) > 1 or is_jpeg)):
            return 0.0, _full_scale(dataset, self.bands[0])
        small = (level for level in levels if max(level.shape) <= SAMPLE_SIDE)
        values = self._sample(next(small, levels[-1]))
        if is_byte:
            brightest = float(values.max(initial=0))
            return 0.0, brightest if 0 < brightest < DARK else _full_scale(dataset, self.bands[0])
        if not values.size:
            return BYTE_RANGE
        for percent in (2, 0):
            ends = percent, 100 - percent
            low, high = (float(np.percentile(values, end, method="nearest")) for end in ends)
            if 0 < high - low < math.inf:
                return low, high
        return min(low, 0.0), max(low, 1.0)

    def _sample(self, level: DatasetReader) -> NDArray[np.float64]:
        """The valid values of a small level, or of the middle of a large one."""
        width, height = min(level.width, SAMPLE_SIDE), min(level.height, SAMPLE_SIDE)
        window = Window((level.width - width) // 2, (level.height - height) // 2, width, height)
        samples = self._samples(level, window, (height, width))
        valid = np.isfinite(samples) & (self.opacity(level, window, (height, width)) > 0)
        if self._has_mask:
            valid &= level.read_masks(self.bands, window=window) > 0
        values: NDArray[np.float64] = samples[valid].astype(np.float64)
        return values

    def _samples(
        self, level: DatasetReader, window: Window, shape: tuple[int, int]
    ) -> NDArray[Any]:
        resampling = Resampling.average if self.palette is None else Resampling.nearest
        samples: NDArray[Any] = level.read(
            self.bands, window=window, out_shape=(len(self.bands), *shape), resampling=resampling
        )
        return np.abs(samples) if np.iscomplexobj(samples) else samples

    def opacity(self, level: DatasetReader, window: Window, shape: tuple[int, int]) -> Bytes:
        """[y][x], from the alpha band, the mask and nodata."""
        opacity: Bytes = np.full(shape, 255, np.uint8)
        if self._alpha:
            alpha = level.read(self._alpha, window=window, out_shape=shape)
            opacity = _to_bytes(alpha.real, 0.0, self._opaque)
        if self._has_mask:
            masks = level.read_masks(self.bands, window=window, out_shape=(len(self.bands), *shape))
            opacity[~masks.any(axis=0)] = 0
        return opacity

    def rgba(self, level: DatasetReader, window: Window, shape: tuple[int, int]) -> Bytes:
        """[y][x][channel] of a window, reduced to `shape`."""
        samples = self._samples(level, window, shape)
        opacity = self.opacity(level, window, shape)
        if self.palette is not None:
            beyond = len(self.palette) - 1
            known = (samples[0] >= 0) & (samples[0] < beyond)
            pixels: Bytes = self.palette[np.where(known, samples[0].astype(np.intp), beyond)]
            pixels[..., 3] = np.minimum(pixels[..., 3], opacity)
            return pixels
        if samples.dtype.kind == "f":
            opacity[np.isnan(samples).all(axis=0)] = 0
        colours = _to_bytes(samples, self.black, self.white)
        if len(colours) == len(CMYK):
            colours = ((255 - colours[:3]) * (1 - colours[3] / 255)).round().astype(np.uint8)
        return np.dstack([*np.broadcast_to(colours, (3, *shape)), opacity])
