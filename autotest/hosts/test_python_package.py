# SPDX-License-Identifier: MIT
"""`pip install` and `import gdal_tili`, with PyPI's rasterio and with the system's GDAL."""

import io
import os
import re
import runpy
import shutil
import sys
import tarfile

import pytest
from conftest import BUILD, ROOT
from osgeo import gdal
from support import photo, psnr, run, write

headers = runpy.run_path(str(ROOT / "cmake/wheel/gdal_headers.py"))
# The last rasterio for Debian 12's Python. Its `rio info` fails with affine 3.
RASTERIO = "rasterio==1.4.4\naffine<3"
THIS_GDAL = ".".join(gdal.__version__.split(".")[:2])
USER_ENVIRONMENT = {
    name: value
    for name, value in os.environ.items()
    if name not in ("GDAL_DRIVER_PATH", "PYTHONPATH", "TILI_GDAL_HEADERS")
}


def check_wheel(python, folder):
    probe = ROOT / "autotest/hosts/installed_probe.py"
    report = run(python, probe, "rasterio", cwd=folder, env=USER_ENVIRONMENT).stdout
    assert re.match(r"rasterio +GDAL 3.10.3 +has the driver; writes NONE .*HEVC", report)
    reference = gdal.Open(str(folder / "NONE.heif")).ReadAsArray()
    for codec in ("DEFLATE", "HEVC", "AV1"):
        assert psnr(gdal.Open(str(folder / f"{codec}.heif")).ReadAsArray(), reference) > 28
    code = "import sys; print('gdal_tili' in sys.modules, 'ctypes' in sys.modules)"
    assert run(python, "-c", code, env=USER_ENVIRONMENT).stdout == "True False\n"
    switched_off = USER_ENVIRONMENT | {"TILI_AUTOLOAD": "NO"}
    assert run(python, "-c", code, env=switched_off).stdout == "False False\n"


def check_the_system_plugin_says_it_does_not_fit(python):
    code = "import logging, rasterio; logging.basicConfig(level='INFO'); rasterio.Env().__enter__()"
    said = run(python, "-c", code, env=os.environ | {"TILI_AUTOLOAD": "NO"}).stderr
    assert "was loaded by another library, GDAL 3.10.3" in said


def test_pip_install_beside_pypi_s_rasterio(tmp_path):
    """One test, because the installation takes most of a minute."""
    run(sys.executable, "-m", "venv", tmp_path / "venv")
    python = tmp_path / "venv/bin/python"
    (tmp_path / "constraints.txt").write_text(RASTERIO)
    settings = {
        "PIP_CONSTRAINT": tmp_path / "constraints.txt",
        "CMAKE_ARGS": "-DCMAKE_BUILD_TYPE=None -DTILI_WERROR=ON -DTILI_PRECOMPILE=ON",
    }
    run(python, "-m", "pip", "install", "rasterio", ROOT, env=USER_ENVIRONMENT | settings)
    (packages,) = tmp_path.glob("venv/lib/*/site-packages")
    (metadata,) = packages.glob("gdal_tili-*/METADATA")
    assert "Requires-Dist: rasterio==" not in metadata.read_text()
    for name in ("templates/page.html", "static/map.js"):
        assert (packages / "gdal_tili/view" / name).exists()

    check_wheel(python, tmp_path)
    check_the_system_plugin_says_it_does_not_fit(python)


@pytest.fixture
def package(tmp_path):
    """A copy of the package, without a plugin."""
    return shutil.copytree(ROOT / "gdal_plugin/python/gdal_tili", tmp_path / "site/gdal_tili")


def add_plugin(package, abi):
    """The whole plugin serves as both glue and core."""
    (package / "plugins").mkdir()
    for name in (f"gdal-{abi}.so", "libgdal_tili_core.so"):
        shutil.copy(BUILD / "gdalplugins/gdal_TILI.so", package / "plugins" / name)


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
    add_plugin(package, THIS_GDAL)
    write(package.parent / "x.heif", photo(), COMPRESS="HEVC")
    imports = ["import gdal_tili", host] if first else [host, "import gdal_tili"]
    assert python(package, "; ".join([*imports, f"print({driver})"])).stdout == "TILI\n"


def test_import_needs_no_plugin_of_its_own_if_gdal_has_one(package):
    code = "import gdal_tili, sys; assert not {'rasterio', 'osgeo'} & set(sys.modules); "
    code += "import rasterio; from osgeo import gdal; print(gdal.GetDriverByName('TILI').ShortName)"
    assert python(package, code, GDAL_DRIVER_PATH=BUILD / "gdalplugins").stdout == "TILI\n"


def test_the_glue_loads_without_files_in_memory(package):
    add_plugin(package, THIS_GDAL)
    code = "import os; del os.memfd_create; import gdal_tili; from osgeo import ogr; "
    assert python(package, code + "print(ogr.GetDriverByName('TILI').name)").stdout == "TILI\n"


def test_an_unknown_gdal_gets_a_clear_message_and_goes_on_working(package):
    add_plugin(package, "2.4")
    warning = python(package, "import gdal_tili, rasterio").stderr
    assert f"rasterio uses GDAL {THIS_GDAL}, but gdal-tili was built for GDAL 2.4" in warning
    assert "pip install --force-reinstall" in warning
    report = python(package, "from gdal_tili.__main__ import main; main()", check=False)
    assert report.returncode == 1 and not report.stderr
    assert re.search(r"^osgeo +GDAL \S+ +NO DRIVER\n.*pip install", report.stdout, re.MULTILINE)
    assert re.search(r"gdalinfo +GDAL \S+ +NO DRIVER\n.*cmake --install", report.stdout)


@pytest.mark.parametrize("command", ["wheel", "conda"])
def test_building_without_a_conda_client_is_explained(tmp_path, command):
    for program in ("grep", "dirname", "realpath"):
        (tmp_path / program).symlink_to(shutil.which(program))
    result = run("/bin/sh", ROOT / "cmake/setup.sh", command, env={"PATH": tmp_path}, check=False)
    assert result.returncode == 1 and "needs a conda client" in result.stderr


def test_the_conda_recipe_has_this_version():
    version = gdal.GetDriverByName("TILI").GetMetadataItem("TILI_VERSION")
    assert f'  version: "{version}"\n' in (ROOT / "cmake/conda/recipe.yaml").read_text()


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
