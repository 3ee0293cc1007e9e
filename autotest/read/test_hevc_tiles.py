# SPDX-License-Identifier: MIT
"""hvt1 items, against ffmpeg's decoding of the whole picture."""

import itertools
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import config, decoded_tiles, open_tili, photo
from support.boxes import Essential, Heif, full_box, ispe, nclx, text, u8, u16, u32
from support.peers import (
    ffmpeg,
    heif_enc,
    hvcc,
    largest_difference,
    planes_420,
    split_annex_b,
    to_rgb,
    with_lengths,
)

DATA = Path(__file__).parents[1] / "data"
WIDTH, HEIGHT = 330, 150
EDGES = {
    "tiles_3x2": ([0, 128, 256, WIDTH], [0, 128, HEIGHT]),
    "tiles_4x2_uneven": ([0, 64, 192, 256, WIDTH], [0, 64, HEIGHT]),
    "tiles_2x2_one_slice": ([0, WIDTH], [0, HEIGHT]),
}


def rectangles(name):
    columns, rows = (itertools.pairwise(edges) for edges in EDGES[name])
    return [(x, y, r - x, b - y) for (y, b), (x, r) in itertools.product(rows, list(columns))]


def read_stream(name):
    nals = split_annex_b((DATA / f"{name}.hevc").read_bytes())
    return hvcc(nals[:3]), nals[3:]


