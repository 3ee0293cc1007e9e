# SPDX-License-Identifier: MIT
"""Small files that ask for much are refused, and each limit has an option that moves it."""

import struct
import sys
import zlib

import numpy as np
import pytest
from support import config, open_tili, photo, run, write
from support.boxes import Essential, Heif, auxc, box, full_box, ispe, u8, u16, u32, unci_properties

ONE = np.zeros((1, 1), np.uint8)
ZLIB = Essential(full_box("cmpC", b"zlib", u8(0)))

# The limits are set after loading GDAL, and the CPU time is a bound against hangs, not a benchmark.
CAPPED_READER = """
import os, resource, sys
from osgeo import gdal
gdal.UseExceptions()
if "asan" not in os.environ.get("LD_PRELOAD", ""):
    used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + 10**9, resource.RLIM_INFINITY))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
try:
    gdal.OpenEx(sys.argv[1], gdal.OF_VERBOSE_ERROR, ["TILI"]).ReadRaster(0, 0, 1, 1)
except RuntimeError as error:
    print(error)
"""


def add_overlay(heif, inputs, size=(1, 1)):
    data = u8(0, 1) + u16(0, 0, 0, 0) + u32(*size) + bytes(8 * len(inputs))
    heif.primary = heif.add("iovl", data, [ispe(*size)], references={"dimg": inputs}).id
    return heif.primary


def huge_tile(heif):
    heif.add("unci", b"x", [ispe(2**16, 2**16), *unci_properties(ONE)])


def deep_tile(heif):
    heif.add("unci", b"x", [ispe(8192, 8192), *unci_properties(np.zeros((200, 1, 1))), ZLIB])


def padded_tile(heif):
    fields = u32(0, 1) + u16(0) + u8(7, 0, 0) + u8(0, 1, 0, 0) + u32(64, 0, 0, 0, 0)
    properties = [unci_properties(ONE)[0], Essential(full_box("uncC", fields)), ZLIB]
    heif.add("unci", b"x", [ispe(8192, 8192), *properties])


def many_dimensions(heif):
    heif.add_tili(ONE, (1, 1), extra=[1] * 200)


def many_planes(heif):
    heif.add_tili(ONE, (1, 1), extra=[2**16, 2**16])


def long_chain(heif):
    heif.add_unci(ONE)
    for _ in range(100):
        heif.primary = heif.add("iden", b"", [ispe(1, 1)], references={"dimg": [heif.primary]}).id


def fan_of_overlays(heif):
    heif.add_unci(ONE)
    for _ in range(10):
        add_overlay(heif, [heif.primary] * 10)


def one_large_input_many_times(heif):
    properties = [ispe(8192, 8192), *unci_properties(ONE, tiles=(2, 1)), ZLIB]
    add_overlay(heif, [heif.add("unci", zlib.compress(bytes(2**26)), properties).id] * 1000)


def huge_gain_map(heif):
    base, speck = heif.add_unci(photo(2, 2)), heif.add_unci(np.zeros((250, 1, 1), np.uint16))
    inputs = [base.id, add_overlay(heif, [speck.id], (16000, 16000))]
    metadata = u8(0) + u16(0, 0) + u8(0x40) + u32(0, 1, 1, 1, 0, 1, 1, 1, 1, 1, 0, 1, 0, 1)
    return heif.add("tmap", metadata, [ispe(2, 2)], references={"dimg": inputs}).id


def table_without_bytes(heif):
    item = heif.add_tili(ONE, (1, 1))
    item.properties[1] = ispe(2**31 - 1, 2**31 - 1)


def wider_than_gdal(heif):
    add_overlay(heif, [heif.add_unci(ONE).id], (2**31, 1))


def many_auxiliaries(heif):
    image = heif.add_unci(ONE)
    heif.add_unci(ONE, [auxc("x" * 100_000)], references={"auxl": [image.id] * 60_000})


@pytest.mark.parametrize(
    "build, message",
    [
        (huge_tile, "TILI_MAX_TILE_PIXELS"),
        (deep_tile, "TILI_MAX_BYTES"),
        (padded_tile, "TILI_MAX_BYTES"),
        (many_dimensions, "TILI_MAX_DIMENSIONS"),
        (many_planes, "TILI_MAX_BANDS"),
        (long_chain, "TILI_MAX_NESTING"),
        (fan_of_overlays, "4097 levels and inputs of one image exceed the limit of 4096"),
        (one_large_input_many_times, "TILI_MAX_BYTES"),
        (huge_gain_map, "TILI_MAX_"),
        (table_without_bytes, "too short for a table"),
        (wider_than_gdal, "GDAL holds at most"),
        (many_auxiliaries, "more than 256 auxiliary images"),
    ],
)
def test_refusal_within_a_gigabyte(out, build, message):
    heif = Heif()
    item = build(heif)
    name = f'TILI:"{heif.save(out)}"' + (f":{item}" if item else "")
    assert message in run(sys.executable, "-c", CAPPED_READER, name).stdout


