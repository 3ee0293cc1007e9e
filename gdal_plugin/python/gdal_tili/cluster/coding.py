# SPDX-License-Identifier: MIT
"""Finds how the driver would code a source, by letting it write one tile."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from rasterio.errors import RasterioIOError
from rasterio.io import DatasetReader

from . import ClusterError, vrt
from .files import Scratch, block_size, open_level, structure
from .vrt import Piece, Rect

DEFAULT_TILE_SIZE = 512
# With any of these, the driver copies no coded tiles.
QUALITY_OPTIONS = {
    *("QUALITY", "JPEG_QUALITY", "LOSSLESS", "CHROMA_SUBSAMPLING", "MAX_Z_ERROR"),
    *("EFFORT", "LEVEL", "ZLEVEL", "ZSTD_LEVEL"),
}
OVERVIEW_OPTIONS = {"OVERVIEW_COMPRESS", "OVERVIEW_QUALITY", "MAX_Z_ERROR_OVERVIEW"}
GRID_OPTIONS = {"TARGET_SRS", "TILING_SCHEME", "RES", "EXTENT"}
TILE_OPTIONS = {"BLOCKSIZE", "BLOCKXSIZE", "BLOCKYSIZE", "TILED"}
SHARD_OPTIONS = {"NBITS", "SPARSE_OK", "KEEP_HIDDEN_PIXELS", *OVERVIEW_OPTIONS}
# Creation options, by the attributes that record them in a file's metadata item.
RECORDED_OPTIONS = {
    "quality": "QUALITY",
    "effort": "EFFORT",
    "chroma": "CHROMA_SUBSAMPLING",
    "maxError": "MAX_Z_ERROR",
    "resampling": "RESAMPLING",
}
RECORDED_OVERVIEW_OPTIONS = {
    "compress": "OVERVIEW_COMPRESS",
    "quality": "OVERVIEW_QUALITY",
    "maxError": "MAX_Z_ERROR_OVERVIEW",
}


@dataclass(frozen=True)
class Coding:
    """`options` leave nothing to a default or to the source."""

    options: dict[str, str]
    tile: tuple[int, int]
    is_lossless: bool
    copies_tiles: bool


def _tile_owner(source: DatasetReader) -> str:
    """The first file of a VRT that shows its files' tiles whole, else the source itself."""
    if source.driver != "VRT":
        return str(source.name)
    rects = vrt.plain_rects(source)
    files = [path for path in source.files if path != source.name]
    if not rects or not files:
        return str(source.name)
    try:
        with open_level(files[0]) as first:
            width, height = block_size(first)
            is_whole = all(rect.x % width == 0 and rect.y % height == 0 for rect in rects)
            is_alike = first.dtypes == source.dtypes and first.driver != "VRT"
            is_shown = first.driver == "TILI" or (len(rects) == 2 and first.shape == source.shape)
            return str(files[0] if is_whole and is_alike and is_shown else source.name)
    except RasterioIOError:
        return str(source.name)


def _codec_of(dataset: DatasetReader) -> str:
    """The codec of tiles that the driver can copy, if any."""
    if dataset.driver == "GTiff" and structure(dataset, "COMPRESSION").endswith("JPEG"):
        return "JPEG"
    return structure(dataset, "CODEC") if dataset.driver == "TILI" else ""


def _recorded_options(file: bytes) -> dict[str, str]:
    """GDAL's metadata shows only some of these."""
    element = re.search(
        rb'<PAMDataset>\s*(<TILI version="2"[^>]*(/>|>.*?</TILI>))', file, re.DOTALL
    )
    if not element:
        raise ClusterError("the TILI driver and gdal_tili differ in version; install the same one")
    root = vrt.parse(element[1])
    parts = [
        (root, RECORDED_OPTIONS),
        *((part, RECORDED_OVERVIEW_OPTIONS) for part in root.iter("Overviews")),
    ]
    return {
        name: part.attrib[key]
        for part, names in parts
        for key, name in names.items()
        if key in part.attrib
    }


def _trial_size(
    source: DatasetReader, owner: DatasetReader, options: Mapping[str, str]
) -> tuple[int, int]:
    """At least a whole tile, since the driver gives a smaller image of many bands smaller tiles."""
    asked = (int(options[name]) for name in TILE_OPTIONS & set(options) if options[name].isdigit())
    inherited = block_size(owner) if _codec_of(owner) else ()
    side = max([DEFAULT_TILE_SIZE, *inherited, *asked])
    most = owner if inherited else source
    return min(most.width, source.width, side), min(most.height, source.height, side)


def find_coding(source: DatasetReader, description: bytes, options: Mapping[str, str]) -> Coding:
    """Fails, before any worker starts, on options that the driver refuses."""
    for name in sorted(GRID_OPTIONS & set(options)):
        if options[name].upper() != "CUSTOM":
            raise ClusterError(
                f"{name} would warp each shard by itself; use gdalwarp -of VRT first"
            )
    blank = vrt.without_georeferencing(vrt.parse(description))
    tried = {name: value for name, value in options.items() if not name.startswith("REGION")}
    tried["REGIONS"] = "NONE"
    with open_level(_tile_owner(source)) as owner, Scratch() as scratch:
        # A corner of one of our files passes on its settings, as the whole file would.
        size = _trial_size(source, owner, options)
        shown = Rect(0, 0, *size) if _codec_of(owner) else Rect(0, 0, 1, 1)
        corner = Piece(owner.name, (owner.width, owner.height), block_size(owner), shown)
        canvas = vrt.mosaic(blank, [corner], None, size=size)
        file = scratch.encode(scratch.vrt(canvas), tried)
        trial = scratch.enter_context(open_level(file.name))
        tile = block_size(trial)
        is_lossless = structure(trial, "COMPRESSION_REVERSIBILITY") == "LOSSLESS"
        settled = {name: value for name, value in options.items() if name in SHARD_OPTIONS}
        settled |= _recorded_options(bytes(file.getbuffer())) | {
            "COMPRESS": structure(trial, "CODEC"),
            "INTERLEAVE": structure(trial, "INTERLEAVE"),
            "LOSSLESS": "YES" if is_lossless else "NO",
            "BLOCKXSIZE": str(tile[0]),
            "BLOCKYSIZE": str(tile[1]),
        }
        is_same = (_codec_of(owner), block_size(owner)) == (settled["COMPRESS"], tile)
        return Coding(settled, tile, is_lossless, is_same and not QUALITY_OPTIONS & set(options))
