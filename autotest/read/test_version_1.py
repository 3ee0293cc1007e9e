# SPDX-License-Identifier: MIT
"""Files of format version 1 open, whole, in every release.

The files and their expected values are frozen. Run as a script, this adds those of new recipes.
"""

import json
import tempfile
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal, osr
from support import CODECS, bands, crs, level, open_tili, psnr, raster, write
from support.regions import save_layer

FOLDER = Path(__file__).parents[1] / "data" / "v1"
Y, X = np.mgrid[:20, :35]
RGB = np.stack([20 + 6 * X, 30 + 10 * Y, 240 - 3 * X - 4 * Y]).astype(np.uint8)
VALID = X + Y > 8
HALF_EMPTY = np.where(X < 16, 9, RGB).astype(np.uint8)


def with_mask():
    source = raster(RGB)
    source.CreateMaskBand(gdal.GMF_PER_DATASET)
    source.GetRasterBand(1).GetMaskBand().WriteArray(255 * VALID)
    return source


def with_metadata():
    source = raster(RGB[0], nodata=7)
    band, palette, table = source.GetRasterBand(1), gdal.ColorTable(), gdal.RasterAttributeTable()
    palette.SetColorEntry(1, (10, 20, 30, 40))
    table.CreateColumn("class", gdal.GFT_String, gdal.GFU_Name)
    table.SetValueAsString(0, 0, "water")
    band.SetColorTable(palette)
    band.SetDefaultRAT(table)
    band.SetCategoryNames(["water", "forêt"])
    band.SetDescription("cover")
    band.SetUnitType("m")
    band.SetScale(0.1)
    band.SetOffset(-3)
    band.SetMetadata({"CONTROL": "a\x01b"})
    source.SetMetadata({"TITLE": "<森>"})
    source.SetMetadata(["<x:xmpmeta xmlns:x='adobe:ns:meta/'/>"], "xml:XMP")
    source.SetGCPs([gdal.GCP(5, 45, 1, 0.5, 2), gdal.GCP(6, 44, 0, 30, 10)], crs("EPSG:4326"))
    return source


def with_own_crs():
    source, own = raster(RGB[0]), crs("+proj=laea +lat_0=45 +lon_0=7 +ellps=GRS80")
    own.SetCoordinateEpoch(2021.3)
    source.SetSpatialRef(own)
    source.SetGeoTransform((100, 2, 0.5, 200, 0.25, -2))
    return source


def cube():
    dataset = gdal.GetDriverByName("MEM").CreateMultiDimensional("")
    group, real = dataset.GetRootGroup(), gdal.ExtendedDataType.Create(gdal.GDT_Float64)
    axes = [
        group.CreateDimension(name, "", "", size)
        for name, size in zip("tyx", RGB.shape, strict=True)
    ]
    group.CreateMDArray("t", axes[:1], real).WriteArray(np.array([0.5, 31, 59]))
    axes[0].SetIndexingVariable(group.OpenMDArray("t"))
    array = group.CreateMDArray("level", axes, gdal.ExtendedDataType.Create(gdal.GDT_Byte))
    array.WriteArray(RGB)
    array.SetUnit("K")
    return dataset


def add_regions(path, source, **options):
    rows = [
        ("POLYGON ((1 1,30 2.5,20 18,1 1),(15 5,20 5,18 9,15 5))", "pond"),
        ("POINT Z (3 4 5)", "é"),
    ]
    with tempfile.TemporaryDirectory() as folder:
        write(path, source, REGIONS=save_layer(Path(folder) / "a.gpkg", rows), **options)


def grow(path, source, **options):
    write(path, np.zeros_like(RGB), SPARSE_OK="YES", **options)
    dataset = open_tili(path, gdal.OF_RASTER | gdal.OF_UPDATE)
    dataset.WriteArray(source.ReadAsArray())
    dataset.SetMetadataItem("GROWN", "YES")


def recipe(pixels=RGB, source=None, writer=write, **options):
    return pixels, source or (lambda: raster(pixels, georeferenced=True)), writer, options


COMPLEX = (RGB[0] - 1j * RGB[1]).astype(np.complex64)
RECIPES = {
    **{codec.lower(): recipe(COMPRESS=codec) for codec in CODECS},
    **{
        f"{c.lower()}_lossless": recipe(COMPRESS=c, LOSSLESS="YES")
        for c in ("HEVC", "AV1", "JPEG2000")
    },
    "hevc_11_bits": recipe(RGB[0].astype(np.uint16) * 8, COMPRESS="HEVC", NBITS=11),
    "jpeg2000_signed": recipe(RGB[0].astype(np.int16) * -99, COMPRESS="JPEG2000", LOSSLESS="YES"),
    "float": recipe(np.where(VALID, RGB[0] / 7, np.nan)),
    "complex_integer": recipe(COMPLEX, lambda: raster(COMPLEX, data_type=gdal.GDT_CInt16)),
    "dialect_iso": recipe(DIALECT="ISO"),
    "dialect_proposal": recipe(DIALECT="PROPOSAL"),
    "layout_grid": recipe(COMPRESS="HEVC", LAYOUT="GRID"),
    "layout_mixed": recipe(COMPRESS="HEVC", LAYOUT="MIXED"),
    "bands": recipe(np.concatenate([RGB, RGB[:2]]), COMPRESS="HEVC"),
    "alpha_in_tiles": recipe(np.concatenate([RGB, RGB[:1]])),
    "alpha_item": recipe(np.concatenate([RGB, RGB[:1]]), COMPRESS="HEVC"),
    "mask": recipe(source=with_mask, COMPRESS="HEVC"),
    "lossy_nodata": recipe(RGB * VALID, lambda: raster(RGB * VALID, nodata=0), COMPRESS="HEVC"),
    "sparse": recipe(HALF_EMPTY, lambda: raster(HALF_EMPTY, 9), SPARSE_OK="YES"),
    "metadata": recipe(RGB[0], with_metadata),
    "own_crs": recipe(RGB[0], with_own_crs),
    "cube": recipe(source=cube),
    "regions": recipe(source=lambda: raster(RGB), writer=add_regions),
    "updated": recipe(writer=grow),
}


