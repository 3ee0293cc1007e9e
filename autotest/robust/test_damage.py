# SPDX-License-Identifier: MIT
"""Cut files and bad tiles give an error or the right pixels, never other pixels."""

import ctypes
import re

import numpy as np
import pytest
from osgeo import gdal
from support import CODECS, config, gdal_warnings, level, open_tili, photo, raster, run, write
from support.boxes import COARSER, Essential, Heif, box, ispe, nclx, pixi, read_tili, u8, u16, u32

DECODERS = ["LIBDE265", "LIBAVCODEC"]
M_PERTURB = -6  # glibc then fills what it allocates


def everything(dataset):
    """Yields the name of each thing to read, with a function that reads it."""
    first = dataset.GetRasterBand(1)
    yield "nodata", first.GetNoDataValue
    yield "transform", dataset.GetGeoTransform
    for index in range(first.GetOverviewCount() + 1):
        band = first.GetOverview(index - 1) if index else first
        yield band.XSize, lambda index=index: level(dataset, index).tobytes()
        yield -band.XSize, band.GetMaskBand().ReadRaster


@pytest.mark.parametrize(
    "options",
    [{"COMPRESS": codec} for codec in CODECS]
    + [{"DIALECT": "ISO"}, {"DIALECT": "PROPOSAL"}, {"LAYOUT": "GRID"}, {"LAYOUT": "MIXED"}],
    ids=lambda options: next(iter(options.values())),
)
def test_a_cut_at_any_byte(out, options):
    pixels = photo(20, 8)
    pixels[:, :3, :3] = 0
    whole = write(out, raster(pixels, nodata=0, georeferenced=True), BLOCKSIZE=16, **options)
    expected = {name: read() for name, read in everything(whole)}
    content, path, failures = out.read_bytes(), "/vsimem/cut.heif", 0
    for size in range(len(content)):
        gdal.FileFromMemBuffer(path, content[:size])
        try:
            with gdal_warnings():
                for name, read in everything(open_tili(path)):
                    assert read() == expected[name], f"{name} of the first {size} bytes"
        except RuntimeError:
            failures += 1
    gdal.Unlink(path)
    assert failures == len(content)


def tile_range(dataset, column, row):
    band = dataset.GetRasterBand(1)
    names = (f"BLOCK_{what}_{column}_{row}" for what in ("OFFSET", "SIZE"))
    return [int(band.GetMetadataItem(name, "TILI")) for name in names]


@pytest.mark.parametrize("codec", [codec for codec in CODECS if codec != "NONE"])
def test_one_bad_tile_fails_only_its_reads(out, codec):
    dataset = write(out, photo(96, 64), COMPRESS=codec, BLOCKSIZE=32)
    expected, (offset, size) = dataset.ReadAsArray(), tile_range(dataset, 2, 1)
    content = bytearray(out.read_bytes())
    content[offset : offset + size] = b"\xff" * size
    out.write_bytes(content)
    dataset = open_tili(out)
    for read in (dataset.ReadAsArray, dataset.GetRasterBand(2).ReadAsArray):
        with pytest.raises(RuntimeError, match=r"tile \(2, 1\)"):
            read()
    # Its neighbours in the row, band by band, and then the row above.
    for index in range(3):
        left = dataset.GetRasterBand(index + 1).ReadAsArray(0, 32, 64, 32)
        np.testing.assert_array_equal(left, expected[index, 32:, :64])
    np.testing.assert_array_equal(dataset.ReadAsArray(0, 0, 96, 32), expected[:, :32])


def coded(path, pixels, codec, **options):
    """The tiling of a file that has one tile."""
    write(path, pixels, COMPRESS=codec, BLOCKSIZE=pixels.shape[-1], **options)
    heif = Heif.load(path)
    return read_tili(heif, heif.primary_item)


def read_tile(path, codec, properties, tile, side=64):
    heif = Heif()
    heif.add_coded_tili((side, side), (side, side), codec, properties, [tile])
    return open_tili(heif.save(path)).ReadAsArray()


@pytest.mark.parametrize("codec", ["HEVC", "AV1", "JPEG", "JPEG2000"])
@pytest.mark.parametrize("other", [photo(32, 32), photo(256, 256), photo(64, 64)[0]], ids=np.shape)
def test_a_tile_of_another_size_or_format(out, codec, other):
    declared, held = coded(out, photo(64, 64), codec), coded(out, other, codec)
    tile = held.tiles[0]
    if codec == "HEVC":  # with its own parameter sets
        units, config_box = [], held.find("hvcC")[23:]
        for _ in range(3):
            size = int.from_bytes(config_box[3:5], "big")
            units.append(u32(size) + config_box[5 : 5 + size])
            config_box = config_box[5 + size :]
        tile = b"".join(units) + tile
    if codec == "JPEG" and held.find("jpgC"):
        tile = held.find("jpgC") + tile
        declared.properties = [p for p in declared.properties if p[4:8] != b"jpgC"]
    with pytest.raises(RuntimeError, match=r"tile \(0, 0\).*declare"):
        read_tile(out, declared.codec, declared.properties, tile)


@pytest.mark.parametrize("decoder", DECODERS)
def test_hevc_that_ends_early_shows_nothing_of_the_heap(out, decoder):
    """HEVC has no checksum, so a decoder may also make up the rest from zero bits."""

    def outcome(size, heap_fill):
        ctypes.CDLL(None).mallopt(M_PERTURB, heap_fill)
        try:
            return read_tile(out, "hvc1", tiling.properties, u32(size) + unit[:size]).tobytes()
        except RuntimeError:
            return None
        finally:
            ctypes.CDLL(None).mallopt(M_PERTURB, 0)

    tiling = coded(out, photo(64, 64), "HEVC")
    unit = tiling.tiles[0][4:]
    with config(TILI_HEVC_DECODER=decoder):
        first, second = (
            [outcome(size, fill) for size in range(3, len(unit), 7)] for fill in (1, 99)
        )
    assert first == second and None in first


