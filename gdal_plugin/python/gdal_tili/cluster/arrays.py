# SPDX-License-Identifier: MIT
"""Writes an xarray DataArray, whose chunks Dask computes, coding each tile once."""

import functools
import os
import sys
import tempfile
import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask
import numpy as np
import rioxarray  # noqa: F401  (it gives arrays their `rio`)
from rasterio.io import MemoryFile

from . import ClusterError, vrt
from .files import Scratch, callers_config, gdal_session, is_virtual, open_level
from .join import join
from .plan import Plan, make_plan, normalised
from .shard import Encoded, encode, failure
from .store import Store
from .vrt import Piece, Rect


def _window(array: Any, rect: Rect) -> Any:
    across, down = slice(rect.x, rect.x + rect.width), slice(rect.y, rect.y + rect.height)
    return array.isel({array.rio.x_dim: across, array.rio.y_dim: down})


def _as_tiff(pixels: Any, axes: tuple[str, str], scratch: Scratch, **options: str) -> str:
    """rioxarray decides the data type, nodata and metadata, as it does for any other format."""
    file = scratch.enter_context(MemoryFile(ext=".tif"))
    pixels.rio.set_spatial_dims(*axes).rio.to_raster(
        file.name, driver="GTiff", recalc_transform=False, **options
    )
    return str(file.name)


def _canvas(description: bytes, size: tuple[int, int], tiff: str, place: Rect) -> bytes:
    whole = Rect(0, 0, place.width, place.height)
    piece = Piece(tiff, whole[2:], (place.width, 1), whole, place.x, place.y)
    return vrt.mosaic(vrt.parse(description), [piece], None, size=size)


def _plan(array: Any, options: Mapping[str, str], alpha: bool, shard_size: int | None) -> Plan:
    corner, size = Rect(0, 0, 1, 1), (array.rio.width, array.rio.height)
    sample = _window(array, corner)
    sample = sample.copy(data=np.zeros(sample.shape, sample.dtype))
    with Scratch() as scratch:
        axes = array.rio.x_dim, array.rio.y_dim
        tiff = _as_tiff(sample, axes, scratch, alpha="YES" if alpha else "UNSPECIFIED")
        with open_level(tiff) as opened:
            description = vrt.describe(opened)
        if not array.rio.get_gcps():
            vrt.set_geotransform(description, array.rio.transform(recalc=True).to_gdal())
        with open_level(
            scratch.vrt(_canvas(vrt.serialise(description), size, tiff, corner))
        ) as whole:
            return make_plan(whole, options, shard_size)


def _encode_pixels(
    plan: Plan, shard: Rect, axes: tuple[str, str], config: Mapping[str, object], pixels: Any
) -> Encoded:
    try:
        with gdal_session(config), Scratch() as scratch:
            tiff = _as_tiff(pixels, axes, scratch)
            canvas = _canvas(plan.description, plan.levels[0], tiff, plan.needed_for(shard))
            return encode(replace(plan, source=scratch.vrt(canvas)), shard, "1", scratch)
    except ClusterError as error:
        cause = str(error)
    # Outside the handler, or Dask would try to send GDAL's error along, which cannot be pickled.
    raise failure(shard, cause)


def _default_client() -> Any:
    try:
        return sys.modules["distributed"].default_client()
    except (KeyError, ValueError):
        return None


def _compute(tasks: Mapping[Rect, Any], keep: Callable[[Rect, Encoded], None]) -> None:
    """All in one graph, so that what several shards need is computed once."""
    if client := _default_client():
        waiting = dict(zip(client.compute(list(tasks.values())), tasks, strict=True))
        try:
            for future in sys.modules["distributed"].as_completed(list(waiting)):
                keep(waiting.pop(future), future.result())
                future.release()
        finally:
            client.cancel(list(waiting))
        return
    lock = threading.Lock()

    def keep_in_turn(place: tuple[int, int, int, int], encoded: Encoded) -> None:
        with lock:
            keep(Rect(*place), encoded)

    steps = [dask.delayed(keep_in_turn)(tuple(shard), task) for shard, task in tasks.items()]
    dask.compute(*steps, scheduler="threads")


def write_array(
    array: Any,
    output: str | os.PathLike[str],
    *,
    alpha: bool = False,
    shard_size: int | None = None,
    **options: object,
) -> None:
    """As array.rio.to_raster(output, driver="TILI", **options). Raises ClusterError.

    The work runs on the current Dask client, or else on threads. With `alpha`, the band after grey
    or RGB is alpha.
    """
    if getattr(array, "ndim", 0) not in (2, 3) or not hasattr(array, "rio") or not array.size:
        raise ClusterError("give an xarray DataArray of (y, x) or (band, y, x) that has pixels")
    path, given, config = os.fspath(output), normalised(options), callers_config()
    axes = array.rio.x_dim, array.rio.y_dim
    beside = None if is_virtual(path) else os.path.dirname(os.path.abspath(path))
    with gdal_session(names=[path]):
        plan = _plan(array, given, alpha, shard_size)
        tasks = {
            shard: dask.delayed(functools.partial(_encode_pixels, plan, shard, axes, config))(
                _window(array, plan.needed_for(shard))
            )
            for shard in plan.shards()
        }
        with (
            tempfile.TemporaryDirectory(".shards", dir=beside) as folder,
            Store(Path(folder, "job"), "array") as store,
        ):
            _compute(tasks, store.add)
            join(plan, store, path, given)
