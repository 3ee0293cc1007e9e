# SPDX-License-Identifier: MIT
"""COMPRESS=HTJ2K is standard JPEG 2000: GDAL's own driver for that decodes each tile alike."""

import numpy as np
import pytest
from osgeo import gdal
from support import boxes, decoded_tiles, level, open_tili, photo, psnr, raster, write
from support.measurements import any_bits, hills, with_voids

pytestmark = pytest.mark.skipif(
    "<Value>HTJ2K" not in gdal.GetDriverByName("TILI").GetMetadataItem("DMD_CREATIONOPTIONLIST"),
    reason="the build lacks OpenJPH",
)
SOURCES = {
    "rgb": photo,
    "grey": lambda: photo()[:1],
    "uint16": lambda: photo().astype("u2") * 257,
    "int16": lambda: (hills((1, 200, 300)) - 900).astype("i2"),
    "five bands": lambda: hills((5, 200, 300)).astype("u2"),
    "flat": lambda: np.full((3, 200, 300), 255, "u1"),
    "noise": lambda: any_bits("u1", (3, 200, 300)),
    "deep noise": lambda: any_bits("u2", (3, 200, 300)),
    "signed noise": lambda: any_bits("i2", (1, 200, 300)),
    "extremes": lambda: (any_bits("u2", (3, 200, 300)) & 1) * np.uint16(65535),
    "checks": lambda: (np.indices((3, 200, 300)).sum(0) % 2 * 255).astype("u1"),
}


def htj2k(path, source, **options):
    return write(path, source, **{"COMPRESS": "HTJ2K", "BLOCKSIZE": 128} | options)


@pytest.mark.parametrize("name", SOURCES)
def test_lossless(out, name):
    pixels = SOURCES[name]()
    dataset = htj2k(out, pixels, LOSSLESS="YES")
    np.testing.assert_array_equal(level(dataset, 0), pixels)
    assert dataset.GetMetadataItem("CODEC", "IMAGE_STRUCTURE") == "HTJ2K"


@pytest.mark.parametrize("name", ["rgb", "grey", "uint16", "int16"])
def test_a_quality_means_about_what_it_does_in_jpeg2000(tmp_path, name):
    pixels = SOURCES[name]()
    for quality in 30, 75, 90:
        ours, plain = (
            psnr(
                pixels,
                write(
                    tmp_path / f"{codec}.heif", pixels, COMPRESS=codec, QUALITY=quality
                ).ReadAsArray(),
            )
            for codec in ("HTJ2K", "JPEG2000")
        )
        assert abs(ours - plain) < 4


@pytest.mark.parametrize("quality", [1, 100])
@pytest.mark.parametrize(
    "name", ["flat", "noise", "deep noise", "signed noise", "extremes", "checks"]
)
def test_lossy_coding_never_overflows(out, name, quality):
    pixels = SOURCES[name]()
    read = level(htj2k(out, pixels, QUALITY=quality, CHROMA_SUBSAMPLING=444), 0)
    assert psnr(pixels, read, 256**pixels.itemsize) > (35 if quality == 100 else 6)


@pytest.mark.parametrize("name", ["grey", "int16"])
def test_a_tile_is_a_high_throughput_codestream(tmp_path, out, name):
    pixels = SOURCES[name]()
    htj2k(out, pixels, LOSSLESS="YES")
    heif = boxes.Heif.load(out)
    tiling = boxes.read_tili(heif, heif.primary_item)
    assert tiling.codec == "j2k1"
    # ITU-T T.814 A.2: bit 14 of Rsiz, the first field of the SIZ segment.
    assert tiling.tiles[0][6] & 0x40
    if not gdal.GetDriverByName("JP2OpenJPEG"):
        pytest.skip("this GDAL has no JP2OpenJPEG driver")
    (tmp_path / "tile.j2k").write_bytes(tiling.tiles[0])
    np.testing.assert_array_equal(
        gdal.Open(str(tmp_path / "tile.j2k")).ReadAsArray(), pixels[0, :128, :128]
    )


def test_updates_and_copies_stay_high_throughput(tmp_path, out):
    pixels = with_voids(SOURCES["int16"]()[0], -32768)
    htj2k(out, raster(pixels, -32768), LOSSLESS="YES")
    pixels[100:150, 100:200] += 3
    dataset = open_tili(out, gdal.OF_RASTER | gdal.OF_UPDATE)
    dataset.WriteArray(pixels[100:150, 100:200], 100, 100)
    del dataset
    source = open_tili(out)
    copy = write(tmp_path / "copy.heif", source)
    assert decoded_tiles(source) == 0
    assert copy.GetMetadataItem("CODEC", "IMAGE_STRUCTURE") == "HTJ2K"
    np.testing.assert_array_equal(copy.ReadAsArray(), pixels)


@pytest.mark.parametrize("width", [8, 16, 34, 64, 256])
@pytest.mark.parametrize("height", [8, 32, 64, 100])
@pytest.mark.parametrize("chroma", [420, 444])
def test_lossy_tiles_of_any_size(out, width, height, chroma):
    pixels = photo(130, 70)
    options = {"BLOCKXSIZE": width, "BLOCKYSIZE": height, "CHROMA_SUBSAMPLING": chroma}
    written = write(out, pixels, COMPRESS="HTJ2K", OVERVIEWS="NONE", **options)
    assert psnr(written.ReadAsArray(), pixels) > 27


@pytest.mark.parametrize("side", [64, 256])
def test_the_bytes_do_not_vary(out, side):
    pixels, found = np.full((3, 300, 300), 90, np.uint8), set()
    for threads in (1, 2, 3) * 3:
        write(out, pixels, COMPRESS="HTJ2K", BLOCKSIZE=side, NUM_THREADS=threads)
        found.add(out.read_bytes())
    assert len(found) == 1
