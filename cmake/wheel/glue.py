# SPDX-License-Identifier: MIT
"""Builds the libraries of Glue.cmake."""

import os
import runpy
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PACKAGE = ROOT / "gdal_plugin/python/gdal_tili"
# Not imported, since the package would register itself.
_LOADER = runpy.run_path(str(PACKAGE / "_glue.py"))
ANY_GDAL: str = _LOADER["ANY_GDAL"]
CORE: str = _LOADER["CORE"]


def build(headers: Mapping[str, Path], work: Path, options: Sequence[str], into: Path) -> None:
    """The core, and glue for each ABI of GDAL that `headers` has a folder for."""
    settings = [
        f"-DTILI_GLUE={';'.join(headers)}",
        *(f"-DTILI_HEADERS_{abi}={folder}" for abi, folder in headers.items()),
        f"-DTILI_ANY_GDAL={ANY_GDAL}",
        "-DTILI_PRECOMPILE=ON",
        *options,
    ]
    jobs = os.getenv("CMAKE_BUILD_PARALLEL_LEVEL") or str(len(os.sched_getaffinity(0)))
    for step in (["-S", str(ROOT), "-B", str(work), *settings], ["--build", str(work), "-j", jobs]):
        if subprocess.run(["cmake", *step]).returncode:
            sys.exit("gdal-tili did not build; the cause is above.")
    into.mkdir(parents=True)
    for name in (CORE, *(f"gdal-{abi}.so" for abi in headers)):
        shutil.copy(work / "plugins" / name, into)
