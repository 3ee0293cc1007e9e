# SPDX-License-Identifier: MIT
"""The padding of JPEG tiles costs few bytes, and does not show in the image."""

import numpy as np
import pytest
from osgeo import gdal
from support import photo, raster, write


@pytest.mark.parametrize("size", [(600, 600), (1100, 530), (4096, 128), (20, 1500)])
def test_no_larger_than_a_cog(tmp_path, out, size):
    source, cog = raster(photo(*size)), tmp_path / "cog.tif"
    write(out, source, COMPRESS="JPEG")
    gdal.GetDriverByName("COG").CreateCopy(
        str(cog), source, options=["COMPRESS=JPEG", "RESAMPLING=AVERAGE"]
    )
    assert out.stat().st_size < cog.stat().st_size


@pytest.mark.parametrize("chroma", [420, 422, 444])
@pytest.mark.parametrize(("width", "height"), [(144, 160), (143, 129), (152, 255)])
def test_pixels_are_those_under_repeated_edges(tmp_path, width, height, chroma):
    pixels = np.random.default_rng(4).integers(0, 256, (3, height, width), np.uint8)
    padded = np.pad(pixels, [(0, 0), (0, 256 - height), (0, 256 - width)], mode="edge")
    cut, whole = (
        write(tmp_path / name, each, COMPRESS="JPEG", BLOCKSIZE=128, CHROMA_SUBSAMPLING=chroma)
        for name, each in {"cut.heif": pixels, "whole.heif": padded}.items()
    )
    np.testing.assert_array_equal(cut.ReadAsArray(), whole.ReadAsArray(0, 0, width, height))
