# SPDX-License-Identifier: MIT
"""COMPRESS=ZSTD is exact, MAX_Z_ERROR keeps its bound, and both work with every feature."""

import numpy as np
import pytest
from osgeo import gdal
from support import bands, cubes, decoded_tiles, level, open_tili, photo, raster, write
from support.measurements import any_bits, hills, jitter, pairs, patches, with_voids

INTEGERS = ["u1", "u2", "i2", "u4", "i4", "u8", "i8"] + ["i1"] * hasattr(gdal, "GDT_Int8")
FLOATS = ["f4", "f8"] + ["f2"] * hasattr(gdal, "GDT_Float16")
SHAPE = 139, 171


def zstd(path, source, **options):
    return write(path, source, **{"COMPRESS": "ZSTD", "BLOCKSIZE": 64} | options)


def assert_same_bits(read, pixels):
    assert read.dtype == pixels.dtype
    np.testing.assert_array_equal(read.view("u1"), pixels.view("u1"))


@np.errstate(invalid="ignore")
def assert_within(read, pixels, bound, nodata=None):
    """In Python's integers or in doubles, so that the difference itself is exact."""
    exact = ~np.isfinite(pixels) | (pixels == nodata)
    assert_same_bits(read[exact], pixels[exact])
    np.testing.assert_array_equal(read == nodata, pixels == nodata)
    wide = float if pixels.dtype.kind == "f" else object
    assert np.abs(read[~exact].astype(wide) - pixels[~exact].astype(wide)).max() <= bound


def mask_of(dataset):
    return np.stack([band.GetMaskBand().ReadAsArray() for band in bands(dataset)])


def extremes(dtype):
    if dtype in INTEGERS:
        info = np.iinfo(dtype)
        return [info.min, info.max, info.min + 1, info.max - 1]
    info = np.finfo(dtype)
    signalling_nan = (np.array(np.inf, dtype).view(f"u{dtype[1]}")[None] + 5).view(dtype)[0]
    return [np.nan, signalling_nan, np.inf, -np.inf, -0.0, info.min, info.max, info.tiny / 4]


@pytest.mark.parametrize("effort", [1, 3, 9])
@pytest.mark.parametrize("dtype", [*INTEGERS, *FLOATS, "c8", "c16"])
def test_any_bits_come_back(out, dtype, effort):
    pixels = any_bits(dtype, (2, 70, 83))
    assert_same_bits(zstd(out, pixels, EFFORT=effort).ReadAsArray(), pixels)


