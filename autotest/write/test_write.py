# SPDX-License-Identifier: MIT
"""CreateCopy: codecs, sizes, overviews, options and failures."""

import numpy as np
import pytest
from osgeo import gdal
from support import (
    CODECS,
    LOSSLESS_CODECS,
    LOSSY_CODECS,
    bands,
    by_gdal,
    config,
    gdal_warnings,
    level,
    open_tili,
    photo,
    psnr,
    raster,
    run,
    write,
)


def overview_sizes(dataset):
    band = dataset.GetRasterBand(1)
    return [
        (band.GetOverview(i).XSize, band.GetOverview(i).YSize)
        for i in range(band.GetOverviewCount())
    ]


def test_command_line(tmp_path, out):
    gdal.Translate(str(tmp_path / "ortho.tif"), raster(photo(1100, 600), georeferenced=True))
    run(
        "gdal_translate",
        "-of",
        "TILI",
        "-co",
        "COMPRESS=HEVC",
        "-co",
        "BLOCKSIZE=512",
        tmp_path / "ortho.tif",
        out,
    )
    info = run("gdalinfo", out).stdout
    for line in [
        "Driver: TILI",
        "UTM zone 11N",
        "Block=512x512",
        "Overviews: 550x300, 275x150",
        "502200.000, 4098800.000",
    ]:
        assert line in info
    assert sorted(path.name for path in tmp_path.iterdir()) == ["ortho.tif", "out.heif"]


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("codec", LOSSY_CODECS)
def test_quality_75_is_as_faithful_as_a_cog(tmp_path, out, codec, count):
    pixels = photo(512, 384)[:count]
    cog = gdal.Translate(
        str(tmp_path / "cog.tif"),
        raster(pixels),
        format="COG",
        creationOptions=["COMPRESS=JPEG", "QUALITY=75"],
    )
    assert (
        psnr(pixels, level(write(out, pixels, COMPRESS=codec), 0))
        > psnr(pixels, level(cog, 0)) - 0.2
    )


@pytest.mark.parametrize("codec", LOSSY_CODECS)
def test_quality_and_chroma_buy_fidelity(out, codec):
    pixels = photo(128, 128)
    steps = [(20, 420), (60, 420), (95, 420), (95, 422), (95, 444)]
    scores = [
        psnr(
            pixels,
            level(
                write(
                    out,
                    pixels,
                    COMPRESS=codec,
                    QUALITY=quality,
                    CHROMA_SUBSAMPLING=chroma,
                    BLOCKSIZE=128,
                ),
                0,
            ),
        )
        for quality, chroma in steps
    ]
    assert scores == sorted(set(scores))


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("codec", [codec for codec in CODECS if codec != "JPEG"])
@pytest.mark.parametrize("size", [(1, 1), (2, 1), (1, 67), (65, 33), (131, 97)])
def test_lossless_at_every_level(out, codec, count, size):
    expected = np.random.default_rng(1).integers(0, 256, (count, size[1], size[0]), np.uint8)
    dataset = write(out, expected, COMPRESS=codec, LOSSLESS="YES", BLOCKXSIZE=32, BLOCKYSIZE=16)
    assert dataset.GetRasterBand(1).GetBlockSize() == [32, 16]
    np.testing.assert_array_equal(last := level(dataset, 0), expected)
    for index in range(1, len(overview_sizes(dataset)) + 1):
        finer, last = last, level(dataset, index)
        np.testing.assert_allclose(last.astype(int), by_gdal(finer, last.shape), atol=1)
    assert last.shape[1] <= 16 and last.shape[2] <= 32


@pytest.mark.parametrize("codec", LOSSY_CODECS)
def test_edges_are_clean(out, codec):
    pixels = np.empty((3, 67, 131), np.uint8)
    pixels[:] = np.array([230, 180, 90])[:, None, None]
    dataset = write(out, pixels, COMPRESS=codec, BLOCKSIZE=32)
    for index in range(4):
        assert np.abs(level(dataset, index).astype(int) - pixels[:, :1, :1]).max() <= 3


