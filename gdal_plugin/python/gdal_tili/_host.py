# SPDX-License-Identifier: MIT
"""The GDAL library behind a Python package. Run as a script, describes it for the build."""

import ctypes
import importlib
import json
import os
import sys

# For each host, an extension module of it that links to GDAL.
EXTENSIONS = {
    "rasterio": "rasterio._base",
    "fiona": "fiona._env",
    "pyogrio": "pyogrio._ogr",
    "osgeo": "osgeo._gdal",
}
# CPLString::ifind(const std::string &, size_t), as named with the std::string of before C++11.
OLD_ABI_SYMBOL = "_ZNK9CPLString5ifindERKSsm"


class _SymbolInfo(ctypes.Structure):
    """Dl_info of dlfcn.h."""

    _fields_ = (
        ("file", ctypes.c_char_p),
        ("base", ctypes.c_void_p),
        ("name", ctypes.c_char_p),
        ("address", ctypes.c_void_p),
    )


class Gdal:
    """The C interface of the GDAL that a host uses, whatever the library is called."""

    def __init__(self, host: str) -> None:
        # A symbol looked up in an extension module is also found in the libraries it links to.
        self._api = ctypes.CDLL(importlib.import_module(EXTENSIONS[host]).__file__)
        self._api.GDALVersionInfo.restype = ctypes.c_char_p
        self._api.GDALGetMetadataItem.restype = ctypes.c_char_p
        self._api.GDALGetDriverByName.restype = ctypes.c_void_p

    @property
    def version(self) -> str:
        return str(self._api.GDALVersionInfo(b"RELEASE_NAME").decode())

    @property
    def abi(self) -> str:
        """Such as 3.10. GDAL keeps its C++ ABI within a minor version, but one that was built on an
        old Linux has another std::string."""
        minor = ".".join(self.version.split(".")[:2])
        return minor + "-old-abi" * hasattr(self._api, OLD_ABI_SYMBOL)

    @property
    def library(self) -> str:
        """The path that was loaded. It ends in the name by which the loader knows the library."""
        info = _SymbolInfo()
        ctypes.CDLL(None).dladdr(self._api.GDALVersionInfo, ctypes.byref(info))
        return os.fsdecode(info.file)

    def _driver(self, name: str) -> ctypes.c_void_p:
        return ctypes.c_void_p(self._api.GDALGetDriverByName(name.encode()))

    def has_driver(self, name: str) -> bool:
        return bool(self._driver(name))

    def driver_metadata(self, name: str, key: str) -> str:
        value = self._api.GDALGetMetadataItem(self._driver(name), key.encode(), None)
        return str((value or b"").decode())

    def move_driver_last(self, name: str) -> None:
        if driver := self._driver(name):
            self._api.GDALDeregisterDriver(driver)
            self._api.GDALRegisterDriver(driver)


if __name__ == "__main__":
    gdal = Gdal(sys.argv[1])
    facts = {"name": sys.argv[1], "version": gdal.version, "abi": gdal.abi, "library": gdal.library}
    print(json.dumps(facts))
