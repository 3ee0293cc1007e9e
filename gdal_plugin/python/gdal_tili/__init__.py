# SPDX-License-Identifier: MIT
"""Tiled HEIF for GDAL: gives rasterio, Fiona, pyogrio and osgeo the TILI driver.

Once installed, Python imports this package as it starts (gdal_tili.pth), so programs and their
workers need not. `python -m gdal_tili` says which GDALs have the driver.
"""

from gdal_tili._watch import watch_for_hosts

watch_for_hosts()
