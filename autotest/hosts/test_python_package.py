# SPDX-License-Identifier: MIT
"""`pip install` and `import gdal_tili`, with PyPI's rasterio and with the system's GDAL."""

import io
import json
import os
import runpy
import shutil
import sys
import tarfile
from pathlib import Path

import pytest
from conftest import BUILD, ROOT
from osgeo import gdal
from support import CODECS, photo, psnr, raster, run, write

headers = runpy.run_path(str(ROOT / "cmake/wheel/gdal_headers.py"))
# The last rasterio whose GDAL (3.10) Debian has the headers of.
RASTERIO = "rasterio==1.4.4"
USER_ENVIRONMENT = {
    name: value
    for name, value in os.environ.items()
    if name not in ("GDAL_DRIVER_PATH", "PYTHONPATH", "TILI_GDAL_HEADERS")
}

USE_THE_WHEEL = """
import json, sys
import gdal_tili, rasterio, rasterio.shutil

for codec in sys.argv[1:]:
    rasterio.shutil.copy("in.tif", f"{codec}.heif", driver="TILI", compress=codec)
with rasterio.open("given.heif") as given:
    profile = {key: given.profile[key] for key in ("width", "height", "count", "dtype", "crs")}
    with rasterio.open("written.heif", "w", transform=given.transform, **profile) as written:
        written.write(given.read())
libraries = {line.split()[-1] for line in open("/proc/self/maps") if "libgdal" in line}
print(json.dumps({"gdal": rasterio.__gdal_version__, "libraries": sorted(libraries)}))
"""


def check_wheel(python, folder):
    source = raster(photo(), georeferenced=True)
    gdal.Translate(str(folder / "in.tif"), source)
    write(folder / "given.heif", source)
    report = run(python, "-c", USE_THE_WHEEL, *CODECS, cwd=folder, env=USER_ENVIRONMENT)
    found = json.loads(report.stdout)
    assert found["gdal"] == "3.10.3"
    assert [Path(path).parent.name for path in found["libraries"]] == ["rasterio.libs"]
    for name in [*CODECS, "written"]:
        dataset = gdal.Open(str(folder / f"{name}.heif"))
        assert psnr(dataset.ReadAsArray(), photo()) > (99 if name == "written" else 28), name
        assert dataset.GetSpatialRef().GetAuthorityCode(None) == "32611"
        assert dataset.GetGeoTransform() == source.GetGeoTransform()


def check_the_system_plugin_says_it_does_not_fit(python):
    code = "import logging, rasterio; logging.basicConfig(level='INFO'); rasterio.Env().__enter__()"
    said = run(python, "-c", code, env=os.environ).stderr
    assert "was loaded by another library, GDAL 3.10.3" in said


def check_the_wheel_s_plugin_says_it_does_not_fit(packages):
    (plugin,) = packages.glob("gdal_tili/plugins/*/gdal_TILI.so")
    paths = {"GDAL_DRIVER_PATH": plugin.parent, "LD_LIBRARY_PATH": packages / "rasterio.libs"}
    if not gdal.__version__.startswith("3.10."):
        result = run("gdalinfo", "--formats", env=USER_ENVIRONMENT | paths)
        assert "compiled against GDAL 3.10, but the current library version is" in result.stderr
        assert "TILI" not in result.stdout


def test_pip_install_beside_pypi_s_rasterio(tmp_path):
    """One test, because the installation takes most of a minute."""
    run(sys.executable, "-m", "venv", tmp_path / "venv")
    python = tmp_path / "venv/bin/python"
    (tmp_path / "constraints.txt").write_text(RASTERIO)
    settings = {
        "PIP_CONSTRAINT": tmp_path / "constraints.txt",
        "CMAKE_ARGS": "-DCMAKE_BUILD_TYPE=None -DTILI_WERROR=ON",
        # The headers come from Debian. No test downloads from anywhere but the package registries.
        "TILI_GDAL_SOURCE_URL": (tmp_path / "absent.tar.gz").as_uri(),
    }
    run(python, "-m", "pip", "install", "rasterio", ROOT, env=USER_ENVIRONMENT | settings)
    (packages,) = tmp_path.glob("venv/lib/*/site-packages")
    (metadata,) = packages.glob("gdal_tili-*/METADATA")
    assert f"Requires-Dist: {RASTERIO}\n" in metadata.read_text()
    assert (packages / "gdal_tili/view/templates/page.html").exists()

    check_wheel(python, tmp_path)
    check_the_system_plugin_says_it_does_not_fit(python)
    check_the_wheel_s_plugin_says_it_does_not_fit(packages)


@pytest.fixture
def package(tmp_path):
    """A copy of the package, without a plugin."""
    return shutil.copytree(ROOT / "gdal_plugin/python/gdal_tili", tmp_path / "site/gdal_tili")


