# SPDX-License-Identifier: MIT
"""Every codec works at the ends of the ranges that the manual states, at every effort."""

import re

import numpy as np
import pytest
from conftest import ROOT
from osgeo import gdal
from support import level, psnr, write

EFFORTS = range(1, 10)
LOSSY = {"HEVC", "AV1", "JPEG", "JPEG2000", "HTJ2K"}
EFFORTLESS = {"NONE", "JPEG2000", "HTJ2K"}
BUILT_IN = gdal.GetDriverByName("TILI").GetMetadataItem("DMD_CREATIONOPTIONLIST")


def stated_sides():
    """The smallest and the largest side of a tile for each codec, from the manual's table."""
    manual = (ROOT / "doc" / "driver.md").read_text()
    rows = re.findall(
        r"^\| (`[^|]*`) \|.*\| (\d+) to (\d+) \|$", manual[manual.index("## Codecs") :], re.M
    )
    return {
        codec: (int(least), int(most))
        for names, least, most in rows
        for codec in re.findall(r"\w+", names)
        if f"<Value>{codec}<" in BUILT_IN
    }


SIDES = stated_sides()


def ramp(count, width, height):
    y, x = np.ogrid[:height, :width]
    return np.broadcast_to((60 + abs((x + y) % 256 - 128)).astype("u1"), (count, height, width))


def check(path, codec, count, tile, size=None, **options):
    pixels = ramp(count, *size or tile)
    options |= {"COMPRESS": codec, "BLOCKXSIZE": tile[0], "BLOCKYSIZE": tile[1]}
    dataset = write(path, pixels, OVERVIEWS="NONE", **options)
    assert tuple(dataset.GetRasterBand(1).GetBlockSize()) == tile
    is_lossy = codec in LOSSY and "LOSSLESS" not in options
    least = np.inf if not is_lossy else 15 if options.get("QUALITY") == 1 else 30
    assert psnr(pixels, level(dataset, 0)) >= least, (count, tile, options)


def test_the_manual_states_the_range_of_every_codec():
    offered = re.search(r"name='COMPRESS'.*?</Option>", BUILT_IN, re.S)[0]
    assert set(SIDES) == set(re.findall(r"<Value>(\w+)", offered)) - {
        "LERC",
        "LERC_DEFLATE",
        "LERC_ZSTD",
    }


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("codec", SIDES)
def test_the_smallest_tile_at_the_ends_of_quality(out, codec, effort):
    side = SIDES[codec][0]
    fidelities = [{"QUALITY": 1}, {"QUALITY": 100}] * (codec in LOSSY)
    for fidelity in fidelities + [{"LOSSLESS": "YES"}] * (codec != "JPEG"):
        for count in 1, 3:
            check(out, codec, count, (side, side), (side + 3, side + 1), EFFORT=effort, **fidelity)


@pytest.mark.parametrize(
    ("codec", "effort"),
    [(codec, effort) for codec in SIDES for effort in ([3] if codec in EFFORTLESS else EFFORTS)],
)
def test_the_widest_and_the_tallest_tile(out, codec, effort):
    least, most = SIDES[codec]
    for tile in (most, least), (least, most):
        check(out, codec, 1, tile, (40, 40), EFFORT=effort)


@pytest.mark.parametrize("effort", EFFORTS)
def test_hevc_where_its_level_asks_for_larger_blocks(out, effort):
    check(out, "HEVC", 1, (1492, 1492), (40, 40), EFFORT=effort)


def test_the_largest_square_of_hevc(out):
    check(out, "HEVC", 1, (SIDES["HEVC"][1],) * 2, (40, 40))


@pytest.mark.parametrize("codec", SIDES)
def test_a_step_beyond_either_end_is_refused(out, codec):
    least, most = SIDES[codec]
    for side in least - 2, most + 2:
        with pytest.raises(RuntimeError, match="BLOCKXSIZE"):
            check(out, codec, 1, (side, least), (40, 40))
