# SPDX-License-Identifier: MIT
"""Points GDAL, here and in every child process, at the plugin under test."""

import os
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
BUILD = Path(os.environ.get("TILI_BUILD", ROOT / "build")).resolve()
os.environ["GDAL_DRIVER_PATH"] = str(BUILD / "gdalplugins")

FOLDERS = [str(ROOT / "gdal_plugin" / "python"), str(ROOT / "autotest")]
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [*FOLDERS, os.environ.get("PYTHONPATH")]))
sys.path[:0] = FOLDERS

from osgeo import gdal, ogr, osr  # noqa: E402

gdal.UseExceptions()
ogr.UseExceptions()
osr.UseExceptions()


def pytest_sessionstart():
    if gdal.GetDriverByName("TILI") is None:
        pytest.exit(f"no plugin in {BUILD}; build it, or set TILI_BUILD", returncode=2)


@pytest.fixture(scope="session")
def corpus():
    """The folder with corpus/ (files from other software) and data/ (real imagery)."""
    if not os.environ.get("TILI_CORPUS"):
        pytest.skip("TILI_CORPUS is not set")
    folder = Path(os.environ["TILI_CORPUS"]).resolve()
    return folder if (folder / "corpus").is_dir() else folder.parent


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.heif"
