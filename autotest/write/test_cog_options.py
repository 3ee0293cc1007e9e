# SPDX-License-Identifier: MIT
"""Each option of COG works or gives one message, and the manual's table says which."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest
from conftest import ROOT
from osgeo import gdal
from support import (
    bands,
    config,
    gdal_warnings,
    level,
    open_tili,
    option_list,
    photo,
    psnr,
    raster,
    write,
)

# The options of GDAL 3.13's COG, each with a value and with the others that it needs.
SCHEME, TARGET = "TILING_SCHEME=GoogleMapsCompatible", "TARGET_SRS=EPSG:32611"
EXAMPLES = {
    example.partition("=")[0]: example.split()
    for example in [
        *["COMPRESS=LERC", "OVERVIEW_COMPRESS=JPEG", "LEVEL=9", "NBITS=8", "BLOCKSIZE=128"],
        *["QUALITY=60 COMPRESS=JPEG", "OVERVIEW_QUALITY=60 COMPRESS=JPEG"],
        *["MAX_Z_ERROR=1 COMPRESS=LERC_ZSTD", "MAX_Z_ERROR_OVERVIEW=1 COMPRESS=LERC_DEFLATE"],
        *["PREDICTOR=YES", "OVERVIEW_PREDICTOR=2", "BIGTIFF=YES", "GEOTIFF_VERSION=1.1"],
        *["JXL_LOSSLESS=NO", "JXL_EFFORT=5", "JXL_DISTANCE=1", "JXL_ALPHA_DISTANCE=0"],
        *["NUM_THREADS=2", "INTERLEAVE=TILE", "SPARSE_OK=TRUE", "STATISTICS=YES"],
        *["RESAMPLING=NEAR", "OVERVIEW_RESAMPLING=MODE", "OVERVIEWS=NONE", "OVERVIEW_COUNT=1"],
        *[SCHEME, f"ZOOM_LEVEL=15 {SCHEME}", f"ZOOM_LEVEL_STRATEGY=LOWER {SCHEME}"],
        *[f"ALIGNED_LEVELS=2 {SCHEME}", f"WARP_RESAMPLING=MED {TARGET}", f"ADD_ALPHA=NO {TARGET}"],
        *[TARGET, f"RES=3 {TARGET}", f"EXTENT=500000,4099900,500100,4100000 {TARGET}"],
        *["COPY_SRC_MDD=NO", "SRC_MDD=IMD"],
    ]
}


def listed_by(driver):
    text = gdal.GetDriverByName(driver).GetMetadataItem("DMD_CREATIONOPTIONLIST")
    return {option.get("name") for option in ElementTree.fromstring(text)}


def table_of_the_manual():
    page = (ROOT / "doc" / "driver.md").read_text()
    rows = re.findall(r"^\| (`.*?) \| (Works|Warns) \|", page, re.MULTILINE)
    return {name: verdict for names, verdict in rows for name in re.findall(r"`(\w+)`", names)}


def test_the_manual_has_both_lists_of_options():
    assert listed_by("COG") <= set(EXAMPLES) == set(table_of_the_manual()) <= listed_by("TILI")
    page = (ROOT / "doc" / "driver.md").read_text()
    ours = {name for name in listed_by("TILI") if not name.startswith("REGIONS_")}
    assert [name for name in ours if not re.search(f"`{name}[=`]", page)] == []


def created(path, source, options):
    """What Create makes of the source's pixels and place, flushed twice on the way."""
    size = source.RasterXSize, source.RasterYSize, source.RasterCount
    dataset = gdal.GetDriverByName("TILI").Create(str(path), *size, options=options)
    dataset.SetGeoTransform(source.GetGeoTransform())
    dataset.SetSpatialRef(source.GetSpatialRef())
    dataset.FlushCache()
    dataset.WriteArray(source.ReadAsArray())
    dataset.FlushCache()


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_option_does_what_the_table_says_by_both_routes(tmp_path, out, name):
    source, options = raster(photo(99, 70), georeferenced=True), EXAMPLES[name]
    if "SCHEME" not in str(options) and name != "BLOCKSIZE":
        options = [*options, "BLOCKSIZE=64"]
    with gdal_warnings() as of_copy:
        gdal.GetDriverByName("TILI").CreateCopy(str(out), source, options=options)
    with gdal_warnings() as of_create:
        created(tmp_path / "created.heif", source, options)
    assert of_copy == of_create
    assert len(of_copy) == (table_of_the_manual()[name] == "Warns")
    assert all(name.removeprefix("OVERVIEW_") in text for text in of_copy)
    copied, staged = (
        gdal.Info(str(path), computeChecksum=True).replace(str(path), "")
        for path in (out, tmp_path / "created.heif")
    )
    assert copied == staged


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"COMPRESS": "WEBP", "QUALITY": 80}, "AV1 or HEVC"),
        ({"COMPRESS": "JXL"}, "AV1 or HEVC"),
        ({"OVERVIEW_COMPRESS": "WEBP", "OVERVIEW_QUALITY": 80}, "OVERVIEW_COMPRESS=AV1 or HEVC"),
        ({"COMPRESS": "LZMA", "LEVEL": 9}, "COMPRESS=ZSTD"),
        ({"COMPRESS": "DEFLATE", "PREDICTOR": 2, "OVERVIEW_PREDICTOR": 2}, "COMPRESS=ZSTD"),
        ({"MAX_Z_ERROR": 2}, "COMPRESS=ZSTD"),
        ({"MAX_Z_ERROR_OVERVIEW": 2}, "OVERVIEW_COMPRESS=ZSTD"),
        ({"OVERVIEW_QUALITY": 50}, "OVERVIEW_COMPRESS=HEVC"),
        ({"COMPRESS": "NONE", "LEVEL": 3}, "use EFFORT"),
        ({"EFFORT": 2, "ZLEVEL": 3}, "beside EFFORT"),
        ({"COMPRESS": "LERC", "MAX_Z_ERROR": 2, "LAYOUT": "GRID"}, "written with DEFLATE"),
    ],
)
def test_one_message_names_the_equivalent_and_nothing_is_lost(out, options, advice):
    with gdal_warnings() as warnings:
        written = write(out, photo(), **options)
    assert len(warnings) == 1 and advice in warnings[0]
    np.testing.assert_array_equal(level(written, 0), photo())


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("LEVEL=1", "EFFORT=1"),
        ("ZLEVEL=6", ""),
        ("LEVEL=12", "EFFORT=9"),
        ("COMPRESS=ZSTD LEVEL=9 PREDICTOR=YES", "COMPRESS=ZSTD"),
        ("COMPRESS=LERC_ZSTD ZSTD_LEVEL=22", "COMPRESS=ZSTD EFFORT=9"),
        ("COMPRESS=LERC_DEFLATE LEVEL=12", "COMPRESS=ZSTD EFFORT=9"),
        ("COMPRESS=JPEG JPEG_QUALITY=40", "COMPRESS=JPEG QUALITY=40"),
        ("RESAMPLING=AVERAGE OVERVIEW_RESAMPLING=MODE", "RESAMPLING=MODE"),
        ("COPY_SRC_OVERVIEWS=YES PREDICTOR=NO", "OVERVIEWS=FORCE_USE_EXISTING"),
        ("COPY_SRC_OVERVIEWS=NO", "OVERVIEWS=IGNORE_EXISTING"),
    ],
)
def test_another_name_gives_the_same_file(out, theirs, ours):
    source = raster(photo())
    source.BuildOverviews("NEAREST", [2])
    files = []
    for words in (theirs, ours):
        with gdal_warnings() as warnings:
            write(out, source, BLOCKSIZE=64, **dict(word.split("=") for word in words.split()))
        assert warnings == []
        files.append(out.read_bytes())
    assert files[0] == files[1]


