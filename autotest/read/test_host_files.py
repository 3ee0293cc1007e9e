# SPDX-License-Identifier: MIT
"""Files that the host serves, such as Python's file objects, are read on the calling thread."""

import sys
import zipfile

import numpy as np
import pytest
from support import open_tili, photo, raster, run, write

# In a child, so that a deadlock ends in a time-out.
READS_A_FILE_OBJECT = """
import faulthandler, io, sys, threading, warnings
import rasterio, rasterio.features

faulthandler.dump_traceback_later(120, exit=True)
warnings.simplefilter("ignore")
threads = set()

class File(io.FileIO):
    def read(self, size=-1):
        threads.add(threading.get_ident())
        return super().read(size)

def results(image):
    shapes = rasterio.features.shapes(rasterio.band(image, 1))
    return image.checksum(1), len(list(shapes)), image.read().tobytes()

has_opener = tuple(map(int, rasterio.__version__.split(".")[:2])) >= (1, 4)
with rasterio.Env(GDAL_NUM_THREADS=4):
    for path in sys.argv[1:]:
        with rasterio.open(path, opener=File) if has_opener else rasterio.open(File(path)) as image:
            assert results(image) == results(rasterio.open(path))
assert threads == {threading.get_ident()}, threads
"""


def test_python_file_objects(tmp_path):
    pixels = photo(300, 200) // 64
    write(tmp_path / "plain.heif", pixels, BLOCKSIZE=32, COMPRESS="NONE")
    write(tmp_path / "nodata.heif", raster(pixels, nodata=0), BLOCKSIZE=32, COMPRESS="JPEG")
    run(sys.executable, "-c", READS_A_FILE_OBJECT, *tmp_path.glob("*.heif"))


def test_an_archive_and_a_failure_in_it(tmp_path, out):
    write(out, photo(300, 200), BLOCKSIZE=32)
    content = out.read_bytes()
    middle = len(content) // 2
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("good.heif", content)
        archive.writestr("bad.heif", content[:middle] + bytes(9000) + content[middle + 9000 :])
    good, bad = (
        open_tili(f"/vsizip/{tmp_path}/a.zip/{name}.heif", NUM_THREADS=8)
        for name in ("good", "bad")
    )
    np.testing.assert_array_equal(good.ReadAsArray(), photo(300, 200))
    with pytest.raises(RuntimeError, match=r"tile \("):
        bad.ReadAsArray()
