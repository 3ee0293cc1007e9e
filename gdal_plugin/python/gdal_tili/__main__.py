# SPDX-License-Identifier: MIT
"""Lists the GDALs of this environment, and whether each has the driver."""

import argparse
import importlib.util
import re
import shutil
import subprocess
import sys
import warnings
from typing import NamedTuple

from gdal_tili._host import Gdal
from gdal_tili._register import NoDriver, register
from gdal_tili._watch import HOSTS

INSTALL_PLUGIN = (
    "Programs do not use the Python package's driver. Install the plugin with conda, or in "
    "gdal-tili's checkout: cmake -S . -B build && cmake --build build && sudo cmake --install build"
)


class Finding(NamedTuple):
    """`codecs` is empty where there is no driver, and `advice` then says what to do."""

    user: str
    gdal: str
    codecs: list[str]
    advice: str = ""


def _codecs(creation_options: str) -> list[str]:
    option = re.search(r"""name=["']COMPRESS["'].*?</Option>""", creation_options, re.DOTALL)
    return re.findall(r"<Value[^>]*>(\w+)", option[0]) if option else []


def _examine_host(host: str) -> Finding:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the report says it
            gdal = Gdal(host)
    except (ImportError, OSError, AttributeError) as error:
        return Finding(host, "unknown", [], f"Its GDAL cannot be reached: {error}")
    try:
        register(host)
    except NoDriver as error:
        return Finding(host, gdal.version, [], str(error))
    if not gdal.has_driver("TILI"):
        return Finding(host, gdal.version, [], INSTALL_PLUGIN)
    options = gdal.driver_metadata("TILI", "DMD_CREATIONOPTIONLIST")
    return Finding(host, gdal.version, _codecs(options))


def _examine_program(path: str) -> Finding:
    def run(*arguments: str) -> subprocess.CompletedProcess[str]:
        return subprocess.run([path, *arguments], capture_output=True, text=True)

    answer = run("--version")
    if not (version := re.search(r"\d[\w.]*", answer.stdout)):
        return Finding(path, "unknown", [], f"It does not run: {answer.stderr.strip()}")
    return Finding(path, version[0], _codecs(run("--format", "TILI").stdout), INSTALL_PLUGIN)


def main() -> None:
    argparse.ArgumentParser(prog="python -m gdal_tili", description=__doc__).parse_args()
    specs = {host: importlib.util.find_spec(host) for host in HOSTS}
    findings = [_examine_host(host) for host, spec in specs.items() if spec and spec.origin]
    is_well = all(finding.codecs for finding in findings)
    if program := shutil.which("gdalinfo"):
        findings.append(_examine_program(program))
    if not findings:
        sys.exit("This environment has no GDAL. Install one, such as with: pip install rasterio")
    width = max(len(finding.user) for finding in findings)
    for user, gdal, codecs, advice in findings:
        state = f"has the driver; writes {' '.join(codecs)}" if codecs else f"NO DRIVER\n  {advice}"
        print(f"{user:{width}}  GDAL {gdal:7}  {state}")
    sys.exit(not is_well)


if __name__ == "__main__":
    main()
