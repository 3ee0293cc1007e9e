# SPDX-License-Identifier: MIT
"""The wheel's build step: one plugin for each GDAL that the target environment's Python uses."""

import json
import os
import runpy
import shlex
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

ROOT = Path(__file__).resolve().parents[2]
HOST_SCRIPT = ROOT / "gdal_plugin/python/gdal_tili/_host.py"
# Neither file can be imported: the package would register itself, and cmake/ is not a package.
HOSTS = runpy.run_path(str(HOST_SCRIPT))["HOSTS"]
HEADERS = runpy.run_path(str(ROOT / "cmake/wheel/gdal_headers.py"))


@dataclass
class Host:
    host: str
    host_version: str
    version: str
    library: str
    folder: str

    def is_optional(self) -> bool:
        """Fiona often comes along with other packages, and is needed only for regions."""
        return self.host == "fiona"


def describe_hosts(environment: dict[str, str]) -> list[Host]:
    # Through -c, because a script's own folder would come first on the module path.
    command = [sys.executable, "-c", HOST_SCRIPT.read_text()]
    answers = [
        subprocess.run([*command, host], env=environment, capture_output=True, text=True)
        for host in HOSTS
    ]
    return [Host(**json.loads(a.stdout.splitlines()[-1])) for a in answers if a.returncode == 0]


def installed_hosts() -> list[Host]:
    """Those of the environment being installed into, which pip hides through these variables."""
    isolation = ("PYTHONPATH", "PYTHONNOUSERSITE")
    return describe_hosts({k: v for k, v in os.environ.items() if k not in isolation})


def build_plugin(host: Host, work: Path) -> Path:
    headers = HEADERS["find"](host.version, Path(host.library), work / "headers")
    options = [
        f"-DGDAL_LIBRARY={host.library}",
        f"-DGDAL_INCLUDE_DIR={headers}",
        "-DTILI_PRECOMPILE=ON",
        # The host has loaded its GDAL by then, and the library may now lie in a temporary folder.
        "-DCMAKE_SKIP_RPATH=ON",
        *shlex.split(os.getenv("CMAKE_ARGS", "")),
    ]
    jobs = os.getenv("CMAKE_BUILD_PARALLEL_LEVEL") or str(len(os.sched_getaffinity(0)))
    for step in (["-S", str(ROOT), "-B", str(work), *options], ["--build", str(work), "-j", jobs]):
        if subprocess.run(["cmake", *step]).returncode:
            sys.exit(f"gdal-tili did not build for GDAL {host.version}; the cause is above.")
    return work / "gdalplugins/gdal_TILI.so"


class PluginHook(BuildHookInterface):  # type: ignore[type-arg]
    def dependencies(self) -> list[str]:
        # In `pip install rasterio <this>`, rasterio is installed only after this build.
        needed = ["rasterio"] if all(host.is_optional() for host in installed_hosts()) else []
        return needed if shutil.which("cmake") else [*needed, "cmake"]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":  # such an installation takes its plugin from GDAL_DRIVER_PATH
            return
        if sys.platform != "linux":
            sys.exit("gdal-tili builds only on Linux.")
        found = (*describe_hosts(dict(os.environ)), *installed_hosts())
        hosts = sorted({host.host: host for host in found}.values(), key=Host.is_optional)
        if not hosts or hosts[0].is_optional():
            sys.exit("gdal-tili needs a rasterio or an osgeo that can be imported.")
        self._work = tempfile.TemporaryDirectory(prefix="gdal-tili-")
        for library in {host.library for host in hosts}:
            users = [host for host in hosts if host.library == library]
            folder = users[0].folder
            names = " and ".join(f"{host.host} {host.host_version}" for host in users)
            try:
                plugin = build_plugin(users[0], Path(self._work.name, folder))
            except HEADERS["NoHeaders"] as error:
                message = f"gdal-tili cannot be built for {names}. {error}"
                if not users[0].is_optional():
                    sys.exit(message)
                self.app.display_warning(message)
                continue
            plugin.with_name("built-for.txt").write_text(f"{names} (GDAL {users[0].version})")
            build_data["force_include"][str(plugin.parent)] = f"gdal_tili/plugins/{folder}"
        # Each release of rasterio's wheel gives its GDAL another name.
        build_data["dependencies"] = [
            f"rasterio=={host.host_version}"
            for host in hosts
            if Path(host.library).parent.name == "rasterio.libs"
        ]
        build_data.update(pure_python=False, infer_tag=True)
