# SPDX-License-Identifier: MIT
"""doc/sharing.md is true: its table of readers, what the writer adjusts, and its warnings."""

import contextlib
import functools

import numpy as np
import pytest
from conftest import ROOT
from numpy.testing import assert_array_equal
from osgeo import gdal, ogr
from support import UTM_TRANSFORM, crs, gdal_warnings, level, open_tili, photo, psnr, raster, write
from support.boxes import Heif, read_tili
from support.readers import (
    Refused,
    chromium,
    gdal_3_13_georeferencing,
    gdal_info,
    gdal_pixels,
    reader,
)
from support.regions import save_layer

SUFFIXES = {"HEVC": ".heic", "AV1": ".avif"}
KINDS = [("GRID", "HEVC"), ("GRID", "AV1"), ("MIXED", "HEVC"), ("MIXED", "AV1")]


def table_of_readers():
    """For each program, whether it opens each of KINDS, and whether it shows transparency."""
    text = (ROOT / "doc/sharing.md").read_text().partition("\n| Program |")[2].partition("\n\n")[0]
    header, _, *rows = [line.strip("| ").split(" | ") for line in text.splitlines()]
    assert header == [*(f"`{layout}`, {codec}" for layout, codec in KINDS), "Transparency"]
    return {name: [{"yes": True, "no": False}[cell] for cell in cells] for name, *cells in rows}


TABLE = table_of_readers()


def annotated(path, **options):
    rows = [(f"POINT ({10 + 9 * index} {5 + 6 * index})", f"tree {index}") for index in range(20)]
    save_layer(path.with_suffix(".gpkg"), rows)
    source = raster(photo(200, 132))
    source.SetMetadata(["<x:xmpmeta/>"], "xml:XMP")
    source.SetMetadata({"CONTENT_ID": "urn:uuid:1", "TURTLE": "<a> <b> <c> ."}, "GIMI")
    write(path, source, REGIONS=path.with_suffix(".gpkg"), BLOCKSIZE=64, **options)


def updated(path, **options):
    write(path, raster(photo(197, 133), georeferenced=True), BLOCKSIZE=64, **options)
    dataset = open_tili(path, gdal.OF_RASTER | gdal.OF_VECTOR | gdal.OF_UPDATE)
    layer = dataset.CreateLayer("marks", dataset.GetSpatialRef())
    feature = ogr.Feature(layer.GetLayerDefn())
    feature.SetGeometry(ogr.CreateGeometryFromWkt("POINT (500020 4099960)"))
    layer.CreateFeature(feature)
    dataset.WriteArray(photo(100, 90)[:, ::-1].copy(), 30, 20)
    dataset.SetMetadataItem("EDITED", "YES" * 2000)
    dataset.BuildOverviews("AVERAGE", [8])


def with_nodata(path, **options):
    pixels = photo(149, 101).clip(1)
    pixels[:, 20:60, 40:90] = 0
    write(path, raster(pixels, nodata=0), BLOCKSIZE=64, **options)


CASES = {
    "annotated": annotated,
    "odd-and-updated": updated,
    "odd-height-in-one-tile": lambda path, **options: write(path, photo(150, 101), **options),
    "small-tiles": lambda path, **options: write(path, photo(136, 72), BLOCKSIZE=32, **options),
    "transparent": with_nodata,
}


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    """Gives a file, and the pixels and the mask of the level that other programs are to show."""
    folder = tmp_path_factory.mktemp("shared")

    @functools.cache
    def make(case, layout, codec):
        path = folder / f"{case}-{layout}-{codec}{SUFFIXES[codec]}"
        with gdal_warnings():
            CASES[case](path, LAYOUT=layout, COMPRESS=codec)
        dataset = open_tili(path)
        band = dataset.GetRasterBand(1)
        shown = int(layout == "MIXED" and band.GetOverviewCount() > 0)
        mask = (band.GetOverview(0) if shown else band).GetMaskBand().ReadAsArray()
        return path, level(dataset, shown), mask

    yield make
    chromium.close()


def shows(read, path, pixels, mask):
    try:
        theirs = read(path)[:3]
    except Refused:
        return False
    return theirs.shape == pixels.shape and psnr(theirs & mask, pixels & mask) > 33


