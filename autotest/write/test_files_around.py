# SPDX-License-Identifier: MIT
"""What a write does to the file that it replaces, to sidecars and to the folder."""

import os
import shutil
import signal
import sys
import tempfile
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio.shutil
from osgeo import gdal
from support import open_tili, photo, raster, run, write

DRIVER = gdal.GetDriverByName("TILI")

KILLED_WRITE = """
import os, sys
from osgeo import gdal
stop = lambda done, *_: os.kill(os.getpid(), int(sys.argv[2])) if done > 0.5 else 1
source = gdal.GetDriverByName("MEM").Create("", 2048, 2048)
gdal.Translate(sys.argv[1], source, format="TILI", callback=stop)
"""


def folder_of(path):
    return {each.name: each.read_bytes() for each in path.parent.iterdir()}


@pytest.fixture
def old(out):
    write(out, photo())
    gdal.Info(str(out), stats=True)
    assert len(folder_of(out)) == 2
    return folder_of(out)


@pytest.mark.parametrize(
    "attempt",
    [
        lambda path: gdal.Translate(
            path, raster(photo()), format="TILI", creationOptions=["QUALITY=750"]
        ),
        lambda path: DRIVER.CreateCopy(path, raster(photo()), callback=lambda *_: 0),
        lambda path: DRIVER.Create(path, 8, 8, 1, gdal.GDT_Float32, ["COMPRESS=JPEG"]),
        lambda path: DRIVER.CreateCopy(path, gdal.Open(path)),
    ],
)
def test_a_failed_write_keeps_the_file_and_its_sidecar(out, old, attempt):
    with pytest.raises(RuntimeError):
        attempt(str(out))
    assert folder_of(out) == old


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_killed_write_keeps_the_file_and_leaves_nothing(out, old, number):
    assert (
        run(sys.executable, "-c", KILLED_WRITE, out, int(number), check=False).returncode == -number
    )
    assert folder_of(out) == old


def test_without_nameless_files_attempts_do_not_pile_up(out):
    refusal = ["-P", out.parent, "-e", "inject=openat:error=EOPNOTSUPP"]
    strace = ["strace", "-o", os.devnull, "-E", "ASAN_OPTIONS=detect_leaks=0", *refusal]
    for _ in range(3):
        run(*strace, sys.executable, "-c", KILLED_WRITE, out, 9, check=False)
    assert list(folder_of(out)) == ["out.heif.0.tmp"]
    run(*strace, sys.executable, "-c", KILLED_WRITE.replace("0.5", "2"), out, 9)
    assert list(folder_of(out)) == ["out.heif"]


@pytest.mark.parametrize("by_create", [False, True])
def test_a_finished_write_takes_the_old_sidecar_away(out, old, by_create):
    reader = open_tili(out)
    if by_create:
        DRIVER.Create(str(out), 8, 8)
    else:
        write(out, photo(8, 8))
    assert list(folder_of(out)) == ["out.heif"] and open_tili(out).RasterXSize == 8
    np.testing.assert_array_equal(reader.ReadAsArray(), photo())


@pytest.mark.parametrize(
    "delete",
    [
        DRIVER.Delete,
        lambda path: gdal.IdentifyDriver(path).Delete(path),
        rasterio.shutil.delete,
        lambda path: run("gdalmanage", "delete", path),
    ],
)
def test_an_explicit_delete_frees_name_and_space_at_once(out, old, delete):
    delete(str(out))
    assert not folder_of(out)
    held = [os.path.realpath(entry) for entry in os.scandir("/proc/self/fd")]
    assert not [name for name in held if name.startswith(str(out))]


def test_another_format_can_take_the_name(tmp_path_factory, out, old):
    source = tmp_path_factory.mktemp("source") / "in.tif"
    gdal.Translate(str(source), raster(photo()))
    run("gdal_translate", "-of", "GTiff", source, out)
    assert list(folder_of(out)) == ["out.heif"]
    assert gdal.IdentifyDriver(str(out)).ShortName == "GTiff"


@pytest.mark.skipif(not shutil.which("gdal"), reason="needs the program of GDAL 3.11")
@pytest.mark.parametrize("source", ["missing.tif", "out.heif"])
def test_a_program_that_fails_before_it_writes_keeps_the_file(out, old, source):
    command = ["gdal", "raster", "convert", "--overwrite", out.parent / source, out]
    assert run(*command, check=False).returncode == 1
    assert folder_of(out) == old


def test_a_sidecar_holds_only_what_changed(out):
    source = raster(photo()[0], nodata=3, georeferenced=True)
    source.SetMetadata({"OWN": "1"})
    source.GetRasterBand(1).SetMetadata({"OWN": "2"})
    source.GetRasterBand(1).SetScale(0.5)
    source.GetRasterBand(1).SetOffset(7)
    write(out, source)
    gdal.Info(str(out), stats=True)
    sidecar = ElementTree.parse(f"{out}.aux.xml")
    assert {each.tag for each in sidecar.iter()} == {
        "PAMDataset",
        "PAMRasterBand",
        "Metadata",
        "MDI",
    }
    assert all(each.get("key").startswith("STATISTICS_") for each in sidecar.iter("MDI"))
    dataset = open_tili(out)
    dataset.GetRasterBand(1).SetScale(4)
    dataset.SetMetadataItem("NEW", "3")
    dataset = None
    dataset = open_tili(out)
    band = dataset.GetRasterBand(1)
    assert dataset.GetMetadata() == {"OWN": "1", "NEW": "3"}
    assert (band.GetScale(), band.GetOffset(), band.GetNoDataValue()) == (4, 7, 3)
    assert {"OWN", "STATISTICS_MEAN"} <= set(band.GetMetadata())
    assert dataset.GetGeoTransform() == source.GetGeoTransform()


IN_READ_ONLY_FOLDER = """
import os, sys
from osgeo import gdal
gdal.UseExceptions()
gdal.SetCacheMax(100_000)
os.chdir(sys.argv[1])
image = gdal.Open("out.heif", gdal.GA_Update)
if os.getuid() == 0:
    os.setuid(65534)
image.GetRasterBand(1).Fill(7)
image.FlushCache()
"""


def test_a_file_in_a_read_only_folder_can_be_updated():
    """Another user cannot enter pytest's own folders."""
    with tempfile.TemporaryDirectory() as folder:
        write(f"{folder}/out.heif", np.zeros((6000, 6000), np.uint8))
        os.chmod(folder, 0o555)
        run(sys.executable, "-c", IN_READ_ONLY_FOLDER, folder)
        assert open_tili(f"{folder}/out.heif").GetRasterBand(1).ComputeRasterMinMax() == (7, 7)


def test_newer_gdal_is_told_of_updates_and_subdatasets():
    assert DRIVER.GetMetadataItem("DCAP_UPDATE") == "YES"
    if not hasattr(gdal, "GetSubdatasetInfo"):
        pytest.skip("GDAL before 3.8 does not ask about subdataset names")
    info = gdal.GetSubdatasetInfo('TILI:"a/b:c.heif":12')
    assert (info.GetPathComponent(), info.GetSubdatasetComponent()) == ("a/b:c.heif", "12")
    assert info.ModifyPathComponent("d.heif") == 'TILI:"d.heif":12'
