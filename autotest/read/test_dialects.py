# SPDX-License-Identifier: MIT
"""Every form of tili, pymd, grid and tiled unci, from bytes built by the specifications."""

import itertools
import zlib

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from osgeo import gdal
from support import decoded_tiles, gdal_warnings, level, open_tili, photo, raster, write
from support.boxes import (
    COARSER,
    OFFSET_BITS,
    SIZE_BITS,
    Essential,
    Heif,
    box,
    cut,
    full_box,
    ispe,
    planar,
    read_tili,
    text,
    u8,
    u16,
    u32,
    uint,
    unci_properties,
)

TILE = (16, 12)
DATA, EMPTY = gdal.GDAL_DATA_COVERAGE_STATUS_DATA, gdal.GDAL_DATA_COVERAGE_STATUS_EMPTY
ZLIB = Essential(full_box("cmpC", b"zlib", u8(0)))


def noise(width=50, height=30, seed=0):
    return np.random.default_rng(seed).integers(1, 256, (3, height, width), np.uint8)


def add_packed(heif, pixels, blank=(), **settings):
    """Tiles of unequal sizes, so that a wrong size shows."""
    tiles = [zlib.compress(planar(cell)) for cell in cut(pixels, TILE)]
    tiles = [None if index in blank else tile for index, tile in enumerate(tiles)]
    properties = [*unci_properties(pixels), ZLIB]
    heif.add_coded_tili(pixels.shape[:0:-1], TILE, "unci", properties, tiles, **settings)
    return tiles


def stored_sizes(dataset):
    band = dataset.GetRasterBand(1)
    cells = itertools.product(range(3), range(4))
    return [int(band.GetMetadataItem(f"BLOCK_SIZE_{x}_{y}", "TILI") or 0) for y, x in cells]


@pytest.mark.parametrize("dialect", "ABCD")
def test_all_field_widths(out, dialect):
    for offset_bits, size_bits in itertools.product(OFFSET_BITS, SIZE_BITS):
        heif = Heif()
        add_packed(
            heif, photo(50, 30), dialect=dialect, offset_bits=offset_bits, size_bits=size_bits
        )
        dataset = open_tili(heif.save(out))
        assert dataset.GetRasterBand(1).GetBlockSize() == list(TILE)
        assert_array_equal(dataset.ReadAsArray(), photo(50, 30), f"{offset_bits}, {size_bits}")