def describe_band(band):
    overviews = [band.GetOverview(index) for index in range(band.GetOverviewCount())]
    palette, table = band.GetColorTable(), band.GetDefaultRAT()
    return {
        "type": gdal.GetDataTypeName(band.DataType),
        "colour": gdal.GetColorInterpretationName(band.GetColorInterpretation()),
        "block": band.GetBlockSize(),
        "levels": [f"{b.XSize}x{b.YSize} {b.GetMaskBand().Checksum()}" for b in (band, *overviews)],
        "mask flags": band.GetMaskFlags(),
        "nodata": band.GetNoDataValue(),
        "bits": band.GetMetadataItem("NBITS", "IMAGE_STRUCTURE"),
        "texts": [band.GetDescription(), band.GetUnitType(), *(band.GetCategoryNames() or [])],
        "scaling": [band.GetScale() or 1, band.GetOffset() or 0],
        "metadata": band.GetMetadata(),
        "palette": palette and palette.GetColorEntry(1),
        "table": table and table.GetValueAsString(0, 0),
    }


def describe_crs(found: osr.SpatialReference):
    if found is None:
        return None
    name = found.GetAuthorityCode(None) or found.GetProjParm("latitude_of_center")
    return [name, found.GetCoordinateEpoch(), found.GetDataAxisToSRSAxisMapping()]


def describe(path):
    dataset = open_tili(path, gdal.OF_RASTER | gdal.OF_VECTOR)
    layers = [dataset.GetLayer(index) for index in range(dataset.GetLayerCount())]
    root = open_tili(path, gdal.OF_MULTIDIM_RASTER).GetRootGroup()
    arrays = {name: root.OpenMDArray(name) for name in root.GetMDArrayNames()}
    description = {
        "transform": dataset.GetGeoTransform(),
        "crs": [describe_crs(dataset.GetSpatialRef()), describe_crs(dataset.GetGCPSpatialRef())],
        "gcps": [[g.GCPPixel, g.GCPLine, g.GCPX, g.GCPY, g.GCPZ] for g in dataset.GetGCPs()],
        "metadata": [dataset.GetMetadata(), dataset.GetMetadata("xml:XMP") or None],
        "bands": [describe_band(band) for band in bands(dataset)],
        "arrays": {name: [array.GetShape(), array.GetUnit()] for name, array in arrays.items()},
        "layers": {
            layer.GetName(): [
                [f.GetFID(), f["label"], json.loads(f.geometry().ExportToJson())] for f in layer
            ]
            for layer in layers
        },
    }
    return json.loads(json.dumps(description))


def frozen():
    lines = (FOLDER / "expected.jsonl").read_text(encoding="utf-8").splitlines()
    return dict(json.loads(line) for line in lines)


def test_each_file_has_a_recipe_and_expected_values():
    assert {path.stem for path in FOLDER.glob("*.heif")} == set(RECIPES) == set(frozen())


@pytest.mark.parametrize("name", RECIPES)
def test_it_opens_whole(name):
    path, (pixels, *_, options) = FOLDER / f"{name}.heif", RECIPES[name]
    assert describe(path) == frozen()[name]
    dataset = open_tili(path)
    if dataset.GetMetadataItem("COMPRESSION_REVERSIBILITY", "IMAGE_STRUCTURE") == "LOSSY":
        assert psnr(dataset.ReadAsArray(), pixels, 2 ** options.get("NBITS", 8) - 1) > 32
    else:
        np.testing.assert_array_equal(dataset.ReadAsArray(), pixels)
    # The far corner has no invalid pixel, and the pattern is smooth.
    corner = pixels[..., 16:20, 28:32].mean(axis=(-2, -1))
    tolerance = 0.1 * np.nanmax(abs(pixels))
    np.testing.assert_allclose(level(dataset, 2)[:, 4, 7], corner, atol=tolerance)


if __name__ == "__main__":
    gdal.UseExceptions()
    for new, (_, make_source, writer, settings) in RECIPES.items():
        if not (target := FOLDER / f"{new}.heif").exists():
            writer(target, make_source(), BLOCKSIZE=16, **settings)
            with open(FOLDER / "expected.jsonl", "a", encoding="utf-8") as file:
                print(json.dumps([new, describe(target)], ensure_ascii=False), file=file)
