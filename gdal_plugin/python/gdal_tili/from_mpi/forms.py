# SPDX-License-Identifier: MIT
"""The three ways in which MPEG stores a multiplane image. None has a header."""

from __future__ import annotations

import mmap
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Protocol

import numpy as np
from numpy.typing import NDArray

CHANNELS = ("Y", "Cb", "Cr", "transparency")
TRANSPARENCY = CHANNELS.index("transparency")
COUNT = np.dtype("<u2")
ATTRIBUTE = np.dtype([("colour", "<u2", 3), ("depth", "<u2"), ("transparency", "u1")])
CHECK_OPTIONS = "check --size, --layers and the form"


class MpiError(Exception):
    """The input is not a multiplane image of the shape given."""


@dataclass(frozen=True)
class Shape:
    width: int
    height: int
    layers: int


@dataclass(frozen=True)
class Tile:
    """A part of a layer that is not all empty. `samples` is [channel][y][x]."""

    layer: int
    x: int
    y: int
    samples: NDArray[np.uint16]


@dataclass(frozen=True)
class Strip:
    """Whole rows: the number of active layers of each pixel, and their attributes in order."""

    counts: NDArray[np.uint16]
    attributes: NDArray[np.void]


class Source(Protocol):
    shape: Shape
    frames: int

    def tiles(self, frame: int, side: int) -> Iterator[Tile]: ...


def _read(path: Path, offset: int, dtype: np.dtype[np.generic], count: int) -> NDArray[np.generic]:
    if offset + count * dtype.itemsize > path.stat().st_size:
        raise MpiError(f"{path} ends within a frame; {CHECK_OPTIONS}")
    return np.fromfile(path, dtype, count, offset=offset)


def _check(strip: Strip, pixels: NDArray[np.int64], shape: Shape, where: str) -> None:
    """Refuses what a stack of layers could not give back."""
    depths = strip.attributes["depth"]
    repeats = np.append(False, (pixels[1:] == pixels[:-1]) & (depths[1:] <= depths[:-1]))
    for faults, problem in (
        (depths >= shape.layers, f"a depth beyond the {shape.layers} layers"),
        (repeats, "depths that do not ascend"),
        (strip.attributes["transparency"] == 0, "an active layer that is fully transparent"),
    ):
        if faults.any():
            row, column = divmod(int(pixels[faults.argmax()]), shape.width)
            raise MpiError(f"{where}, pixel {column},{row} has {problem}; {CHECK_OPTIONS}")


