# SPDX-License-Identifier: MIT
"""A flipped bit gives the right result or a message."""

import random
import zlib

import numpy as np
import pytest
from osgeo import gdal
from support import CODECS, gdal_warnings, open_tili, photo, raster, write
from support.commits import header_checksum, state_of, top_level


def tile_place(path, column=1, row=0):
    dataset = open_tili(path)
    band = dataset.GetRasterBand(1)
    return [
        int(band.GetMetadataItem(f"BLOCK_{key}_{column}_{row}", "TILI"))
        for key in ("OFFSET", "SIZE")
    ]


def flipped(content, bit):
    changed = bytearray(content)
    changed[bit // 8] ^= 1 << bit % 8
    return changed


def test_the_checksums_are_where_the_manual_says(out):
    write(out, photo(64, 32), BLOCKSIZE=32)
    content, (offset, size) = out.read_bytes(), tile_place(out)
    at, checksum = header_checksum(content)
    assert content[at : at + 4] == checksum.to_bytes(4, "big")
    tile = content[offset : offset + size + 4]
    assert tile[-4:] == zlib.crc32(tile[:-4]).to_bytes(4, "big") and offset % 3 == 0


@pytest.mark.parametrize("layout", ["TILI", "GRID"])
@pytest.mark.parametrize("codec", [*CODECS, "ZSTD"])
def test_a_damaged_tile_is_named_by_a_read_a_copy_and_verify(tmp_path, out, codec, layout):
    with gdal_warnings():
        write(out, photo(128, 64), BLOCKSIZE=64, COMPRESS=codec, LAYOUT=layout)
    open_tili(out, VERIFY="YES")
    offset, size = tile_place(out)
    out.write_bytes(flipped(out.read_bytes(), 8 * offset + random.Random(1).randrange(8 * size)))
    open_tili(out).ReadRaster(0, 0, 64, 64)
    place = f"{size} bytes at offset {offset} fail their checksum"
    with pytest.raises(RuntimeError, match=rf"tile \(1, 0\).*{place}"):
        open_tili(out).ReadRaster()
    with pytest.raises(RuntimeError, match=place):
        open_tili(out, VERIFY="YES")
    with pytest.raises(RuntimeError, match=place):
        write(tmp_path / "copy.heif", open_tili(out))
    assert list(tmp_path.iterdir()) == [out]


def test_writing_a_damaged_tile_anew_mends_the_file(out):
    write(out, photo(64, 32), BLOCKSIZE=32)
    right = state_of(out)
    out.write_bytes(flipped(out.read_bytes(), 8 * tile_place(out)[0] + 99))
    open_tili(out, gdal.OF_UPDATE).WriteArray(photo(64, 32)[:, :, 32:], 32, 0)
    assert state_of(out, VERIFY="YES") == right


@pytest.mark.parametrize(
    ("options", "updated"), [({}, False), ({"DIALECT": "ISO"}, True), ({"LAYOUT": "GRID"}, False)]
)
def test_a_bit_of_every_byte(tmp_path, out, options, updated):
    """Uncompressed tiles of one size lie at the even steps that a flipped offset could take."""
    pixels = np.random.default_rng(0).integers(1, 256, (16, 64), np.uint8)
    pixels[:, 16:32] = 0
    (tmp_path / "trees.csv").write_text('WKT,name\n"POINT (5 7)",oak\n')
    options = options | {"COMPRESS": "NONE", "BLOCKSIZE": 16, "OVERVIEW_COUNT": 1}
    with gdal_warnings():
        write(
            out,
            raster(pixels, nodata=0),
            SPARSE_OK="YES",
            REGIONS=tmp_path / "trees.csv",
            **options,
        )
    if updated:
        open_tili(out, gdal.OF_UPDATE).WriteRaster(0, 0, 1, 1, b"x")
    content, right, chance = out.read_bytes(), state_of(out), random.Random(2)
    tables = top_level(content)[-1][2]
    bits = [8 * at + chance.randrange(8) for at in range(len(content))]
    name, reported = f"/vsimem/{tmp_path.name}.heif", 0
    for bit in [*bits, *range(8 * tables, 8 * (tables + 64))]:
        gdal.FileFromMemBuffer(name, bytes(flipped(content, bit)))
        with gdal_warnings() as warnings:
            try:
                found = state_of(name)
            except RuntimeError as error:
                warnings.append(error)
        assert warnings or found == right, f"bit {bit % 8} of byte {bit // 8}"
        reported += bool(warnings)
    gdal.Unlink(name)
    assert reported > len(content) / 2


def test_a_header_that_another_tool_edited_is_a_warning(out):
    source = raster(photo())
    source.SetMetadataItem("NAME", "before")
    write(out, source)
    out.write_bytes(out.read_bytes().replace(b"before", b"edited"))
    with gdal_warnings() as warnings:
        dataset = open_tili(out, gdal.OF_UPDATE)
    assert len(warnings) == 1 and "header fails its checksum" in warnings[0]
    np.testing.assert_array_equal(dataset.ReadAsArray(), photo())
    with gdal_warnings(), pytest.raises(RuntimeError, match="without VERIFY"):
        open_tili(out, VERIFY="YES")
    dataset.SetMetadataItem("A", "b")
    dataset.FlushCache()
    with gdal_warnings() as warnings:
        assert open_tili(out).GetMetadata() == {"NAME": "edited", "A": "b"}
    assert not warnings
