# SPDX-License-Identifier: MIT
"""Leaks memory that the plugin allocated, to show that the leak check can fail."""

from osgeo import gdal

PATH = "/vsimem/leak.heif"
GDAL_OF_INTERNAL = 0x80

gdal.GetDriverByName("TILI").CreateCopy(PATH, gdal.GetDriverByName("MEM").Create("", 8, 8))
# GDAL keeps no list of internal datasets, so nothing points at one that Python lets go of.
for _ in range(3):
    gdal.OpenEx(PATH, gdal.OF_RASTER | GDAL_OF_INTERNAL).thisown = False