def add_plugin(package, folder, description):
    (package / "plugins" / folder).mkdir(parents=True)
    shutil.copy(BUILD / "gdalplugins/gdal_TILI.so", package / "plugins" / folder)
    (package / "plugins" / folder / "built-for.txt").write_text(description)


def python(package, code, check=True, **variables):
    # Any folder but the default one, where this machine may have the plugin installed.
    variables = {"PYTHONPATH": package.parent, "GDAL_DRIVER_PATH": package, **variables}
    environment = USER_ENVIRONMENT | variables
    return run(sys.executable, "-c", code, cwd=package.parent, env=environment, check=check)


@pytest.mark.parametrize("first", [True, False], ids=["before", "after"])
@pytest.mark.parametrize(
    ("host", "driver"),
    [
        ("import rasterio", "rasterio.open('x.heif').driver"),
        ("from osgeo import gdal", "gdal.Open('x.heif').GetDriver().ShortName"),
        ("import fiona", "'TILI' in fiona.Env().__enter__().drivers() and 'TILI'"),
    ],
    ids=["rasterio", "osgeo", "fiona"],
)
def test_import_registers_ahead_of_the_heif_driver(package, host, driver, first):
    described = json.loads(run(sys.executable, package / "_host.py", "osgeo.gdal").stdout)
    add_plugin(package, described["folder"], "this GDAL")
    write(package.parent / "x.heif", photo(), COMPRESS="HEVC")
    imports = ["import gdal_tili", host] if first else [host, "import gdal_tili"]
    assert python(package, "; ".join([*imports, f"print({driver})"])).stdout == "TILI\n"


def test_import_needs_no_plugin_of_its_own_if_gdal_has_one(package):
    code = "import gdal_tili, sys; assert not {'rasterio', 'osgeo'} & set(sys.modules); "
    code += "import rasterio; from osgeo import gdal; print(gdal.GetDriverByName('TILI').ShortName)"
    assert python(package, code, GDAL_DRIVER_PATH=BUILD / "gdalplugins").stdout == "TILI\n"


def test_a_plugin_for_another_gdal_is_a_clear_error(package):
    add_plugin(package, "gdal-0000.so.1", "rasterio 1.0 (GDAL 2.4.0)")
    error = python(package, "import gdal_tili, rasterio", check=False).stderr.splitlines()[-1]
    assert error.startswith(f"ImportError: rasterio uses GDAL {gdal.__version__}")
    assert "built for rasterio 1.0 (GDAL 2.4.0)" in error
    assert "pip install --force-reinstall" in error
    # A host that it was never built for only warns.
    assert (
        "RuntimeWarning: osgeo.gdal uses" in python(package, "import gdal_tili, osgeo.gdal").stderr
    )


@pytest.fixture
def source_archive(tmp_path):
    """Laid out like a release of GDAL, with a version that no machine has installed."""
    files = {
        "gcore/gdal_version.h.in": "# define GDAL_VERSION_MAJOR 9\n# define GDAL_VERSION_MINOR 8\n",
        "port/cpl_port.h": "public",
        "ogr/ogrsf_frmts/ogrsf_frmts.h": "public",
        "frmts/png/png.h": "private",
        "port/cpl_conv.cpp": "not a header",
    }
    with tarfile.open(tmp_path / "gdal-9.8.7.tar.gz", "w:gz") as archive:
        for name, text in files.items():
            member = tarfile.TarInfo(f"gdal-9.8.7/{name}")
            member.size = len(text)
            archive.addfile(member, io.BytesIO(text.encode()))
    return tmp_path / "gdal-9.8.7.tar.gz"


@pytest.fixture
def find_headers(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")  # no apt, so no look at Debian's archive
    monkeypatch.delenv("TILI_GDAL_HEADERS", raising=False)
    monkeypatch.setenv("TILI_GDAL_SOURCE_URL", f"{tmp_path.as_uri()}/gdal-{{version}}.tar.gz")
    return lambda version: headers["find"](version, tmp_path / "libgdal.so", tmp_path / version)


def test_headers_come_from_the_release_s_archive(source_archive, find_headers, monkeypatch):
    folder = find_headers("9.8.7")
    expected = ["cpl_config.h", "cpl_port.h", "gdal_version.h", "ogrsf_frmts.h"]
    assert sorted(path.name for path in folder.iterdir()) == expected
    monkeypatch.setenv("TILI_GDAL_HEADERS", str(folder))
    assert find_headers("9.8.0") == folder


def test_missing_or_wrong_headers_are_a_clear_error(source_archive, find_headers, monkeypatch):
    with pytest.raises(headers["NoHeaders"], match=r"gdal-9\.1\.0\.tar\.gz.*TILI_GDAL_HEADERS"):
        find_headers("9.1.0")
    monkeypatch.setenv("TILI_GDAL_HEADERS", str(source_archive))
    with pytest.raises(headers["NoHeaders"], match="is GDAL 9.2.0, but .* headers of GDAL 9.8"):
        find_headers("9.2.0")