def expected(name, tmp_path, parts=None):
    """As in a grid, chroma is not interpolated across the edges of `parts`."""
    stream = Path(shutil.copy(DATA / f"{name}.hevc", tmp_path))
    planes, rgb = planes_420(ffmpeg(stream, "yuv420p"), WIDTH, HEIGHT), np.zeros((3, HEIGHT, WIDTH))
    for x, y, width, height in parts or rectangles(name):
        cells = [
            plane[y // n : (y + height) // n, x // n : (x + width) // n]
            for plane, n in zip(planes, (1, 2, 2), strict=True)
        ]
        rgb[:, y : y + height, x : x + width] = to_rgb(cells, full_range=False)
    return rgb


def add_tile(heif, slices, rectangle, config_box):
    place = [ispe(*rectangle[2:]), Essential(full_box("rloc", u32(*rectangle[:2])))]
    return heif.add("hvt1", with_lengths(slices), [config_box, *place], references={"tbas": [1]})


def published(name, groups=None):
    """As in MPEG's conformance file, the picture's data is that of its tile items."""
    (config_box, slices), heif = read_stream(name), Heif()
    picture = heif.add("hvc1", b"", [config_box, ispe(WIDTH, HEIGHT), nclx(full_range=False)])
    groups = groups or {rectangle: [index] for index, rectangle in enumerate(rectangles(name))}
    tiles = [
        add_tile(heif, [slices[index] for index in indices], rectangle, config_box)
        for rectangle, indices in groups.items()
    ]
    picture.method, picture.references = 2, {"iloc": [tile.id for tile in tiles]}
    picture.extents = [(number + 1, 0, len(tile.data)) for number, tile in enumerate(tiles)]
    return heif


@pytest.mark.parametrize("decoder", ["LIBDE265", "LIBAVCODEC"])
@pytest.mark.parametrize("name", EDGES)
def test_tiles_give_the_whole_pictures_samples(out, name, decoder):
    with config(TILI_HEVC_DECODER=decoder):
        dataset = open_tili(published(name).save(out))
    assert largest_difference(dataset.ReadAsArray(), expected(name, out.parent)) < 0.51
    assert dataset.GetSubDatasets() == []


def test_only_the_tiles_asked_for_are_read(out):
    heif = published("tiles_3x2")
    for id in (3, 4, 5, 7):
        heif.items[id].extents = [(1 << 40, 100)]
    dataset = open_tili(heif.save(out))
    assert (dataset.GetRasterBand(1).GetBlockSize(), decoded_tiles(dataset)) == ([128, 128], 0)
    wanted = expected("tiles_3x2", out.parent)[:, 130:, 140:240]
    assert largest_difference(dataset.ReadAsArray(140, 130, 100, 20), wanted) < 0.51
    assert decoded_tiles(dataset) == 1
    with pytest.raises(RuntimeError, match="item 7"):
        dataset.ReadAsArray(300, 130, 10, 10)


def test_item_of_several_tiles(out):
    groups = {(0, 0, 64, 150): [0, 4], (64, 0, 266, 150): [1, 2, 3, 5, 6, 7]}
    path = published("tiles_4x2_uneven", groups).save(out)
    wanted = expected("tiles_4x2_uneven", out.parent, groups)
    assert largest_difference(open_tili(path).ReadAsArray(), wanted) < 0.51
    second = open_tili(f'TILI:"{path}":3').ReadAsArray()
    assert largest_difference(second, wanted[:, :, 64:]) < 0.51


def test_wavefronts_of_x265(out):
    heif = Heif.load(heif_enc(photo(256, 192), out, "-p", "preset=ultrafast"))
    whole, picture = open_tili(out).ReadAsArray(), heif.primary_item
    properties = [*picture.properties, full_box("rloc", u32(0, 0))]
    tile = heif.add("hvt1", picture.data, properties, references={"tbas": [picture.id]})
    assert_array_equal(open_tili(f'TILI:"{heif.save(out)}":{tile.id}').ReadAsArray(), whole)


def draft(name, grid):
    """The example of MPEG M33221: no properties at all."""
    (config_box, slices), heif = read_stream(name), Heif(["hevc", "hevc"])
    heif.add("hvc1", with_lengths(slices), references={"init": [2]})
    heif.add("hvcC", config_box[8:])
    heif.add("tgif", grid)
    for index, nal in reversed(list(enumerate(slices))):
        tile = heif.add("hvt1", with_lengths([nal]), references={"tbas": [1], "tgir": [3]})
        fields = u16(tile.id, 0) + b"hvt1" + text("") + u32(1) + b"tgir" + u32(index)
        tile.infe = full_box("infe", fields, version=3)
    return heif


@pytest.mark.parametrize(
    "name, grid",
    [
        ("tiles_3x2", u8(0, 0) + u32(330, 150, 3, 2) + u16(128, 128, 74, 128, 22)),
        ("tiles_4x2_uneven", u8(0, 0) + u32(165, 75, 4, 2) + u16(32, 64, 32, 37, 32, 43)),
        ("tiles_2x2_one_slice", u8(0, 0x80) + u32(10, 10, 1, 1)),
    ],
    ids=["pixels", "other units", "regular"],
)
def test_positions_from_the_drafts_tile_grid(out, name, grid):
    dataset = open_tili(draft(name, grid).save(out))
    assert largest_difference(dataset.ReadAsArray(), expected(name, out.parent)) < 0.51


@pytest.mark.parametrize("fault", ["no rloc", "a tile item is missing", "not whole tiles"])
def test_picture_is_decoded_whole_if_the_tile_items_do_not_serve(out, fault):
    heif = published("tiles_3x2")
    tile = heif.items[4]
    if fault == "no rloc":
        tile.properties.pop()
    elif fault == "a tile item is missing":
        tile.references = {}
    else:
        tile.properties[-1] = full_box("rloc", u32(250, 0))
    dataset = open_tili(heif.save(out))
    assert dataset.GetRasterBand(1).GetBlockSize() == [WIDTH, HEIGHT]
    wanted = expected("tiles_3x2", out.parent, [(0, 0, WIDTH, HEIGHT)])
    assert largest_difference(dataset.ReadAsArray(), wanted) < 0.51


def test_tile_in_the_wrong_place_is_an_error(out):
    heif = published("tiles_3x2")
    first, second = heif.items[2], heif.items[3]
    first.data, second.data = second.data, first.data
    with pytest.raises(RuntimeError, match="belong elsewhere"):
        open_tili(heif.save(out)).ReadAsArray()


def test_picture_without_data_or_positions_is_an_error(out):
    heif = published("tiles_3x2")
    heif.primary_item.extents = []
    heif.items[2].properties.pop()
    with pytest.raises(RuntimeError, match="neither 'rloc' nor 'tgir'"):
        open_tili(heif.save(out))