@pytest.mark.parametrize("kind", KINDS, ids="-".join)
@pytest.mark.parametrize("name", TABLE)
def test_table_of_readers(sample, name, kind):
    read = reader(name)
    if not TABLE[name][KINDS.index(kind)]:
        assert not shows(read, *sample("annotated", *kind))
        return
    cases = CASES if kind[0] == "GRID" else ["annotated", "odd-and-updated"]
    assert [case for case in cases if not shows(read, *sample(case, *kind))] == []


@pytest.mark.parametrize("name", [name for name, row in TABLE.items() if any(row)])
def test_table_of_transparency(sample, name):
    for kind in [kind for kind, opens in zip(KINDS, TABLE[name], strict=False) if opens]:
        path, _, mask = sample("transparent", *kind)
        assert 0 < mask.mean() < 255
        assert np.array_equal(reader(name)(path)[3:], [mask]) == TABLE[name][-1]


@pytest.mark.parametrize("version", ["3.6", "3.10"])
def test_stock_gdal_has_an_overview(sample, version):
    reader(f"GDAL {version}, HEIF driver")
    path, _, _ = sample("odd-and-updated", "GRID", "HEVC")
    overviews = gdal_info(version, "HEIF", path)["bands"][0]["overviews"]
    assert [overview["size"] for overview in overviews] == [[99, 67]]
    theirs = gdal_pixels(version, "HEIF", path, "-oo", "OVERVIEW_LEVEL=0")
    assert psnr(theirs, level(open_tili(path), 1)) > 33


@pytest.mark.parametrize("layout, step", [("GRID", 1), ("MIXED", 2)])
@pytest.mark.parametrize(
    "code, transform", [("32611", UTM_TRANSFORM), ("4326", (10, 0.1, 0, 50, 0, -0.2))]
)
def test_gdal_3_13_has_the_georeferencing(out, layout, step, code, transform):
    source = raster(photo(128, 128))
    source.SetGeoTransform(transform)
    source.SetSpatialRef(crs("EPSG:" + code))
    write(out, source, COMPRESS="JPEG", LAYOUT=layout, BLOCKSIZE=64)
    theirs = gdal_3_13_georeferencing(out)
    assert theirs["code"] == code
    assert theirs["transform"] == pytest.approx(np.multiply(transform, [1, step, step] * 2))


def warnings_of(path, source, **options):
    with gdal_warnings() as messages:
        write(path, source, **options)
    return messages


def with_gcp(code):
    source = raster(photo(64, 64))
    source.SetGCPs([gdal.GCP(10, 50, 0, 0, 0)], crs(f"EPSG:{code}"))
    return source


def test_gcps_that_gdal_3_13_swaps_get_a_warning(out):
    assert warnings_of(out, with_gcp(32611), COMPRESS="JPEG", LAYOUT="GRID") == []
    (message,) = warnings_of(out, with_gcp(4326), COMPRESS="JPEG", LAYOUT="GRID")
    assert "swap the axes of GCPs" in message
    assert gdal_3_13_georeferencing(out)["gcps"] == [[50, 10]]


@pytest.mark.parametrize(
    "size, subsampled", [((128, 128), (1, 1)), ((128, 127), (1, 0)), ((127, 128), (0, 0))]
)
def test_an_odd_side_costs_few_bytes(out, size, subsampled):
    pixels, options = photo(*size), {"COMPRESS": "AV1", "BLOCKSIZE": 64, "OVERVIEWS": "NONE"}

    def coded(**more):
        dataset = write(out, pixels, LAYOUT="GRID", **options, **more)
        tiles = Heif.load(out).of_type("av01")
        return tiles, sum(len(tile.data) for tile in tiles), psnr(level(dataset, 0), pixels)

    with gdal_warnings():
        _, usual_size, usual_fidelity = coded(CHROMA_SUBSAMPLING=420)
    tiles, own_size, fidelity = coded()
    flags = tiles[0].find("av1C")[2]
    assert (flags >> 3 & 1, flags >> 2 & 1) == subsampled
    assert own_size < 1.15 * usual_size
    assert fidelity > usual_fidelity - 0.5


def test_only_the_preview_of_a_mixed_file_has_more_chroma(sample):
    heif = Heif.load(sample("odd-and-updated", "MIXED", "AV1")[0])
    tile = heif.items[heif.primary_item.references["dimg"][0]]
    assert tile.find("av1C")[2] & 12 == 0
    (full,) = heif.of_type("tili")[:1]
    assert read_tili(heif, full).find("av1C")[2] & 12 == 12