@pytest.mark.parametrize("dialect", "ABCD")
@pytest.mark.parametrize("blank", [(), (0, 5, 6, 11)])
@pytest.mark.parametrize(
    "storage", [{}, {"order": [7, 2, 11, 0, 4, 9, 1, 10, 3, 8, 6, 5]}, {"share": True}]
)
def test_inferred_sizes(out, dialect, blank, storage):
    pixels = photo(64, 36)
    pixels[:, 24:, 16:48] = np.tile(pixels[:, :12, 16:32], 2)
    heif = Heif()
    tiles = add_packed(heif, pixels, blank, dialect=dialect, size_bits=0, **storage)
    dataset = open_tili(heif.save(out))
    assert stored_sizes(dataset) == [len(tile or b"") for tile in tiles]
    for index in blank:
        pixels[:, index // 4 * 12 :, index % 4 * 16 :][:, :12, :16] = 0
    assert_array_equal(dataset.ReadAsArray(), pixels)


def test_inferred_size_before_a_long_run_of_blank_tiles(out):
    pixels, heif = noise(2 * 1500, 2), Heif()
    heif.add_tili(pixels, (2, 2), dict.fromkeys(range(1, 1400)), size_bits=0)
    dataset = open_tili(heif.save(out))
    band = dataset.GetRasterBand(1)
    assert band.GetMetadataItem("BLOCK_SIZE_0_0", "TILI") == "12"
    assert band.GetMetadataItem("BLOCK_SIZE_1499_0", "TILI") == "12"


@pytest.mark.parametrize("dialect", "ABCD")
def test_interleaved_extents_that_split_entries_and_tiles(out, dialect):
    heif, cuts = Heif(), (3, 50, 101, 700, 701, 1500)
    layers = [noise(), noise(25, 15)]
    items = [heif.add_tili(pixels, TILE, dialect=dialect, cuts=cuts) for pixels in layers]
    heif.add_group("pymd", [item.id for item in items])
    heif.meta_last = True
    dataset = open_tili(heif.save(out))
    for index, pixels in enumerate(layers):
        assert_array_equal(level(dataset, index), pixels)


@pytest.mark.parametrize("dialect", "ABCD")
def test_extra_dimensions_are_bands(out, dialect):
    planes = np.concatenate([noise(), noise(seed=1)])
    tiles = [planar(cell) for plane in planes for cell in cut(plane, TILE)]
    heif, properties = Heif(), unci_properties(planes[0])
    heif.add_coded_tili((50, 30), TILE, "unci", properties, tiles, dialect, extra=(3, 2))
    assert_array_equal(open_tili(heif.save(out)).ReadAsArray(), planes)


@pytest.mark.parametrize(
    "dialect, offset_bits, entry",
    [
        ("A", 32, u32(0, 0)),
        ("B", 40, uint(40, 0) + u32(0)),
        ("C", 32, u32(10, 0)),  # as libheif writes it
        ("D", 32, u32(0xFFFFFFFF, 0)),
        ("D", 48, uint(48, 0xFFFFFFFF) + u32(0)),
        ("D", 48, uint(48, 2**48 - 1) + u32(0)),
    ],
)
def test_blank_tile(out, dialect, offset_bits, entry):
    pixels, heif = noise(), Heif()
    item = heif.add_tili(pixels, TILE, dialect=dialect, offset_bits=offset_bits)
    at = 5 * len(entry) + (len(item.data) - 12 * len(entry) if dialect == "D" else 0)
    item.data = item.data[:at] + entry + item.data[at + len(entry) :]
    dataset = open_tili(heif.save(out))
    pixels[:, 12:24, 16:32] = 0
    assert_array_equal(dataset.ReadAsArray(), pixels)
    band = dataset.GetRasterBand(2)
    assert band.GetMaskFlags() == gdal.GMF_PER_DATASET
    assert_array_equal(band.GetMaskBand().ReadAsArray(), 255 * (pixels[0] > 0))
    assert band.GetDataCoverageStatus(16, 12, 16, 12) == [EMPTY, 0]
    assert band.GetDataCoverageStatus(0, 12, 32, 12) == [DATA | EMPTY, 50]
    assert band.GetDataCoverageStatus(0, 0, 50, 12) == [DATA, 100]


def test_no_blank_tile_no_mask(out):
    heif = Heif()
    heif.add_tili(noise(), TILE)
    dataset = open_tili(heif.save(out))
    assert dataset.GetRasterBand(1).GetMaskFlags() == gdal.GMF_ALL_VALID


def enlarge(pixels, factor):
    return pixels.repeat(factor, -1).repeat(factor, -2)


@pytest.mark.parametrize("turns", [0, 1])
@pytest.mark.parametrize("dialect", "ABC")
def test_offset_1_takes_the_next_coarser_layer_that_has_pixels(out, dialect, turns):
    fine, middle, coarse = (noise(64 >> n, 64 >> n, n) for n in range(3))
    heif, settings = Heif(), {"dialect": dialect, "properties": [Essential(box("irot", u8(turns)))]}
    items = [
        heif.add_tili(fine, (16, 16), {0: COARSER, 3: COARSER, 15: COARSER, 5: None}, **settings),
        heif.add_tili(middle, (16, 16), {1: COARSER, 3: None}, **settings),
        heif.add_grid(coarse, (8, 8), settings["properties"]),
    ]
    heif.add_group("pymd", [item.id for item in reversed(items)])
    dataset = open_tili(heif.save(out))
    fine[:, :16, :16] = enlarge(middle, 2)[:, :16, :16]
    fine[:, :16, 48:] = enlarge(coarse, 4)[:, :16, 48:]
    fine[:, 48:, 48:] = fine[:, 16:32, 16:32] = 0
    fine = np.rot90(fine, turns, (1, 2))
    assert_array_equal(dataset.ReadAsArray(), fine)
    band = dataset.GetRasterBand(1)
    assert_array_equal(band.GetMaskBand().ReadAsArray(), 255 * (fine[0] > 0))
    assert band.GetDataCoverageStatus(16, 32 if turns else 16, 16, 16) == [EMPTY, 0]


def test_offset_1_without_a_coarser_layer_is_blank(out):
    pixels, heif = noise(), Heif()
    heif.add_tili(pixels, TILE, {0: COARSER})
    dataset = open_tili(heif.save(out))
    pixels[:, :12, :16] = 0
    assert_array_equal(dataset.ReadAsArray(), pixels)
    assert_array_equal(dataset.GetRasterBand(1).GetMaskBand().ReadAsArray(), 255 * (pixels[0] > 0))


@pytest.mark.parametrize(
    "dialect, entry",
    [
        (
            "D",
            full_box(
                "deti",
                u8(12, 0),
                uint(64, 0),
                text("http://127.0.0.1:9/", "t", "$tileID$"),
                flags=0x80,
            ),
        ),
        ("C", full_box("url ", text("http://127.0.0.1:9/tiles"))),
    ],
)
def test_external_tiles_are_refused(out, dialect, entry):
    heif = Heif()
    heif.add_tili(noise(), TILE, dialect=dialect).data_reference = 1
    heif.dref = [entry]
    with pytest.raises(RuntimeError, match="external URL.*never fetched"):
        open_tili(heif.save(out))


def test_unknown_essential_tile_property_and_codec_are_named(out):
    heif = Heif()
    properties = [*unci_properties(noise()), Essential(box("zzzz"))]
    heif.add_coded_tili((16, 12), TILE, "unci", properties, [b"x"], "D")
    with pytest.raises(RuntimeError, match="essential property 'zzzz'"):
        open_tili(heif.save(out))
    heif = Heif()
    heif.add_coded_tili((16, 12), TILE, "vvc1", [], [b"x"])
    with pytest.raises(RuntimeError, match="codec 'vvc1'"):
        open_tili(heif.save(out))


def pmdp(ids):
    layers = [u8(n + 1) + u32(id) + u8(1) + u16(1, 1, 0, 0) + bytes(12) for n, id in enumerate(ids)]
    return Essential(full_box("pmdp", u8(len(ids)), u16(*TILE), *layers))


PYRAMID_FORMS = {
    "proposal": lambda ids: {"properties": [pmdp(ids)]},
    "libheif": lambda ids: {"tail": u16(*TILE) + u16(1, 0, 0) * len(ids)},
    "published": lambda ids: {},
    "published, one tile size": lambda ids: {"flags": 3, "tail": u32(*TILE)},
    "published, tile sizes": lambda ids: {"flags": 1, "tail": u32(*TILE) * len(ids)},
}


@pytest.mark.parametrize("form", PYRAMID_FORMS)
@pytest.mark.parametrize("order, primary", [("3210", 0), ("0123", 3), ("2031", 1)])
def test_pyramid_forms(out, form, order, primary):
    layers = [noise(90, 63), noise(30, 21), noise(18, 13), noise(4, 3)]
    heif = Heif()
    items = [
        heif.add_tili(layers[0], TILE),
        heif.add_grid(layers[1], (8, 8)),
        heif.add_tili(layers[2], (10, 10), dialect="D"),
        heif.add_unci(layers[3]),
    ]
    ids = [items[int(index)].id for index in order]
    heif.add_group("pymd", ids, **PYRAMID_FORMS[form](ids))
    heif.primary = items[primary].id
    dataset = open_tili(heif.save(out))
    assert dataset.GetRasterBand(1).GetOverviewCount() == 3
    assert dataset.GetSubDatasets() == []
    for index, pixels in enumerate(layers):
        assert_array_equal(level(dataset, index), pixels)


def test_unreadable_layer_is_left_out_with_a_warning(out):
    heif = Heif()
    items = [heif.add_tili(noise(), TILE), heif.add("vvc1", b"x", [ispe(25, 15)])]
    heif.add_group("pymd", [item.id for item in [*items, heif.add_unci(noise(13, 8))]])
    with gdal_warnings() as warnings:
        dataset = open_tili(heif.save(out))
    assert len(warnings) == 1 and "vvc1" in warnings[0]
    assert_array_equal(level(dataset, 1), noise(13, 8))


def test_window_of_a_huge_grid_costs_its_tiles(out):
    pixels, heif = noise(4 * 256, 4 * 40), Heif()
    heif.add_grid(pixels, (4, 4))
    dataset = open_tili(heif.save(out))
    assert dataset.GetRasterBand(1).GetBlockSize() == [4, 4]
    assert_array_equal(dataset.ReadAsArray(1002, 150, 4, 4), pixels[:, 150:154, 1002:1006])
    assert decoded_tiles(dataset) == 4


def test_grid_of_transformed_tiles(out):
    pixels, heif = noise(), Heif()
    for id in heif.add_grid(pixels, TILE).references["dimg"]:
        tile = heif.items[id]
        tile.data = np.frombuffer(tile.data, "u1").reshape(3, 12, 16)[:, ::-1, ::-1].tobytes()
        tile.properties.append(Essential(box("irot", u8(2))))
    assert_array_equal(open_tili(heif.save(out)).ReadAsArray(), pixels)


@pytest.mark.parametrize("compressed", [False, True])
def test_tiled_unci_maps_to_blocks(out, compressed):
    pixels = noise(64, 36).astype("u2") * 257 - 1
    tiles = [planar(cell) for cell in cut(pixels, TILE)]
    properties = [ispe(64, 36), *unci_properties(pixels, tiles=(4, 3))]
    if compressed:
        tiles = [zlib.compress(tile) for tile in tiles]
        units = full_box("icef", u8(1 << 2), u32(12), u16(*map(len, tiles)))
        properties += [Essential(full_box("cmpC", b"zlib", u8(2))), Essential(units)]
    heif = Heif()
    heif.add("unci", b"".join(tiles), properties)
    dataset = open_tili(heif.save(out))
    assert_array_equal(dataset.ReadAsArray(20, 14, 20, 4), pixels[:, 14:18, 20:40])
    assert (dataset.GetRasterBand(1).GetBlockSize(), decoded_tiles(dataset)) == ([16, 12], 2)


@pytest.mark.parametrize("depths", [(7, 7, 7), (3, 8, 2), (8, 1, 1), (1, 2, 7)])
def test_unci_pixels_that_start_within_a_byte(out, depths):
    """Only the second component is aligned to a byte."""
    pixels = np.stack(
        [plane >> 8 - depth for plane, depth in zip(noise(5, 2), depths, strict=True)]
    )
    bits = ""
    for row in pixels.transpose(1, 2, 0):
        for red, green, blue in row:
            bits += f"{red:0{depths[0]}b}"
            bits += "0" * (-len(bits) % 8) + f"{green:08b}{blue:0{depths[2]}b}"
        bits += "0" * (-len(bits) % 8)
    layout = [u16(index) + u8(depth - 1, 0, index == 1) for index, depth in enumerate(depths)]
    uncc = full_box("uncC", u32(0, 3), *layout, u8(0, 1, 0, 0), bytes(20))
    heif = Heif()
    heif.add("unci", uint(len(bits), int(bits, 2)), [ispe(5, 2), unci_properties(pixels)[0], uncc])
    assert_array_equal(open_tili(heif.save(out)).ReadAsArray(), pixels)


@pytest.mark.parametrize("dtype", ["i1", "i2", "u4", "i8", "f2", "f4", "f8", "c8", "c16"])
def test_unci_number_formats(out, dtype):
    pixels, heif = (noise()[:2].astype(int) - 100 * (dtype != "u4")).clip(max=127), Heif()
    pixels = (pixels * {"f": 0.25, "c": 1 - 0.5j}.get(dtype[0], 1)).astype(dtype)
    heif.add_tili(pixels, TILE)
    assert_array_equal(open_tili(heif.save(out)).ReadAsArray(), pixels)


# Writing


@pytest.mark.parametrize("name, dialect", [("PROPOSAL", "A"), ("LIBHEIF", "C"), ("ISO", "D")])
def test_written_dialects_follow_their_specification(out, name, dialect):
    pixels = noise(100, 70)
    dataset = write(out, pixels, DIALECT=name, BLOCKSIZE=32)
    assert_array_equal(dataset.ReadAsArray(), pixels)
    heif = Heif.load(out)
    tiling = read_tili(heif, heif.primary_item)
    assert (tiling.dialect, tiling.tile, tiling.codec) == (dialect, (32, 32), "unci")
    assert tiling.find("cmpC")[4:8] == b"zlib"
    for tile, cell in zip(tiling.tiles, cut(pixels, (32, 32)), strict=True):
        assert zlib.decompress(tile) == planar(cell)

    (group,) = heif.groups
    assert [heif.items[id].size for id in group.entities] == [(25, 18), (50, 35), (100, 70)]
    libheif_tail = u16(32, 32, 4, 0, 0, 2, 1, 1, 1, 2, 3)
    assert (group.flags, group.tail) == ((3, u32(32, 32)) if dialect == "D" else (0, libheif_tail))
    assert [item.id for item in heif.items.values() if not item.hidden] == [heif.primary]
    assert all(heif.items[id].references == {"base": [heif.primary]} for id in group.entities[:2])


@pytest.mark.parametrize("name", ["PROPOSAL", "LIBHEIF", "ISO"])
@pytest.mark.parametrize("sparse", ["NO", "YES"])
def test_identical_tiles_are_stored_once_and_empty_ones_may_be_left_out(out, name, sparse):
    pixels = np.tile(noise(32, 32), (2, 4))
    pixels[:, 32:, 64:] = 0
    dataset = write(out, pixels, DIALECT=name, BLOCKSIZE=32, SPARSE_OK=sparse, OVERVIEWS="NONE")
    assert_array_equal(dataset.ReadAsArray(), pixels)
    assert dataset.GetRasterBand(1).GetMaskFlags() == gdal.GMF_ALL_VALID
    heif = Heif.load(out)
    tiling = read_tili(heif, heif.primary_item)
    assert len(set(tiling.entries[:6])) == len(set(tiling.entries[6:])) == 1
    assert not tiling.sequential
    assert out.stat().st_size < 2 * 3 * 32 * 32
    if sparse == "YES":
        assert tiling.entries[7] == (0xFFFFFFFF if name == "ISO" else 0, 0)
    else:
        assert zlib.decompress(tiling.tiles[7]) == bytes(3 * 32 * 32)


@pytest.mark.parametrize("layout", ["TILI", "MIXED", "GRID"])
def test_left_out_tiles_read_as_nodata_in_every_layout(out, layout):
    pixels = np.full((96, 128), -9999, np.int16)
    pixels[:20, :20] = 7
    dataset = write(out, raster(pixels, nodata=-9999), BLOCKSIZE=32, SPARSE_OK="YES", LAYOUT=layout)
    assert_array_equal(dataset.ReadAsArray(), pixels)
    assert_array_equal(level(dataset, 1)[0], pixels[::2, ::2])
    assert_array_equal(dataset.GetRasterBand(1).GetMaskBand().ReadAsArray(), 255 * (pixels == 7))


@pytest.mark.parametrize(
    "name, side, block, widths",
    [
        ("LIBHEIF", 512, 512, (40, 24)),
        ("LIBHEIF", 4096, 4096, (40, 32)),
        ("LIBHEIF", 1 << 20, 2048, (48, 24)),
        ("ISO", 512, 512, (32, 32)),
        ("ISO", 1 << 16, 2048, (40, 24)),
    ],
)
def test_fields_are_wide_enough_for_any_content(out, name, side, block, widths):
    empty = gdal.GetDriverByName("VRT").Create("", side, side, 1)
    write(out, empty, DIALECT=name, BLOCKSIZE=block, SPARSE_OK="YES", OVERVIEWS="NONE")
    heif = Heif.load(out)
    tiling = read_tili(heif, heif.primary_item)
    assert (tiling.offset_bits, tiling.size_bits) == widths
    assert 2**tiling.offset_bits > side * side and 2**tiling.size_bits > block * block


def test_layout_grid(out):
    dataset = write(out, noise(100, 70), LAYOUT="GRID", BLOCKSIZE=32)
    assert_array_equal(dataset.ReadAsArray(), noise(100, 70))
    heif = Heif.load(out)
    assert {item.type for item in heif.items.values()} == {"grid", "unci", "mime"}
    assert heif.primary_item.data == u8(0, 0, 2, 3) + u16(100, 70)


@pytest.mark.parametrize("size", [(257 * 16, 16), (256 * 16, 256 * 16)])
def test_layout_grid_is_refused_past_its_limits(out, size):
    empty = gdal.GetDriverByName("VRT").Create("", *size, 1)
    with pytest.raises(RuntimeError, match="at most 256 tiles a side and 65535.*LAYOUT=MIXED"):
        write(out, empty, LAYOUT="GRID", BLOCKSIZE=16)
    assert not out.exists()


def test_layout_mixed(out):
    dataset = write(out, noise(400, 300), LAYOUT="MIXED", BLOCKSIZE=16)
    assert_array_equal(dataset.ReadAsArray(), noise(400, 300))
    heif = Heif.load(out)
    types = [heif.items[id].type for id in heif.groups[0].entities]
    assert types == ["grid"] * 4 + ["tili"] * 2
    assert (heif.primary_item.type, heif.primary_item.size) == ("grid", (100, 75))
