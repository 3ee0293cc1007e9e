# SPDX-License-Identifier: MIT
"""Extra dimensions: bands with indices, the multidimensional API, and netCDF there and back."""

import gc
import json
import os

import netCDF4
import numpy as np
import pytest
from osgeo import gdal
from support import (
    UTM_TRANSFORM,
    bands,
    config,
    crs,
    decoded_tiles,
    gdal_warnings,
    open_tili,
    photo,
    psnr,
    raster,
    run,
    write,
)
from support.cubes import (
    LATITUDES,
    LONGITUDES,
    TRANSFORM,
    array_of,
    axes_of,
    contents,
    coordinates_of,
    netcdf,
    require_netcdf_driver,
    stored_dimensions,
    translate,
)


def memory_cube(values, data_type=gdal.GDT_Byte):
    dataset = gdal.GetDriverByName("MEM").CreateMultiDimensional("")
    root = dataset.GetRootGroup()
    axes = [root.CreateDimension(f"d{i}", None, None, size) for i, size in enumerate(values.shape)]
    array = root.CreateMDArray("t2m", axes, gdal.ExtendedDataType.Create(data_type))
    array.Write(values)
    return dataset, array


@pytest.fixture
def nc(tmp_path):
    require_netcdf_driver()
    return tmp_path / "cube.nc"


@pytest.fixture
def cube(nc, out):
    """A 4-D file at `out`, in tiles of 32; gives its values."""
    values = netcdf(nc, ("time", "level", "lat", "lon"))
    translate(out, nc, BLOCKSIZE=32)
    return values


# netCDF there and back


@pytest.mark.parametrize(
    ("axes", "dtype"),
    [
        (("lat", "lon"), "f8"),
        (("time", "lat", "lon"), "f4"),
        (("time", "level", "lat", "lon"), "i2"),
        (("time", "station", "level", "lat", "lon"), "u1"),
        (("lon", "lat", "time"), "i8"),
    ],
)
def test_netcdf_comes_back_exactly(nc, out, tmp_path, axes, dtype):
    netcdf(nc, axes, dtype)
    translate(out, nc, BLOCKSIZE=32)
    translate(tmp_path / "back.nc", out, "netCDF")
    assert contents(tmp_path / "back.nc") == contents(nc)
    assert open_tili(out).GetGeoTransform() == TRANSFORM
    assert sorted(os.listdir(tmp_path)) == ["back.nc", "cube.nc", "out.heif"]


def test_command_line(nc, out, tmp_path):
    netcdf(nc)
    run("gdalmdimtranslate", "-of", "TILI", "-co", "BLOCKSIZE=64", nc, out)
    run("gdalmdimtranslate", out, tmp_path / "back.nc")
    assert contents(tmp_path / "back.nc") == contents(nc)
    info, expected = (json.loads(run("gdalmdiminfo", "-stats", path).stdout) for path in (out, nc))
    assert info["driver"] == "TILI"
    assert info["dimensions"] == expected["dimensions"]
    assert info["arrays"]["t2m"]["block_size"] == [1, 40, 64]
    assert info["arrays"]["t2m"]["statistics"] == pytest.approx(
        expected["arrays"]["t2m"]["statistics"]
    )


def test_packing_bounds_and_auxiliary_coordinates(nc, out, tmp_path):
    netcdf(nc, dtype="i2", storage={"fill_value": -32767})
    with netCDF4.Dataset(nc, "a") as file:
        file["t2m"].setncatts({"scale_factor": np.float32(0.01), "coordinates": "depth height"})
        file["time"].bounds = "time_bnds"
        file.createDimension("nv", 2)
        file.createVariable("time_bnds", "f8", ["time", "nv"])[:] = [[0, 1], [1, np.inf], [2, -0.0]]
        file.createVariable("depth", "f4", ["lat", "lon"], fill_value=np.nan)[:] = 0.1
        file.createVariable("height", "f8")[:] = 2
    translate(out, nc)
    assert contents(translate(tmp_path / "back.nc", out, "netCDF")) == contents(nc)
    assert [each.GetName() for each in array_of(out).GetCoordinateVariables()] == [
        "depth",
        "height",
    ]
    dataset = open_tili(out)
    band = dataset.GetRasterBand(3)
    assert (band.GetNoDataValue(), band.GetUnitType()) == (-32767, "K")
    assert (band.GetScale(), band.GetOffset()) == (float(np.float32(0.01)), 0)


