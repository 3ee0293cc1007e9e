# SPDX-License-Identifier: MIT
"""A worker's task. It writes no file, so a killed worker leaves nothing behind."""

import socket
import time
from collections.abc import Mapping
from typing import NamedTuple

from . import ClusterError, vrt
from .files import RETRY_COUNT, RETRY_DELAY, Scratch, gdal_session, setting
from .plan import Plan
from .vrt import Piece, Rect

SAMPLE_OPTIONS = {"BLOCKXSIZE", "BLOCKYSIZE", "RESAMPLING"}
# GDAL repeats most requests itself, but not those that it makes for several ranges at once.
MAX_REPEATS = 3


class Encoded(NamedTuple):
    """Two TILI files; `seed` is empty if the plan needs none."""

    shard: bytes
    seed: bytes


def _lossless_options(plan: Plan, threads: str) -> dict[str, object]:
    kept = {name: value for name, value in plan.coding.options.items() if name in SAMPLE_OPTIONS}
    # A VRT without overviews would make some up from those of its source.
    fixed = {"LOSSLESS": "YES", "REGIONS": "NONE", "OVERVIEWS": "IGNORE_EXISTING"}
    return {**kept, **fixed, "NUM_THREADS": threads}


def _pieces(plan: Plan, shard: Rect, threads: str, scratch: Scratch) -> list[Piece]:
    """The exact pixels of the shard at each level that a worker provides.

    An overview is stretched over the whole image, so a shard cannot be reduced by itself. The
    driver reduces a sparse canvas of the full size, which holds only the shard and a margin.
    """
    base, top = plan.base_level, plan.last_worker_level
    if top <= base:
        return [plan.source_piece(level, plan.part(shard, level)) for level in range(top + 1)]
    needed = plan.needed_for(shard)
    placed = plan.source_piece(base, needed)._replace(x=needed.x, y=needed.y)
    canvas = vrt.mosaic(plan.blank(), [placed], plan.mask_band, size=plan.levels[base])
    options = {"COMPRESS": "NONE", "SPARSE_OK": "YES", "OVERVIEW_COUNT": top - base}
    pyramid = scratch.encode(scratch.vrt(canvas), _lossless_options(plan, threads) | options)
    return [plan.source_piece(level, plan.part(shard, level)) for level in range(base)] + [
        Piece(pyramid.name, plan.levels[n], plan.coding.tile, plan.part(shard, n), level=n - base)
        for n in range(base, top + 1)
    ]


def encode(plan: Plan, shard: Rect, threads: str, scratch: Scratch) -> Encoded:
    def view(piece: Piece, overviews: list[str]) -> str:
        return scratch.vrt(vrt.mosaic(plan.blank(), [piece], plan.mask_band, overviews))

    pieces, last = _pieces(plan, shard, threads, scratch), plan.last_shard_level
    window = view(pieces[0], [view(piece, []) for piece in pieces[1 : last + 1]])
    options = {"NUM_THREADS": threads, "REGIONS": "NONE", "OVERVIEW_COUNT": last}
    coded = scratch.encode(window, {**plan.coding.options, **options}).read()
    if not plan.needs_seeds:
        return Encoded(coded, b"")
    options = _lossless_options(plan, threads) | {"COMPRESS": "DEFLATE", "OVERVIEW_COUNT": 0}
    return Encoded(coded, scratch.encode(view(pieces[-1], []), options).read())


def failure(shard: Rect, cause: object) -> ClusterError:
    place = f"the shard at pixel {shard.x}, line {shard.y}"
    return ClusterError(f"{place} failed on {socket.gethostname()}: {cause}")


def encode_shard(
    plan: Plan, shard: Rect, threads: str, config: Mapping[str, object]
) -> Encoded | ClusterError:
    """A failure is returned, since Dask would log one that is raised with the task's arguments."""
    repeats, attempt, delay = 0, 0, 0.0
    while True:
        try:
            with gdal_session(config, [plan.source, *plan.remote_files]), Scratch() as scratch:
                repeats = min(MAX_REPEATS, int(setting(RETRY_COUNT))) if plan.remote_files else 0
                delay = setting(RETRY_DELAY) * 2**attempt
                return encode(plan, shard, threads, scratch)
        except ClusterError as error:
            if attempt >= repeats:
                return failure(shard, error)
        attempt += 1
        time.sleep(delay)
