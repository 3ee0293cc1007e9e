# SPDX-License-Identifier: MIT
"""Decides the levels of the pyramid, as the driver would, and cuts the source into shards."""

import itertools
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.io import DatasetReader

from . import ClusterError, vrt
from .coding import Coding, find_coding
from .files import block_size, is_virtual, open_level
from .vrt import Piece, Rect

Size = tuple[int, int]

# A worker holds a shard uncompressed. Larger shards keep the mosaic of a huge image manageable.
SHARD_BYTES, LARGE_SHARD_BYTES, MANY_SHARDS = 64 << 20, 256 << 20, 4096
# These draw only on the pixels that a reduced pixel covers.
NARROW_KERNELS = {"NEAREST", "AVERAGE", "MODE", "RMS"}
# How far beyond its 2 x 2 group a reduced pixel may reach: Lanczos by 5, and stretching by 1 more.
MAX_REACH = 8


class SourceLevel(NamedTuple):
    number: int  # among the source's overviews, from 1
    size: Size
    block: Size


@dataclass(frozen=True)
class Plan:
    """All that a worker needs. Level 0 is the full resolution."""

    source: str
    remote_files: list[str]
    description: bytes
    mask_band: int | None
    coding: Coding
    shard_size: Size
    levels: list[Size]
    # The first levels are read from the source; each later one is reduced from the one before.
    source_levels: list[SourceLevel]
    # Workers code the levels up to this one, and the join codes the rest.
    last_shard_level: int

    @property
    def needs_seeds(self) -> bool:
        """A seed is a shard's part of the first level that the join codes, without loss."""
        return len(self.source_levels) <= self.last_shard_level + 1 < len(self.levels)

    @property
    def base_level(self) -> int:
        """The last level that is read from the source."""
        return len(self.source_levels) - 1

    @property
    def last_worker_level(self) -> int:
        return self.last_shard_level + self.needs_seeds

    def blank(self) -> Element:
        return vrt.without_georeferencing(vrt.parse(self.description))

    def shards(self) -> list[Rect]:
        (width, height), (across, down) = self.levels[0], self.shard_size
        least = 4 << self.last_shard_level
        return [
            Rect(left, top, right - left, bottom - top)
            for top, bottom in _cut(height, down, least)
            for left, right in _cut(width, across, least)
        ]

    def part(self, shard: Rect, level: int) -> Rect:
        """The pixels of a level that belong to a shard."""
        (width, height), (level_width, level_height) = self.levels[0], self.levels[level]
        right, bottom = shard.x + shard.width, shard.y + shard.height
        right = level_width if right == width else right >> level
        bottom = level_height if bottom == height else bottom >> level
        x, y = shard.x >> level, shard.y >> level
        return Rect(x, y, right - x, bottom - y)

    def needed_for(self, shard: Rect) -> Rect:
        """The pixels of the base level that a shard's reduced levels draw on."""
        base, halvings = self.base_level, max(0, self.last_worker_level - self.base_level)
        is_narrow = self.coding.options.get("RESAMPLING", "").upper() in NARROW_KERNELS
        margin = MAX_REACH * ((1 << halvings) - 1)

        def span(start: int, length: int, whole: int) -> tuple[int, int]:
            # A stretched pixel lies before its 2 x 2 group, never after it.
            is_exact = whole % (1 << halvings) == 0
            first = start if is_narrow and is_exact else max(0, start - margin)
            return first, min(whole, start + length + (0 if is_narrow else margin)) - first

        part, size = self.part(shard, base), self.levels[base]
        (x, width), (y, height) = (
            span(part.x, part.width, size[0]),
            span(part.y, part.height, size[1]),
        )
        return Rect(x, y, width, height)

    def source_piece(self, level: int, part: Rect) -> Piece:
        number, size, block = self.source_levels[level]
        return Piece(self.source, size, block, part, level=number)


def _cut(length: int, step: int, least: int) -> list[tuple[int, int]]:
    """A sliver joins its neighbour, since it would vanish from an overview that rounds down."""
    return list(itertools.pairwise([*range(0, max(1, length - least + 1), step), length]))


def _has_own_mask(dataset: DatasetReader, band: int, lossless: bool) -> bool:
    flags = set(dataset.mask_flag_enums[band - 1])
    return (
        flags == {MaskFlags.per_dataset}
        or (flags == {MaskFlags.per_dataset, MaskFlags.nodata} and not lossless)
        or (not flags and dataset.count == 1)
    )