@pytest.mark.parametrize(
    ("codec", "bits"),
    [
        ("HEVC", 9),
        ("HEVC", 10),
        ("HEVC", 12),
        ("AV1", 10),
        ("AV1", 11),
        ("AV1", 12),
        ("JPEG2000", 13),
        ("JPEG2000", 16),
        ("DEFLATE", 11),
    ],
)
@pytest.mark.parametrize("count", [1, 3])
def test_deep_samples_are_unscaled(out, codec, bits, count):
    peak = 2**bits - 1
    pixels = (photo(96, 64)[:count] / 255 * peak).astype(np.uint16)
    pixels[:, 20:30, 20:30] = peak
    exact = write(out, pixels, COMPRESS=codec, NBITS=bits, LOSSLESS="YES", BLOCKSIZE=64)
    np.testing.assert_array_equal(level(exact, 0), pixels)
    assert exact.GetRasterBand(1).GetMetadataItem("NBITS", "IMAGE_STRUCTURE") == (
        str(bits) if bits < 16 else None
    )
    lossy = level(write(out, pixels, COMPRESS=codec, NBITS=bits, BLOCKSIZE=64), 0)
    assert psnr(pixels, lossy, peak) > 30
    assert lossy.max() <= peak


@pytest.mark.parametrize(
    "codec, effort", [(codec, 3) for codec in CODECS] + [("HEVC", step) for step in (1, 4, 6, 9)]
)
def test_bytes_do_not_depend_on_threads(tmp_path, codec, effort):
    source = raster(photo(400, 270), nodata=0)
    options = {"COMPRESS": codec, "EFFORT": effort, "BLOCKSIZE": 64}
    for threads in (1, 2, 5):
        write(tmp_path / f"{threads}.heif", source, NUM_THREADS=threads, **options)
    assert len({path.read_bytes() for path in tmp_path.iterdir()}) == 1


@pytest.mark.parametrize("codec", ["HEVC", "AV1"])
@pytest.mark.parametrize("effort", range(1, 10))
def test_lossless_at_every_effort(out, codec, effort):
    pixels = photo(96, 64)
    dataset = write(out, pixels, COMPRESS=codec, LOSSLESS="YES", EFFORT=effort, BLOCKSIZE=64)
    np.testing.assert_array_equal(dataset.ReadAsArray(), pixels)


def test_the_second_effort_of_av1_pays_on_a_smooth_picture(tmp_path):
    pixels = photo(1024, 512)
    paths = [tmp_path / f"{effort}.heif" for effort in (1, 2)]
    first, second = (
        psnr(pixels, write(path, pixels, COMPRESS="AV1", EFFORT=path.stem).ReadAsArray())
        for path in paths
    )
    assert second > first
    assert paths[1].stat().st_size < paths[0].stat().st_size


@pytest.mark.parametrize("codec", ["DEFLATE", "HEVC"])
def test_striped_source_gives_the_same_pixels(tmp_path, codec):
    source = raster(photo(333, 215), nodata=0)
    striped = gdal.Translate(str(tmp_path / "striped.tif"), source)
    first = write(tmp_path / "a.heif", source, COMPRESS=codec, BLOCKSIZE=32)
    second = write(tmp_path / "b.heif", striped, COMPRESS=codec, BLOCKSIZE=32)
    for index in range(5):
        np.testing.assert_array_equal(level(first, index), level(second, index))


@pytest.mark.parametrize("extra", [[], ["-b", "3", "-b", "2", "-b", "1"]])
def test_each_strip_is_read_once(tmp_path, out, extra):
    source = tmp_path / "striped.tif"
    gdal.Translate(str(source), raster(photo(4000, 600)))
    trace = tmp_path / "trace"
    run(
        "strace",
        "-E",
        "ASAN_OPTIONS=detect_leaks=0",
        "-o",
        trace,
        "-P",
        source,
        "-e",
        "trace=read,pread64",
        "gdal_translate",
        "--config",
        "GDAL_CACHEMAX",
        1,
        "-of",
        "TILI",
        "-co",
        "COMPRESS=NONE",
        *extra,
        source,
        out,
    )
    read = sum(
        int(line.rsplit("= ", 1)[1]) for line in trace.read_text().splitlines() if "read" in line
    )
    assert 0.99 < read / source.stat().st_size < 1.1


