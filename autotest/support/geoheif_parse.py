# SPDX-License-Identifier: MIT
"""usage: geoheif_parse.py LIBGDAL MCRS MTXF TIEP

Prints what class gdal::GeoHEIF makes of three payloads in hexadecimal. conda-forge's GDAL has that
class, but not the HEIF and AVIF drivers that call it.
"""

import ctypes
import json
import sys
from ctypes import POINTER, c_char_p, c_double, c_size_t, c_void_p


class Gcp(ctypes.Structure):
    _fields_ = [("names", c_char_p * 2), ("pixel_line_x_y_z", c_double * 5)]


def main(library, *payloads):
    gdal, parser = ctypes.CDLL(library), ctypes.create_string_buffer(4096)

    def call(symbol, result, *arguments):
        getattr(gdal, symbol).restype = result
        return getattr(gdal, symbol)(*arguments)

    call("_ZN4gdal7GeoHEIFC1Ev", None, parser)
    setters = [
        "_ZNK4gdal7GeoHEIF10extractSRSEPKhm",
        "_ZN4gdal7GeoHEIF22setModelTransformationEPKhm",
        "_ZN4gdal7GeoHEIF7addGCPsEPKhm",
    ]
    for setter, payload in zip(setters, map(bytes.fromhex, payloads), strict=True):
        call(setter, None, parser, payload, c_size_t(len(payload)))
    transform = (c_double * 6)()
    call("_ZNK4gdal7GeoHEIF15GetGeoTransformER16GDALGeoTransform", None, parser, transform)
    crs = c_void_p(call("_ZNK4gdal7GeoHEIF13GetSpatialRefEv", c_void_p, parser))
    gcps = call("_ZN4gdal7GeoHEIF7GetGCPsEv", POINTER(Gcp), parser)
    count = call("_ZNK4gdal7GeoHEIF11GetGCPCountEv", ctypes.c_int, parser)
    result = {
        "code": call("OSRGetAuthorityCode", c_char_p, crs, None).decode(),
        "transform": list(transform),
        "gcps": [gcps[index].pixel_line_x_y_z[2:4] for index in range(count)],
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main(*sys.argv[1:])
