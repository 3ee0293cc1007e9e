# SPDX-License-Identifier: MIT
"""Gives the driver to the GDAL of a host that has just been imported."""

import importlib
import sys
import warnings

from gdal_tili import _glue
from gdal_tili._host import Gdal

FROM_SOURCE = (
    "Build it from source for this GDAL: "
    "pip install --force-reinstall --no-deps --no-cache-dir <gdal-tili's checkout or git URL>"
)


class NoDriver(Exception):
    """Its text tells the user what to do."""


def _add_driver(host: str, gdal: Gdal) -> None:
    built = _glue.built_abis()
    if gdal.abi not in built:
        raise NoDriver(
            f"{host} uses GDAL {gdal.abi}, but gdal-tili was built for "
            f"{'GDAL ' + ', '.join(built) if built else 'no GDAL'}. {FROM_SOURCE}"
        )
    try:
        _glue.load(gdal.abi, gdal.library).GDALRegister_TILI()
    except OSError as error:
        raise NoDriver(f"The TILI driver does not load in {host}: {error}. {FROM_SOURCE}") from None
    if not gdal.has_driver("TILI"):
        raise NoDriver(f"The TILI driver does not fit {host}'s GDAL {gdal.version}. {FROM_SOURCE}")
    # These would claim our files and then fail. A plugin that GDAL loads itself precedes them too.
    for rival in ("AVIF", "HEIF"):
        gdal.move_driver_last(rival)


def register(host: str) -> None:
    """Nothing is loaded for a GDAL that has the driver from its own plugin folder."""
    module = importlib.import_module(host)
    if host == "fiona":
        module.supported_drivers.setdefault("TILI", "raw")  # it refuses drivers not listed there
    if sys.platform != "linux":
        return  # the driver can come only from GDAL's plugin folder
    if host in ("rasterio", "fiona"):
        with module.Env():  # makes GDAL load its drivers and plugins, as importing the others does
            pass
    gdal = Gdal(host)
    if not gdal.has_driver("TILI"):
        _add_driver(host, gdal)


def register_or_warn(host: str) -> None:
    """A program that has no use for the driver must go on working, whatever has happened."""
    try:
        register(host)
    except NoDriver as error:
        warnings.warn(str(error), RuntimeWarning, stacklevel=2)
    except Exception as error:
        warnings.warn(f"{host} gets no TILI driver: {error!r}", RuntimeWarning, stacklevel=2)
