# SPDX-License-Identifier: MIT
"""The image as layers of tiles, one for each zoom, and the bytes of each tile."""

import io
import math
import os
import threading
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import PIL.Image
import rasterio
from rasterio.enums import ColorInterp
from rasterio.errors import NotGeoreferencedWarning, RasterioError, RasterioIOError
from rasterio.io import DatasetReader
from rasterio.windows import Window

from gdal_tili._queries import hide_queries_of

from . import ViewError
from .display import Bytes, Display

# Smaller tiles would take too many requests, and larger ones too long to show.
HANDY_SIDES = range(64, 2049)
DEFAULT_SIDE = 512
# Where an overview is missing, a tile is reduced from at most this many times its side.
MAX_SHRINK = 8
# Of more bands, only the values of those shown are listed.
MAX_LISTED_BANDS = 16
READ_ERRORS = RasterioError, RasterioIOError
JPEG_START = b"\xff\xd8"


@dataclass(frozen=True)
class Layer:
    """Level `level` of the file, reduced `shrink` times and cut into tiles."""

    level: int
    shrink: int
    width: int
    height: int
    tile_width: int
    tile_height: int
    is_stored_jpeg: bool

    @property
    def size(self) -> tuple[int, int]:
        return math.ceil(self.width / self.shrink), math.ceil(self.height / self.shrink)

    @property
    def columns(self) -> int:
        return math.ceil(self.size[0] / self.tile_width)

    @property
    def rows(self) -> int:
        return math.ceil(self.size[1] / self.tile_height)

    def window(self, column: int, row: int) -> tuple[Window, tuple[int, int]]:
        """The pixels of the level in a tile, and the shape that they are reduced to."""
        across, down = self.tile_width * self.shrink, self.tile_height * self.shrink
        x, y = column * across, row * down
        width, height = min(across, self.width - x), min(down, self.height - y)
        shape = math.ceil(height / self.shrink), math.ceil(width / self.shrink)
        return Window(x, y, width, height), shape


def _open_levels(name: str) -> list[DatasetReader]:
    hide_queries_of([name])
    with warnings.catch_warnings(), rasterio.Env() as environment:
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        if "TILI" not in environment.drivers():
            raise ViewError("rasterio's GDAL has no TILI driver; see: python -m gdal_tili")
        try:
            full = rasterio.open(name, driver="TILI")
        except READ_ERRORS as error:
            raise ViewError(
                f"{error} (convert other formats with gdal_translate -of TILI)"
            ) from None
        indices = range(len(full.overviews(1)))
        return [full, *(rasterio.open(name, driver="TILI", overview_level=i) for i in indices)]


def _encode(layer: Layer, pixels: Bytes, lossy: bool) -> tuple[bytes, str]:
    """An edge tile is padded, as stored ones are, so that the page treats all alike."""
    height, width, _ = pixels.shape
    padding = [(0, layer.tile_height - height), (0, layer.tile_width - width), (0, 0)]
    picture = PIL.Image.fromarray(np.pad(pixels, padding, mode="edge"))
    is_opaque = pixels[..., -1].min() == 255
    if is_opaque:
        picture = picture.convert("RGB")
    out = io.BytesIO()
    if lossy and is_opaque:
        picture.save(out, "JPEG", quality=92, subsampling=0)
        return out.getvalue(), "image/jpeg"
    picture.save(out, "PNG", compress_level=1)
    return out.getvalue(), "image/png"