@pytest.mark.parametrize(
    ("base", "reduced"),
    [
        ({"COMPRESS": "DEFLATE"}, {"OVERVIEW_COMPRESS": "JPEG"}),
        ({"COMPRESS": "ZSTD"}, {"OVERVIEW_COMPRESS": "AV1", "OVERVIEW_QUALITY": 60}),
        ({"COMPRESS": "HEVC", "LOSSLESS": "YES"}, {"OVERVIEW_QUALITY": 60}),
    ],
)
@pytest.mark.parametrize("kind", ["rgb", "rgba", "twelve_bits"])
@pytest.mark.parametrize("copies", [False, True])
def test_a_lossless_base_under_lossy_overviews(tmp_path, out, base, reduced, kind, copies):
    pixels = photo(150, 100)
    if kind == "rgba":
        pixels = np.concatenate([pixels, pixels[:1] | 128])
    if kind == "twelve_bits":
        pixels = pixels[:2].astype(np.uint16) * 16
        if "OVERVIEW_COMPRESS" in reduced:
            with pytest.raises(RuntimeError, match="use OVERVIEW_COMPRESS=JPEG2000"):
                write(out, pixels, **base, **reduced)
            reduced = {"OVERVIEW_COMPRESS": "JPEG2000"}
    exact = write(tmp_path / "exact.heif", pixels, BLOCKSIZE=64, **base)
    options = reduced if copies else {"BLOCKSIZE": 64, **base, **reduced}
    written = write(out, exact if copies else pixels, **options)
    np.testing.assert_array_equal(level(written, 0), pixels)
    assert 22 < psnr(level(written, 1)[:3], level(exact, 1)[:3], int(pixels.max())) < 70
    np.testing.assert_array_equal(level(written, 1)[3:], level(exact, 1)[3:])