def _source_levels(
    source: DatasetReader, path: str, most: int, mask_band: int | None, lossless: bool
) -> list[SourceLevel]:
    usable = []
    for number in range(1, min(len(source.overviews(band)) for band in source.indexes) + 1):
        with open_level(path, number) as overview:
            if not mask_band or _has_own_mask(overview, mask_band, lossless):
                size = overview.width, overview.height
                usable.append(SourceLevel(number, size, block_size(overview)))
    levels = [SourceLevel(0, (source.width, source.height), block_size(source))]
    for level in sorted(usable, key=lambda level: level.size, reverse=True):
        if level.size < levels[-1].size and level.size[1] <= levels[-1].size[1]:
            levels.append(level)
    return levels[: most + 1]


def _add_halves(levels: list[Size], tile: Size, overview_count: int | None) -> None:
    while (size := levels[-1]) != (1, 1):
        fits = size[0] <= tile[0] and size[1] <= tile[1]
        if fits if overview_count is None else len(levels) > overview_count:
            return
        levels.append((math.ceil(size[0] / 2), math.ceil(size[1] / 2)))


def _count_halvings(levels: list[Size]) -> int:
    """How many overviews, from the first on, are half the level before, rounded either way."""
    for count, (finer, coarser) in enumerate(itertools.pairwise(levels)):
        if any(abs(2 * half - whole) > 1 for half, whole in zip(coarser, finer, strict=True)):
            return count
    return len(levels) - 1


def _shard_doublings(source: DatasetReader, tile: Size, shard_size: int | None) -> int:
    """A shard is 2 ** n tiles a side. This does not depend on the workers, so any can resume."""
    if shard_size is not None:
        if shard_size < max(tile):
            raise ClusterError(f"a shard holds whole tiles; give a size of at least {max(tile)}")
        return (shard_size // max(tile)).bit_length() - 1
    pixel = sum(np.dtype(kind.replace("complex_int16", "int32")).itemsize for kind in source.dtypes)
    is_huge = pixel * source.width * source.height > MANY_SHARDS * SHARD_BYTES
    tiles = (LARGE_SHARD_BYTES if is_huge else SHARD_BYTES) // (pixel * tile[0] * tile[1])
    return int(max(tiles, 1).bit_length() - 1) // 2


def normalised(options: Mapping[str, object]) -> dict[str, str]:
    """Creation options as GDAL spells them."""
    return {
        name.upper(): ("YES" if value else "NO") if isinstance(value, bool) else str(value)
        for name, value in sorted(options.items())
    }


def _overviews_option(options: Mapping[str, str]) -> str:
    if "OVERVIEWS" in options or "COPY_SRC_OVERVIEWS" not in options:
        return options.get("OVERVIEWS", "AUTO").upper()
    is_off = options["COPY_SRC_OVERVIEWS"].upper() in ("NO", "FALSE", "OFF", "0")
    return "IGNORE_EXISTING" if is_off else "FORCE_USE_EXISTING"


def make_plan(source: DatasetReader, options: Mapping[str, str], shard_size: int | None) -> Plan:
    if not source.count:
        raise ClusterError("the source has no bands; name one of its subdatasets")
    path = os.path.abspath(source.name) if os.path.exists(source.name) else source.name
    description = vrt.serialise(vrt.describe(source))
    coding = find_coding(source, description, options)
    tile, lossless = coding.tile, coding.is_lossless

    roles = source.colorinterp
    colour = next((band for band in source.indexes if roles[band - 1] != ColorInterp.alpha), 1)
    mask_band = colour if _has_own_mask(source, colour, lossless) else None

    overviews = _overviews_option(options)
    count = int(options["OVERVIEW_COUNT"]) if "OVERVIEW_COUNT" in options else None
    reused = 0 if overviews in ("NONE", "IGNORE_EXISTING") else 31 if count is None else count
    source_levels = _source_levels(source, path, reused, mask_band, lossless)
    levels = [level.size for level in source_levels]
    if overviews not in ("NONE", "FORCE_USE_EXISTING"):
        _add_halves(levels, tile, count)

    doublings = _shard_doublings(source, tile, shard_size)
    return Plan(
        source=path,
        remote_files=[name for name in source.files or [path] if is_virtual(name)],
        description=description,
        mask_band=mask_band,
        coding=coding,
        shard_size=(tile[0] << doublings, tile[1] << doublings),
        levels=levels,
        source_levels=source_levels,
        last_shard_level=min(doublings, _count_halvings(levels)),
    )
