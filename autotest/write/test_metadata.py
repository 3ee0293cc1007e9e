# SPDX-License-Identifier: MIT
"""GeoTIFF -> TILI -> GeoTIFF loses nothing, and needs no sidecar."""

import base64
import math
import struct

import numpy as np
import pytest
from osgeo import gdal
from support import (
    UTM_TRANSFORM,
    bands,
    boxes,
    config,
    crs,
    gdal_warnings,
    level,
    open_tili,
    photo,
    raster,
    run,
    write,
)

RPC = {
    f"{axis}_{kind}": "12.5"
    for axis in ("LINE", "SAMP", "LAT", "LONG", "HEIGHT")
    for kind in ("OFF", "SCALE")
} | {
    f"{name}_COEFF": " ".join(["0.25"] * 20)
    for name in ("LINE_NUM", "LINE_DEN", "SAMP_NUM", "SAMP_DEN")
}


def described(path):
    info = gdal.Info(str(path), format="json", computeChecksum=True, extraMDDomains=["all"])
    for domain in ("IMAGE_STRUCTURE", "DERIVED_SUBDATASETS"):
        info["metadata"].pop(domain, None)
    return {name: value for name, value in info.items() if name not in ("description", "files")}


def rich_raster():
    source = raster(photo(70, 50).astype(np.int16), nodata=-9, georeferenced=True)
    source.SetMetadata(
        {"TITLE": 'Forêt <&> "森"', "AREA_OR_POINT": "Point", "TIFFTAG_COPYRIGHT": "NASA"}
    )
    source.SetMetadata({"a": "b=c"}, "OWN")
    source.SetMetadata(RPC, "RPC")
    source.SetMetadata(['<x:xmpmeta xmlns:x="adobe:ns:meta/">\n <a/></x:xmpmeta>'], "xml:XMP")
    for number, band in enumerate(bands(source)):
        band.SetDescription(f"band {number}")
        band.SetScale(0.1 + number / 3)
        band.SetOffset(-273.15)
        band.SetUnitType("°C")
        band.SetMetadata({"WAVELENGTH": str(400 + number)})
        band.ComputeStatistics(False)
    bands(source)[1].SetColorInterpretation(gdal.GCI_CyanBand)
    return source


@pytest.mark.parametrize(
    "options", [[], ["-co", "INTERLEAVE=BAND"], ["--config", "GDAL_PAM_ENABLED", "NO"]]
)
def test_there_and_back(tmp_path, out, options):
    gdal.Translate(str(tmp_path / "a.tif"), rich_raster(), creationOptions=["INTERLEAVE=PIXEL"])
    run("gdal_translate", "-of", "TILI", *options, tmp_path / "a.tif", out)
    run(
        "gdal_translate",
        "--config",
        "GDAL_PAM_ENABLED",
        "NO",
        "-co",
        "INTERLEAVE=PIXEL",
        out,
        tmp_path / "b.tif",
    )
    assert described(tmp_path / "b.tif") == described(tmp_path / "a.tif")
    assert not list(tmp_path.glob("out.heif?*"))


