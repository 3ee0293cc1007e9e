# SPDX-License-Identifier: MIT
"""A decoder of ZSTD tiles that follows doc/zstd.md, section by section, and shares no code with
the driver. It notes each mode that it meets, so that tests can tell what a file covers."""

import ctypes
import struct
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from support.boxes import Cursor

WRAP = 2**32 - 1
LIBZSTD = ctypes.CDLL("libzstd.so.1")
LIBZSTD.ZSTD_decompress.argtypes = [ctypes.c_char_p, ctypes.c_size_t] * 2
LIBZSTD.ZSTD_decompress.restype = ctypes.c_size_t


class Fields(Cursor):
    """Reads the fields of the section "Notation"."""

    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self.streams: list[tuple[int, int, bytes]] = []  # where each lies, and its plain bytes

    def varint(self) -> int:
        value = shift = 0
        while (byte := self.uint(8)) >= 128:
            value, shift = value | (byte - 128) << shift, shift + 7
        return int(value | byte << shift)

    def stream(self) -> "Fields":
        size, start, packed_size = self.varint(), self.position, self.varint()
        if packed_size == 0:
            return Fields(self.take(size))
        plain = ctypes.create_string_buffer(size)
        assert LIBZSTD.ZSTD_decompress(plain, size, self.take(packed_size), packed_size) == size
        self.streams.append((start, self.position, plain.raw))
        return Fields(plain.raw)

    def unpack(self, count: int, bits: int = 8) -> np.ndarray:
        """Values that fill each byte from its lowest bit."""
        packed = np.frombuffer(self.take(count * bits // 8), np.uint8).astype(np.int64)
        return (packed[:, None] >> np.arange(0, 8, bits) & (1 << bits) - 1).ravel()

    def numbers(self, count: int) -> np.ndarray:
        result = np.zeros(count, np.int64)
        for byte in range(self.uint(8)):
            result |= self.stream().unpack(count) << 8 * byte
        return result


class Tap(NamedTuple):
    image: int
    up: int
    right: int
    weight: int


def signed(numbers: np.ndarray) -> np.ndarray:
    return numbers.astype(np.uint32).view(np.int32).astype(np.int64)


class ArithmeticCode:
    def __init__(self, fields: Fields) -> None:
        self.fields, self.low, self.high, self.code = fields, 0, WRAP, fields.uint(32)
        self.counters: dict[object, list[int]] = defaultdict(lambda: [2**21, 0])

    def bit(self, *names: object) -> int:
        counters = [self.counters[name] for name in names]
        chance = sum(p >> 6 for p, _ in counters) // len(counters)
        middle = self.low + ((self.high - self.low) * chance >> 16)
        bit = int(self.code <= middle)
        self.low, self.high = (self.low, middle) if bit else (middle + 1, self.high)
        while self.low >> 24 == self.high >> 24:
            self.low, self.high = self.low << 8 & WRAP, (self.high << 8 & WRAP) + 255
            self.code = (self.code << 8 & WRAP) + self.fields.uint(8)
        for counter in counters:
            p, uses = counter
            rate = (uses + 2).bit_length() - 1
            counter[:] = p + (2**22 - 1 - p >> rate) if bit else p - (p >> rate), min(uses + 1, 254)
        return bit

    def colour(self, rows: list[list[int]], x: int, depth: int, quiet: bool) -> int:
        """`rows` ends with the pixel's own, and each has two more columns on either side."""
        (ww, w), (nww, nw, n, ne, nee) = rows[-1][x : x + 2], rows[-2][x : x + 5]
        nnw, nn, nne = rows[-3][x + 1 : x + 4]
        equal = [w == n, w == nw, n == ne, n == nw, w == ne, w == ww]
        equal += [n == nn, ne == nee, ne == nne, nw == nww, nw == nnw, quiet]
        pattern = sum(bit << place for place, bit in enumerate(equal))
        asked = [w, n, ne, nw]
        for question, colour in enumerate(asked):
            names = ("a", question, pattern), ("b", question, colour, pattern % 16)
            if colour not in asked[:question] and self.bit(*names):
                return colour
        colour = 0
        for count in range(depth):
            colour = 2 * colour + self.bit(("c", w, colour, count))
        return colour


class Tile:
    def __init__(self, data: bytes, modes: set[str]) -> None:
        self.fields, self.modes = Fields(data), modes
        self.width, self.height = self.fields.varint(), self.fields.varint()
        self.shape = self.height, self.width
        self.strip_height = 8 * -(-self.height // 64)
        self.predicted_images: list[np.ndarray] = []  # the latest first, with their borders

    def planes(self, config: bytes) -> np.ndarray:
        channels, _, last_bit, number = struct.unpack_from(">8xIHBB", config)
        kind, size, parts = "ufci"[number], (last_bit + 1) // 8, self.fields.uint(8)
        self.modes.add(f"{parts} parts")
        dtype = np.dtype(f"{kind if parts == 1 else 'f' if kind == 'c' else 'i'}{size // parts}")
        return np.stack([self.plane(dtype) for _ in range(channels * parts)])

    def plane(self, dtype: np.dtype) -> np.ndarray:
        flags, bits = self.fields.uint(8), np.dtype(f">u{dtype.itemsize}")
        holes, common, listed = np.zeros(self.shape, int), 0, b""
        if flags & 2:
            holes = self.image(holes)
            common, listed = self.fields.uint(8 * dtype.itemsize), self.fields.stream().rest()
            self.modes.add("listed holes" if listed else "common holes")
        samples = {0: self.words, 1: self.scaled, 4: self.indexed}[flags & ~2](dtype, holes)
        raw = samples.view(f"u{dtype.itemsize}")
        raw[holes == 1], raw[holes == 2] = common, np.frombuffer(listed, bits)
        return samples

    def scaled(self, dtype: np.dtype, holes: np.ndarray) -> np.ndarray:
        multiplier, divisor, low, high = struct.unpack(">4d", self.fields.take(32))
        self.modes.add(f"{'multiplied' if divisor == 1 else 'divided'} {dtype.kind}")
        values = np.clip(signed(self.image(holes)) * multiplier / divisor, low, high)
        return (values.astype(np.float32) if dtype == np.float16 else values).astype(dtype)

    def indexed(self, dtype: np.dtype, holes: np.ndarray) -> np.ndarray:
        count = self.fields.varint()
        self.modes.add(f"indexed {dtype.kind}{dtype.itemsize}")
        table = self.fields.numbers(count).astype(np.uint64)
        if dtype.itemsize == 8:
            table = table << np.uint64(32) | self.fields.numbers(count).astype(np.uint64)
        places = np.minimum(self.image(holes), count - 1)
        return table[places].astype(f"u{dtype.itemsize}").view(dtype)

    def words(self, dtype: np.dtype, holes: np.ndarray) -> np.ndarray:
        size, result = min(8 * dtype.itemsize, 32), np.zeros(self.shape, np.uint64)
        self.modes.add(f"words {dtype.kind}{dtype.itemsize}")
        for half in range(2 if dtype.itemsize == 8 else 1):
            shift, numbers = self.fields.uint(8), self.image(holes)
            self.modes.add("shifted" if shift else "unshifted")
            words = numbers << shift
            if dtype.kind == "f" and half == 0:
                words = np.where(numbers >> 31, (numbers ^ WRAP) << shift | 1 << size - 1, words)
            result = result << np.uint64(32) | (words & (1 << size) - 1).astype(np.uint64)
        return result.astype(f"u{dtype.itemsize}").view(dtype)

    def image(self, holes: np.ndarray) -> np.ndarray:
        coding = (self.listed, self.predicted, self.changes, self.modelled)[self.fields.uint(8)]
        self.modes.add(coding.__name__)
        return coding(holes)

    def listed(self, _: np.ndarray) -> np.ndarray:
        return self.fields.numbers(self.height * self.width).reshape(self.shape)

    def taps(self) -> list[Tap]:
        fields = [(self.fields.uint(8), self.fields.sint(16)) for _ in range(self.fields.uint(8))]
        self.modes.update(f"taps in image {place >> 6}" for place, _ in fields)
        return [Tap(at >> 6, at >> 4 & 3, (at & 15) - 2, weight) for at, weight in fields]

    def predicted(self, holes: np.ndarray) -> np.ndarray:
        """Arrays are [row of a strip][column][strip], with two more columns on either side."""
        shift, top, rest = self.fields.uint(8), self.taps(), self.taps()
        starts = [self.fields.varint() for _ in range(8)]
        residuals = self.residuals(holes).reshape(8, -1, self.width).transpose(1, 2, 0)
        numbers = np.zeros((self.strip_height, self.width + 4, 8), np.int64)
        self.predicted_images.insert(0, numbers)
        for y, row in enumerate(numbers):
            row[:2] = numbers[y - 1, 2] if y else starts
            known, in_row = np.full((self.width, 8), 1 << shift >> 1), np.zeros(2, np.int64)
            for tap in rest if y else top:
                if tap.image or tap.up:
                    neighbours = self.predicted_images[tap.image][max(y - tap.up, 0)]
                    known += tap.weight * neighbours[2 + tap.right :][: self.width]
                else:
                    in_row[2 + tap.right] += tap.weight
            for x in range(self.width):
                total = signed(known[x] + in_row @ row[x : x + 2])
                row[x + 2] = row[x + 1] + (total >> shift) + residuals[y, x] & WRAP
            row[-2:] = row[-3]
        return numbers[:, 2:-2].transpose(2, 0, 1).reshape(-1, self.width)[: self.height]

    def residuals(self, holes: np.ndarray) -> np.ndarray:
        classes, escapes, shapes = self.fields.stream(), self.fields.stream(), {}
        while kind := self.fields.uint(8):
            shapes[kind] = self.fields.uint(8), self.fields.uint(8), self.fields.stream()
        raw = Fields(self.fields.take(self.fields.varint()))
        result = np.zeros((8 * self.strip_height, self.width), np.int64)
        coded = np.zeros(result.shape, bool)
        coded[: self.height] = holes == 0
        for row, strip, column in np.ndindex(self.strip_height // 8, 8, -(-self.width // 8)):
            y, x = strip * self.strip_height + 8 * row, 8 * column
            block = np.s_[y : y + 8, x : x + 8]
            if count := int(coded[block].sum()):
                kind = (kind + classes.uint(8)) % 256
                self.modes.add("coded blocks" if kind else "empty blocks")
                if kind:
                    values = self.block(count + -count % 4, *shapes[kind], escapes, raw)
                    result[block][coded[block]] = values[:count]
        return result

    def block(
        self, n: int, symbol_bits: int, low_bits: int, stream: Fields, escapes: Fields, raw: Fields
    ) -> np.ndarray:
        self.modes.update([f"{symbol_bits} symbol bits", f"{low_bits} low bits"])
        symbols = stream.unpack(n, symbol_bits)
        for place in np.flatnonzero(symbols == (1 << symbol_bits) - 1):
            self.modes.add("escapes")
            symbols[place] += escapes.varint()
        folded = symbols << low_bits & WRAP
        for shift in range(0, low_bits, 8):
            folded += raw.unpack(n, min(low_bits - shift, 8)) << shift
        return np.where(folded % 2, ~(folded >> 1), folded >> 1)

    def changes(self, _: np.ndarray) -> np.ndarray:
        start, steps = self.fields.varint(), self.fields.stream().rest()
        new_numbers = iter(self.fields.numbers(self.fields.varint()))
        changed, pixel = {}, 0
        for step in steps:
            self.modes.add(f"step {step if step >= 254 else step % 2}")
            pixel += 1024 if step == 255 else step // 2
            if step < 254:
                changed[divmod(pixel, self.width)] = None if step % 2 else next(new_numbers)
                pixel += 1
        numbers = np.full((self.height, 1 + self.width), start)
        for (y, x), number in changed.items():
            numbers[y:, x + 1] = numbers[y, x] if number is None else number
        return numbers[:, 1:]

    def modelled(self, _: np.ndarray) -> np.ndarray:
        palette = np.array([self.fields.varint() for _ in range(self.fields.uint(8) + 1)])
        code, depth = ArithmeticCode(self.fields), (len(palette) - 1).bit_length()
        rows = [[0] * (self.width + 4)] * 2
        for _y in range(self.height):
            rows.append([rows[-1][2]] * 2)
            for start in range(0, self.width, 16):
                left, end = rows[-1][-1], min(start + 16, self.width)
                quiet = rows[-2][start + 2 : end + 2] + rows[-3][start + 2 : end + 2] == [left] * 32
                if quiet and code.bit(("group", left)):
                    self.modes.add("plain groups")
                    rows[-1] += [left] * 16
                    continue
                for x in range(start, end):
                    self.modes.add("quiet pixels" if quiet else "other pixels")
                    rows[-1].append(code.colour(rows, x, depth, quiet))
                    quiet = quiet and rows[-1][-1] == left
            rows[-1] += rows[-1][-1:] * 2
        return palette[np.array(rows)[2:, 2:-2]]


def decode_tile(data: bytes, config: bytes, size: tuple[int, int], modes: set[str]) -> np.ndarray:
    """[plane][y][x] of a tile of `size`, given the payload of its 'uncC'."""
    tile = Tile(data, modes)
    pixels = tile.planes(config)
    assert tile.fields.rest() == b""
    if (tile.width, tile.height) != size:
        modes.add("repeated edges")
    return np.pad(pixels, [(0, 0), (0, size[1] - tile.height), (0, size[0] - tile.width)], "edge")
