# SPDX-License-Identifier: MIT
"""Opening and writing rasters through rasterio."""

import contextlib
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping

import rasterio
import rasterio.env
import rasterio.shutil
from rasterio._err import CPLE_BaseError
from rasterio.env import get_gdal_config
from rasterio.errors import NotGeoreferencedWarning, RasterioError, RasterioIOError
from rasterio.io import DatasetReader, MemoryFile

from gdal_tili._queries import hide_queries_of

from . import ClusterError

RETRY_COUNT, RETRY_DELAY = "GDAL_HTTP_MAX_RETRY", "GDAL_HTTP_RETRY_DELAY"
# GDAL's own default is not to retry, and a long job is sure to meet a busy server.
DEFAULT_CONFIG = {RETRY_COUNT: "5", RETRY_DELAY: "1"}


def callers_config() -> dict[str, object]:
    """The options of the rasterio.Env around this call, for the workers."""
    return dict(rasterio.env.getenv()) if rasterio.env.hasenv() else {}


def setting(name: str) -> float:
    """One of DEFAULT_CONFIG, within a session."""
    try:
        return float(get_gdal_config(name, normalize=False))
    except ValueError:
        raise ClusterError(f"{name} must be a number") from None


@contextlib.contextmanager
def gdal_session(
    config: Mapping[str, object] | None = None, names: Iterable[str] = ()
) -> Iterator[None]:
    """Checks that the driver is there, and turns GDAL's failures into ClusterError. The queries of
    the URLs among `names` stay out of messages."""
    # Not catch_warnings(), which a worker's threads would undo for each other.
    warnings.filterwarnings("ignore", category=NotGeoreferencedWarning)
    hide_queries_of(names)
    with rasterio.Env() as environment:
        if "TILI" not in environment.drivers():
            raise ClusterError("rasterio's GDAL has no TILI driver; see: python -m gdal_tili")
        unset = {k: v for k, v in DEFAULT_CONFIG.items() if get_gdal_config(k) is None}
        rasterio.env.setenv(**{**unset, **(config or {})})  # Env() would refuse a session's keys
        try:
            yield
        except (RasterioError, RasterioIOError, CPLE_BaseError) as error:
            # The name of a scratch file would only puzzle.
            raise ClusterError(re.sub(r"^/vsimem/\S+: ", "", str(error))) from None


def is_virtual(path: str) -> bool:
    return path.startswith("/vsi") or "://" in path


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