@pytest.mark.parametrize("data_type", range(1, gdal.GDT_TypeCount), ids=gdal.GetDataTypeName)
@pytest.mark.parametrize("count", [1, 3])
def test_every_bit_of_every_type(out, data_type, count):
    source = gdal.GetDriverByName("MEM").Create("", 37, 21, count, data_type)
    noise = np.random.default_rng(3).bytes(37 * 21 * count * gdal.GetDataTypeSize(data_type) // 8)
    source.WriteRaster(0, 0, 37, 21, noise)
    dataset = write(out, source, BLOCKSIZE=16)
    assert dataset.GetRasterBand(1).DataType == data_type
    assert dataset.ReadRaster() == source.ReadRaster()


@pytest.mark.parametrize(
    ("dtype", "nodata"),
    [
        (np.uint64, 2**64 - 2),
        (np.int64, -(2**63) + 1),
        (np.float32, math.nan),
        (np.float64, -math.inf),
        (np.float32, float(np.finfo(np.float32).min)),
        (np.float64, 0.1),
    ],
)
def test_nodata_is_exact(out, dtype, nodata):
    pixels = np.ones((40, 40), dtype)
    pixels[:, :21] = nodata
    dataset = write(out, raster(pixels, nodata), BLOCKSIZE=16, SPARSE_OK="YES")
    np.testing.assert_equal(dataset.GetRasterBand(1).GetNoDataValue(), nodata)
    np.testing.assert_array_equal(dataset.ReadAsArray(), pixels)
    np.testing.assert_array_equal(level(dataset, 1)[0], pixels[::2, 1::2])


@pytest.mark.parametrize(
    "text", ["", "  indented", "trailing ", "two\r\nlines", "\x01", "]]></MDI><x>", "&amp;"]
)
def test_text_is_exact(out, text):
    source = raster(photo(4, 4)[0])
    source.SetMetadata({"KEY": text})
    source.SetMetadata([text + "{}"], "json:DOC")
    source.GetRasterBand(1).SetDescription(text)
    source.GetRasterBand(1).SetCategoryNames(["a", text, "c"])
    dataset = write(out, source)
    assert dataset.GetMetadata() == {"KEY": text}
    assert dataset.GetMetadata_List("json:DOC") == [text + "{}"]
    assert dataset.GetRasterBand(1).GetDescription() == text
    assert dataset.GetRasterBand(1).GetCategoryNames() == ["a", text, "c"]


def paletted():
    source = raster(np.array([[0, 2, 1, 1], [2, 2, 1, 0]], np.uint8))
    palette = gdal.ColorTable()
    for index, colour in enumerate([(1, 2, 3, 0), (250, 0, 9, 128), (7, 7, 7, 255)]):
        palette.SetColorEntry(index, colour)
    source.GetRasterBand(1).SetColorTable(palette)
    source.GetRasterBand(1).SetColorInterpretation(gdal.GCI_PaletteIndex)
    return source


def test_palette(out):
    dataset = write(out, paletted(), OVERVIEW_COUNT=1)
    for band in (dataset.GetRasterBand(1), dataset.GetRasterBand(1).GetOverview(0)):
        assert band.GetColorInterpretation() == gdal.GCI_PaletteIndex
        assert [band.GetColorTable().GetColorEntry(i) for i in range(3)] == [
            (1, 2, 3, 0),
            (250, 0, 9, 128),
            (7, 7, 7, 255),
        ]
    assert level(dataset, 1).ravel().tolist() == [0, 1]
    with pytest.raises(RuntimeError, match="use COMPRESS=DEFLATE, or gdal_translate -expand rgb"):
        write(out, paletted(), COMPRESS="JPEG")


def test_a_palette_beyond_bytes(out):
    source, palette = paletted(), gdal.ColorTable()
    palette.SetColorEntry(0, (300, 4, 7, 255))
    source.GetRasterBand(1).SetColorTable(palette)
    dataset = write(out, source)
    assert dataset.GetRasterBand(1).GetColorTable().GetColorEntry(0) == (300, 4, 7, 255)


def test_attribute_table(out):
    table = gdal.RasterAttributeTable()
    for column in [
        ("value", gdal.GFT_Integer, gdal.GFU_MinMax),
        ("share", gdal.GFT_Real, gdal.GFU_Generic),
        ("name", gdal.GFT_String, gdal.GFU_Name),
    ]:
        table.CreateColumn(*column)
    for row, name in enumerate(["", " Forêt"]):
        table.SetValueAsInt(row, 0, row + 5)
        table.SetValueAsDouble(row, 1, 0.1 + 0.2)
        table.SetValueAsString(row, 2, name)
    source = paletted()
    source.GetRasterBand(1).SetDefaultRAT(table)
    dataset = write(out, source)
    read = dataset.GetRasterBand(1).GetDefaultRAT()
    assert [
        (read.GetValueAsInt(row, 0), read.GetValueAsDouble(row, 1), read.GetValueAsString(row, 2))
        for row in range(read.GetRowCount())
    ] == [(5, 0.1 + 0.2, ""), (6, 0.1 + 0.2, " Forêt")]
    assert (read.GetNameOfCol(2), read.GetUsageOfCol(2)) == ("name", gdal.GFU_Name)


def test_icc_profile(out):
    profile = bytes(range(256))
    source = raster(photo(8, 8))
    source.SetMetadataItem(
        "SOURCE_ICC_PROFILE", base64.b64encode(profile).decode(), "COLOR_PROFILE"
    )
    assert write(out, source).GetMetadata("COLOR_PROFILE") == source.GetMetadata("COLOR_PROFILE")
    assert b"colrprof" + profile in out.read_bytes()


@pytest.mark.parametrize(
    "definition",
    [
        "EPSG:32611",
        "EPSG:4326",
        "EPSG:3035",
        "EPSG:4326+3855",
        "ESRI:54009",
        "+proj=laea +lat_0=12.5 +lon_0=3 +ellps=GRS80",
        'LOCAL_CS["site",UNIT["metre",1]]',
    ],
)
def test_crs_and_rotated_transform(out, definition):
    source = raster(photo(9, 7))
    source.SetGeoTransform((10.1, 0.3, 0.01, 50.7, -0.02, -0.1))
    source.SetSpatialRef(crs(definition))
    dataset = write(out, source)
    assert dataset.GetGeoTransform() == source.GetGeoTransform()
    assert dataset.GetSpatialRef().IsSame(source.GetSpatialRef())
    assert dataset.GetSpatialRef().GetName() == source.GetSpatialRef().GetName()
    assert (
        dataset.GetSpatialRef().GetDataAxisToSRSAxisMapping()
        == source.GetSpatialRef().GetDataAxisToSRSAxisMapping()
    )


def test_matrix_is_latitude_first_for_epsg_4326(out):
    source = raster(photo(9, 7))
    source.SetGeoTransform((10, 0.5, 0.01, 50, 0.02, -0.25))
    source.SetSpatialRef(crs("EPSG:4326"))
    write(out, source)
    assert b"mtxf\0\0\0\1" + struct.pack(">6d", 0.02, -0.25, 50, 0.5, 0.01, 10) in out.read_bytes()
    assert b"mcrs\0\0\0\0curi[EPSG:4326]\0" in out.read_bytes()


def test_coordinate_epoch(out):
    dynamic = crs("EPSG:9000")
    dynamic.SetCoordinateEpoch(2021.3)
    source = raster(photo(4, 4), georeferenced=True)
    source.SetSpatialRef(dynamic)
    assert write(out, source).GetSpatialRef().GetCoordinateEpoch() == 2021.3


def test_no_georeferencing(out):
    dataset = write(out, photo(4, 4))
    assert dataset.GetGeoTransform(can_return_null=True) is None
    assert dataset.GetSpatialRef() is None and dataset.GetGCPCount() == 0


@pytest.mark.parametrize("nothing", [(0, 1, 0, 0, 0, 1), (0,) * 6])
def test_a_geotransform_is_unset_and_the_crs_stays(out, nothing):
    write(out, raster(photo(4, 4), georeferenced=True))
    open_tili(out, gdal.OF_RASTER | gdal.OF_UPDATE).SetGeoTransform(nothing)
    dataset = open_tili(out)
    assert dataset.GetGeoTransform(can_return_null=True) is None
    assert dataset.GetSpatialRef().IsSame(crs("EPSG:32611"))


@pytest.mark.parametrize("codec", ["DEFLATE", "HEVC", "AV1", "JPEG", "JPEG2000"])
def test_primaries_and_transfer_function_reach_colr(tmp_path, out, codec):
    source = boxes.Heif()
    source.add_unci(photo(32, 32), [boxes.box("colr", b"nclx", boxes.u16(9, 16, 0), b"\x80")])
    copy = write(out, open_tili(source.save(tmp_path / "pq.heif")), COMPRESS=codec, BLOCKSIZE=16)
    assert copy.GetMetadataItem("HEIF_TRANSFER_CHARACTERISTICS") == "16"
    assert b"colrnclx" + boxes.u16(9, 16) in out.read_bytes()


def test_gcps(out):
    points = [(10.1, 50.2, 0, 3, 4, "", "1"), (1 / 3, 2 / 3, 7, -0.5, 1 / 7, "a <b>", "two")]
    source = raster(photo(9, 7))
    source.SetGCPs([gdal.GCP(*point) for point in points], crs("EPSG:4326"))
    dataset = write(out, source)
    assert [
        (p.GCPX, p.GCPY, p.GCPZ, p.GCPPixel, p.GCPLine, p.Info, p.Id) for p in dataset.GetGCPs()
    ] == points
    assert dataset.GetGCPSpatialRef().IsSame(crs("EPSG:4326")) and dataset.GetSpatialRef() is None
    assert b"tiep\0\0\0\1" + struct.pack(">HII2d", 1, 3, 4, 50.2, 10.1) in out.read_bytes()


def test_later_statistics_go_to_a_sidecar(tmp_path, out):
    source = raster(photo(9, 7)[0], nodata=250, georeferenced=True)
    source.GetRasterBand(1).SetDescription("red")
    write(out, source)
    before = out.read_bytes()
    run("gdalinfo", "-stats", out)
    assert out.read_bytes() == before
    dataset = open_tili(out)
    assert dataset.GetFileList() == [str(out), f"{out}.aux.xml"]
    band = dataset.GetRasterBand(1)
    assert float(band.GetMetadataItem("STATISTICS_MAXIMUM")) == photo(9, 7)[0].max()
    assert (band.GetDescription(), band.GetNoDataValue(), dataset.GetGeoTransform()) == (
        "red",
        250,
        UTM_TRANSFORM,
    )
    del band, dataset
    write(out, source)
    assert list(tmp_path.iterdir()) == [out]


def test_a_foreign_sidecar_adds_to_the_file(tmp_path, out):
    write(out, rich_raster())
    (tmp_path / "out.heif.aux.xml").write_text(
        '<PAMDataset><GeoTransform>1,2,0,3,0,-2</GeoTransform><PAMRasterBand band="1">'
        '<Metadata><MDI key="A">b</MDI></Metadata></PAMRasterBand></PAMDataset>'
    )
    dataset = open_tili(out)
    band = dataset.GetRasterBand(1)
    assert (
        dataset.GetGeoTransform() == (1, 2, 0, 3, 0, -2) and dataset.GetSpatialRef().IsProjected()
    )
    assert (band.GetMetadataItem("A"), band.GetMetadataItem("WAVELENGTH")) == ("b", "400")
    assert (band.GetDescription(), band.GetUnitType(), band.GetScale(), band.GetNoDataValue()) == (
        "band 0",
        "°C",
        0.1,
        -9,
    )
    with config(GDAL_PAM_ENABLED="NO"):
        assert open_tili(out).GetGeoTransform() == UTM_TRANSFORM


def test_a_later_version_is_refused(out):
    write(out, photo(4, 4))
    out.write_bytes(out.read_bytes().replace(b'<TILI version="2"', b'<TILI version="3"'))
    with pytest.raises(RuntimeError, match="format version 3.*upgrade"):
        open_tili(out)


def test_metadata_cannot_name_another_file(tmp_path, out):
    gdal.Translate(str(tmp_path / "secret.tif"), raster(photo(4, 4)))
    source = raster(photo(8, 8))
    source.SetMetadata({"OVERVIEW_FILE": str(tmp_path / "secret.tif")}, "OVERVIEWX")
    write(out, source)
    out.write_bytes(out.read_bytes().replace(b"OVERVIEWX", b"overviews"))
    dataset = open_tili(out)
    assert dataset.GetRasterBand(1).GetOverviewCount() == 0
    assert not dataset.GetMetadata("OVERVIEWS")


@pytest.mark.parametrize(
    "encoding, template",
    [
        (b"curi", "[a +proj=longlat +type=crs +x=:b +nadgrids={}]"),
        (b"crsu", "http://www.opengis.net/def/crs/a +proj=longlat +type=crs +x=/0/b +nadgrids=g"),
        (b"wkt2", 'GEOGCS["x",DATUM["x",SPHEROID["x",6e6,0],EXTENSION["PROJ4_GRIDS","{}"]]]'),
    ],
)
def test_a_crs_cannot_name_another_file(out, encoding, template):
    heif = boxes.Heif()
    mcrs = boxes.full_box("mcrs", encoding, boxes.text(template.format("/no/grid")))
    heif.add_unci(photo(4, 4), [mcrs])
    with gdal_warnings() as warnings:
        assert open_tili(heif.save(out)).GetSpatialRef() is None
    assert "its CRS" in warnings[0]


def test_what_is_not_kept_gets_a_warning(out):
    source = raster(photo(4, 4)[[0, 1, 2, 0]])
    source.GetRasterBand(4).SetMetadataItem("ALPHA", "PREMULTIPLIED", "IMAGE_STRUCTURE")
    with gdal_warnings() as warnings:
        write(out, source)
    assert "premultiplied" in warnings[0]


def test_the_quoted_name_sees_the_sidecar(out):
    write(out, photo(4, 4))
    open_tili(out).SetMetadataItem("A", "b")
    assert open_tili(f'TILI:"{out}"').GetMetadataItem("A") == "b"
