# SPDX-License-Identifier: MIT
"""GDALClose tells whether the last write succeeded."""

import os
import shutil

import pytest
from osgeo import gdal
from support import open_tili

pytestmark = pytest.mark.skipif(
    not hasattr(gdal.Dataset, "Close"), reason="GDAL's Python has Close from 3.8"
)


def drafted(path):
    dataset = gdal.GetDriverByName("TILI").Create(str(path), 40, 30, 1)
    dataset.GetRasterBand(1).Fill(7)
    return dataset


def status_of_closing(dataset):
    with gdal.ExceptionMgr(useExceptions=False), gdal.quiet_errors():
        return dataset.Close()


def test_closing_writes_the_file(out):
    assert status_of_closing(drafted(out)) == gdal.CE_None
    assert (open_tili(out).ReadAsArray() == 7).all()
    assert list(out.parent.iterdir()) == [out]


def test_closing_reports_a_failed_write(tmp_path):
    (tmp_path / "gone").mkdir()
    dataset = drafted(tmp_path / "gone/out.heif")
    shutil.rmtree(tmp_path / "gone")
    assert status_of_closing(dataset) == gdal.CE_Failure


def test_closing_releases_the_descriptor(out):
    drafted(out).Close()
    dataset = open_tili(out)
    holds = lambda: str(out) in [os.path.realpath(entry) for entry in os.scandir("/proc/self/fd")]  # noqa: E731
    assert holds()
    dataset.Close()
    assert not holds()
