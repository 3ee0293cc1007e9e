"""Extra dimensions: bands with indices, the multidimensional API, and netCDF there and back."""

import gc
import itertools
import json
import os

import boxes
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
    option_list,
    photo,
    psnr,
    raster,
    run,
    write,
)

LONGITUDES = 5.125 + 0.25 * np.arange(70)
LATITUDES = 59.875 - 0.25 * np.arange(40)
TRANSFORM = (5.0, 0.25, 0.0, 60.0, 0.0, -0.25)
COORDINATES = {
    "time": (np.array([0.5, 31.1, 59.25]), {"units": "days since 2020-01-01", "axis": "T"}),
    "level": (np.array([1000, 850], "i4"), {"units": "hPa", "positive": "down"}),
    "station": (np.array([" Zürich", "<a&b>"], object), {}),
    "lat": (LATITUDES, {"units": "degrees_north", "standard_name": "latitude"}),
    "lon": (LONGITUDES.astype("f4"), {"units": "degrees_east", "standard_name": "longitude"}),
}
ATTRIBUTES = {
    "units": "K",
    "long_name": " Température\n<2 m> & more",
    "actual_range": np.array([0.1, 1e30], "f4"),
    "flag_masks": np.array([1, -2, 4], "i2"),
    "third": 1 / 3,
    "serial": np.uint64(2**64 - 1),
}


def netcdf(path, axes=("time", "lat", "lon"), dtype="f4", values=None, storage=None, **replaced):
    """Writes the variable t2m with the netCDF library; returns its values."""
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts({"title": "A cube", "Conventions": "CF-1.6", "run": np.int32(7)})
        for axis in axes:
            points, attributes = COORDINATES[axis]
            points = replaced.get(axis, points)
            file.createDimension(axis, len(points))
            kind = str if points.dtype == object else points.dtype
            file.createVariable(axis, kind, [axis]).setncatts(attributes)
            file[axis][:] = points
        cube = file.createVariable("t2m", dtype, axes, **(storage or {}))
        if values is None:
            values = np.random.default_rng(1).uniform(0, 250, cube.shape).astype(dtype)
        cube[:] = values
        cube.setncatts(ATTRIBUTES)
    return values


def contents(path):
    """All that the netCDF library finds in a file, with types and exact values."""

    def exact(value):
        array = np.asarray(value)
        return array.tolist() if array.dtype.kind in "OU" else (array.dtype.name, array.tobytes())

    def attributes(owner):
        return {name: exact(owner.getncattr(name)) for name in owner.ncattrs()}

    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        arrays = file.variables.items()
        found = {name: (each.dimensions, exact(each[:]), attributes(each)) for name, each in arrays}
        return {"/": attributes(file), **found}


def open_cube(path):
    return open_tili(path, gdal.OF_MULTIDIM_RASTER)


def array_of(path, name="t2m"):
    return open_cube(path).GetRootGroup().OpenMDArray(name)


def translate(target, source, driver="TILI", arrays=None, **options):
    source = source if isinstance(source, gdal.Dataset) else str(source)
    if isinstance(source, str):
        source = gdal.OpenEx(source, gdal.OF_MULTIDIM_RASTER)
    gdal.MultiDimTranslate(
        str(target), source, format=driver, arraySpecs=arrays, creationOptions=option_list(options)
    )
    return target


def axes_of(array):
    return [(dimension.GetName(), dimension.GetSize()) for dimension in array.GetDimensions()]


def coordinates_of(array, axis):
    return array.GetDimensions()[axis].GetIndexingVariable()


def stored_dimensions(path):
    heif = boxes.Heif.load(path)
    return boxes.read_tili(heif, heif.primary_item).extra


def foreign_cube(path, values, dialect="C", blank=()):
    """Builds a file from the proposal's text, of values as [...][channel][y][x]."""
    planes = values.reshape(-1, *values.shape[-3:])
    tiles = [boxes.planar(tile) for plane in planes for tile in boxes.cut(plane, (16, 16))]
    for index in blank:
        tiles[index] = None
    heif, properties = boxes.Heif(), boxes.unci_properties(planes[0])
    size, extra = values.shape[:-3:-1], values.shape[-4::-1]
    heif.add_coded_tili(size, (16, 16), "unci", properties, tiles, dialect, extra)
    return heif.save(path)


def memory_cube(values, data_type=gdal.GDT_Byte):
    dataset = gdal.GetDriverByName("MEM").CreateMultiDimensional("")
    root = dataset.GetRootGroup()
    axes = [root.CreateDimension(f"d{i}", None, None, size) for i, size in enumerate(values.shape)]
    array = root.CreateMDArray("t2m", axes, gdal.ExtendedDataType.Create(data_type))
    array.Write(values)
    return dataset, array


@pytest.fixture
def nc(tmp_path):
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


# Other writers' files


@pytest.mark.parametrize("dialect", "ABCD")
def test_foreign_cube(out, tmp_path, dialect):
    values = np.random.default_rng(2).integers(1, 9999, (2, 3, 1, 20, 40), "u2")
    foreign_cube(out, values, dialect, blank=[6 * 4 + 1])
    values[1, 1, 0, :16, 16:32] = 0
    dataset = open_tili(out)
    assert [band.GetMetadata() for band in bands(dataset)] == [
        {"DIM_t_INDEX": t, "DIM_z_INDEX": z} for t, z in itertools.product("01", "012")
    ]
    array = array_of(out, "image")
    assert axes_of(array) == [("t", 2), ("z", 3), ("y", 20), ("x", 40)]
    assert array.GetBlockSize() == [1, 1, 16, 16]
    assert np.array_equal(array.ReadAsArray(), values[:, :, 0])
    run("gdalmdimtranslate", out, tmp_path / "cube.nc")
    with netCDF4.Dataset(tmp_path / "cube.nc") as file:
        assert np.array_equal(file["image"][:], values[:, :, 0])


