# SPDX-License-Identifier: MIT
"""cmake --install, the Debian package, and builds with fewer codecs."""

import json
import os
import re
import shutil

import pytest
from conftest import BUILD, ROOT
from osgeo import gdal
from support import CODECS, EARTH, photo, run, write

PLUGIN = BUILD / "gdalplugins/gdal_TILI.so"
OPTIONAL_LIBRARIES = ["BROTLI", "X265", "DAV1D", "AOM", "JPEG", "OPENJPEG", "OPENJPH", "AVCODEC"]
ALWAYS_WRITTEN = {"NONE", "DEFLATE", "ZSTD"}
NO_DRIVER_PATH = {name: value for name, value in os.environ.items() if name != "GDAL_DRIVER_PATH"}


def offered_codecs(environment):
    text = run("gdalinfo", "--format", "TILI", env=environment).stdout
    return re.findall(r"<Value>(\w+)", re.search(r'"COMPRESS".*?</Option>', text, re.DOTALL)[0])


def assert_gdal_finds_the_plugin_under(staging):
    """Shows a staged plugin at its real place, to one process only."""
    (plugin,) = staging.rglob("gdal_TILI.so")
    private = ["unshare", "--map-root-user", "--mount", "sh", "-ec"]
    if run(*private, "true", check=False).returncode:
        pytest.skip("this system allows no private mounts")
    script = 'mount --bind "$0" "$1"; gdalinfo --formats'
    place = "/" / plugin.parent.relative_to(staging)
    assert "TILI" in run(*private, script, plugin.parent, place, env=NO_DRIVER_PATH).stdout


def test_only_the_registration_is_exported():
    symbols = run("nm", "--dynamic", "--defined-only", "--format=just-symbols", PLUGIN).stdout
    assert symbols.split() == ["GDALRegister_TILI"]


def test_libavcodec_and_proj_are_not_linked():
    needed = re.findall(r"NEEDED.*\[(\w+)", run("readelf", "--dynamic", PLUGIN).stdout)
    assert "libgdal" in needed
    assert not {"libavcodec", "libproj", "libheif"} & set(needed)


def test_gdal_finds_the_installed_plugin(tmp_path):
    run("cmake", "--install", BUILD, env=os.environ | {"DESTDIR": str(tmp_path)})
    assert_gdal_finds_the_plugin_under(tmp_path)


def test_installing_under_another_prefix(tmp_path):
    run("cmake", "--install", BUILD, "--prefix", tmp_path)
    (plugin,) = tmp_path.glob("lib/**/gdalplugins/gdal_TILI.so")
    assert "DEFLATE" in offered_codecs(os.environ | {"GDAL_DRIVER_PATH": str(plugin.parent)})


def test_the_option_list_has_every_codec():
    assert set(offered_codecs(os.environ)) >= set(CODECS)


@pytest.mark.skipif(not shutil.which("dpkg-shlibdeps"), reason="needs Debian's dpkg-dev")
def test_debian_package(tmp_path):
    run("cpack", "-G", "DEB", "--config", BUILD / "CPackConfig.cmake", "-B", tmp_path)
    (package,) = tmp_path.glob("gdal-tili_*.deb")
    depends = run("dpkg-deb", "--field", package, "Depends").stdout
    soname = re.search(r"libgdal\.so\.(\d+)", run("readelf", "--dynamic", PLUGIN).stdout)
    for library in (f"libgdal{soname[1]}", "libde265-0", "libx265-", "libdeflate0", "libaom"):
        assert library in depends
    assert "libavcodec" in run("dpkg-deb", "--field", package, "Recommends").stdout
    run("dpkg-deb", "--extract", package, tmp_path / "root")
    assert "General Public" in (tmp_path / "root/usr/share/doc/gdal-tili/copyright").read_text()
    assert_gdal_finds_the_plugin_under(tmp_path / "root")


def link_with_required_libraries(core, folder):
    """The plugin's own objects do not depend on the codecs, and take a minute to compile."""
    entries = json.loads((BUILD / "compile_commands.json").read_text())
    commands = [(e["directory"], e["command"]) for e in entries if "/gdal_plugin/" in e["file"]]
    objects = [f"{place}/{re.search(r' -o ([^ ]+)', command)[1]}" for place, command in commands]
    flags = ["-shared", "-Wl,--no-undefined", *{"--coverage"} & set(commands[0][1].split())]
    libraries = [f"-l{name}" for name in ("gdal", "de265", "deflate", "zstd")]
    folder.mkdir(exist_ok=True)
    objects = [path for path in objects if path.endswith(".o")]
    run("c++", *flags, "-o", folder / "gdal_TILI.so", *objects, core, *libraries)


def test_a_build_without_optional_codecs(tmp_path):
    build = tmp_path / "build"
    options = [f"-DTILI_WITH_{name}=OFF" for name in OPTIONAL_LIBRARIES]
    run("cmake", "-S", ROOT, "-B", build, *options, "-DTILI_WERROR=ON", "-DCMAKE_BUILD_TYPE=None")
    run("cmake", "--build", build, "--target", "tili_core", "--parallel", 2)
    link_with_required_libraries(build / "frmts/libtili_core.a", build / "gdalplugins")
    assert "General Public" not in (build / "copyright").read_text()
    environment = os.environ | {"GDAL_DRIVER_PATH": str(build / "gdalplugins")}
    assert offered_codecs(environment) == [
        c for c in offered_codecs(os.environ) if c in ALWAYS_WRITTEN
    ]

    def translate(*words):
        return run("gdal_translate", *words, env=environment, check=False)

    for codec in CODECS:
        target = tmp_path / f"{codec}.heif"
        written = translate("-srcwin", 0, 0, 99, 99, "-co", f"COMPRESS={codec}", EARTH, target)
        if codec in ALWAYS_WRITTEN:
            assert written.returncode == 0, written.stderr
        else:
            assert written.returncode and not target.exists()
            assert f"this build cannot write {codec}" in written.stderr
        expected = write(target, photo(), COMPRESS=codec).ReadAsArray()
        read = translate(target, tmp_path / "back.tif")
        if codec in ALWAYS_WRITTEN | {"HEVC"}:
            assert (gdal.Open(str(tmp_path / "back.tif")).ReadAsArray() == expected).all()
        else:
            assert read.returncode
            assert f"this build cannot read {codec}" in read.stderr


def test_a_required_library_that_is_missing_stops_the_build(tmp_path):
    for name in ("libde265", "libdeflate", "libzstd"):
        folder = run("pkg-config", "--variable=pcfiledir", name).stdout.strip()
        shutil.copy(f"{folder}/{name}.pc", tmp_path)
    environment = os.environ | {"PKG_CONFIG_LIBDIR": str(tmp_path)}
    command = ["cmake", "-S", ROOT, "-B", tmp_path / "build"]
    command.append("-DTILI_WITH_OPENJPH=OFF")  # it is found without pkg-config
    assert "libraries in use: \n" in run(*command, env=environment).stdout
    result = run(*command, "-DTILI_WITH_X265=ON", env=environment, check=False)
    assert result.returncode
    assert "x265" in result.stdout + result.stderr
