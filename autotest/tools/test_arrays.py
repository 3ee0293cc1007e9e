# SPDX-License-Identifier: MIT
"""Writing xarray's arrays, compared with a copy of the GeoTIFF that rioxarray writes."""

import numpy as np
import pytest
from osgeo import gdal
from support import level, open_tili, photo, raster, write

rioxarray = pytest.importorskip("rioxarray")
distributed = pytest.importorskip("distributed")

from gdal_tili.cluster import ClusterError  # noqa: E402
from gdal_tili.cluster.arrays import write_array  # noqa: E402


def chunked(folder, source, **settings):
    """In chunks that fit neither tiles nor shards."""
    gdal.Translate(str(folder / "in.tif"), source)
    return rioxarray.open_rasterio(folder / "in.tif", chunks={"x": 100, "y": 70}, **settings)


def assert_as_a_copy(array, out, **options):
    write_array(array, out, shard_size=128, blocksize=64, **options)
    array.compute().rio.to_raster(out.with_suffix(".tif"))
    tiff = gdal.Open(str(out.with_suffix(".tif")))
    ours, copy = open_tili(out), write(out.with_name("copy.heif"), tiff, BLOCKSIZE=64, **options)
    for index in range(copy.GetRasterBand(1).GetOverviewCount() + 1):
        np.testing.assert_array_equal(level(ours, index), level(copy, index))
    facts = [gdal.Info(dataset, format="json") for dataset in (ours, copy)]
    for key in ("bands", "geoTransform", "coordinateSystem"):
        assert facts[0][key] == facts[1][key]
    assert not list(out.parent.glob("*.shards"))


def test_lossy_tiles_are_coded_once_and_chunks_computed_once(tmp_path, out):
    array, computed = chunked(tmp_path, raster(photo(301, 139), georeferenced=True)), []
    assert_as_a_copy(array, out, compress="JPEG", quality=60)

    def counted(block):
        computed.append(block.shape)
        return block

    counting = array.copy(data=array.data.map_blocks(counted, meta=array.data._meta))
    write_array(counting, out, shard_size=128, blocksize=64)
    assert len(computed) == array.data.npartitions


def test_nodata_scale_and_a_window_on_a_client(tmp_path, out):
    source = raster(photo(301, 139)[0].astype("int16") // 4, nodata=7, georeferenced=True)
    source.GetRasterBand(1).SetScale(0.5)
    source.GetRasterBand(1).SetDescription("height")
    array = chunked(tmp_path, source, mask_and_scale=True)[0, 5:, 20:]
    local = {"processes": False, "dashboard_address": None, "local_directory": str(tmp_path)}
    with distributed.Client(n_workers=1, **local):
        assert_as_a_copy(array, out)
    assert open_tili(out).GetRasterBand(1).GetNoDataValue() == 7


@pytest.mark.parametrize("alpha", [False, True])
def test_a_fourth_band_is_alpha_only_when_asked(tmp_path, out, alpha):
    pixels = np.concatenate([photo(), photo()[:1]])
    write_array(chunked(tmp_path, raster(pixels, georeferenced=True)).compute(), out, alpha=alpha)
    written = open_tili(out)
    assert (written.GetRasterBand(4).GetColorInterpretation() == gdal.GCI_AlphaBand) == alpha
    assert np.array_equal(level(written, 0), pixels)


def test_mistakes_are_explained_and_leave_nothing(tmp_path, out):
    array = chunked(tmp_path, raster(photo().astype("uint16") * 9, georeferenced=True))
    with pytest.raises(ClusterError, match="DataArray"):
        write_array(array.expand_dims("time"), out)
    with pytest.raises(ClusterError, match="GIF"):
        write_array(array, out, compress="GIF")
    with pytest.raises(ClusterError, match="shard at pixel .*NBITS=9"):
        write_array(array, out, nbits=9)
    assert [path.name for path in tmp_path.iterdir()] == ["in.tif"]
