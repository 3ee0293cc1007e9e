# SPDX-License-Identifier: MIT
"""A multiplane image as a sparse [t][layer][y][x] file, whose tiles have four channels."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from osgeo import gdal

from gdal_tili.from_mpi.forms import (
    CHANNELS,
    TRANSPARENCY,
    MpiError,
    Shape,
    Source,
    Tile,
    gather,
    write_packed_frame,
)

ARRAY = "mpi"
VERSION = 1
MAX_BANDS = 65535  # of the GeoTIFF in which tiles wait, and within the driver's default limit
DEFAULT_TILE_SIDE = 128


def _document(frames: int, shape: Shape) -> str:
    """The xml:CUBE metadata of doc/cubes.md. It makes the driver store the bands as planes."""
    names = "".join(f"<S>{name}</S>" for name in CHANNELS)
    return f"""<Cube version="1">
  <Dimension size="{frames}"><Name>t</Name></Dimension>
  <Dimension size="{shape.layers}"><Name>layer</Name></Dimension>
  <Dimension size="{len(CHANNELS)}" coordinates="0">
    <Name>band</Name><Type>CHANNEL</Type>
  </Dimension>
  <Dimension size="{shape.height}"><Name>y</Name></Dimension>
  <Dimension size="{shape.width}"><Name>x</Name></Dimension>
  <Image x="4" y="3" dimensions="0 1 2 3 4"><Name>{ARRAY}</Name></Image>
  <Variable dimensions="2"><Name>band</Name><Values type="String">{names}</Values></Variable>
</Cube>"""


def _bands_of(dataset: gdal.Dataset, plane: int) -> list[gdal.Band]:
    return [dataset.GetRasterBand(plane * len(CHANNELS) + i + 1) for i in range(len(CHANNELS))]


def _stage(source: Source, frames: range, path: Path, side: int) -> None:
    """Writes the tiles to a sparse GeoTIFF, whose gaps the driver passes over without reading."""
    shape, count = source.shape, len(frames) * source.shape.layers * len(CHANNELS)
    options = ["TILED=YES", f"BLOCKXSIZE={side}", f"BLOCKYSIZE={side}", "INTERLEAVE=BAND"]
    options += ["SPARSE_OK=YES", "BIGTIFF=YES", "COMPRESS=DEFLATE", "ZLEVEL=1"]
    driver = gdal.GetDriverByName("GTiff")
    staged = driver.Create(str(path), shape.width, shape.height, count, gdal.GDT_UInt16, options)
    for index, frame in enumerate(frames):
        for tile in source.tiles(frame, side):
            bands = _bands_of(staged, index * shape.layers + tile.layer)
            for band, samples in zip(bands, tile.samples, strict=True):
                band.WriteRaster(tile.x, tile.y, *samples.shape[::-1], samples.tobytes())
                band.FlushCache()
    staged.FlushCache()


def _scratch_folder(target: Path) -> tempfile.TemporaryDirectory[str]:
    """Beside the target, since the system's own may be held in memory."""
    return tempfile.TemporaryDirectory(
        prefix=".mpi", dir=target.parent if target.parent.is_dir() else None
    )


def write_stack(
    source: Source,
    target: str,
    frames: slice = slice(None),
    side: int = DEFAULT_TILE_SIDE,
    compress: str = "DEFLATE",
) -> None:
    chosen, driver = range(source.frames)[frames], gdal.GetDriverByName("TILI")
    most = MAX_BANDS // (source.shape.layers * len(CHANNELS))
    if driver is None:
        raise MpiError("this GDAL has no TILI driver; install the plugin for it")
    if not chosen:
        raise MpiError(f"there is no frame to convert; the input has {source.frames}")
    if len(chosen) > most:
        raise MpiError(
            f"a file holds {most} frames of {source.shape.layers} layers, not {len(chosen)}; "
            f"convert a part at a time, as with --frames 0:{most}"
        )
    with _scratch_folder(Path(target)) as folder:
        path = Path(folder) / "tiles.tif"
        _stage(source, chosen, path, side)
        staged = gdal.Open(str(path))
        try:
            staged.SetMetadataItem("MPI_VERSION", str(VERSION))
            staged.SetMetadata([_document(len(chosen), source.shape)], "xml:CUBE")
            options = [f"COMPRESS={compress}", f"BLOCKSIZE={side}", "SPARSE_OK=YES"]
            driver.CreateCopy(target, staged, options=[*options, "OVERVIEWS=NONE"])
        finally:
            del staged  # closing writes a sidecar, which needs the folder


def _shape_of(path: str) -> tuple[int, Shape]:
    """The number of frames, and the shape of each."""
    flags = gdal.OF_MULTIDIM_RASTER | gdal.OF_VERBOSE_ERROR
    root = gdal.OpenEx(path, flags, ["TILI"]).GetRootGroup()
    array = root.OpenMDArray(ARRAY) if ARRAY in root.GetMDArrayNames() else None
    attributes = {each.GetName(): each for each in array.GetAttributes()} if array else {}
    if array is None or "MPI_VERSION" not in attributes:
        raise MpiError(f"{path} is not a multiplane image")
    if attributes["MPI_VERSION"].ReadAsString() != str(VERSION):
        raise MpiError(f"{path} is a multiplane image of a version after {VERSION}; upgrade")
    sizes = [dimension.GetSize() for dimension in array.GetDimensions()]
    is_uint16 = array.GetDataType().GetNumericDataType() == gdal.GDT_UInt16
    if len(sizes) != 5 or sizes[2] != len(CHANNELS) or not is_uint16:
        raise MpiError(f"{path} does not have the dimensions and type of a multiplane image")
    return sizes[0], Shape(width=sizes[4], height=sizes[3], layers=sizes[1])


def _stored_tiles(dataset: gdal.Dataset, planes: range, top: int, height: int) -> Iterator[Tile]:
    def is_empty(band: gdal.Band, left: int, width: int) -> bool:
        data = gdal.GDAL_DATA_COVERAGE_STATUS_DATA
        return not band.GetDataCoverageStatus(left, top, width, height, data)[0] & data

    for layer, plane in enumerate(planes):
        bands = _bands_of(dataset, plane)
        if is_empty(bands[TRANSPARENCY], 0, dataset.RasterXSize):
            continue
        side = bands[0].GetBlockSize()[0]
        for left in range(0, dataset.RasterXSize, side):
            width = min(side, dataset.RasterXSize - left)
            if not is_empty(bands[TRANSPARENCY], left, width):
                data = b"".join(band.ReadRaster(left, top, width, height) for band in bands)
                yield Tile(
                    layer, left, top, np.frombuffer(data, np.uint16).reshape(-1, height, width)
                )
        for band in bands:
            band.FlushCache()


def write_packed(source: str, target: Path) -> None:
    """Writes PCS. An earlier `target` is replaced only by a complete file."""
    frames, shape = _shape_of(source)
    dataset = gdal.OpenEx(source, gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR, ["TILI"])
    side = dataset.GetRasterBand(1).GetBlockSize()[1]
    spans = [(top, min(side, shape.height - top)) for top in range(0, shape.height, side)]
    with _scratch_folder(target) as folder:
        partial = Path(folder) / "partial.pcs"
        with partial.open("wb") as file:
            for frame in range(frames):
                planes = range(frame * shape.layers, (frame + 1) * shape.layers)
                strips = (
                    gather(_stored_tiles(dataset, planes, top, height), shape.width, height)
                    for top, height in spans
                )
                write_packed_frame(file, shape, strips)
        os.replace(partial, target)