@pytest.mark.parametrize("nodata", [100000, -2_000_000_000, 0])
def test_round_integer_nodata(out, nodata):
    source, array = memory_cube(np.ones((2, 4, 4), "i4"), gdal.GDT_Int32)
    array.SetNoDataValueDouble(nodata)
    assert array_of(translate(out, source)).GetNoDataValueAsDouble() == nodata


def test_bottom_up_rows_keep_their_order_and_place(nc, out, tmp_path):
    values = netcdf(nc, lat=LATITUDES[::-1])
    translate(out, nc)
    assert contents(translate(tmp_path / "back.nc", out, "netCDF")) == contents(nc)
    assert open_tili(out).GetGeoTransform() == (5, 0.25, 0, 50, 0, 0.25)
    warped = gdal.Warp("", str(out), format="MEM", outputBounds=(5, 50, 22.5, 60), width=70)
    assert np.array_equal(warped.ReadAsArray(), values[:, ::-1])

    flipped = translate(tmp_path / "up.heif", nc, arrays=["name=t2m,view=[:,::-1,:]"])
    assert open_tili(flipped).GetGeoTransform() == TRANSFORM
    assert np.array_equal(open_tili(flipped).ReadAsArray(), values[:, ::-1])


def test_uneven_coordinates_are_kept_without_a_geotransform(nc, out, tmp_path):
    netcdf(nc, lat=60 - np.linspace(0, 3, 40) ** 2)
    with gdal_warnings() as warnings:
        translate(out, nc)
    assert len(warnings) == 1 and "not evenly spaced" in warnings[0]
    assert open_tili(out).GetGeoTransform(can_return_null=True) is None
    assert contents(translate(tmp_path / "back.nc", out, "netCDF")) == contents(nc)


def test_rounded_float32_coordinates_count_as_even(nc, out):
    netcdf(nc, lon=(350.005 + 0.01 * np.arange(70)).astype("f4"))
    transform = open_tili(translate(out, nc)).GetGeoTransform()
    assert transform[:2] == pytest.approx((350, 0.01), abs=2e-5)


@pytest.mark.parametrize(("code", "mapping"), [(4326, [2, 3]), (32611, [3, 2])])
def test_crs(nc, out, tmp_path, code, mapping):
    netcdf(nc)
    with netCDF4.Dataset(nc, "a") as file:
        file.createVariable("crs", "i4").crs_wkt = crs(f"EPSG:{code}").ExportToWkt()
        file["t2m"].grid_mapping = "crs"
    translate(out, nc)
    assert open_tili(out).GetSpatialRef().IsSame(crs(f"EPSG:{code}"))
    assert array_of(out).GetSpatialRef().GetDataAxisToSRSAxisMapping() == mapping
    back = gdal.Open(str(translate(tmp_path / "back.nc", out, "netCDF")))
    assert back.GetSpatialRef().GetAuthorityCode(None) == str(code)
    assert back.GetGeoTransform() == TRANSFORM


def test_several_cubes_need_a_choice(nc, out):
    values = netcdf(nc)
    with netCDF4.Dataset(nc, "a") as file:
        file.createVariable("rain", "f4", ["time", "lat", "lon"])[:] = values * 2
    with pytest.raises(RuntimeError, match=r"has 2 \(t2m, rain\); choose one with .* -array t2m"):
        translate(out, nc)
    assert not out.exists()
    rain = array_of(translate(out, nc, arrays=["rain"]), "rain")
    assert np.array_equal(rain.ReadAsArray(), values * 2)
    assert coordinates_of(rain, 0).ReadAsArray().tolist() == [0.5, 31.1, 59.25]


def test_cube_in_a_group_needs_a_choice(nc, out):
    with netCDF4.Dataset(nc, "w") as file:
        group = file.createGroup("inner")
        group.createDimension("n", 3)
        group.createDimension("m", 2)
        group.createVariable("t2m", "u1", ["n", "m"])[:] = 9
    with pytest.raises(RuntimeError, match="has /inner; choose one cube with"):
        translate(out, nc)
    assert (
        array_of(translate(out, nc, arrays=["/inner/t2m"])).ReadAsArray().tolist() == [[9, 9]] * 3
    )