@pytest.mark.parametrize("kind, at", [(b"iloc", 10), (b"ipma", 8), (b"iinf", 8)])
def test_a_count_that_the_file_cannot_back(out, kind, at):
    heif = Heif()
    heif.add_unci(ONE, id=0x10000)
    content = bytearray(bytes(heif))
    struct.pack_into(">I", content, content.index(kind) + at, 0xFFFFFFFF)
    out.write_bytes(content)
    expected = "TILI_MAX_ITEMS" if kind == b"iinf" else f"'{kind.decode()}'"
    assert expected in run(sys.executable, "-c", CAPPED_READER, out).stdout


def test_repeated_property_lists(out):
    heif = Heif()
    item = heif.add_unci(ONE, [box("zzzz")] * 200)
    heif.add_group("altr", [item.id], properties=[box("zzzz")] * 200).id = item.id
    with pytest.raises(RuntimeError, match="more than 255 properties"):
        open_tili(heif.save(out))


@pytest.mark.parametrize(
    "option, needed",
    [
        ("TILI_MAX_NESTING", 1),
        ("TILI_MAX_ITEMS", 2000),
        ("TILI_MAX_EXTENTS", 3),
        ("TILI_MAX_TILE_PIXELS", 256),
        ("TILI_MAX_DIMENSIONS", 2),
        ("TILI_MAX_BANDS", 6),
        ("TILI_MAX_BYTES", 2**17),
    ],
)
def test_the_named_option_moves_the_limit(out, option, needed):
    heif, tiles = Heif(), [bytes(256)] * 6
    cube = heif.add_coded_tili(
        (16, 16), (16, 16), "unci", unci_properties(ONE), tiles, extra=[2, 3], cuts=(100, 200)
    )
    heif.primary = heif.add("iden", b"", [ispe(16, 16)], references={"dimg": [cube.id]}).id
    if option == "TILI_MAX_ITEMS":
        for _ in range(needed - 2):
            heif.add("mime", content_type="text/plain")
    if option == "TILI_MAX_BYTES":
        cube.properties.append(box("zzzz", bytes(needed - 1000)))
    if option == "TILI_MAX_NESTING":
        heif.primary = heif.add("iden", b"", [ispe(16, 16)], references={"dimg": [2]}).id
        needed += 1
    heif.save(out)
    too_few = needed - (1000 if option == "TILI_MAX_BYTES" else 1)
    with config(**{option: too_few}), pytest.raises(RuntimeError, match=f"raise .* {option}"):
        open_tili(out).ReadRaster()
    with config(**{option: needed}):
        assert open_tili(out).ReadRaster() == bytes(6 * 256)


def test_what_could_not_be_read_is_not_written(out):
    with pytest.raises(RuntimeError, match="TILI_MAX_TILE_PIXELS"):
        write(out, ONE, BLOCKSIZE=16384)
    assert not out.exists()


def test_a_limit_must_be_a_number(out):
    write(out, ONE)
    with config(TILI_MAX_BYTES="1G"), pytest.raises(RuntimeError, match="TILI_MAX_BYTES=1G"):
        open_tili(out)


def progressive_jpeg(scans):
    """An even grey 8 x 8, whose AC coefficients come one at a time, in two steps each."""

    def segment(marker, payload):
        return u8(0xFF, marker) + u16(len(payload) + 2) + payload

    only_code = u8(1) + bytes(16)  # the bit 0: no difference for DC, the end of the block for AC
    steps = [(0, 0x00), *((k, bits) for bits in (0x01, 0x10) for k in range(1, 64))]
    parts = [
        segment(0xDB, u8(0) + u8(1) * 64),
        segment(0xC2, u8(8) + u16(8, 8) + u8(1, 1, 0x11, 0)),
        segment(0xC4, u8(0x00) + only_code + u8(0x10) + only_code),
        *(segment(0xDA, u8(1, 1, 0, k, k, bits)) + u8(0x7F) for k, bits in steps[:scans]),
    ]
    return b"\xff\xd8" + b"".join(parts) + b"\xff\xd9"


def test_scans_of_a_progressive_jpeg(out):
    def read(scans):
        heif = Heif()
        heif.add("jpeg", progressive_jpeg(scans), [ispe(8, 8)])
        return open_tili(heif.save(out)).ReadAsArray()

    assert (read(100) == 128).all()
    with pytest.raises(RuntimeError, match="more than 100 scans"):
        read(101)
