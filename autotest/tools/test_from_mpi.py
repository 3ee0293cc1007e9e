# SPDX-License-Identifier: MIT
"""Multiplane images: files built a sample at a time from MPEG's description, there and back."""

import os
import struct
import sys
import zlib

import numpy as np
import pytest
from conftest import ROOT
from gdal_tili.from_mpi.__main__ import main
from osgeo import gdal
from support import bands, boxes, config, open_tili, raster, run, write

WIDTH, HEIGHT, LAYERS = 37, 21, 5
SHAPE = ["--size", f"{WIDTH}x{HEIGHT}", "--layers", LAYERS, "--blocksize", 16]
ATTRIBUTE = struct.Struct("<3HHB")


def scene(frames=3):
    """[t][layer][Y, Cb, Cr, transparency][y][x], with chroma constant over 2 x 2 pixels."""
    random = np.random.default_rng(4)
    stack = random.integers(0, 1024, (frames, LAYERS, 4, HEIGHT, WIDTH), np.uint16)
    stack[:, :, 1:3] = stack[:, :, 1:3, ::2, ::2].repeat(2, 3).repeat(2, 4)[..., :HEIGHT, :WIDTH]
    stack[:, :, 3] = (stack[:, :, 3] % 255 + 1) * (random.random(stack[:, :, 3].shape) < 0.3)
    stack[:, 2, 3] = stack[:, 0, 3, :16, 16:] = stack[1:2, :, 3] = 0
    stack[0, 4, :, 0, 0] = [0, *stack[0, 4, 1:3, 0, 0], 255]
    return stack


def visible(stack):
    return stack * (stack[:, :, 3:] != 0)


def rays(frame):
    """The attributes of each pixel, in scanline order."""
    return [
        [ATTRIBUTE.pack(*each[:3], depth, each[3]) for depth, each in enumerate(ray) if each[3]]
        for ray in frame.transpose(2, 3, 0, 1).reshape(-1, LAYERS, 4).tolist()
    ]


def count_of(ray):
    return struct.pack("<H", len(ray))


def packed(stack):
    frames = [rays(frame) for frame in stack]
    return b"".join(b"".join([*map(count_of, each), *map(b"".join, each)]) for each in frames)


def interleaved(stack):
    return b"".join(count_of(ray) + b"".join(ray) for frame in stack for ray in rays(frame))


def raw(stack):
    colour, transparency = b"", b""
    for layer in stack.reshape(-1, *stack.shape[2:]):
        chroma = layer[1:3, ::2, ::2]
        colour += layer[0].astype("<u2").tobytes() + chroma.astype("<u2").tobytes()
        transparency += layer[3].astype("u1").tobytes() + b"\x80" * chroma.size
    return colour, transparency


def contents_in(form, stack):
    return {"pcs": [packed(stack)], "ics": [interleaved(stack)], "raw": raw(stack)}[form]


def from_mpi(*arguments):
    with config(GDAL_CACHEMAX="64"):  # or the program would shrink this process's cache
        main([str(each) for each in arguments])


def convert(form, contents, out, *options):
    paths = [out.with_name(f"input{index}") for index in range(len(contents))]
    for path, data in zip(paths, contents, strict=True):
        path.write_bytes(data)
    from_mpi(form, *paths, out, *SHAPE, *options)


def back(out):
    from_mpi("to-pcs", out, out.with_name("back.pcs"))
    return out.with_name("back.pcs").read_bytes()


def array_of(path):
    return open_tili(path, gdal.OF_MULTIDIM_RASTER).GetRootGroup().OpenMDArray("mpi")


@pytest.mark.parametrize("form", ["pcs", "ics", "raw"])
def test_every_form_comes_back_as_pcs(out, form):
    stack = scene()
    convert(form, contents_in(form, stack), out)
    array = array_of(out)
    assert [each.GetName() for each in array.GetDimensions()] == ["t", "layer", "band", "y", "x"]
    assert np.array_equal(array.ReadAsArray(), visible(stack))
    assert back(out) == packed(stack)
    assert {name for name in os.listdir(out.parent) if "input" not in name} == {
        out.name,
        "back.pcs",
    }


def test_file_is_sparse_and_in_table_order(out):
    stack = visible(scene())
    convert("pcs", [packed(stack)], out)
    heif = boxes.Heif.load(out)
    tiling = boxes.read_tili(heif, heif.primary_item)
    assert tiling.extra == [LAYERS, 3]
    tiles = [
        tile for layer in stack.reshape(-1, *stack.shape[2:]) for tile in boxes.cut(layer, (16, 16))
    ]
    expected = [boxes.planar(tile) if tile.any() else None for tile in tiles]
    assert [tile and zlib.decompress(tile) for tile in tiling.tiles] == expected
    dataset = open_tili(out)
    assert bands(dataset)[4 * 7 + 3].GetMetadata() == {"DIM_t_INDEX": "1", "DIM_layer_INDEX": "2"}