def _cut(strip: Strip, top: int, side: int, shape: Shape, where: str) -> Iterator[Tile]:
    if not len(strip.attributes):
        return
    pixels = np.repeat(np.arange(strip.counts.size), strip.counts.ravel())
    _check(strip, pixels + top * shape.width, shape, where)
    rows, columns = np.divmod(pixels, shape.width)
    keys = strip.attributes["depth"].astype(np.int64) * shape.width + columns // side * side
    order = np.argsort(keys, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        layer, left = divmod(int(keys[members[0]]), shape.width)
        size = (len(CHANNELS), len(strip.counts), min(side, shape.width - left))
        samples, attributes = np.zeros(size, np.uint16), strip.attributes[members]
        ys, xs = rows[members], columns[members] - left
        samples[:TRANSPARENCY, ys, xs] = attributes["colour"].T
        samples[TRANSPARENCY, ys, xs] = attributes["transparency"]
        yield Tile(layer, left, top, samples)


def gather(tiles: Iterable[Tile], width: int, height: int) -> Strip:
    """The strip of these tiles, which have one `y` and come in the order of their layers."""
    all_pixels, all_attributes = [np.empty(0, np.int64)], [np.empty(0, ATTRIBUTE)]
    for tile in tiles:
        if tile.samples[TRANSPARENCY].max() > np.iinfo(np.uint8).max:
            raise MpiError(f"layer {tile.layer} has a transparency over 255")
        ys, xs = np.nonzero(tile.samples[TRANSPARENCY])
        attributes = np.empty(len(ys), ATTRIBUTE)
        attributes["colour"] = tile.samples[:TRANSPARENCY, ys, xs].T
        attributes["depth"] = tile.layer
        attributes["transparency"] = tile.samples[TRANSPARENCY, ys, xs]
        all_pixels.append(ys * width + xs + tile.x)
        all_attributes.append(attributes)
    pixels = np.concatenate(all_pixels)
    counts = np.bincount(pixels, minlength=width * height).astype(COUNT).reshape(height, width)
    return Strip(counts, np.concatenate(all_attributes)[np.argsort(pixels, kind="stable")])


def write_packed_frame(file: BinaryIO, shape: Shape, strips: Iterable[Strip]) -> None:
    """Adds a frame at the file's position, which it leaves at the frame's end."""
    counts_at = file.tell()
    attributes_at = counts_at + shape.width * shape.height * COUNT.itemsize
    for strip in strips:
        file.seek(counts_at)
        counts_at += file.write(strip.counts.tobytes())
        file.seek(attributes_at)
        attributes_at += file.write(strip.attributes.tobytes())


class Packed:
    """PCS: per frame, the counts of all pixels, and then all attributes."""

    def __init__(self, path: Path, shape: Shape) -> None:
        self.shape, self._path = shape, path
        self._starts: list[int] = []
        position, size = 0, path.stat().st_size
        while position < size:
            self._starts.append(position)
            counts = self._counts(position)
            position += counts.nbytes + int(counts.sum(dtype=np.int64)) * ATTRIBUTE.itemsize
        if position > size:
            raise MpiError(f"{path} ends within a frame; {CHECK_OPTIONS}")
        self.frames = len(self._starts)

    def _counts(self, position: int) -> NDArray[np.uint16]:
        counts = _read(self._path, position, COUNT, self.shape.width * self.shape.height)
        return counts.reshape(self.shape.height, self.shape.width)

    def tiles(self, frame: int, side: int) -> Iterator[Tile]:
        counts = self._counts(self._starts[frame])
        position = self._starts[frame] + counts.nbytes
        for top in range(0, self.shape.height, side):
            rows = counts[top : top + side]
            strip = Strip(rows, _read(self._path, position, ATTRIBUTE, int(rows.sum())))
            position += strip.attributes.nbytes
            yield from _cut(strip, top, side, self.shape, f"{self._path}: frame {frame}")


class Interleaved:
    """ICS: each pixel's count is followed by its attributes, so only a walk finds the pixels."""

    def __init__(self, path: Path, shape: Shape) -> None:
        self.shape, self._path = shape, path
        self._starts: list[int] = []
        position, size = 0, path.stat().st_size
        while position < size:
            self._starts.append(position)
            for _ in range(shape.height):
                position = self._walk(position, 1)[1]
        self.frames = len(self._starts)

    def _walk(self, position: int, rows: int) -> tuple[list[int], int]:
        """The counts of the rows that start at `position`, and where they end."""
        counts, head, each = [], COUNT.itemsize, ATTRIBUTE.itemsize
        with (
            self._path.open("rb") as file,
            mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as data,
        ):
            try:
                for _ in range(rows * self.shape.width):
                    count = data[position] | data[position + 1] << 8
                    counts.append(count)
                    position += head + each * count
            except IndexError:
                position = len(data) + 1
            if position > len(data):
                raise MpiError(f"{self._path} ends within a frame; {CHECK_OPTIONS}")
        return counts, position

    def tiles(self, frame: int, side: int) -> Iterator[Tile]:
        start = self._starts[frame]
        for top in range(0, self.shape.height, side):
            walked, end = self._walk(start, min(side, self.shape.height - top))
            counts = np.array(walked, np.int64)
            sizes = COUNT.itemsize + ATTRIBUTE.itemsize * counts
            heads = np.cumsum(sizes) - sizes
            data = _read(self._path, start, np.dtype(np.uint8), end - start)
            attributes = np.delete(data, np.concatenate([heads, heads + 1])).view(ATTRIBUTE)
            strip = Strip(counts.astype(COUNT).reshape(-1, self.shape.width), attributes)
            yield from _cut(strip, top, side, self.shape, f"{self._path}: frame {frame}")
            start = end


class Raw:
    """RS: one video of YUV420P10LE colour and one of YUV420P8 transparency, a picture per layer."""

    def __init__(self, colour: Path, transparency: Path, shape: Shape) -> None:
        self.shape, self._colour, self._transparency = shape, colour, transparency
        self._luma = shape.width * shape.height
        self._chroma_width = (shape.width + 1) // 2
        self._chroma = self._chroma_width * ((shape.height + 1) // 2)
        self._picture = self._luma + 2 * self._chroma
        size = transparency.stat().st_size
        self.frames, rest = divmod(size, self._picture * shape.layers)
        if rest:
            raise MpiError(f"{transparency} ends within a frame; {CHECK_OPTIONS}")
        if colour.stat().st_size != 2 * size:
            raise MpiError(f"{colour} is not twice as long as {transparency}; colour comes first")

    def _rows(self, picture: int, top: int, height: int) -> list[NDArray[np.uint16]]:
        """Y, Cb and Cr at full resolution; each chroma sample stands for its 2 x 2 pixels."""
        width, start, word = self.shape.width, picture * self._picture, np.dtype("<u2")
        luma = _read(self._colour, (start + top * width) * word.itemsize, word, height * width)
        planes = [luma.reshape(height, width)]
        ys, xs = np.arange(top, top + height) // 2 - top // 2, np.arange(width) // 2
        for plane in (self._luma, self._luma + self._chroma):
            offset = (start + plane + top // 2 * self._chroma_width) * word.itemsize
            chroma = _read(self._colour, offset, word, (int(ys[-1]) + 1) * self._chroma_width)
            planes.append(chroma.reshape(-1, self._chroma_width)[ys][:, xs])
        return planes

    def tiles(self, frame: int, side: int) -> Iterator[Tile]:
        width = self.shape.width
        for layer in range(self.shape.layers):
            picture = frame * self.shape.layers + layer
            for top in range(0, self.shape.height, side):
                height = min(side, self.shape.height - top)
                offset = picture * self._picture + top * width
                transparency = _read(self._transparency, offset, np.dtype(np.uint8), height * width)
                if not transparency.any():
                    continue
                transparency = transparency.reshape(height, width)
                rows = np.stack([*self._rows(picture, top, height), transparency])
                rows *= transparency != 0
                for left in range(0, width, side):
                    if transparency[:, left : left + side].any():
                        yield Tile(layer, left, top, rows[:, :, left : left + side])
