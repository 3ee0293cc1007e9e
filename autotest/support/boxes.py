# SPDX-License-Identifier: MIT
"""Builds and parses HEIF files from the specifications, with no code in common with the driver.

heif = Heif()
base = heif.add_tili(pixels, tile=(16, 16))
heif.add("mime", b"<x/>", content_type="application/rdf+xml", references={"cdsc": [base.id]})
heif.save(path)

heif = Heif.load(path)  # which may be changed and saved again
tiles = read_tili(heif, heif.primary_item).tiles
"""

import math
import struct
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

OFFSET_BITS = (32, 40, 48, 64)
SIZE_BITS = (0, 24, 32, 64)
COARSER = "coarser"  # in a list of tiles: offset 1, "use the next coarser layer"
ALPHA = "urn:mpeg:mpegB:cicp:systems:auxiliary:alpha"
DEPTH = "urn:mpeg:mpegB:cicp:systems:auxiliary:depth"


# Fields and boxes


def uint(bits, *values):
    return b"".join(int(value).to_bytes(bits // 8, "big") for value in values)


def sint(bits, *values):
    return b"".join(int(value).to_bytes(bits // 8, "big", signed=True) for value in values)


def u8(*values):
    return uint(8, *values)


def u16(*values):
    return uint(16, *values)


def u32(*values):
    return uint(32, *values)


def f64(*values):
    return struct.pack(f">{len(values)}d", *values)


def text(*strings):
    return b"".join(string.encode() + b"\0" for string in strings)


def box(kind, *parts):
    payload = b"".join(parts)
    return u32(8 + len(payload)) + kind.encode("latin-1") + payload


def full_box(kind, *parts, version=0, flags=0):
    return box(kind, u8(version), uint(24, flags), *parts)


class Essential(bytes):
    """A property box that a reader must understand."""


class Cursor:
    def __init__(self, data):
        self.data, self.position = bytes(data), 0

    def take(self, count):
        assert count <= len(self.data) - self.position, "read past the end of a box"
        self.position += count
        return self.data[self.position - count : self.position]

    def uint(self, bits):
        return int.from_bytes(self.take(bits // 8), "big")

    def sint(self, bits):
        return int.from_bytes(self.take(bits // 8), "big", signed=True)

    def fourcc(self):
        return self.take(4).decode("latin-1")

    def text(self):
        return self.take(self.data.index(0, self.position) + 1 - self.position)[:-1].decode()

    def version_and_flags(self):
        return self.uint(8), self.uint(24)

    def rest(self):
        return self.take(len(self.data) - self.position)


def split(data):
    """The boxes in `data` as (type, payload)."""
    cursor, found = Cursor(data), []
    while cursor.position < len(data):
        size, kind, header = cursor.uint(32), cursor.fourcc(), 8
        if size == 1:
            size, header = cursor.uint(64), 16
        found.append((kind, cursor.take(size - header) if size else cursor.rest()))
    return found


def kind_of(whole_box):
    return whole_box[4:8].decode("latin-1")


# Properties


def ispe(width, height):
    return full_box("ispe", u32(width, height))


def pixi(*depths):
    return full_box("pixi", u8(len(depths), *depths))


def nclx(primaries=1, transfer=13, matrix=6, full_range=True):
    return box("colr", b"nclx", u16(primaries, transfer, matrix), u8(full_range << 7))


def auxc(urn):
    return Essential(full_box("auxC", text(urn)))


def udes(name="", description="", tags="", language="en"):
    return full_box("udes", text(language, name, description, tags))


# Uncompressed images. Pixels are [y][x] or [band][y][x] throughout.


def as_bands(pixels):
    return pixels.reshape((-1, *pixels.shape[-2:]))


def unci_properties(pixels, tiles=(1, 1), components=None):
    """cmpd and uncC for `planar()` data of this type and band count, in columns x rows tiles."""
    count = len(as_bands(pixels))
    components = components or {3: [4, 5, 6], 4: [4, 5, 6, 7]}.get(count, [0] * count)
    form = u8(8 * pixels.dtype.itemsize - 1, "ufci".index(pixels.dtype.kind), 0)
    layout = b"".join(u16(index) + form for index in range(count))
    tail = u8(0, 0, 0, 0) + u32(0, 0, 0, tiles[0] - 1, tiles[1] - 1)
    return [
        Essential(box("cmpd", u32(count), u16(*components))),
        Essential(full_box("uncC", u32(0, count), layout, tail)),
    ]


def planar(pixels):
    return pixels.astype(pixels.dtype.newbyteorder(">")).tobytes()


def cut(pixels, tile):
    """Row-major tiles of (width, height); those at the edges are padded to full size."""
    pixels, (width, height) = as_bands(pixels), tile
    missing = [(0, 0), (0, -pixels.shape[1] % height), (0, -pixels.shape[2] % width)]
    padded = np.pad(pixels, missing, mode="edge")
    return [
        padded[:, y : y + height, x : x + width]
        for y in range(0, padded.shape[1], height)
        for x in range(0, padded.shape[2], width)
    ]


# The file


@dataclass
class Item:
    """`data` is stored by `method` (0 in mdat, 1 in idat), cut into extents at `cuts`.

    The extents of all items are interleaved. `extents`, a list of (offset, length) or for method 2
    (index of the iloc reference, offset, length), is written as it is in place of `data`.
    """

    id: int
    type: str
    data: bytes = b""
    properties: list = field(default_factory=list)
    references: dict = field(default_factory=dict)
    name: str = ""
    content_type: str = ""
    content_encoding: str = ""
    hidden: bool = False
    method: int = 0
    data_reference: int = 0
    cuts: tuple = ()
    extents: list | None = None
    infe: bytes | None = None  # a whole box, in place of the usual one
    stored_at: list = field(default_factory=list)  # after parsing: (offset, length) of each extent

    def find(self, kind):
        """The payload of the first property of this type, or None."""
        return next((bytes(p[8:]) for p in self.properties if kind_of(p) == kind), None)

    @property
    def size(self):
        return struct.unpack(">4xII", self.find("ispe"))

    def pieces(self):
        edges = [0, *self.cuts, len(self.data)]
        pieces = [self.data[start:end] for start, end in zip(edges, edges[1:], strict=False)]
        return [piece for piece in pieces if piece]


@dataclass
class Group:
    id: int
    type: str
    entities: list
    tail: bytes = b""
    flags: int = 0
    version: int = 0
    properties: list = field(default_factory=list)


class Heif:
    def __init__(self, brands=("mif1", "mif1", "miaf")):
        self.brands = list(brands)  # the major brand, then the compatible ones
        self.items = {}
        self.groups = []
        self.primary = None  # an item ID; the first item added, unless set
        self.ipco = []  # properties with fixed indices; those of items and groups follow
        self.dref = []  # whole entry boxes
        self.meta_last = False
        self.top_level = []  # more boxes, after the others

    @property
    def primary_item(self):
        return self.items[self.primary]

    def of_type(self, kind):
        return [item for item in self.items.values() if item.type == kind]

    def new_id(self):
        return max([0, *self.items, *(group.id for group in self.groups)]) + 1

    def add(self, kind, data=b"", properties=(), id=None, **fields):
        item = Item(id or self.new_id(), kind, data, list(properties), **fields)
        self.items[item.id] = item
        self.primary = self.primary or item.id
        return item

    def add_group(self, kind, entities, tail=b"", **fields):
        self.groups.append(Group(self.new_id(), kind, list(entities), tail, **fields))
        return self.groups[-1]

    def add_unci(self, pixels, properties=(), components=None, **fields):
        own = [ispe(*pixels.shape[:-3:-1]), *unci_properties(pixels, components=components)]
        return self.add("unci", planar(pixels), [*own, *properties], **fields)

    def add_grid(self, pixels, tile, properties=(), **fields):
        height, width = pixels.shape[-2:]
        counts = u8(math.ceil(height / tile[1]) - 1, math.ceil(width / tile[0]) - 1)
        data = u8(0, 1) + counts + u32(width, height)
        grid = self.add("grid", data, [ispe(width, height), *properties], **fields)
        cells = [self.add_unci(cell, hidden=True).id for cell in cut(pixels, tile)]
        grid.references = {**grid.references, "dimg": cells}
        return grid

    def add_tili(self, pixels, tile, replace=None, **settings):
        """Raw unci tiles. `replace` maps tile indices to None (blank), COARSER or other bytes."""
        tiles = [planar(cell) for cell in cut(pixels, tile)]
        for index, replacement in (replace or {}).items():
            tiles[index] = replacement
        size = pixels.shape[:-3:-1]
        return self.add_coded_tili(size, tile, "unci", unci_properties(pixels), tiles, **settings)

    def add_coded_tili(
        self,
        size,
        tile,
        codec,
        tile_properties,
        tiles,
        dialect="C",
        extra=(),
        offset_bits=32,
        size_bits=32,
        order=None,
        share=False,
        properties=(),
        **fields,
    ):
        """`tiles` has bytes, None or COARSER for each table entry; `extra` the further dimensions.

        `order` lists the tile indices as they are stored; `share` stores equal tiles once.
        Dialects: A the proposal, B libheif 1.19.0, C later libheif, D ISO 23008-12 Amd 2.
        """
        flags = OFFSET_BITS.index(offset_bits) | SIZE_BITS.index(size_bits) << 2
        flags |= (order is None and not share) << 4
        table_size = len(tiles) * (offset_bits + size_bits) // 8
        body, offsets = _store(tiles, order, share, 0 if dialect == "D" else table_size)
        absent = 0xFFFFFFFF if dialect == "D" else 0
        table = b"".join(
            uint(offset_bits, offsets.get(index, 1 if stored == COARSER else absent))
            + uint(size_bits, len(stored) if size_bits and index in offsets else 0)
            for index, stored in enumerate(tiles)
        )
        shape, dimensions = u32(*tile), u8(len(extra)) + u32(*extra)
        own = [ispe(*size)]
        if dialect == "D":
            indices = [self._index_of(p) for p in [ispe(*tile), *tile_properties]]
            tipa = full_box("tipa", u8(len(indices), *indices))
            tilc = full_box("tilC", shape, dimensions, codec.encode(), tipa)
            where = u32(len(tiles)) + uint(offset_bits, len(body)) + u32(table_size)
            self.dref.append(full_box("deti", where, flags=flags | 2 << 5))
            fields["data_reference"] = len(self.dref)
        else:
            inside = [u8(len(tile_properties)), *tile_properties] if dialect == "C" else []
            own += [] if dialect == "C" else tile_properties
            parts = [shape, codec.encode(), dimensions, *inside]
            tilc = full_box("tilC", *parts, version=dialect == "B", flags=flags)
        data = body + table if dialect == "D" else table + body
        return self.add("tili", data, [Essential(tilc), *own, *properties], **fields)

    def _index_of(self, whole_box):
        """Its 7-bit index in ipco, under the essential bit."""
        if whole_box not in self.ipco:
            self.ipco.append(whole_box)
        return isinstance(whole_box, Essential) << 7 | self.ipco.index(whole_box) + 1

    def save(self, path):
        Path(path).write_bytes(bytes(self))
        return path

    def __bytes__(self):
        ftyp = box("ftyp", self.brands[0].encode(), u32(0), "".join(self.brands[1:]).encode())
        meta_size = 0 if self.meta_last else len(self._meta(0)[0])
        meta, mdat = self._meta(len(ftyp) + meta_size + 8)
        middle = mdat + meta if self.meta_last else meta + mdat
        return ftyp + middle + b"".join(self.top_level)

    def _meta(self, mdat_start):
        wide = self.new_id() > 0x10000
        bits = 32 if wide else 16
        items = self.items.values()
        iloc, mdat, idat = _locate(items, mdat_start)
        links = [
            box(kind, uint(bits, item.id), u16(len(targets)), uint(bits, *targets))
            for item in items
            for kind, targets in item.references.items()
        ]
        groups = [
            full_box(
                g.type, u32(g.id, len(g.entities), *g.entities), g.tail,
                version=g.version, flags=g.flags,
            )
            for g in self.groups
        ]  # fmt: skip
        parts = [
            full_box("hdlr", u32(0), b"pict", u32(0, 0, 0), text("")),
            box("dinf", full_box("dref", u32(len(self.dref)), *self.dref)) if self.dref else b"",
            full_box("pitm", uint(bits, self.primary), version=wide) if self.primary else b"",
            iloc,
            full_box("iinf", uint(bits, len(items)), *map(_infe, items), version=wide),
            full_box("iref", *links, version=wide) if links else b"",
            self._iprp(bits),
            box("grpl", *groups) if groups else b"",
            box("idat", idat) if idat else b"",
        ]
        return full_box("meta", *parts), box("mdat", mdat)

    def _iprp(self, id_bits):
        ipco = list(self.ipco)
        indices = {bytes(whole): index + 1 for index, whole in enumerate(ipco)}
        entries = []
        for owner in sorted([*self.items.values(), *self.groups], key=lambda owner: owner.id):
            for whole in owner.properties:
                if whole not in indices:
                    ipco.append(whole)
                    indices[whole] = len(ipco)
            links = [isinstance(p, Essential) << 15 | indices[p] for p in owner.properties]
            if links:
                entries.append(uint(id_bits, owner.id) + u8(len(links)) + u16(*links))
        ipma = full_box("ipma", u32(len(entries)), *entries, version=id_bits == 32, flags=1)
        return box("iprp", box("ipco", *ipco), ipma)

    @staticmethod
    def load(path):
        return parse(Path(path).read_bytes())


def _store(tiles, order, share, start):
    """The tiles' bytes, and the offset of each by its index."""
    body, offsets, seen = bytearray(), {}, {}
    for index in range(len(tiles)) if order is None else order:
        stored = tiles[index]
        if isinstance(stored, bytes):
            if not (share and stored in seen):
                seen[stored] = start + len(body)
                body += stored
            offsets[index] = seen[stored]
    return bytes(body), offsets


def _infe(item):
    if item.infe:
        return item.infe
    wide = item.id > 0xFFFF
    strings = [item.name]
    if item.type in ("mime", "uri "):
        strings += [item.content_type, *filter(None, [item.content_encoding])]
    fields = uint(32 if wide else 16, item.id) + u16(0) + item.type.encode() + text(*strings)
    return full_box("infe", fields, version=2 + wide, flags=item.hidden)


def _locate(items, mdat_start):
    """The iloc box, and the contents of mdat and idat."""
    stores = [bytearray(), bytearray()]
    extents = {item.id: list(item.extents or []) for item in items}
    pieces = [
        (turn, item, piece)
        for item in items
        if item.extents is None
        for turn, piece in enumerate(item.pieces())
    ]
    for _, item, piece in sorted(pieces, key=lambda entry: entry[0]):
        store = stores[item.method]
        extents[item.id].append((len(store) + (0 if item.method else mdat_start), len(piece)))
        store += piece
    located = [item for item in items if extents[item.id]]
    index_bytes = 4 if any(item.method == 2 for item in located) else 0
    wide = any(item.id > 0xFFFF for item in located)
    id_bits = 32 if wide else 16
    entries = [
        uint(id_bits, item.id)
        + u16(item.method, item.data_reference, len(extents[item.id]))
        + b"".join(
            uint(8 * index_bytes, extent[0] if len(extent) == 3 else 0) + uint(64, *extent[-2:])
            for extent in extents[item.id]
        )
        for item in located
    ]
    header = u8(0x88, index_bytes) + uint(id_bits, len(entries))
    return full_box("iloc", header, *entries, version=1 + wide), *map(bytes, stores)


# Parsing


def parse(data):
    """A Heif whose items hold their data, joined from all extents."""
    top = dict(split(data))
    brands = [top["ftyp"][at : at + 4].decode() for at in range(0, len(top["ftyp"]), 4) if at != 4]
    heif, meta = Heif(brands), dict(split(top["meta"][4:]))
    _parse_iinf(heif, meta["iinf"])
    heif.primary = int.from_bytes(meta["pitm"][4:], "big") if "pitm" in meta else None
    if "dinf" in meta:
        heif.dref = [box(*entry) for entry in split(dict(split(meta["dinf"]))["dref"][8:])]
    if "iref" in meta:
        _parse_iref(heif, meta["iref"])
    for kind, payload in split(meta.get("grpl", b"")):
        cursor = Cursor(payload)
        version, flags = cursor.version_and_flags()
        group_id, entities = cursor.uint(32), [cursor.uint(32) for _ in range(cursor.uint(32))]
        heif.groups.append(Group(group_id, kind, entities, cursor.rest(), flags, version))
    _parse_iprp(heif, meta.get("iprp", b""))
    _parse_iloc(heif, meta["iloc"], [data, meta.get("idat")])
    return heif


def _parse_iinf(heif, payload):
    for _, entry in split(payload[8 if payload[0] else 6 :]):
        cursor = Cursor(entry)
        version, flags = cursor.version_and_flags()
        item_id, _, kind = cursor.uint(16 if version == 2 else 32), cursor.uint(16), cursor.fourcc()
        name, content_type, encoding = (cursor.rest().decode().split("\0") + ["", ""])[:3]
        item = heif.add(kind, id=item_id, name=name, hidden=bool(flags & 1))
        item.content_type, item.content_encoding = content_type, encoding


def _parse_iref(heif, payload):
    bits = 32 if payload[0] else 16
    for kind, entry in split(payload[4:]):
        cursor = Cursor(entry)
        targets = heif.items[cursor.uint(bits)].references.setdefault(kind, [])
        targets += [cursor.uint(bits) for _ in range(cursor.uint(16))]


def _parse_iprp(heif, payload):
    owners = {**heif.items, **{group.id: group for group in heif.groups}}
    for kind, child in split(payload):
        if kind == "ipco":
            heif.ipco = [box(*entry) for entry in split(child)]
            continue
        cursor = Cursor(child)
        version, flags = cursor.version_and_flags()
        bits = 16 if flags & 1 else 8
        for _ in range(cursor.uint(32)):
            owner = owners[cursor.uint(32 if version else 16)]
            for _ in range(cursor.uint(8)):
                essential, index = divmod(cursor.uint(bits), 1 << bits - 1)
                if index:
                    whole = heif.ipco[index - 1]
                    owner.properties.append(Essential(whole) if essential else whole)


def _parse_iloc(heif, payload, sources):
    cursor = Cursor(payload)
    version, _ = cursor.version_and_flags()
    widths = cursor.uint(16)
    offset_bits, length_bits, base_bits, index_bits = (
        8 * (widths >> shift & 15) for shift in (12, 8, 4, 0)
    )
    id_bits = 32 if version == 2 else 16
    for _ in range(cursor.uint(id_bits)):
        item = heif.items[cursor.uint(id_bits)]
        item.method = cursor.uint(16) & 15 if version else 0
        item.data_reference, base = cursor.uint(16), cursor.uint(base_bits)
        extents = [
            (
                cursor.uint(index_bits if version else 0),
                base + cursor.uint(offset_bits),
                cursor.uint(length_bits),
            )
            for _ in range(cursor.uint(16))
        ]
        if item.method == 2:
            item.extents = extents
            continue
        source = sources[item.method]
        item.stored_at = [(start, length or len(source) - start) for _, start, length in extents]
        item.data = b"".join(source[start : start + length] for start, length in item.stored_at)


@dataclass
class Tiling:
    dialect: str
    tile: tuple
    extra: list
    codec: str
    properties: list  # of each tile, as whole boxes
    offset_bits: int
    size_bits: int
    sequential: bool
    entries: list  # (offset, size) as stored
    tiles: list  # bytes, None or COARSER

    def find(self, kind):
        return next((bytes(p[8:]) for p in self.properties if kind_of(p) == kind), None)


def read_tili(heif, item):
    """The table and tiles of a tili item in any dialect. It must have a size field."""
    cursor = Cursor(item.find("tilC"))
    version, flags = cursor.version_and_flags()
    tile = cursor.uint(32), cursor.uint(32)
    deti = heif.dref[item.data_reference - 1] if item.data_reference else b""
    iso = kind_of(deti) == "deti"
    codec = None if iso else cursor.fourcc()
    extra = [cursor.uint(32) for _ in range(cursor.uint(8))]
    count = math.prod([*extra, *(math.ceil(a / b) for a, b in zip(item.size, tile, strict=True))])
    start = 0
    if iso:
        dialect, codec, tipa = "D", cursor.fourcc(), Cursor(dict(split(cursor.rest()))["tipa"])
        bits = 16 if tipa.version_and_flags()[1] & 1 else 8
        indices = [tipa.uint(bits) % (1 << bits - 1) for _ in range(tipa.uint(8))]
        properties = [heif.ipco[index - 1] for index in indices if index]
        where = Cursor(deti[8:])
        _, flags = where.version_and_flags()
        assert where.uint(8 << (flags >> 5 & 3)) == count
        start = where.uint(OFFSET_BITS[flags & 3])
        assert 8 * where.uint(32) == count * (OFFSET_BITS[flags & 3] + SIZE_BITS[flags >> 2 & 3])
    elif inside := cursor.rest():
        dialect, properties = "C", [box(*entry) for entry in split(inside[1:])]
        assert len(properties) == inside[0]
    else:
        dialect = "AB"[version]
        properties = [p for p in item.properties if kind_of(p) not in ("tilC", "ispe")]

    offset_bits, size_bits = OFFSET_BITS[flags & 3], SIZE_BITS[flags >> 2 & 3]
    assert size_bits
    table = Cursor(item.data[start : start + count * (offset_bits + size_bits) // 8])
    entries = [(table.uint(offset_bits), table.uint(size_bits)) for _ in range(count)]
    tiles = [
        COARSER if offset == 1 and not iso else item.data[offset : offset + size] or None
        for offset, size in entries
    ]
    return Tiling(
        dialect, tile, extra, codec, properties, offset_bits, size_bits, bool(flags & 16),
        entries, tiles,
    )  # fmt: skip
