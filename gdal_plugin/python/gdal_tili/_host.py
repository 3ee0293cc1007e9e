# SPDX-License-Identifier: MIT
"""The GDAL library behind a Python package. Run as a script, describes it for the build."""

import ctypes
import importlib
import json
import sys
from pathlib import Path

# Each host, and an extension module of it that links to GDAL.
HOSTS = {"rasterio": "rasterio._base", "osgeo.gdal": "osgeo._gdal", "fiona": "fiona._env"}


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
        self._api = ctypes.CDLL(importlib.import_module(HOSTS[host]).__file__)
        self._api.GDALVersionInfo.restype = ctypes.c_char_p
        self._api.GDALGetDriverByName.restype = ctypes.c_void_p

    @property
    def version(self) -> str:
        return str(self._api.GDALVersionInfo(b"RELEASE_NAME").decode())

    @property
    def library(self) -> str:
        """The path that was loaded. It ends in the soname, which identifies the ABI."""
        info = _SymbolInfo()
        ctypes.CDLL(None).dladdr(self._api.GDALVersionInfo, ctypes.byref(info))
        return str(info.file.decode(sys.getfilesystemencoding(), "surrogateescape"))

    def has_driver(self, name: str) -> bool:
        return bool(self._api.GDALGetDriverByName(name.encode()))

    def move_driver_last(self, name: str) -> None:
        if driver := self._api.GDALGetDriverByName(name.encode()):
            self._api.GDALDeregisterDriver(ctypes.c_void_p(driver))
            self._api.GDALRegisterDriver(ctypes.c_void_p(driver))


def plugin_folder(library: str) -> str:
    return Path(library).name.removeprefix("lib")


def _describe(host: str) -> dict[str, str]:
    module = importlib.import_module(host)
    gdal = Gdal(host)
    library = Path(gdal.library)
    return {
        "host": host,
        "host_version": module.__version__,
        "version": gdal.version,
        "library": str(library.parent.resolve() / library.name),
        "folder": plugin_folder(gdal.library),
    }


if __name__ == "__main__":
    print(json.dumps(_describe(sys.argv[1])))
