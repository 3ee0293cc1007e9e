# SPDX-License-Identifier: MIT
"""Programs and libraries that reach the driver without naming it."""

import os
import shutil
import sys

import numpy as np
import pytest
from osgeo import gdal
from PIL import Image
from support import photo, psnr, raster, run, write


@pytest.fixture(scope="module")
def twins(tmp_path_factory):
    """The same pixels as a GeoTIFF and as a lossless pyramid of ours."""
    folder = tmp_path_factory.mktemp("twins")
    source = raster(photo(1024, 768), georeferenced=True)
    tiff = gdal.Translate(str(folder / "ortho.tif"), source)
    tiff.BuildOverviews("AVERAGE", [2, 4])
    del tiff
    write(folder / "ortho.heif", source, BLOCKSIZE=256)
    return folder / "ortho.tif", folder / "ortho.heif"


def test_the_extension_chooses_the_driver(twins, out):
    assert run("gdal_translate", twins[0], out).stderr == ""
    dataset = gdal.Open(str(out))
    assert dataset.GetDriver().ShortName == "TILI"
    assert (dataset.ReadAsArray() == photo(1024, 768)).all()


def test_rasterio_knows_the_extension():
    from rasterio.drivers import driver_from_extension

    assert driver_from_extension("ortho.heif") == "TILI"


def test_gdal2tiles_makes_the_same_tiles_as_from_a_geotiff(twins, tmp_path):
    program = shutil.which("gdal2tiles.py") or "gdal2tiles"
    for source in twins:
        run(program, "-z", "13-15", "-w", "none", "--processes=2", source, tmp_path / source.suffix)
    names = sorted(p.relative_to(tmp_path / ".tif") for p in (tmp_path / ".tif").rglob("*.png"))
    assert len(names) >= 6
    for name in names:
        theirs, ours = (np.array(Image.open(tmp_path / s.suffix / name)) for s in twins)
        assert psnr(ours, theirs) > 45, name


@pytest.mark.parametrize("zoom", [14, 16])
def test_rio_tiler_serves_the_same_map_tiles_as_from_a_geotiff(twins, zoom):
    io = pytest.importorskip("rio_tiler.io")
    with io.Reader(str(twins[0])) as theirs, io.Reader(str(twins[1])) as ours:
        assert (ours.minzoom, ours.maxzoom) == (theirs.minzoom, theirs.maxzoom)
        tile = ours.tms.tile(*ours.dataset.lnglat(), zoom)
        served, expected = ours.tile(*tile), theirs.tile(*tile)
    assert served.mask.any()
    assert (served.mask == expected.mask).all()
    assert psnr(served.data, expected.data) > 45
    assert served.render(img_format="PNG").startswith(b"\x89PNG")


def environment_without_us():
    return os.environ | {"GDAL_SKIP": "TILI"}


def identified(path, environment):
    """The name of the driver that claims a file, or None."""
    code = "import sys; from osgeo import gdal; d = gdal.IdentifyDriver(sys.argv[1]); "
    code += "print(d.ShortName if d else '')"
    return run(sys.executable, "-c", code, path, env=environment).stdout.strip() or None


@pytest.mark.parametrize(("extension", "options"), [("heic", []), ("avif", ["--avif"])])
def test_ordinary_photos_keep_their_driver(tmp_path, extension, options):
    path = tmp_path / f"photo.{extension}"
    Image.fromarray(np.moveaxis(photo(64, 64), 0, -1)).save(tmp_path / "photo.png")
    run("heif-enc", *options, "-o", path, tmp_path / "photo.png")
    before = identified(path, environment_without_us())
    assert before or extension == "avif" or not gdal.GetDriverByName("HEIF")
    # Only a file that no other driver would open comes to us.
    assert identified(path, os.environ) == (before or "TILI")


@pytest.mark.parametrize("extension", ["heic", "avif"])
def test_writing_to_other_extensions_is_unchanged(twins, tmp_path, extension):
    command = ["gdal_translate", "-q", "-outsize", 64, 64, twins[0], tmp_path / f"out.{extension}"]
    outcomes = []
    for environment in (os.environ, environment_without_us()):
        result = run(*command, check=False, env=environment)
        outcomes.append(result.stderr if result.returncode else command[-1].read_bytes())
    assert outcomes[0] == outcomes[1]