def test_overview_options(out):
    source = raster(photo(300, 200))
    assert overview_sizes(write(out, source, BLOCKSIZE=64)) == [(150, 100), (75, 50), (38, 25)]
    assert overview_sizes(write(out, source, BLOCKSIZE=64, OVERVIEWS="none")) == []
    assert overview_sizes(write(out, source, BLOCKSIZE=64, OVERVIEW_COUNT=1)) == [(150, 100)]
    assert overview_sizes(write(out, source, OVERVIEW_COUNT=2)) == [(150, 100), (75, 50)]


def test_resampling(out):
    pixels = np.array([[1, 9, 4, 4], [9, 9, 4, 8]], np.uint8)
    for name, expected in {"AVERAGE": [7, 5], "NEAREST": [1, 4], "MODE": [9, 4]}.items():
        assert (
            level(write(out, pixels, OVERVIEW_COUNT=1, RESAMPLING=name), 1).ravel().tolist()
            == expected
        )


def test_source_overviews_are_reused_and_continued(tmp_path, out):
    source = gdal.Translate(str(tmp_path / "source.tif"), raster(photo(300, 200)[0]))
    source.BuildOverviews("NEAREST", [3])
    source.GetRasterBand(1).GetOverview(0).Fill(77)
    dataset = write(out, source, BLOCKSIZE=32)
    assert overview_sizes(dataset) == [(100, 67), (50, 34), (25, 17)]
    assert (level(dataset, 3) == 77).all()
    assert overview_sizes(write(out, source, BLOCKSIZE=32, OVERVIEWS="FORCE_USE_EXISTING")) == [
        (100, 67)
    ]
    np.testing.assert_array_equal(
        level(write(out, source, BLOCKSIZE=32, OVERVIEWS="IGNORE_EXISTING"), 1),
        by_gdal(level(source, 0), (1, 100, 150)),
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"COMPRESS": "HEVX"}, "COMPRESS=HEVX is not valid; use NONE, DEFLATE"),
        ({"QUALITY": "high"}, "from 1 to 100"),
        ({"QUALITY": "101"}, "from 1 to 100"),
        ({"EFFORT": "0"}, "from 1 to 9"),
        ({"LOSSLESS": "maybe"}, "use YES or NO"),
        ({"RESAMPLING": "SHARP"}, "use AVERAGE, NEAREST, MODE"),
        ({"INTERLEAVE": "LINE"}, "use PIXEL, BAND or TILE"),
        ({"NUM_THREADS": "many"}, "ALL_CPUS"),
        ({"BLOCKSIZE": "512px"}, "whole number"),
        ({"COMPRESS": "HEVC", "BLOCKSIZE": "8"}, "even, from 16 to 4096"),
        ({"BLOCKXSIZE": "33"}, "must be even"),
        ({"BLOCKSIZE": "20000"}, "smaller BLOCKSIZE"),
        ({"COMPRESS": "JPEG", "LOSSLESS": "YES"}, "no lossless mode; use COMPRESS=DEFLATE"),
        ({"COMPRESS": "HEVC", "LOSSLESS": "YES", "CHROMA_SUBSAMPLING": "420"}, "loses colour"),
        ({"NBITS": "9"}, "does not suit Byte"),
        ({"NBITS": "4"}, "needs more than NBITS=4"),
    ],
)
def test_bad_options(tmp_path, out, options, message):
    with gdal_warnings(), pytest.raises(RuntimeError, match=message):
        write(out, photo(40, 40), **options)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("dtype", "value", "options", "message"),
    [
        (np.float32, 1, {"COMPRESS": "HEVC"}, "cannot hold Float32; use COMPRESS=DEFLATE"),
        (np.int16, 1, {"COMPRESS": "AV1"}, "use COMPRESS=JPEG2000 or DEFLATE"),
        (np.uint16, 1, {"COMPRESS": "JPEG"}, "cannot hold UInt16"),
        (
            np.uint16,
            4096,
            {"COMPRESS": "HEVC"},
            "pixel 7, line 5 needs more than NBITS=12; use NBITS=16 with COMPRESS=JPEG2000",
        ),
        (np.uint16, 1, {"COMPRESS": "HEVC", "NBITS": 14}, "holds up to 12 bits"),
    ],
)
def test_what_a_codec_cannot_hold(tmp_path, out, dtype, value, options, message):
    pixels = np.zeros((20, 20), dtype)
    pixels[5, 7] = value
    with pytest.raises(RuntimeError, match=message):
        write(out, pixels, **options)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("codec", CODECS)
