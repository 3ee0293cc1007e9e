# SPDX-License-Identifier: MIT
"""A full disk or a failed allocation, at each point of each kind of write."""

import os
import resource
import sys
from pathlib import Path

import faults
import numpy as np
import pytest
from osgeo import gdal
from support import open_tili, photo, raster, run, write

HERE = Path(__file__).parent
JOBS = [*faults.NEW_FILES, *faults.UPDATES]


@pytest.fixture(scope="module")
def failing_malloc(tmp_path_factory):
    library = tmp_path_factory.mktemp("shim") / "failing_malloc.so"
    run("c++", "-std=c++17", "-O1", "-shared", "-fPIC", HERE / "failing_malloc.cpp", "-o", library)
    return str(library)


def sweep(*arguments, **environment):
    command = [sys.executable, HERE / "faults.py", *arguments]
    *findings, failures = run(*command, env=os.environ | environment).stdout.splitlines()
    assert findings == []
    assert int(failures) > 5


@pytest.mark.parametrize("job", JOBS)
def test_full_disk(tmp_path, job):
    sweep("disk", job, tmp_path, 97)


@pytest.mark.parametrize("job", JOBS)
def test_failed_allocation(tmp_path, failing_malloc, job):
    sweep("memory", job, tmp_path, 1, LD_PRELOAD=failing_malloc)


def test_exit_status_on_a_full_disk(tmp_path, out):
    gdal.Translate(str(tmp_path / "in.tif"), raster(photo()))
    command = 'trap "" XFSZ; ulimit -f 20; exec gdal_translate -of TILI in.tif out.heif'
    result = run("sh", "-c", command, cwd=tmp_path, check=False)
    assert result.returncode == 1 and "cannot write" in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["in.tif"]


@pytest.mark.parametrize("is_new", [True, False])
def test_a_failed_flush_loses_nothing(out, is_new):
    pixels = np.random.default_rng(0).integers(0, 256, (16, 16), np.uint8)
    if is_new:
        dataset = gdal.GetDriverByName("TILI").Create(str(out), 16, 16, options=["BLOCKSIZE=16"])
    else:
        write(out, np.zeros_like(pixels), BLOCKSIZE=16)
        dataset = open_tili(out, gdal.OF_RASTER | gdal.OF_UPDATE)
    dataset.GetRasterBand(1).WriteArray(pixels)
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    # Room for the one staged block, but not for the file.
    resource.setrlimit(resource.RLIMIT_FSIZE, (300, before[1]))
    try:
        with pytest.raises(RuntimeError, match="cannot write"):
            dataset.FlushCache()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    del dataset
    np.testing.assert_array_equal(open_tili(out).ReadAsArray(), pixels)
