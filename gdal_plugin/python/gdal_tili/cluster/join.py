# SPDX-License-Identifier: MIT
"""Makes one file of the shards: the driver copies their coded tiles and codes the top levels."""

from collections.abc import Callable, Mapping
from pathlib import Path

import rasterio.shutil
from rasterio.io import DatasetReader

from . import ClusterError, vrt
from .coding import OVERVIEW_OPTIONS, QUALITY_OPTIONS, TILE_OPTIONS
from .files import Scratch, block_size, open_level, write
from .plan import Plan
from .store import Store
from .vrt import Piece, Rect


def _pieces(plan: Plan, level: int, path_of: Callable[[Rect], Path]) -> list[Piece]:
    pieces = []
    for shard in plan.shards():
        x, y, width, height = plan.part(shard, level)
        whole = Rect(0, 0, width, height)
        pieces.append(Piece(str(path_of(shard)), (width, height), plan.coding.tile, whole, x, y))
    return pieces


def _top_levels(plan: Plan, store: Store) -> list[list[Piece]]:
    """The exact pixels of levels that no shard holds. The driver reduces the rest from the last."""
    first = plan.last_shard_level + 1
    if plan.needs_seeds:
        return [_pieces(plan, first, store.seed_path)]
    return [
        [plan.source_piece(level, Rect(0, 0, *plan.levels[level]))]
        for level in range(first, len(plan.source_levels))
    ]


def _coded_size(dataset: DatasetReader, level: int, column: int, row: int) -> str | None:
    size: str | None = dataset.get_tag_item(
        f"BLOCK_SIZE_{column}_{row}", "TILI", bidx=1, ovr=level - 1 if level else None
    )
    return size


def _was_copied(plan: Plan, store: Store, output: str) -> bool:
    """Shards that differ in their codec's configuration would be coded a second time."""
    with open_level(output) as joined:
        if len(joined.overviews(1)) != len(plan.levels) - 1:
            return False
        for shard in plan.shards():
            with open_level(str(store.shard_path(shard))) as piece:
                for level in {0, plan.last_shard_level}:
                    x, y, _, _ = plan.part(shard, level)
                    size = _coded_size(piece, level, 0, 0)
                    place = x // plan.coding.tile[0], y // plan.coding.tile[1]
                    if size and size != _coded_size(joined, level, *place):
                        return False
    return True


def region_options(source: DatasetReader, options: Mapping[str, str]) -> dict[str, str]:
    """The regions that a copy would keep, and that the shards do not carry."""
    if "REGIONS" not in options and source.driver == "TILI":
        return {"REGIONS": source.name}
    if "REGIONS" in options or source.driver != "VRT" or len(source.files) > 2:
        return {}
    # rasterio knows nothing of layers, but regions make a tiny copy larger.
    size = source.width, source.height
    with Scratch() as scratch:
        tiny = scratch.vrt(
            vrt.one_pixel(Piece(source.name, size, block_size(source), Rect(0, 0, *size)))
        )
        if len(scratch.encode(tiny, {})) == len(scratch.encode(tiny, {"REGIONS": "NONE"})):
            return {}
    raise ClusterError(
        "the file behind this VRT has regions; name it with -co REGIONS=FILE, or leave them "
        "out with -co REGIONS=NONE"
    )


def join(plan: Plan, store: Store, output: str, options: Mapping[str, str]) -> None:
    settled = QUALITY_OPTIONS | OVERVIEW_OPTIONS | TILE_OPTIONS
    settled |= {"COMPRESS", "OVERVIEWS", "COPY_SRC_OVERVIEWS"}
    remaining = {name: value for name, value in options.items() if name not in settled}
    description = vrt.vouch_for_overviews(vrt.parse(plan.description))
    with Scratch() as scratch:
        overviews = [
            scratch.vrt(vrt.mosaic(plan.blank(), pieces, plan.mask_band))
            for pieces in _top_levels(plan, store)
        ]
        pieces = _pieces(plan, 0, store.shard_path)
        mosaic = scratch.vrt(vrt.mosaic(description, pieces, plan.mask_band, overviews))
        write(mosaic, output, remaining | {"OVERVIEW_COUNT": len(plan.levels) - 1})
    if not _was_copied(plan, store, output):
        rasterio.shutil.delete(output, driver="TILI")
        raise ClusterError(
            "the shards could not be joined without coding them again; give all machines the same "
            f"versions of gdal-tili and its codecs, and delete {store.folder}"
        )
