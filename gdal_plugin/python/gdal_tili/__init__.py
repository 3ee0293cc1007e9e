# SPDX-License-Identifier: MIT
"""Tiled HEIF for GDAL. Importing this package gives rasterio, osgeo and Fiona the TILI driver.

The order of the imports does not matter, and nothing is done for a GDAL that has the driver
already, from its plugin folder or from GDAL_DRIVER_PATH.
"""

from gdal_tili._register import register_with_every_host

register_with_every_host()