def test_overview_quality_leaves_the_base_alone(tmp_path):
    low, high = (
        write(tmp_path / f"{n}.heif", photo(), COMPRESS="JPEG", BLOCKSIZE=64, OVERVIEW_QUALITY=n)
        for n in (20, 95)
    )
    exact = level(write(tmp_path / "exact.heif", photo(), BLOCKSIZE=64), 1)
    np.testing.assert_array_equal(level(low, 0), level(high, 0))
    assert psnr(level(low, 1), exact) + 3 < psnr(level(high, 1), exact)


@pytest.mark.parametrize(
    ("options", "bounds"),
    [
        ({"MAX_Z_ERROR": 0.5}, (0.5, 0.5)),
        ({"MAX_Z_ERROR": 0.5, "MAX_Z_ERROR_OVERVIEW": 0}, (0.5, 0)),
        ({"MAX_Z_ERROR_OVERVIEW": 4}, (0, 4)),
    ],
)
def test_each_level_has_its_bound(tmp_path, out, options, bounds):
    heights = (photo()[0] + np.random.default_rng(1).random((200, 300))).astype(np.float32)
    exact = write(tmp_path / "exact.heif", heights, BLOCKSIZE=64, COMPRESS="ZSTD")
    written = write(out, exact, **options)
    for index, bound in enumerate(bounds):
        assert bound / 2 <= abs(level(written, index) - level(exact, index)).max() <= bound


@pytest.mark.parametrize(
    ("dtype", "options", "message"),
    [
        (np.complex64, {"MAX_Z_ERROR": 1}, "complex numbers"),
        (np.uint8, {"MAX_Z_ERROR": 1, "LOSSLESS": "YES"}, "leave one out"),
        (np.uint8, {"MAX_Z_ERROR": -1}, "not negative"),
        (np.uint8, {"MAX_Z_ERROR_OVERVIEW": "nan"}, "not negative"),
        (np.uint8, {"LEVEL": 23}, "to 22"),
    ],
)
def test_refused_bounds(out, dtype, options, message):
    with pytest.raises(RuntimeError, match=message):
        write(out, np.ones((8, 8), dtype), COMPRESS="ZSTD", **options)