def test_refusals(nc, out):
    with pytest.raises(RuntimeError, match="no array of numbers with two or more dimensions"):
        translate(out, memory_cube(np.ones(5, "u1"))[0])
    netcdf(nc)
    with config(TILI_MAX_BANDS=2), pytest.raises(RuntimeError, match="3 planes.*TILI_MAX_BANDS"):
        translate(out, nc)
    with config(TILI_MAX_BYTES=200), pytest.raises(RuntimeError, match="too large.*TILI_MAX_BYTES"):
        translate(out, nc)
    with pytest.raises(RuntimeError, match="cannot hold Float32"):
        translate(out, nc, COMPRESS="HEVC")
    assert not out.exists()


@pytest.mark.parametrize("codec", ["HEVC", "AV1", "JPEG", "JPEG2000"])
def test_lossy_planes_keep_nodata(nc, out, codec):
    values = photo(70, 40).clip(1)
    values[1, 10:20, 5:50] = 0
    netcdf(nc, dtype="u1", values=values, storage={"fill_value": 0})
    array = array_of(translate(out, nc, COMPRESS=codec, QUALITY=90, BLOCKSIZE=64))
    assert array.GetBlockSize() == [1, 40, 64]
    assert array.GetStructuralInfo()["CODEC"] == codec
    assert np.array_equal(array.ReadAsArray() == 0, values == 0)
    assert 30 < psnr(array.ReadAsArray(), values) < 70


@pytest.mark.parametrize("chunks", [(3, 7, 9), (2, 40, 70), (1, 1, 70)])
@pytest.mark.parametrize("interleave", ["BAND", "PIXEL"])
def test_chunks_of_source_and_target(nc, out, chunks, interleave):
    values = netcdf(nc, storage={"chunksizes": chunks, "zlib": True})
    array = array_of(translate(out, nc, BLOCKSIZE=32, INTERLEAVE=interleave))
    assert array.GetBlockSize() == [3 if interleave == "PIXEL" else 1, 32, 32]
    assert np.array_equal(array.ReadAsArray(), values)
    assert np.array_equal(open_tili(out).ReadAsArray(), values)


def test_cube_is_streamed(nc, out):
    """The source is 400 MB when dense; netCDF gives unwritten chunks the fill value."""
    with netCDF4.Dataset(nc, "w") as file:
        for name, size in {"t": 25, "y": 2000, "x": 2000}.items():
            file.createDimension(name, size)
        cube = file.createVariable("t2m", "f4", list("tyx"), fill_value=0, chunksizes=(1, 500, 500))
        cube[24, 1999, 1999] = 5
    options = ["-co", "SPARSE_OK=YES", "-co", "OVERVIEWS=NONE", "-co", "NUM_THREADS=2"]
    command = ["gdalmdimtranslate", "-q", "-of", "TILI", *options, nc, out]
    measured = run("/usr/bin/time", "-f", "%M", *command, env={**os.environ, "GDAL_CACHEMAX": "16"})
    assert int(measured.stderr) < 200_000  # KB
    assert array_of(out).ReadAsArray([24, 1999, 1998], [1, 1, 2]).tolist() == [[[0, 5]]]


# The classic view


def test_bands_are_planes_in_table_order(cube, nc, out):
    dataset = open_tili(out)
    assert np.array_equal(dataset.ReadAsArray(), cube.reshape(6, 40, 70))
    source = gdal.OpenEx(str(nc), gdal.OF_MULTIDIM_RASTER).GetRootGroup().OpenMDArray("t2m")
    peer = source.AsClassicDataset(3, 2)
    assert [set(band.GetMetadata()) for band in bands(dataset)] == [
        set(band.GetMetadata()) for band in bands(peer)
    ]
    assert dataset.GetRasterBand(4).GetMetadata() == {
        **{"DIM_time_INDEX": "1", "DIM_time_VALUE": "31.1", "DIM_level_INDEX": "1"},
        **{"DIM_time_UNIT": "days since 2020-01-01", "DIM_level_VALUE": "850"},
        "DIM_level_UNIT": "hPa",
    }
    assert dataset.GetMetadataItem("actual_range") == "{0.1,1e+30}"