@pytest.mark.parametrize("effort", [1, 3, 9])
@pytest.mark.parametrize("dtype", INTEGERS + FLOATS)
def test_extremes_among_ordinary_values_come_back(out, dtype, effort):
    ordinary = [hills(SHAPE) // 20, hills(SHAPE) / 100, hills(SHAPE) / 23, patches(SHAPE) // 2]
    pixels = with_voids(np.stack(ordinary).astype(dtype), *extremes(dtype))
    assert_same_bits(zstd(out, pixels, EFFORT=effort).ReadAsArray(), pixels)


@pytest.mark.parametrize("effort", [1, 3, 9])
@pytest.mark.parametrize("dtype", INTEGERS + FLOATS)
def test_values_from_a_small_set_come_back(out, dtype, effort):
    values = np.concatenate([np.sort(any_bits(dtype, (40,))), np.array(extremes(dtype), dtype)])
    pixels = values[(hills((2, *SHAPE)) // 30 + jitter(5, (2, *SHAPE))) % len(values)]
    dataset = zstd(out, raster(with_voids(pixels, 7), 7), EFFORT=effort)
    assert_same_bits(dataset.ReadAsArray(), with_voids(pixels, 7))


def ratio_of_bands(dtype):
    red, green, _ = photo(300, 256).astype(dtype) // 4 + jitter(4, (3, 256, 300)).astype(dtype)
    return (green - red) / (green + red + 1)


DERIVED = {
    "ratio": lambda: ratio_of_bands("f4"),
    "wide ratio": lambda: ratio_of_bands("f8"),
    "decibels": lambda: np.log10(hills((256, 300)) + 1, dtype="f4"),
    "stretched": lambda: (hills((256, 300)) // 16 + jitter(40, (256, 300))).astype("u2") * 257,
    "rasterised": lambda: np.sqrt(patches((256, 300)) + 2),
    "nearest": lambda: (jitter(2**22, (180, 210)) / 7).astype("f4")[
        np.ix_(*np.indices((2, 256))[1] * 7 // 10)
    ],
}


@pytest.mark.parametrize("name", DERIVED)
def test_derived_rasters_are_smaller_than_a_zstd_cog(tmp_path, out, name):
    source, cog = raster(DERIVED[name]()), tmp_path / "cog.tif"
    zstd(out, source, BLOCKSIZE=512)
    for predictor in "NO", "YES":
        options = ["COMPRESS=ZSTD", f"PREDICTOR={predictor}"]
        gdal.Translate(str(cog), source, format="COG", creationOptions=options)
        assert out.stat().st_size < cog.stat().st_size


@pytest.mark.parametrize(("data_type", "part"), [(gdal.GDT_CInt16, "i2"), (gdal.GDT_CInt32, "i4")])
def test_complex_integers_come_back(out, data_type, part):
    source = pairs(any_bits(part), -hills(), data_type)
    assert zstd(out, source).ReadRaster() == source.ReadRaster()


@pytest.mark.parametrize("seed", range(40))
def test_any_size_and_count_of_bands(out, seed):
    choose = np.random.default_rng(seed)
    shape = choose.choice([1, 2, 5]), *np.exp2(choose.uniform(0, 8, 2)).astype(int)
    content = (hills, patches)[seed % 2](shape).astype(choose.choice(["u1", "i2", "f4", "f8"]))
    pixels = with_voids(content, 7) if seed % 3 else content
    width, height = 2 * choose.integers(1, 100, 2)
    options = {"BLOCKXSIZE": width, "BLOCKYSIZE": height, "EFFORT": seed % 9 + 1}
    assert_same_bits(level(zstd(out, raster(pixels, 7), **options), 0), pixels)


@pytest.mark.parametrize("interleave", ["PIXEL", "BAND"])
def test_many_bands(out, interleave):
    pixels = hills((200 if interleave == "PIXEL" else 300, 20, 30)).astype("u2")
    assert_same_bits(zstd(out, pixels, INTERLEAVE=interleave).ReadAsArray(), pixels)


@pytest.mark.parametrize("bound", [0, 2])
def test_bytes_do_not_depend_on_threads(tmp_path, bound):
    source = raster(with_voids(hills((3, *SHAPE)).astype("f4") / 3, -1), -1)
    paths = [tmp_path / f"{threads}.heif" for threads in (1, 3)]
    for path in paths:
        zstd(path, source, MAX_Z_ERROR=bound, NUM_THREADS=path.stem, BLOCKSIZE=32)
    assert paths[0].read_bytes() == paths[1].read_bytes()


def test_overviews_and_masks_are_those_of_deflate(tmp_path, out):
    source = raster(photo(171, 139))
    source.CreateMaskBand(gdal.GMF_PER_DATASET)
    source.GetRasterBand(1).GetMaskBand().WriteArray((patches(SHAPE) > 30) * 255)
    ours, plain = zstd(out, source), zstd(tmp_path / "plain.heif", source, COMPRESS="DEFLATE")
    np.testing.assert_array_equal(mask_of(ours), mask_of(source))
    for index in range(3):
        assert_same_bits(level(ours, index), level(plain, index))


@pytest.mark.parametrize("bound", [0.4, 1, 2.5, 20, 1e12])
@pytest.mark.parametrize("dtype", INTEGERS + FLOATS)
def test_the_bound_holds_for_every_type(out, dtype, bound):
    ordinary = np.stack([hills(SHAPE) / 23, patches(SHAPE) / 2]).astype(dtype)
    pixels = np.concatenate([with_voids(ordinary, *extremes(dtype)), any_bits(dtype, (1, *SHAPE))])
    assert_within(zstd(out, pixels, MAX_Z_ERROR=bound).ReadAsArray(), pixels, bound)


@pytest.mark.parametrize("bound", [1e-30, 1e-6, 0.001, 0.05])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_the_bound_holds_where_floats_are_nearly_as_coarse(out, dtype, bound):
    pixels = (hills(SHAPE) / 7 * 2.0 ** (np.arange(SHAPE[1]) // 8 - 10)).astype(dtype)
    assert_within(zstd(out, pixels, MAX_Z_ERROR=bound).ReadAsArray(), pixels, bound)


@pytest.mark.parametrize(
    ("dtype", "nodata"),
    [("u1", 0), ("u1", 255), ("u1", 14), ("u1", 15), ("i2", 0), ("f4", 0), ("f4", 12), ("f8", 13)],
)
def test_no_sample_changes_to_or_from_nodata(out, dtype, nodata):
    pixels = with_voids((nodata + (hills(SHAPE) - 200) / 9).clip(0, 255).astype(dtype), nodata)
    source = raster(pixels, nodata)
    dataset = zstd(out, source, MAX_Z_ERROR=3)
    assert_within(dataset.ReadAsArray(), pixels, 3, nodata)
    assert (dataset.ReadAsArray() != pixels).any()
    np.testing.assert_array_equal(mask_of(dataset), mask_of(source))


def test_a_bound_keeps_nodata_values_valid_and_invalid(out):
    source = raster(with_voids(jitter(6, (3, *SHAPE)).astype("u1") + 5, 7))
    source.SetMetadataItem("NODATA_VALUES", "7 7 7")
    np.testing.assert_array_equal(mask_of(zstd(out, source, MAX_Z_ERROR=3)), mask_of(source))


@pytest.mark.parametrize("interleave", ["PIXEL", "BAND"])
def test_a_bound_spares_alpha_and_holds_under_it(out, interleave):
    pixels = np.concatenate([photo(171, 139), hills((1, *SHAPE)).astype("u1") // 64 * 85])
    read = zstd(out, pixels, MAX_Z_ERROR=5, INTERLEAVE=interleave).ReadAsArray()
    assert_same_bits(read[3], pixels[3])
    assert_within(read, pixels, 5)


def test_a_bound_keeps_within_nbits(out):
    pixels = (4095 - hills(SHAPE) // 9).astype("u2")
    source = raster(pixels)
    source.GetRasterBand(1).SetMetadataItem("NBITS", "12", "IMAGE_STRUCTURE")
    read = zstd(out, source, MAX_Z_ERROR=8).ReadAsArray()
    assert_within(read, pixels, 8)
    assert read.max() <= 4095


@pytest.mark.parametrize(
    ("dtype", "bound"), [("u1", 6), ("i2", 2), ("f4", 0.3), ("f8", 0.01), ("f4", 0)]
)
def test_errors_do_not_add_up_in_updates(out, dtype, bound):
    """The writes mix values that a tile could hold exactly with those that it cannot."""
    pixels = with_voids((hills(SHAPE) / 9.7).astype(dtype), 99)
    zstd(out, raster(pixels, 99), MAX_Z_ERROR=bound)
    choose = np.random.default_rng(1)
    for step in range(12):
        y, x = choose.integers(0, 60, 2).tolist()
        patch = (hills((50, 60), step) / 9.7).round(step % 4).astype(dtype)
        pixels[y : y + 50, x : x + 60] = patch
        dataset = open_tili(out, gdal.OF_RASTER | gdal.OF_UPDATE)
        dataset.WriteArray(patch, x, y)
        del dataset
        assert_within(open_tili(out).ReadAsArray(), pixels, bound, 99)
    assert open_tili(out).GetMetadataItem("CODEC", "IMAGE_STRUCTURE") == "ZSTD"


def test_create_keeps_the_bound_through_flushes(out):
    pixels = with_voids((hills(SHAPE) / 9.7).astype("f4"), 0)
    options = ["COMPRESS=ZSTD", "MAX_Z_ERROR=0.3", "BLOCKSIZE=64"]
    dataset = gdal.GetDriverByName("TILI").Create(
        str(out), *SHAPE[::-1], 1, gdal.GDT_Float32, options
    )
    dataset.GetRasterBand(1).SetNoDataValue(0)
    for y in range(0, SHAPE[0], 25):
        dataset.WriteArray(pixels[y : y + 25], 0, y)
        dataset.FlushCache()
    del dataset
    assert_within(open_tili(out).ReadAsArray(), pixels, 0.3, 0)


@pytest.mark.parametrize("bound", [0, 0.3])
@pytest.mark.parametrize("window", [None, [64, 64, 107, 75]])
def test_tiles_are_copied_without_encoding(tmp_path, out, bound, window):
    pixels = with_voids((hills(SHAPE) / 9.7).astype("f4"), -1)
    source = zstd(tmp_path / "first.heif", raster(pixels, -1), MAX_Z_ERROR=bound, OVERVIEWS="NONE")
    options = {"srcWin": window, "creationOptions": ["OVERVIEWS=NONE"]}
    gdal.Translate(str(out), source, format="TILI", **options)
    assert decoded_tiles(source) == 0
    copy = open_tili(out)
    assert copy.GetMetadata("IMAGE_STRUCTURE") == source.GetMetadata("IMAGE_STRUCTURE")
    assert_same_bits(copy.ReadAsArray(), source.ReadAsArray(*window or ()))


@pytest.mark.parametrize("bound", [0, 0.5])
def test_cubes(tmp_path, out, bound):
    values = with_voids((hills((3, 40, 70)) / 9.7 - 20).astype("f4"), 0)
    cubes.netcdf(tmp_path / "in.nc", values=values, storage={"fill_value": 0})
    cubes.translate(out, tmp_path / "in.nc", COMPRESS="ZSTD", MAX_Z_ERROR=bound, BLOCKSIZE=32)
    read = cubes.array_of(out).ReadAsArray()
    assert_within(read, values, bound, 0)
    assert (read != values).any() == bool(bound)
    assert tuple(cubes.coordinates_of(cubes.array_of(out), 1).ReadAsArray()) == tuple(
        cubes.LATITUDES
    )


@pytest.mark.parametrize("effort", [3, 9])
def test_real_rasters_come_back(corpus, out, effort):
    for path in sorted((corpus / "data" / "rasters").glob("*.tif")):
        source = gdal.Open(str(path))
        dataset = write(out, source, COMPRESS="ZSTD", EFFORT=effort, OVERVIEWS="NONE")
        assert dataset.ReadRaster() == source.ReadRaster(), path.name