def test_extreme_values_survive(out):
    stack = np.full((1, LAYERS, 4, HEIGHT, WIDTH), 65535, np.uint16)
    stack[:, :, 3] = 1
    stack[:, 1, :3] = 0
    convert("pcs", [packed(stack)], out, "--compress", "brotli")
    assert back(out) == packed(stack)


def test_some_frames(out):
    convert("ics", [interleaved(scene())], out, "--frames", "2:")
    assert back(out) == packed(scene()[2:])


def test_dense_copy_in_other_tiles_comes_back_too(out, tmp_path):
    convert("pcs", [packed(scene())], out)
    write(tmp_path / "copy.heif", open_tili(out), BLOCKSIZE=32)
    assert back(tmp_path / "copy.heif") == packed(scene())


def test_dense_stack_is_never_held(out, tmp_path):
    """423 layers of 2000 x 1000 are 6.8 GB."""
    counts = np.zeros((1000, 2000), "<u2")
    counts[999, 1999] = 423
    data = counts.tobytes() + b"".join(ATTRIBUTE.pack(1, 2, 3, depth, 4) for depth in range(423))
    (tmp_path / "in.pcs").write_bytes(data)
    program = ["/usr/bin/time", "-f", "%M", sys.executable, "-m", "gdal_tili.from_mpi"]
    environment = {**os.environ, "PYTHONPATH": str(ROOT / "gdal_plugin" / "python")}
    for arguments in (
        ["pcs", tmp_path / "in.pcs", out, "--size", "2000x1000", "--layers", 423],
        ["to-pcs", out, tmp_path / "back.pcs"],
    ):
        assert int(run(*program, *arguments, env=environment).stderr) < 300_000  # KB
    assert (tmp_path / "back.pcs").read_bytes() == data
    assert out.stat().st_size < len(data) / 4


@pytest.mark.parametrize("form", ["pcs", "ics", "raw"])
@pytest.mark.parametrize("missing", [1, 10, 1500])
def test_truncated_input(out, form, missing):
    *others, last = contents_in(form, scene(1))
    with pytest.raises(SystemExit, match="ends within a frame; check --size"):
        convert(form, [*others, last[:-missing]], out)
    assert not out.exists()


@pytest.mark.parametrize(
    ("ray", "message"),
    [
        ([(1, 9), (LAYERS, 9)], "a depth beyond the 5 layers"),
        ([(3, 9), (1, 9)], "depths that do not ascend"),
        ([(3, 9), (3, 9)], "depths that do not ascend"),
        ([(3, 0)], "an active layer that is fully transparent"),
    ],
)
def test_what_could_not_come_back_is_refused(out, ray, message):
    counts = np.zeros((HEIGHT, WIDTH), "<u2")
    counts[18, 7] = len(ray)
    data = counts.tobytes() + b"".join(ATTRIBUTE.pack(1, 2, 3, *each) for each in ray)
    out.write_bytes(b"earlier")
    with pytest.raises(SystemExit, match=f"frame 0, pixel 7,18 has {message}"):
        convert("pcs", [data], out)
    assert out.read_bytes() == b"earlier"
    assert sorted(os.listdir(out.parent)) == ["input0", out.name]


def test_other_mistakes(out, tmp_path):
    with pytest.raises(SystemExit, match="no frame"):
        convert("ics", [b""], out)
    with pytest.raises(SystemExit, match="colour comes first"):
        convert("raw", raw(scene(1))[::-1], out)
    with pytest.raises(SystemExit, match="--frames 0:2"):
        convert("pcs", [packed(scene())], out, "--layers", 8000)
    with pytest.raises(SystemExit, match="is an input"):
        from_mpi("pcs", tmp_path / "input0", tmp_path / "input0", *SHAPE)
    with pytest.raises(SystemExit, match="No such file"):
        from_mpi("pcs", tmp_path / "absent", out, *SHAPE)
    write(out, raster(np.ones((4, 8, 8), "u2")))
    with pytest.raises(SystemExit, match="not a multiplane image"):
        back(out)
    assert not (tmp_path / "back.pcs").exists()


def test_later_version(out):
    convert("pcs", [packed(scene(1))], out)
    dataset = open_tili(out)
    dataset.SetMetadataItem("MPI_VERSION", "2")
    del dataset
    with pytest.raises(SystemExit, match="upgrade"):
        back(out)