def test_tile_interleaving_puts_the_bands_of_a_place_side_by_side(tmp_path, out):
    source = gdal.Translate(str(tmp_path / "a.tif"), raster(photo()), options="-co INTERLEAVE=BAND")
    written = write(out, source, INTERLEAVE="TILE", BLOCKSIZE=128, OVERVIEWS="NONE")
    tiles = sorted(
        (int(band.GetMetadataItem(f"BLOCK_OFFSET_{x}_{y}", "TILI")), band.GetBand())
        for band in bands(written)
        for x in range(3)
        for y in range(2)
    )
    assert [number for _, number in tiles] == [1, 2, 3] * 6


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ([], {"", "ONE", "TWO", "xml:XMP"}),
        (["COPY_SRC_MDD=NO"], set()),
        (["SRC_MDD=_DEFAULT_", "SRC_MDD=two"], {"", "TWO"}),
    ],
)
def test_choice_of_metadata_domains(out, options, kept):
    source, domains = raster(photo()), {"", "ONE", "TWO", "xml:XMP"}
    for domain in domains:
        source.SetMetadata(["<a b='c'/>"], domain)
    gdal.GetDriverByName("TILI").CreateCopy(str(out), source, options=options)
    assert {domain for domain in domains if open_tili(out).GetMetadata_List(domain)} == kept


@pytest.mark.parametrize("route", ["copy", "create"])
def test_appending_a_subdataset_is_refused_and_keeps_the_file(out, route):
    write(out, photo(), APPEND_SUBDATASET="YES")
    before, driver, options = (
        out.read_bytes(),
        gdal.GetDriverByName("TILI"),
        ["APPEND_SUBDATASET=YES"],
    )
    with pytest.raises(RuntimeError, match="cannot add an image"):
        if route == "copy":
            driver.CreateCopy(str(out), raster(photo(9, 9)), options=options)
        else:
            driver.Create(str(out), 9, 9, options=options)
    assert out.read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ("", "are copied in 3 of 3 levels"),
        ("-co OVERVIEW_QUALITY=50", "are copied in 1 of 3 levels"),
        ("-co QUALITY=50", "an option asks for a quality"),
        ("-co COMPRESS=DEFLATE", "the codec is not the source's"),
        ("-co BLOCKSIZE=64", "the tile size is not the source's"),
        ("-co INTERLEAVE=BAND", "their interleaving"),
        ("-srcwin 1 1 50 50", "cut on tile boundaries"),
    ],
)
def test_debugging_says_why_tiles_are_copied_or_not(tmp_path, out, arguments, reason):
    source = write(tmp_path / "a.heif", photo(), COMPRESS="JPEG", BLOCKSIZE=128)
    said = []
    gdal.PushErrorHandler(lambda _, __, text: said.append(text))
    with config(CPL_DEBUG="TILI"):
        gdal.Translate(str(out), source, options=f"-of TILI {arguments}")
    gdal.PopErrorHandler()
    assert [reason in text for text in said if text.startswith("TILI: tiles are")] == [True]


@pytest.mark.parametrize("hider", ["mask", "alpha"])
@pytest.mark.parametrize("keep", [None, "YES", "NO"])
def test_hidden_colours_are_kept_or_their_loss_is_told_once(out, hider, keep):
    pixels = np.full((4, 200, 200), 255, np.uint8)
    pixels[:, :, :90] = 0
    pixels[:3] = pixels[:3] // 2 + 40
    source = raster(pixels if hider == "alpha" else pixels[:3])
    if hider == "mask":
        source.CreateMaskBand(gdal.GMF_PER_DATASET)
        source.GetRasterBand(1).GetMaskBand().WriteArray(pixels[3])
    options = {"COMPRESS": "JPEG", "BLOCKSIZE": 64} | ({"KEEP_HIDDEN_PIXELS": keep} if keep else {})
    with gdal_warnings() as warnings:
        gdal.GetDriverByName("TILI").CreateCopy(str(out), source, options=option_list(options))
    assert ["KEEP_HIDDEN_PIXELS=YES" in text for text in warnings] == ([] if keep else [True])
    assert (abs(level(open_tili(out), 0)[:3, :, :80] - 40.0).max() < 5) == (keep == "YES")