class TiledImage:
    """Safe to use from several threads."""

    def __init__(
        self, name: str, bands: Sequence[int] | None, value_range: Sequence[float] | None
    ) -> None:
        self._levels = _open_levels(name)
        self._lock = threading.Lock()
        full = self._levels[0]
        self.width: int = full.width
        self.height: int = full.height
        try:
            self.display = Display(self._levels, bands, value_range)
        except READ_ERRORS as error:
            raise ViewError(str(error.__cause__ or error)) from None
        self._is_lossy = (
            full.get_tag_item("COMPRESSION_REVERSIBILITY", "IMAGE_STRUCTURE") == "LOSSY"
        )
        self.name = name
        self.transform = None if full.transform.is_identity else full.transform
        self.crs = full.crs
        self.crs_name = ":".join(full.crs and full.crs.to_authority() or ())
        self.path: str = next(iter(full.files), "")
        is_direct = self._shows_jpeg_unchanged(full) and os.path.isfile(self.path)
        self._file = io.FileIO(self.path) if is_direct else None
        self._layers = self._make_layers()

    def _shows_jpeg_unchanged(self, full: DatasetReader) -> bool:
        roles = full.colorinterp
        colours = [band for band in full.indexes if roles[band - 1] != ColorInterp.alpha]
        is_planar = full.get_tag_item("INTERLEAVE", "IMAGE_STRUCTURE") == "BAND"
        is_whole_tile = len(self.display.bands) == 1 if is_planar else self.display.bands == colours
        return (
            full.get_tag_item("CODEC", "IMAGE_STRUCTURE") == "JPEG"
            and full.dtypes[0] == "uint8"
            and self.display.keeps_bytes
            and is_whole_tile
            and set(self.display.bands) <= set(colours)
        )

    def _make_layers(self) -> dict[int, Layer]:
        layers = {}
        for halvings in range(max(self.width, self.height).bit_length()):
            width, height = self.width >> halvings, self.height >> halvings
            index = max(
                index
                for index, level in enumerate(self._levels)
                if level.width >= width and level.height >= height
            )
            level = self._levels[index]
            excess = max(level.width / self.width, level.height / self.height) * 2**halvings
            shrink = 2 ** max(0, math.floor(math.log2(excess) + 0.1))
            if shrink > MAX_SHRINK:
                break
            block = level.block_shapes[0][::-1]
            is_stored = shrink == 1 and all(side in HANDY_SIDES for side in block)
            across, down = block if is_stored else (DEFAULT_SIDE, DEFAULT_SIDE)
            is_jpeg = is_stored and self._file is not None
            layers[-halvings] = Layer(
                index, shrink, level.width, level.height, across, down, is_jpeg
            )
        return layers

    @property
    def min_zoom(self) -> int:
        return min(self._layers)

    def layer(self, zoom: int) -> Layer:
        """The layer shown at a scale of 2 ** zoom. The browser does all magnifying."""
        return self._layers[min(zoom, 0)]

    def _stored_jpeg(self, layer: Layer, column: int, row: int) -> bytes | None:
        """None for a tile that is blank, or not one stretch of the file."""
        if not self._file or not layer.is_stored_jpeg:
            return None
        with self._lock:
            offset, size, prefix = (
                self._levels[layer.level].get_tag_item(key, "TILI", bidx=self.display.bands[0])
                for key in (
                    f"BLOCK_OFFSET_{column}_{row}",
                    f"BLOCK_SIZE_{column}_{row}",
                    "JPEG_PREFIX",
                )
            )
        # Even noise takes far fewer bytes than this; the driver says what is wrong with more.
        if not offset or not size or int(size) > 16 * layer.tile_width * layer.tile_height:
            return None
        with self._lock:
            self._file.seek(int(offset))
            coded = self._file.read(int(size))
        jpeg = bytes.fromhex(prefix or "") + coded
        return jpeg if len(coded) == int(size) and jpeg.startswith(JPEG_START) else None

    def tile(self, layer: Layer, column: int, row: int) -> tuple[bytes, str]:
        """The bytes and their media type."""
        if jpeg := self._stored_jpeg(layer, column, row):
            return jpeg, "image/jpeg"
        with self._lock, rasterio.Env():
            pixels = self.display.rgba(self._levels[layer.level], *layer.window(column, row))
        if layer.is_stored_jpeg:
            pixels[..., 3] = 255  # the page applies the mask
        return _encode(layer, pixels, self._is_lossy)

    def values(self, x: int, y: int) -> list[str]:
        """Those of a pixel at full resolution, as text."""
        full, window = self._levels[0], Window(x, y, 1, 1)
        bands = list(full.indexes) if full.count <= MAX_LISTED_BANDS else self.display.bands
        with self._lock, rasterio.Env():
            samples, masks = full.read(bands, window=window), full.read_masks(bands, window=window)
        if not masks.any():
            return ["no data"]
        return [str(sample) for sample in samples.flat]

    def mask(self, layer: Layer, column: int, row: int) -> tuple[bytes, str]:
        """The transparency that a JPEG cannot carry, as the alpha of a PNG."""
        with self._lock, rasterio.Env():
            opacity = self.display.opacity(self._levels[layer.level], *layer.window(column, row))
        return _encode(layer, np.dstack([np.zeros_like(opacity), opacity]), lossy=False)
