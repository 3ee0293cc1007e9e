# SPDX-License-Identifier: MIT
"""Loads the glue, the plugin's code for one ABI of GDAL, and binds it to one GDAL library.

A process may hold several GDALs, even of one version, and none shows its symbols to the others. So
each gets its own copy of the glue, which names that library as its dependency.
"""

import contextlib
import ctypes
import os
import tempfile
from pathlib import Path

PLUGINS = Path(__file__).with_name("plugins")
CORE = "libgdal_tili_core.so"
# The dependency that the glue is built with: room for the name of any real one.
ANY_GDAL = "libgdal-".ljust(128, "x")


def built_abis() -> list[str]:
    names = (path.stem.removeprefix("gdal-") for path in PLUGINS.glob("gdal-*.so"))
    return sorted(names, key=lambda name: (len(name.partition("-")[0]), name))


def _load_from_memory(code: bytes) -> ctypes.CDLL:
    # It stays open: the loader knows a library by its path, so the number must not be used again.
    descriptor = os.memfd_create("gdal_TILI.so")
    with open(descriptor, "wb", closefd=False) as file:
        file.write(code)
    return ctypes.CDLL(f"/proc/self/fd/{descriptor}")


def _load_from_file(code: bytes) -> ctypes.CDLL:
    with tempfile.NamedTemporaryFile(prefix="gdal_TILI-", suffix=".so") as file:
        file.write(code)
        file.flush()
        return ctypes.CDLL(file.name)


def load(abi: str, library: str) -> ctypes.CDLL:
    """`library` is the path of a GDAL that is loaded already. Raises OSError."""
    name = os.fsencode(os.path.basename(library))
    if len(name) > len(ANY_GDAL):
        raise OSError(f"the name of {library} is too long")
    code = (PLUGINS / f"gdal-{abi}.so").read_bytes()
    code = code.replace(ANY_GDAL.encode(), name.ljust(len(ANY_GDAL), b"\0"))
    ctypes.CDLL(str(PLUGINS / CORE))  # the copy would not find it
    # Some builds of Python have no memfd_create, and some systems forbid running such a file.
    with contextlib.suppress(AttributeError, OSError):
        return _load_from_memory(code)
    return _load_from_file(code)