@pytest.mark.parametrize("decoder", DECODERS)
def test_hevc_that_depends_on_another_picture(out, tmp_path, decoder):
    source = ["-f", "lavfi", "-i", "testsrc=size=64x64", "-frames", 2, "-pix_fmt", "yuv420p"]
    run("ffmpeg", *source, "-x265-params", "bframes=0:info=0", tmp_path / "two.hevc")
    units = re.split(b"\0?\0\0\1", (tmp_path / "two.hevc").read_bytes())[1:]
    sets = [u8(unit[0] >> 1) + u16(1, len(unit)) + unit for unit in units[:3]]
    properties = [Essential(box("hvcC", bytes(16), u8(1, 0, 0, 0, 0, 3, 3), *sets))]
    intra, inter = (u32(len(unit)) + unit for unit in units[3:])
    with config(TILI_HEVC_DECODER=decoder):
        assert read_tile(out, "hvc1", properties, intra).std() > 50
        with pytest.raises(RuntimeError, match="depend on others"):
            read_tile(out, "hvc1", properties, inter)


# JPEG 2000 by ITU-T T.800 annex A. Its packets are empty, so each sample is 128.


def segment(marker, payload):
    return u16(marker, len(payload) + 2) + payload


def j2k(
    side=64,
    components=((7, 1, 1),),
    tile=None,
    before=b"",
    after=b"",
    precincts=b"",
    layers=1,
    style=0,
):
    sizes = u32(side, side, 0, 0, tile or side, tile or side, 0, 0)
    siz = segment(0xFF51, u16(0) + sizes + u16(len(components)) + u8(*sum(components, ())))
    cod = segment(0xFF52, u8(len(precincts), 0, 0, layers, 0, 0, 4, 4, style, 1) + precincts)
    part = segment(0xFF90, u16(0) + u32(17) + u8(0, 1)) + u16(0xFF93) + bytes(3)
    main = before + siz + after + cod + segment(0xFF5C, b"\x40\x40")
    return u16(0xFF4F) + main + part + u16(0xFFD9)


def test_jpeg_2000_from_the_standard(out):
    assert (read_tile(out, "j2k1", [pixi(8)], j2k()) == 128).all()


@pytest.mark.parametrize(
    "tile, message",
    [
        (j2k(before=segment(0xFF3F, j2k(4096)[2:])), "marker FF3F"),
        (j2k(after=segment(0xFF78, u16(1) + u8(15))), "marker FF78"),
        (j2k(precincts=b"\0"), "too short for its precincts"),
        (j2k(tile=32), "lacks some of its own tiles"),
        (j2k()[:-10], "cut short"),
    ],
    ids=["hidden size", "second depth", "precincts", "absent tiles", "cut"],
)
def test_what_openjpeg_would_let_through(out, tile, message):
    with pytest.raises(RuntimeError, match=message):
        read_tile(out, "j2k1", [pixi(8)], tile)


def test_a_marker_anywhere_in_htj2k_blocks_ends_no_process(out):
    [tile] = coded(out, photo(64, 64)[0] // 64, "HTJ2K", LOSSLESS="YES").tiles
    expected = open_tili(out).ReadAsArray()
    assert (read_tile(out, "j2k1", [pixi(8)], tile) == expected).all()
    refused = 0
    for at in range(tile.index(u16(0xFF93)) + 2, len(tile) - 3):
        try:
            read_tile(out, "j2k1", [pixi(8)], tile[:at] + u16(0xFF91) + tile[at + 2 :])
        except RuntimeError:
            refused += 1
    assert refused


@pytest.mark.parametrize(
    "more",
    [{"layers": 2}, {"after": segment(0xFF53, u8(0, 0, 0, 4, 4, 0, 1))}],
    ids=["layers", "classic blocks"],
)
def test_htj2k_that_openjpeg_2_5_0_cannot_take(out, more):
    version = ctypes.CDLL("libopenjp2.so.7").opj_version
    version.restype = ctypes.c_char_p
    if version() != b"2.5.0":
        pytest.skip("needs OpenJPEG 2.5.0")
    assert (read_tile(out, "j2k1", [pixi(8)], j2k(style=0x40)) == 128).all()
    with pytest.raises(RuntimeError, match=r"needs OpenJPEG 2\.5\.1"):
        read_tile(out, "j2k1", [pixi(8)], j2k(style=0x40, **more))


def test_one_subsampled_plane_of_three(out):
    tile = j2k(components=((7, 1, 1), (7, 1, 1), (7, 2, 2)))
    assert (read_tile(out, "j2k1", [pixi(8, 8, 8), nclx(matrix=0)], tile) == 128).all()


def test_a_tile_that_borrows_from_a_lost_overview(out):
    heif = Heif()
    base = heif.add_tili(photo(32, 16), (16, 16), {0: COARSER})
    heif.add_group("pymd", [base.id, heif.add("grid", b"", [ispe(16, 8)]).id])
    with gdal_warnings():
        dataset = open_tili(heif.save(out))
    np.testing.assert_array_equal(dataset.ReadAsArray(16, 0, 16, 16), photo(32, 16)[:, :, 16:])
    with pytest.raises(RuntimeError, match="overview that cannot be read"):
        dataset.ReadAsArray()
