# SPDX-License-Identifier: MIT
"""Reads version 2 of the feature item, from doc/regions-format.md alone."""

import struct
import zlib

from support.boxes import Cursor, Heif

CONTENT_TYPE = "application/vnd.gdal.tili.features"
HEADER_SIZE = 25


class Reader(Cursor):
    def uv(self):
        byte = self.uint(8)
        return byte & 127 | self.uv() << 7 if byte & 128 else byte

    def sv(self):
        number = self.uv()
        return ~(number >> 1) if number & 1 else number >> 1

    def f64(self):
        return struct.unpack(">d", self.take(8))[0]

    def counted(self):
        return self.take(self.uv())

    def several(self, read):
        return [read() for _ in range(self.uv())]

    def bounds(self):
        return [self.f64() for _ in range(4)]

    def page(self):
        return self.uv(), self.uv(), self.uv(), self.uint(32)

    def value(self):
        kinds = [self.sv, self.f64, self.text, self.counted, lambda: self.several(self.value)]
        kind = self.uint(8)
        return kinds[kind - 2]() if kind >= 2 else None

    def geometry(self, last):
        """As nested lists of points. `last` is the point before, in 1/256 pixel."""
        dimensions, kind = divmod(self.uv(), 1000)

        def point():
            last[:] = last[0] + self.sv(), last[1] + self.sv()
            extras = [self.f64() for _ in range([0, 1, 1, 2][dimensions])]
            return (last[0] / 256, last[1] / 256, *extras)

        if kind in (1, 2, 8):
            return self.several(point)
        if kind in (3, 17):
            return self.several(lambda: self.several(point))
        return self.several(lambda: self.geometry(last))


class Layers:
    """`features` has {ID: (geometry, values by field name)} for each layer's name. `pages` has the
    (offset, size) of each page in the file, and `owners` the (layer, ID) of each outline."""

    def __init__(self, path):
        self.file, self.pages, self.features, self.run_counts = path.read_bytes(), [], {}, {}
        (item,) = (i for i in Heif.load(path).of_type("mime") if i.content_type == CONTENT_TYPE)
        version, size, stored, crc, distance, own_crc = struct.unpack_from(">BIIIQI", item.data)
        assert version == 2 and own_crc == zlib.crc32(item.data[: HEADER_SIZE - 4])
        ((offset, _),) = item.stored_at
        self.origin = offset + HEADER_SIZE + distance
        directory = self._open((-distance, stored, size, crc))
        _width, _height, _last_key, _most_items = (directory.uv() for _ in range(4))
        outlines, items = self._open(directory.page()), directory.several(directory.uv)
        names = dict(directory.several(lambda: self._layer(directory)))
        self.owners = [(names[key], id_) for _ in items for key, id_ in self._owners(outlines)]
        assert not directory.rest() and not outlines.rest()

    def _open(self, page):
        address, stored, size, crc = page
        offset = (self.origin + address) % 2**64
        data = self.file[offset : offset + stored]
        assert zlib.crc32(data) == crc
        self.pages += [(offset, stored)] if size else []
        return Reader(data if stored == size else zlib.decompress(data))

    def _owners(self, table):
        count, _bounds, _crc = table.uint(8), [table.sv() for _ in range(4)], table.uint(32)
        owners = self._open(table.page())
        return [(owners.uv(), owners.sv()) for _ in range(count)]

    def _layer(self, directory):
        key, (name, *_) = directory.uv(), [directory.text() for _ in range(4)]
        _geometry_type, field_count, _slot_count = (directory.uv() for _ in range(3))
        slots = {}
        for _ in range(field_count):
            field, _alias, _default = (directory.text() for _ in range(3))
            *_, slots[field] = (directory.uv() for _ in range(6))
        _last_id, runs = directory.sv(), directory.several(lambda: self._run(directory, slots))
        self.features[name] = {id_: feature for run in runs for id_, feature in run.items()}
        self.run_counts[name] = len(runs)
        return key, name

    def _run(self, directory, slots):
        first, last, count, _size = directory.sv(), directory.sv(), directory.uv(), directory.uv()
        directory.bounds()
        table, index = self._open(directory.page()), self._open(directory.page())
        blocks = table.several(lambda: self._block(table, slots))
        found, id_ = {}, first
        for step, block in index.several(lambda: (index.uv(), index.uv())):
            id_ += step
            if id_ in blocks[block]:
                found[id_] = blocks[block][id_]
        assert len(found) == count == sum(map(len, blocks)) and id_ <= last
        return found

    def _block(self, table, slots):
        _bounds, count, block, found = table.bounds(), table.uv(), self._open(table.page()), {}
        for _ in range(count):
            id_, shape, packed, values = block.sv(), block.counted(), Reader(block.counted()), {}
            while packed.position < len(packed.data):
                values[len(values)] = packed.value()
            geometry = Reader(shape).geometry([0, 0]) if shape else None
            found[id_] = geometry, {name: values.get(slot) for name, slot in slots.items()}
        return found
