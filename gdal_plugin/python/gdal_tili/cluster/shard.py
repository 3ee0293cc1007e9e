# SPDX-License-Identifier: MIT
"""A worker's task. It writes no file, so a killed worker leaves nothing behind."""

import socket
from typing import NamedTuple

from . import ClusterError, vrt
from .files import Scratch, gdal_session, open_level
from .plan import Plan
from .vrt import Rect

SAMPLE_OPTIONS = {"BLOCKXSIZE", "BLOCKYSIZE", "RESAMPLING"}


class Encoded(NamedTuple):
    """Two TILI files; `seed` is empty if the plan needs none."""

    shard: bytes
    seed: bytes


def _window(plan: Plan, shard: Rect, scratch: Scratch) -> str:
    """A VRT of the shard, with its parts of the source's own overviews."""
    description = vrt.without_georeferencing(vrt.parse(plan.description))

    def level_vrt(level: int, overviews: list[str]) -> str:
        piece = plan.source_piece(level, plan.part(shard, level))
        return scratch.vrt(vrt.mosaic(description, [piece], plan.mask_band, overviews))

    count = min(len(plan.source_levels), plan.last_shard_level + 1)
    return level_vrt(0, [level_vrt(level, []) for level in range(1, count)])


def _encode(plan: Plan, shard: Rect, threads: str, scratch: Scratch) -> Encoded:
    last = plan.last_shard_level
    common = {
        "NUM_THREADS": threads,
        "REGIONS": "NONE",
        "OVERVIEW_COUNT": last,
        # A VRT without overviews would make some up from those of its source.
        "OVERVIEWS": "AUTO" if len(plan.source_levels) > 1 else "IGNORE_EXISTING",
    }
    window = _window(plan, shard, scratch)
    if not plan.needs_seeds:
        return Encoded(scratch.encode(window, plan.coding.options | common).read(), b"")

    # The source is read and reduced once, into an uncompressed pyramid that serves both files.
    exact = common | {k: v for k, v in plan.coding.options.items() if k in SAMPLE_OPTIONS}
    exact["LOSSLESS"] = "YES"
    pyramid = scratch.encode(window, exact | {"COMPRESS": "NONE", "OVERVIEW_COUNT": last + 1})
    coded = scratch.encode(pyramid.name, plan.coding.options | common | {"OVERVIEWS": "AUTO"})
    with open_level(pyramid.name, last + 1) as top:
        seed = scratch.encode(top, exact | {"COMPRESS": "DEFLATE", "OVERVIEW_COUNT": 0})
    return Encoded(coded.read(), seed.read())


def encode_shard(plan: Plan, shard: Rect, threads: str) -> Encoded:
    try:
        with gdal_session(), Scratch() as scratch:
            return _encode(plan, shard, threads, scratch)
    except ClusterError as error:
        cause = str(error)
    # Outside the handler, or Dask would try to send GDAL's error along, which cannot be pickled.
    place = f"the shard at pixel {shard.x}, line {shard.y}"
    raise ClusterError(f"{place} failed on {socket.gethostname()}: {cause}")