def test_one_plane_decodes_alone(cube, out):
    dataset = open_tili(out)
    dataset.GetRasterBand(5).ReadAsArray()
    assert decoded_tiles(dataset) == 3 * 2


def test_plain_bands_get_no_metadata(out):
    dataset = write(out, np.ones((5, 20, 30), "u2"), INTERLEAVE="BAND")
    assert [band.GetMetadata() for band in bands(dataset)] == [{}] * 5
    assert "xml:CUBE" not in (dataset.GetMetadataDomainList() or [])
    assert axes_of(array_of(out, "image")) == [("band", 5), ("y", 20), ("x", 30)]


def test_classic_copy_keeps_the_cube(cube, nc, out, tmp_path):
    copy = tmp_path / "copy.heif"
    run("gdal_translate", "-of", "TILI", "-co", "COMPRESS=BROTLI", out, copy)
    assert stored_dimensions(copy) == stored_dimensions(out) == [2, 3]
    assert contents(translate(tmp_path / "back.nc", copy, "netCDF")) == contents(nc)


def test_window_through_geotiff_is_still_a_cube(cube, out, tmp_path):
    tiff = gdal.Translate(str(tmp_path / "window.tif"), str(out), srcWin=[10, 5, 20, 8])
    copy = write(tmp_path / "copy.heif", tiff)
    assert [band.GetMetadata() for band in bands(copy)] == [b.GetMetadata() for b in bands(tiff)]
    assert stored_dimensions(tmp_path / "copy.heif") == [2, 3]
    array = array_of(tmp_path / "copy.heif", "image")
    assert axes_of(array) == [("time", 3), ("level", 2), ("y", 8), ("x", 20)]
    assert np.array_equal(array.ReadAsArray(), cube[..., 5:13, 10:30])
    assert coordinates_of(array, 0).ReadAsArray().tolist() == [0.5, 31.1, 59.25]
    assert coordinates_of(array, 1).GetUnit() == "hPa"
    assert np.array_equal(coordinates_of(array, 3).ReadAsArray(), LONGITUDES[10:30])


@pytest.mark.parametrize("chosen", [[2, 1, 3, 4], [1, 2, 3], [1, 1], [3, 4]])
def test_bands_out_of_table_order_are_plain_bands(cube, out, tmp_path, chosen):
    gdal.Translate(str(tmp_path / "some.heif"), str(out), format="TILI", bandList=chosen)
    array = array_of(tmp_path / "some.heif", "image")
    assert axes_of(array)[:-2] == [("band", len(chosen))]
    assert np.array_equal(array.ReadAsArray(), cube.reshape(6, 40, 70)[np.array(chosen) - 1])


def test_classic_edits_show_in_the_array(cube, out):
    dataset = open_tili(out)
    dataset.SetGeoTransform(UTM_TRANSFORM)
    dataset.SetMetadataItem("third", "one")
    for band in bands(dataset):
        band.SetNoDataValue(-1)
    del dataset, band
    array = array_of(out)
    assert coordinates_of(array, 3).ReadAsArray()[:2].tolist() == [500001, 500003]
    assert array.GetNoDataValueAsDouble() == -1
    assert array.GetAttribute("third").Read() == "one"
    assert array.GetAttribute("flag_masks").Read() == (1, -2, 4)


# The multidimensional view


def test_any_hyperslab(cube, out):
    array, random = array_of(out), np.random.default_rng(5)
    for _ in range(300):
        start = [int(random.integers(size)) for size in cube.shape]
        step = [int(random.choice([1, 1, 1, -1, 2, -3, 33])) for _ in cube.shape]
        expected = cube[tuple(slice(a, None, b) for a, b in zip(start, step, strict=True))]
        count = [int(random.integers(size)) + 1 for size in expected.shape]
        expected = expected[tuple(slice(size) for size in count)]
        order = random.permutation(4)
        buffer = np.empty([count[axis] for axis in order], random.choice(["f4", "f8"]))
        buffer = buffer.transpose(np.argsort(order))
        assert np.array_equal(array.ReadAsArray(start, count, step, buf_obj=buffer), expected)