@pytest.mark.parametrize("name, codec", [("a.avif", "AV1"), ("a.HEIC", "HEVC")])
def test_a_viewers_suffix_gets_a_hint(tmp_path, name, codec):
    path, pixels = tmp_path / name, photo(64, 64)
    for options in [{}, {"LAYOUT": "GRID", "COMPRESS": "JPEG"}]:
        (message,) = warnings_of(path, pixels, **options)
        assert f"-co LAYOUT=GRID -co COMPRESS={codec}" in message
    assert warnings_of(path, pixels, LAYOUT="TILI") == []
    assert warnings_of(path, pixels, LAYOUT="GRID", COMPRESS=codec, BLOCKSIZE=64) == []


@pytest.mark.parametrize(
    "pixels, options, remedy",
    [
        (photo(64, 64)[0].astype("i2"), {"COMPRESS": "JPEG2000"}, "-ot Byte -scale"),
        (photo(64, 64)[0].astype("f4"), {"COMPRESS": "DEFLATE"}, "-ot Byte -scale"),
        (photo(64, 64)[:2], {"COMPRESS": "DEFLATE"}, "-b"),
        (photo(63, 64), {"COMPRESS": "AV1", "CHROMA_SUBSAMPLING": 420}, "SUBSAMPLING=444"),
        (photo(64, 63), {"COMPRESS": "HEVC", "CHROMA_SUBSAMPLING": 420}, "SUBSAMPLING=422"),
        (photo(64, 64), {"COMPRESS": "AV1", "BLOCKSIZE": 32}, "BLOCKSIZE under 64"),
    ],
)
def test_what_others_misread_gets_a_warning(out, pixels, options, remedy):
    options = {"BLOCKSIZE": 64, **options}
    (message,) = warnings_of(out, pixels, LAYOUT="GRID", **options)
    assert remedy in message
    assert warnings_of(out, pixels, **options) == []


def test_copied_tiles_of_an_odd_image_get_a_warning(out, tmp_path):
    source = write(tmp_path / "a.heif", photo(127, 64), COMPRESS="AV1", BLOCKSIZE=64)
    (message,) = warnings_of(out, source, LAYOUT="GRID")
    assert "CHROMA_SUBSAMPLING=444" in message
    assert_array_equal(level(open_tili(out), 0), level(source, 0))
    assert warnings_of(out, source, LAYOUT="GRID", CHROMA_SUBSAMPLING=444) == []


def empty(width, height):
    size = f'rasterXSize="{width}" rasterYSize="{height}"'
    return gdal.Open(f'<VRTDataset {size}><VRTRasterBand dataType="Byte"/></VRTDataset>')


@pytest.mark.parametrize("columns, rows, passes", [(166, 6, True), (111, 9, False)])
def test_the_warning_of_items_comes_where_libheif_refuses(out, columns, rows, passes):
    options = {"COMPRESS": "HEVC", "BLOCKSIZE": 64, "OVERVIEWS": "NONE", "EFFORT": 1}
    messages = warnings_of(out, empty(64 * columns, 64 * rows), LAYOUT="GRID", **options)
    assert (len(Heif.load(out).items) <= 1000) == passes
    assert ["LAYOUT=MIXED" in message for message in messages] == ([] if passes else [True])
    with contextlib.nullcontext() if passes else pytest.raises((ValueError, RuntimeError)):
        pytest.importorskip("pillow_heif").open_heif(out)


def test_the_warning_of_size_comes_where_pillow_refuses(tmp_path):
    path, options = tmp_path / "a.avif", {"COMPRESS": "AV1", "OVERVIEWS": "NONE", "EFFORT": 1}
    options |= {"LAYOUT": "GRID", "BLOCKXSIZE": 1024, "BLOCKYSIZE": 64}
    assert warnings_of(path, empty(32768, 2), **options) == []
    assert reader("Pillow 13.0")(path).shape == (3, 2, 32768)
    (message,) = warnings_of(path, empty(32770, 2), **options)
    assert "LAYOUT=MIXED" in message
    with pytest.raises(Refused):
        reader("Pillow 13.0")(path)
