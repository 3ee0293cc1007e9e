# SPDX-License-Identifier: MIT
"""Hatch's hooks, which put the compiled libraries into the wheel and state its licence.

From source, the glue is built for each GDAL of the environment that is being installed into, or for
those in TILI_WHEEL_GDALS. portable.py builds everything beforehand, and sets TILI_WHEEL_CONTENT.
"""

import json
import os
import runpy
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from hatchling.metadata.plugin.interface import MetadataHookInterface

sys.path.insert(0, str(Path(__file__).parent))
import gdal_headers  # noqa: E402
import glue  # noqa: E402

HOST_SCRIPT = glue.PACKAGE / "_host.py"
HOSTS = runpy.run_path(str(HOST_SCRIPT))["EXTENSIONS"]


@dataclass(frozen=True)
class Host:
    name: str
    version: str
    abi: str
    library: str = ""

    @property
    def is_optional(self) -> bool:
        """These often come along with other packages, and are needed only for regions."""
        return self.name in ("fiona", "pyogrio")


def describe_hosts(environment: dict[str, str]) -> list[Host]:
    # Through -c, because a script's own folder would come first on the module path.
    command = [sys.executable, "-c", HOST_SCRIPT.read_text()]
    answers = [
        subprocess.run([*command, host], env=environment, capture_output=True, text=True)
        for host in HOSTS
    ]
    return [Host(**json.loads(a.stdout.splitlines()[-1])) for a in answers if a.returncode == 0]


def wanted_hosts() -> list[Host]:
    """The required ones come first."""
    if (named := os.getenv("TILI_WHEEL_GDALS")) is not None:
        return [Host("TILI_WHEEL_GDALS", abi.partition("-")[0], abi) for abi in named.split()]
    # pip hides the environment that it installs into through these variables.
    target = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "PYTHONNOUSERSITE")}
    found = {host.name: host for host in describe_hosts(dict(os.environ)) + describe_hosts(target)}
    return sorted(found.values(), key=lambda host: host.is_optional)


def has_no_driver() -> bool:
    return os.getenv("TILI_WHEEL_GDALS") == "none"


class LibraryHook(BuildHookInterface):  # type: ignore[type-arg]
    def dependencies(self) -> list[str]:
        if "TILI_WHEEL_CONTENT" in os.environ or has_no_driver():
            return []
        needed = ["py-rattler>=0.26,<0.29"] + ["cmake"] * (not shutil.which("cmake"))
        # In `pip install rasterio <this>`, rasterio is installed only after this build.
        return needed + ["rasterio"] * all(host.is_optional for host in wanted_hosts())

    def _build(self, work: Path) -> Path:
        if sys.platform != "linux":
            sys.exit("The Python package builds its own driver only on Linux.")
        headers: dict[str, Path] = {}
        for host in wanted_hosts():
            try:
                if host.abi not in headers:
                    headers[host.abi] = gdal_headers.find(
                        host.version, Path(host.library), work / f"headers-{host.abi}"
                    )
            except gdal_headers.NoHeaders as error:
                message = f"gdal-tili cannot be built for {host.name}. {error}"
                if not host.is_optional:
                    sys.exit(message)
                self.app.display_warning(message)
        if not headers:
            sys.exit("gdal-tili needs a rasterio or an osgeo that can be imported.")
        options = shlex.split(os.getenv("CMAKE_ARGS", ""))
        glue.build(headers, work / "build", options, work / "content/plugins")
        return work / "content"

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        # These two take the plugin from GDAL's own folder, or from GDAL_DRIVER_PATH.
        if version == "editable" or has_no_driver():
            return
        self._work = tempfile.TemporaryDirectory(prefix="gdal-tili-")
        content = Path(os.getenv("TILI_WHEEL_CONTENT") or self._build(Path(self._work.name)))
        for folder in content.iterdir():
            build_data["force_include"][str(folder)] = f"gdal_tili/{folder.name}"
        platform = sysconfig.get_platform().replace("-", "_")
        build_data.update(pure_python=False, tag=f"py3-none-{platform}")


class LicenceHook(MetadataHookInterface):
    def update(self, metadata: dict[str, Any]) -> None:
        content = os.getenv("TILI_WHEEL_CONTENT")
        metadata["license"] = Path(content, "licences/SPDX").read_text() if content else "MIT"
