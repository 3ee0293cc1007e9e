# SPDX-License-Identifier: MIT
"""TARGET_SRS and TILING_SCHEME give the grid and the pixels of GDAL's COG driver."""

import json

import numpy as np
import pytest
from osgeo import gdal
from support import (
    bands,
    config,
    crs,
    gdal_warnings,
    level,
    open_tili,
    option_list,
    photo,
    raster,
    write,
)

GOOGLE = {"TILING_SCHEME": "GoogleMapsCompatible"}
GEOGRAPHIC = {"TARGET_SRS": "EPSG:4326"}


def ortho(width=301, height=203, **settings):
    return raster(photo(width, height), georeferenced=True, **settings)


def cog(tmp_path, source, **options):
    path = str(tmp_path / "peer.tif")
    options = {"COMPRESS": "NONE", "OVERVIEWS": "NONE", **options}
    gdal.GetDriverByName("COG").CreateCopy(path, source, options=option_list(options))
    return gdal.Open(path)


def assert_same_grid(ours, theirs):
    assert (ours.RasterXSize, ours.RasterYSize) == (theirs.RasterXSize, theirs.RasterYSize)
    assert ours.GetGeoTransform() == pytest.approx(theirs.GetGeoTransform(), rel=1e-12)
    assert ours.GetSpatialRef().IsSame(theirs.GetSpatialRef())
    assert [(b.GetMaskFlags(), b.GetNoDataValue()) for b in bands(ours)] == [
        (b.GetMaskFlags(), b.GetNoDataValue()) for b in bands(theirs)
    ]


def assert_as_cog(tmp_path, source, **options):
    ours, theirs = write(tmp_path / "out.heif", source, **options), cog(tmp_path, source, **options)
    assert_same_grid(ours, theirs)
    assert ours.GetRasterBand(1).GetBlockSize() == theirs.GetRasterBand(1).GetBlockSize()
    # Newer GDAL cuts COG's work into chunks on its tiles, and fits a kernel's scale to each.
    difference = abs(level(ours, 0).astype(float) - level(theirs, 0))
    assert difference.max() <= 1 and np.count_nonzero(difference) < difference.size / 1000
    assert level(ours, 0).any()
    for key in ("NAME", "ZOOM_LEVEL", "ALIGNED_LEVELS") if "BLOCKSIZE" not in options else ():
        stated = [each.GetMetadataItem(key, "TILING_SCHEME") for each in (ours, theirs)]
        assert stated[0] == stated[1]
    return ours


@pytest.mark.parametrize(
    "options",
    [
        GOOGLE,
        GOOGLE | {"ZOOM_LEVEL": 14},
        GOOGLE | {"ZOOM_LEVEL_STRATEGY": "LOWER"},
        GOOGLE | {"ZOOM_LEVEL_STRATEGY": "UPPER", "RESAMPLING": "NEAREST"},
        GOOGLE | {"ALIGNED_LEVELS": 3, "WARP_RESAMPLING": "BILINEAR"},
        GOOGLE | {"BLOCKSIZE": 512, "ADD_ALPHA": "NO"},
        {"TILING_SCHEME": "InspireCRS84Quad"},
        GEOGRAPHIC,
        GEOGRAPHIC | {"RESAMPLING": "AVERAGE", "WARP_RESAMPLING": "MAX"},
        GEOGRAPHIC | {"EXTENT": "-116.999,37.043,-116.99,37.047", "RES": 0.00004},
        {"TARGET_SRS": "EPSG:32611", "EXTENT": "500101,4099700,500500,4099950.5"},
    ],
    ids=str,
)
def test_grid_and_pixels_are_cogs(tmp_path, options):
    assert_as_cog(tmp_path, ortho(), **options)


def with_mask():
    source = ortho()
    source.CreateMaskBand(gdal.GMF_PER_DATASET)
    source.GetRasterBand(1).GetMaskBand().WriteArray(np.tri(203, 301, dtype=np.uint8) * 255)
    return source