def test_views_and_steps_do_not_read_overviews(cube, out):
    dataset = open_tili(out)
    assert dataset.GetRasterBand(1).GetOverviewCount() == 2
    array = array_of(out)
    assert np.array_equal(array.GetView("[1,:,::2,::2]").ReadAsArray(), cube[1, :, ::2, ::2])
    assert np.array_equal(array.Transpose([3, 0, 2, 1]).ReadAsArray(), cube.transpose(3, 0, 2, 1))
    assert array.AdviseRead([1, 0, 3, 3], [2, 2, 30, 30]) == gdal.CE_None


def test_objects_outlive_the_dataset(cube, out):
    dimension = array_of(out).GetDimensions()[1]
    attribute = array_of(out).GetAttribute("third")
    gc.collect()
    assert dimension.GetIndexingVariable().ReadAsArray().tolist() == [1000, 850]
    assert attribute.Read() == 1 / 3
    del dimension, attribute
    links = [os.path.realpath(f"/proc/self/fd/{name}") for name in os.listdir("/proc/self/fd")]
    assert str(out) not in links


def test_ordinary_image_is_an_array(out, tmp_path):
    source = raster(photo(), nodata=0, georeferenced=True)
    source.SetMetadataItem("SENSOR", "camera")
    write(out, source, BLOCKSIZE=128)
    array = array_of(out, "image")
    assert axes_of(array) == [("band", 3), ("y", 200), ("x", 300)]
    assert array.GetBlockSize() == [3, 128, 128]
    assert coordinates_of(array, 0).Read() == ["Red", "Green", "Blue"]
    assert array.GetAttribute("SENSOR").Read() == "camera"
    assert array.AsClassicDataset(2, 1).GetGeoTransform() == UTM_TRANSFORM

    copy = open_tili(translate(tmp_path / "copy.heif", out))
    assert np.array_equal(copy.ReadAsArray(), photo())
    assert copy.GetMetadataItem("INTERLEAVE", "IMAGE_STRUCTURE") == "PIXEL"
    assert copy.GetRasterBand(3).GetColorInterpretation() == gdal.GCI_BlueBand
    assert copy.GetRasterBand(3).GetNoDataValue() == 0
    assert copy.GetGeoTransform() == UTM_TRANSFORM
    assert copy.GetSpatialRef().IsSame(source.GetSpatialRef())


def test_signed_bytes(out):
    values = np.array([[-128, -1, 127]], "i1")
    if hasattr(gdal, "GDT_Int8"):
        source = raster(values)
    else:
        source = raster(values.view("u1"))
        source.GetRasterBand(1).SetMetadataItem("PIXELTYPE", "SIGNEDBYTE", "IMAGE_STRUCTURE")
    write(out, source)
    assert array_of(out, "image").ReadAsArray().tolist() == values.tolist()


def test_complex_values_and_attributes(out):
    values = np.arange(24).reshape(2, 3, 4) * (1 - 0.1j)
    source, array = memory_cube(values, gdal.GDT_CFloat64)
    kind = gdal.ExtendedDataType.Create(gdal.GDT_CFloat64)
    array.CreateAttribute("pole", [2, 2], kind).WriteRaw(values[0, :2, :2].tobytes())
    copy = array_of(translate(out, source))
    assert np.array_equal(copy.ReadAsArray(), values)
    assert copy.GetAttribute("pole").GetDimensionsSize() == [2, 2]
    assert copy.GetAttribute("pole").ReadAsRaw() == values[0, :2, :2].tobytes()


def test_update_is_refused(cube, out):
    with pytest.raises(RuntimeError, match="only reads"):
        open_tili(out, gdal.OF_RASTER | gdal.OF_MULTIDIM_RASTER | gdal.OF_UPDATE)


def test_every_corpus_file_is_an_array(corpus):
    paths = sorted((corpus / "corpus" / "libheif_tili").glob("*.heif"))
    assert paths
    for path in paths:
        assert np.array_equal(array_of(path, "image").ReadAsArray(), open_tili(path).ReadAsArray())