def test_foreign_cube_in_colour(out, tmp_path):
    values = np.random.default_rng(3).integers(0, 256, (2, 4, 3, 20, 40), "u1")
    foreign_cube(out, values)
    dataset = open_tili(out)
    assert dataset.GetRasterBand(6).GetMetadata() == {"DIM_t_INDEX": "0", "DIM_z_INDEX": "1"}
    write(tmp_path / "classic.heif", open_tili(out), BLOCKSIZE=16)
    translate(tmp_path / "array.heif", out, BLOCKSIZE=16)
    for path in (out, tmp_path / "classic.heif", tmp_path / "array.heif"):
        array = array_of(path, "image")
        assert stored_dimensions(path) == [4, 2]
        assert axes_of(array) == [("t", 2), ("z", 4), ("band", 3), ("y", 20), ("x", 40)]
        assert array.GetBlockSize() == [1, 1, 3, 16, 16]
        assert np.array_equal(array.ReadAsArray(), values)


def test_written_table_is_in_the_proposal_order(nc, out):
    values = netcdf(nc, ("time", "level", "lat", "lon"), "u1")
    heif = boxes.Heif.load(translate(out, nc, COMPRESS="NONE", BLOCKSIZE=32))
    planes = values.reshape(6, 40, 70)
    expected = [boxes.planar(tile) for plane in planes for tile in boxes.cut(plane, (32, 32))]
    assert boxes.read_tili(heif, heif.primary_item).tiles == expected


# The document is untrusted

DOCUMENT = """<Cube version="1">
  <Dimension size="2" coordinates="0"><Name>depth</Name></Dimension>
  <Dimension size="3"><Name>row</Name></Dimension>
  <Dimension size="4"><Name>column</Name></Dimension>
  <Image x="2" y="1" dimensions="0 1 2"><Name>t2m</Name></Image>
  <Variable dimensions="0"><Name>depth</Name><Values type="Int16">5 -7</Values></Variable>
  <Attribute shape="2"><Name>a</Name><Values type="String"><S>p</S><S>q</S></Values></Attribute>
</Cube>"""


def with_document(path, document):
    source = raster(np.ones((2, 3, 4), "u1"))
    source.SetMetadata([document], "xml:CUBE")
    return write(path, source)


def test_document_as_the_manual_describes_it(out):
    dataset = with_document(out, DOCUMENT)
    assert dataset.GetRasterBand(2).GetMetadataItem("DIM_depth_VALUE") == "-7"
    assert stored_dimensions(out) == [2]
    assert axes_of(array_of(out)) == [("depth", 2), ("row", 3), ("column", 4)]
    assert open_cube(out).GetRootGroup().GetAttribute("a").Read() == ["p", "q"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('version="1"', 'version="2"', "has version 2.*upgrade"),
        ("</Cube>", "", "damaged in its root"),
        ('size="3"', 'size="-3"', "dimensions"),
        ("<Name>row", "<Name>column", "dimensions"),
        ('x="2"', 'x="1"', "image"),
        ('x="2"', 'x="3"', "image"),
        ("0 1 2", "0 1 3", "image"),
        ("0 1 2", "0 1 2" + " 0" * 40, "image"),
        ('coordinates="0"', 'coordinates="1"', "variables"),
        ('size="3"', 'size="3" coordinates="0"', "variables"),
        ("5 -7", "5", "variables"),
        ("5 -7", "5 70000", "variables"),
        ("5 -7", "5 seven", "variables"),
        ('"Int16"', '"Int17"', "variables"),
        ('"Int16">5 -7', '"Float64" start="0" step="1">', "variables"),
        ('<Values type="Int16', '<NoData type="Byte">1</NoData><Values type="Int16', "variables"),
        ('shape="2"', 'shape="2000000000 2000000000 2000000000"', "attributes"),
    ],
)
def test_bad_document(out, old, new, message):
    with gdal_warnings() as warnings:
        assert with_document(out, DOCUMENT.replace(old, new)).ReadAsArray().sum() == 24
        with pytest.raises(RuntimeError, match=f"xml:CUBE.*{message}"):
            open_cube(out)
    assert "xml:CUBE" in warnings[0]


@pytest.mark.parametrize("size", ["0", "5", str(2**62)])
def test_document_of_another_shape_is_ignored(out, size):
    with_document(out, DOCUMENT.replace('size="4"', f'size="{size}"'))
    assert axes_of(array_of(out, "image")) == [("band", 2), ("y", 3), ("x", 4)]


def test_long_names_cannot_multiply(out):
    source = raster(np.ones((500, 3, 4), "u1"))
    document = DOCUMENT.replace('size="2" coordinates="0"', 'size="500"')
    document = document.replace("depth", "d" * 50_000, 1).replace("5 -7", "1 " * 500)
    source.SetMetadata([document], "xml:CUBE")
    with config(TILI_MAX_BYTES=1_000_000), gdal_warnings() as warnings:
        dataset = write(out, source, BLOCKSIZE=16)
    assert "TILI_MAX_BYTES" in warnings[0]
    assert dataset.GetRasterBand(500).GetMetadata() == {}