def test_many_bands(out, codec):
    pixels = np.stack([np.roll(photo(64, 48)[1], 3 * band, 1) for band in range(13)])
    dataset = write(out, pixels, COMPRESS=codec.lower(), BLOCKSIZE=32)
    assert dataset.GetMetadataItem("INTERLEAVE", "IMAGE_STRUCTURE") == (
        "PIXEL" if codec in LOSSLESS_CODECS else "BAND"
    )
    assert (
        min(
            psnr(plane, band.ReadAsArray())
            for plane, band in zip(pixels, bands(dataset), strict=False)
        )
        > 30
    )


def test_pixel_interleave_that_a_codec_cannot_hold(out):
    with pytest.raises(RuntimeError, match="use INTERLEAVE=BAND"):
        write(out, np.zeros((5, 8, 8), np.uint8), COMPRESS="JPEG", INTERLEAVE="PIXEL")


def test_progress_is_even(out):
    steps = []
    write(out, photo(512, 512), callback=lambda done, *_: steps.append(done) or 1, BLOCKSIZE=32)
    assert steps == sorted(steps) and steps[-1] == 1
    assert np.diff([0, *steps]).max() < 0.02


@pytest.mark.parametrize("threads", [1, 3])
def test_cancel_leaves_nothing(tmp_path, out, threads):
    with pytest.raises(RuntimeError, match="cancelled"):
        write(out, photo(), callback=lambda done, *_: done < 0.5, BLOCKSIZE=32, NUM_THREADS=threads)
    assert list(tmp_path.iterdir()) == []


def test_failed_source_read_leaves_nothing(tmp_path, out):
    source = tmp_path / "cut.tif"
    gdal.Translate(str(source), raster(photo(600, 600)), creationOptions=["TILED=YES"])
    source.write_bytes(source.read_bytes()[:900_000])
    result = run("gdal_translate", "-of", "TILI", source, out, check=False)
    assert result.returncode == 1 and "the source could not be read" in result.stderr
    assert list(tmp_path.iterdir()) == [source]


def test_missing_folder(tmp_path):
    with pytest.raises(RuntimeError, match="nowhere/out.heif: cannot write: No such file"):
        write(tmp_path / "nowhere" / "out.heif", photo(8, 8))


@pytest.mark.parametrize("extra", [[], ["-srcwin", 1, 1, 20, 20]])
def test_writing_over_the_source_is_refused(tmp_path, out, extra):
    write(out, photo(), COMPRESS="JPEG")
    before = out.read_bytes()
    result = run(
        "gdal_translate",
        "-of",
        "TILI",
        *extra,
        out.name,
        f"./{out.name}",
        cwd=tmp_path,
        check=False,
    )
    assert result.returncode == 1 and "is the source" in result.stderr
    assert out.read_bytes() == before
    assert list(tmp_path.iterdir()) == [out]


def test_non_ascii_path_and_archive(tmp_path):
    path = tmp_path / "Forêt 森.heif"
    np.testing.assert_array_equal(write(path, photo()).ReadAsArray(), photo())
    zipped = f"/vsizip/{tmp_path}/a.zip/inside.heif"
    with config(CPL_TMPDIR=tmp_path):
        np.testing.assert_array_equal(write(zipped, open_tili(path)).ReadAsArray(), photo())


def test_signed_triples_of_a_cube_keep_their_order(out):
    pixels = np.arange(-600, 0, 100, dtype=np.int16).repeat(256).reshape(6, 16, 16)
    source = raster(pixels)
    for index in range(6):
        source.GetRasterBand(index + 1).SetMetadataItem("DIM_t_INDEX", str(index // 3))
    copy = write(out, source, COMPRESS="JPEG2000", LOSSLESS="YES")
    np.testing.assert_array_equal(copy.ReadAsArray(), pixels)