def with_palette():
    source = raster(photo()[0] // 64, georeferenced=True)
    palette = gdal.ColorTable()
    palette.CreateColorRamp(0, (0, 0, 0), 3, (255, 0, 90))
    source.GetRasterBand(1).SetColorTable(palette)
    return source


def with_gcps():
    source = raster(photo())
    places = [(10, 50, 0, 0), (10.3, 50.01, 300, 0), (10, 49.8, 0, 200)]
    source.SetGCPs([gdal.GCP(x, y, 0, i, j) for x, y, i, j in places], crs("EPSG:4326"))
    return source


def elevation():
    heights = photo()[0] * np.float32(1.5)
    heights[50:90, 70:99] = -9999
    return raster(heights, nodata=-9999, georeferenced=True)


def located(definition, transform):
    source = raster(photo(360, 180))
    source.SetSpatialRef(crs(definition))
    source.SetGeoTransform(transform)
    return source


def whole_world():
    return located("EPSG:4326", (-180, 1, 0, 90, 0, -1))


@pytest.mark.parametrize("make", [with_mask, with_palette, with_gcps, elevation, whole_world])
def test_kinds_of_source(tmp_path, make):
    assert_as_cog(tmp_path, make(), **GOOGLE)


def test_a_coarse_grid_draws_on_the_sources_overviews(tmp_path):
    source = gdal.Translate(str(tmp_path / "source.tif"), ortho(801, 603))
    source.BuildOverviews("NEAREST", [2, 4])
    assert_as_cog(tmp_path, source, **GOOGLE, ZOOM_LEVEL=14)


def test_a_scheme_from_a_file_of_gdal(tmp_path, out):
    source = located("EPSG:2193", (1750000, 30, 0, 5430000, 0, -30))
    assert_as_cog(tmp_path, source, TILING_SCHEME="NZTM2000")
    with pytest.raises(RuntimeError, match="leave out ALIGNED_LEVELS"):
        write(out, source, TILING_SCHEME="NZTM2000", ALIGNED_LEVELS=6)


def scheme_of_version_2(**changes):
    matrix = {"pointOfOrigin": [499000, 4101000], "tileWidth": 128, "tileHeight": 128}
    matrices = [
        matrix | {"scaleDenominator": size / 0.28e-3, "matrixWidth": 99, "matrixHeight": 99}
        for size in (10, 2.5, 1)
    ]
    matrices[-1] |= changes
    return json.dumps({"crs": "EPSG:32611", "tileMatrices": matrices})


def test_a_scheme_as_text(out):
    written = write(out, ortho(), TILING_SCHEME=scheme_of_version_2())
    assert written.GetGeoTransform() == pytest.approx((499960, 2.5, 0, 4100040, 0, -2.5))
    assert (written.RasterXSize, written.RasterYSize) == (384, 256)


def test_a_source_on_the_grid_is_copied(tmp_path, out):
    first = write(tmp_path / "a.heif", ortho(nodata=0), **GOOGLE, COMPRESS="JPEG")
    np.testing.assert_array_equal(level(write(out, first, **GOOGLE), 0), level(first, 0))
    assert open_tili(out).GetMetadataItem("CODEC", "IMAGE_STRUCTURE") == "JPEG"


def test_an_image_of_several_chunks_is_warped_once(tmp_path, out):
    """Tripling a ramp is exact, however the work is divided."""
    ramp = np.arange(1000 * 990, dtype=np.float64).reshape(990, 1000)
    options = {"TARGET_SRS": "EPSG:32611", "RES": 2 / 3, "RESAMPLING": "NEAREST", "ADD_ALPHA": "NO"}
    said = []
    gdal.PushErrorHandler(lambda _, __, text: said.append(text))
    with config(CPL_DEBUG="TILI"):
        written = write(
            out, raster(ramp, georeferenced=True), **options, COMPRESS="NONE", OVERVIEWS="NONE"
        )
    gdal.PopErrorHandler()
    chunks = [text for text in said if "warping" in text]
    assert len(chunks) == len(set(chunks)) > 1
    assert np.array_equal(written.ReadAsArray(), ramp.repeat(3, 0).repeat(3, 1))
    assert list(tmp_path.iterdir()) == [out]


def test_metadata_is_kept_and_statistics_are_renewed(tmp_path, out):
    source = elevation()
    source.SetMetadataItem("SURVEY", "2026")
    source.GetRasterBand(1).SetScale(0.5)
    source.GetRasterBand(1).ComputeStatistics(False)
    ours, theirs = write(out, source, **GOOGLE), cog(tmp_path, source, **GOOGLE)
    band = ours.GetRasterBand(1)
    assert (ours.GetMetadataItem("SURVEY"), band.GetScale()) == ("2026", 0.5)
    assert band.GetStatistics(False, False) == pytest.approx(
        theirs.GetRasterBand(1).ComputeStatistics(False)
    )


def test_create_reprojects_on_closing(tmp_path, out):
    source = ortho()
    created = gdal.GetDriverByName("TILI").Create(
        str(out), 301, 203, 3, options=option_list(GOOGLE)
    )
    created.WriteArray(source.ReadAsArray())
    created.SetGeoTransform(source.GetGeoTransform())
    created.SetSpatialRef(source.GetSpatialRef())
    del created
    assert_same_grid(open_tili(out), cog(tmp_path, source, **GOOGLE))
    np.testing.assert_array_equal(
        level(open_tili(out), 0), level(cog(tmp_path, source, **GOOGLE), 0)
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"TARGET_SRS": "nowhere"}, "TARGET_SRS=nowhere is not valid"),
        ({"TILING_SCHEME": "Googol"}, "use GoogleMapsCompatible"),
        ({"TILING_SCHEME": "{}"}, "needs a tile matrix set"),
        ({"TILING_SCHEME": scheme_of_version_2(tileWidth=64)}, "needs a tile matrix set"),
        ({"TILING_SCHEME": scheme_of_version_2(scaleDenominator=0)}, "needs a tile matrix set"),
        (GOOGLE | {"ZOOM_LEVEL": 31}, "from 0 to 30"),
        (GOOGLE | {"BLOCKXSIZE": 128}, "square tiles"),
        (GOOGLE | {"WARP_RESAMPLING": "SHARP"}, "use NEAREST"),
        (GEOGRAPHIC | {"EXTENT": "1,2,3"}, "give minx,miny,maxx,maxy"),
        (GEOGRAPHIC | {"EXTENT": "3,2,1,4"}, "give minx,miny,maxx,maxy"),
        (GEOGRAPHIC | {"RES": 0}, "size of a pixel"),
        (GEOGRAPHIC | {"RES": 30}, "in units of TARGET_SRS"),
        (GEOGRAPHIC | {"RES": 1e-300}, "in units of TARGET_SRS"),
    ],
)
def test_refusals(tmp_path, out, options, message):
    with pytest.raises(RuntimeError, match=message):
        write(out, ortho(), **options)
    assert list(tmp_path.iterdir()) == []


def test_a_source_without_a_crs_is_refused(out):
    with pytest.raises(RuntimeError, match="no CRS to reproject from"):
        write(out, photo(), **GOOGLE)


@pytest.mark.parametrize(
    "options", [{"RES": 5}, {"ZOOM_LEVEL": 3}, {"WARP_RESAMPLING": "CUBIC"}, GOOGLE | {"RES": 5}]
)
def test_an_option_without_effect_is_named(out, options):
    with gdal_warnings() as warnings:
        write(out, ortho(), **options)
    assert len(warnings) == 1 and warnings[0].startswith(f"{list(options)[-1]} has no effect")
