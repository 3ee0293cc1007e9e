# SPDX-License-Identifier: MIT
"""The ZSTD coding as a format: the driver and the manual's decoder agree, on kept and new files.

The files in data/v2 are never rewritten. For a new recipe, add the file that its test wrote.
"""

import numpy as np
import pytest
from conftest import ROOT
from osgeo import gdal
from support import boxes, open_tili, raster, write
from support.measurements import SHAPE, any_bits, hills, jitter, pairs, patches, with_voids
from support.zstd_decoder import decode_tile

KEPT = ROOT / "autotest" / "data" / "v2"
SMALL = 21, 30


def recipe(source, nodata=None, **options):
    return lambda: raster(source(), nodata), options


def every_magnitude():
    return jitter(1 << np.indices((24, 64))[1] // 8 * 4 + 4, (24, 64)).astype(np.uint32)


def sparse_changes():
    pixels = patches()
    pixels[10:45], pixels[50:55] = 61, 91
    return pixels.astype(np.uint8)


def few_levels():
    return jitter(40) + hills() // 64 - 25


def few_ratios():
    return few_levels() / (few_levels() + 77)


def bands_alike():
    return np.stack([hills() // 16 + jitter(40) + jitter(3, seed=band) for band in (1, 2, 3, 4)])


RECIPES = {
    "elevation": recipe(lambda: with_voids((hills() - 400).astype("i2"), -32768), -32768),
    "bands": recipe(lambda: bands_alike().astype("u1"), EFFORT=9),
    "shifted": recipe(lambda: (np.minimum(hills(), 900) << 4).astype("u2")),
    "magnitudes": recipe(every_magnitude),
    "int32": recipe(lambda: (hills(SMALL) * -70001).astype("i4")),
    "int64": recipe(lambda: (hills(SMALL) - 300) * (2**40 + 12345)),
    "uint64": recipe(lambda: any_bits("u8", (5, 6))),
    "float32": recipe(lambda: with_voids((hills() - 500).astype("f4") / 7, np.nan, np.inf, -0.0)),
    "float64": recipe(lambda: (hills(SMALL) - 100) / 7),
    "centimetres": recipe(lambda: with_voids((hills() / 100).astype("f4"), -9999, 1 / 3), -9999),
    "bounded_float": recipe(lambda: with_voids(hills() / 7, np.nan), MAX_Z_ERROR=0.1),
    "bounded_signed": recipe(lambda: (hills(SMALL) - 99).astype("i2"), 0, MAX_Z_ERROR=2),
    "bounded_unsigned": recipe(lambda: (hills() % 256).astype("u1"), MAX_Z_ERROR=6),
    "indexed": recipe(lambda: with_voids(few_ratios().astype("f4"), np.nan, -0.0)),
    "indexed_wide": recipe(few_ratios),
    "indexed_signed": recipe(lambda: with_voids((few_levels() * 257).astype("i2"), 1), 1),
    "changes": recipe(sparse_changes, EFFORT=1),
    "modelled": recipe(lambda: with_voids(patches() // 60 * 9, 3, 4).astype("u1"), EFFORT=9),
    "listed": recipe(lambda: np.tile(any_bits("u2", (5, 12)), (14, 7))),
    "complex": (lambda: pairs(hills(SMALL) / 7, -hills(SMALL, 1), gdal.GDT_CFloat32), {}),
    "complex_integer": (lambda: pairs(hills(SMALL), -hills(SMALL, 1), gdal.GDT_CInt16), {}),
}
MODES = {
    *["1 parts", "2 parts", "repeated edges", "common holes", "listed holes"],
    *["divided f", "multiplied f", "multiplied i", "multiplied u", "shifted", "unshifted"],
    *(f"words {kind}" for kind in ("u1", "u2", "u4", "u8", "i2", "i4", "i8", "f4", "f8")),
    *(f"indexed {kind}" for kind in ("i2", "f4", "f8")),
    *["listed", "predicted", "changes", "modelled", "empty blocks", "coded blocks", "escapes"],
    *["plain groups", "quiet pixels", "other pixels"],
    *(f"taps in image {image}" for image in range(3)),
    *(f"{bits} symbol bits" for bits in (2, 4, 8)),
    *(f"{bits} low bits" for bits in range(0, 32, 4)),
    *(f"step {step}" for step in (0, 1, 254, 255)),
}


def tiling_of(path):
    heif = boxes.Heif.load(path)
    return boxes.read_tili(heif, heif.primary_item)


def planes_of(dataset):
    pixels = dataset.ReadAsArray().reshape(-1, dataset.RasterYSize, dataset.RasterXSize)
    if pixels.dtype.kind != "c":
        return pixels
    parts = np.stack([pixels.real, pixels.imag], 1).reshape(-1, *pixels.shape[1:])
    return parts.astype("i2") if dataset.GetRasterBand(1).DataType == gdal.GDT_CInt16 else parts


def decoded_by_the_manual(path, modes):
    tiling, dataset = tiling_of(path), open_tili(path)
    tiles = [decode_tile(tile, tiling.find("uncC"), tiling.tile, modes) for tile in tiling.tiles]
    across = -(-dataset.RasterXSize // tiling.tile[0])
    whole = np.block([tiles[at : at + across] for at in range(0, len(tiles), across)])
    return whole[:, : dataset.RasterYSize, : dataset.RasterXSize]


def check(path, source, bound=0):
    read, wanted = planes_of(open_tili(path)), planes_of(source)
    assert decoded_by_the_manual(path, set()).tobytes() == read.tobytes()
    if bound:
        np.testing.assert_allclose(read, wanted.astype(float), rtol=0, atol=bound)
    else:
        assert read.tobytes() == wanted.tobytes()


def write_one_tile(path, name):
    source, options = RECIPES[name]
    write(path, source(), COMPRESS="ZSTD", BLOCKSIZE=max(SHAPE) + 1, OVERVIEWS="NONE", **options)
    return path


@pytest.mark.parametrize("name", RECIPES)
def test_new_and_kept_files_hold_their_pixels(tmp_path, name):
    source, options = RECIPES[name]
    for path in write_one_tile(tmp_path / f"zstd_{name}.heif", name), KEPT / f"zstd_{name}.heif":
        check(path, source(), options.get("MAX_Z_ERROR"))


def test_kept_files_hold_every_mode():
    modes = set()
    for name in RECIPES:
        decoded_by_the_manual(KEPT / f"zstd_{name}.heif", modes)
    assert modes == MODES


@pytest.mark.parametrize("name", ["demf_nrw-lidar", "ms16_s2-13band", "cls_cdl", "f32_sst"])
@pytest.mark.parametrize("effort", [3, 9])
def test_the_manual_decodes_real_rasters(corpus, out, name, effort):
    path = corpus / "data" / "rasters" / f"{name}.tif"
    source = gdal.Translate("", str(path), format="MEM", srcWin=[300, 200, 141, 75])
    write(out, source, COMPRESS="ZSTD", EFFORT=effort, BLOCKSIZE=100)
    check(out, source)


def test_the_coding_is_marked_and_a_later_version_is_refused(out):
    content = write_one_tile(out, "elevation").read_bytes()
    assert tiling_of(out).find("cmpC")[4:8] == b"pzs1"
    out.write_bytes(content.replace(b"pzs1", b"pzs2"))
    with pytest.raises(RuntimeError, match="'pzs2' is not supported"):
        open_tili(out)


def test_a_changed_bit_is_an_error(out):
    content = write_one_tile(out, "elevation").read_bytes()
    [tile] = tiling_of(out).tiles
    for at in range(0, len(tile), 97):
        changed = bytearray(content)
        changed[content.index(tile) + at] ^= 1 << at % 8
        out.write_bytes(changed)
        with pytest.raises(RuntimeError, match="checksum"):
            open_tili(out).ReadAsArray()
