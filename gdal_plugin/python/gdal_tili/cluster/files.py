# SPDX-License-Identifier: MIT
"""Opening and writing rasters through rasterio."""

import contextlib
import re
import warnings
from collections.abc import Iterator, Mapping

import rasterio
import rasterio.shutil
from rasterio._err import CPLE_BaseError
from rasterio.errors import NotGeoreferencedWarning, RasterioError, RasterioIOError
from rasterio.io import DatasetReader, MemoryFile

from . import ClusterError


@contextlib.contextmanager
def gdal_session() -> Iterator[None]:
    """Checks that the driver is there, and turns GDAL's failures into ClusterError."""
    # Not catch_warnings(), which a worker's threads would undo for each other.
    warnings.filterwarnings("ignore", category=NotGeoreferencedWarning)
    with rasterio.Env() as environment:
        if "TILI" not in environment.drivers():
            raise ClusterError("rasterio's GDAL has no TILI driver; install one built for it")
        try:
            yield
        except (RasterioError, RasterioIOError, CPLE_BaseError) as error:
            # The name of a scratch file would only puzzle.
            raise ClusterError(re.sub(r"^/vsimem/\S+: ", "", str(error))) from error


def open_level(path: str, level: int = 0) -> DatasetReader:
    return rasterio.open(path, overview_level=level - 1) if level else rasterio.open(path)


def structure(dataset: DatasetReader, key: str) -> str:
    return str(dataset.get_tag_item(key, "IMAGE_STRUCTURE") or "")


def block_size(dataset: DatasetReader) -> tuple[int, int]:
    height, width = dataset.block_shapes[0]
    return width, height


class _Verbatim(str):
    """rasterio puts the values of options in capitals, which would spoil a file name."""

    def __str__(self) -> str:
        return self

    def upper(self) -> str:
        return self


def write(source: str | DatasetReader, path: str, options: Mapping[str, object]) -> None:
    verbatim = {name: _Verbatim(value) for name, value in options.items()}
    rasterio.shutil.copy(source, path, driver="TILI", strict=False, **verbatim)


class Scratch(contextlib.ExitStack):
    """Files in memory, which last until the end of the `with` block."""

    def vrt(self, document: bytes) -> str:
        return str(self.enter_context(MemoryFile(document, ext=".vrt")).name)

    def encode(self, source: str | DatasetReader, options: Mapping[str, object]) -> MemoryFile:
        file = self.enter_context(MemoryFile(ext=".heif"))
        write(source, file.name, options)
        return file
