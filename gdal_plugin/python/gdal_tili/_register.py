# SPDX-License-Identifier: MIT
"""Loads the plugin that was built for a host's GDAL, once that host is imported.

No host is imported from here: each may bring a GDAL of its own, and a program
should load only the one that it asks for.
"""

import ctypes
import importlib.util
import sys
import warnings
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

from gdal_tili._host import HOSTS, Gdal, plugin_folder

# Has a folder for each GDAL library, with gdal_TILI.so and a line that describes that GDAL.
PLUGINS = Path(__file__).with_name("plugins")
REBUILD = (
    "Install gdal-tili again, so that it is built for this GDAL: "
    "pip install --force-reinstall --no-deps --no-cache-dir <its checkout or git URL>"
)


def _report_mismatch(host: str, gdal: Gdal) -> None:
    built = [path.read_text() for path in sorted(PLUGINS.glob("*/built-for.txt"))]
    message = (
        f"{host} uses GDAL {gdal.version} ({Path(gdal.library).name}), but gdal_tili was built "
        f"for {' and '.join(built) or 'no GDAL'}. {REBUILD}"
    )
    if any(host in line for line in built) or not built:
        raise ImportError(message)
    # Some other library may have imported this host, and should go on working.
    warnings.warn(message, RuntimeWarning, stacklevel=2)


def _register(host: str) -> None:
    if host != "osgeo.gdal":
        with sys.modules[host].Env():  # makes GDAL load its drivers and plugins
            pass
    gdal = Gdal(host)
    if gdal.has_driver("TILI"):
        return
    plugin = PLUGINS / plugin_folder(gdal.library) / "gdal_TILI.so"
    if not plugin.exists():
        _report_mismatch(host, gdal)
        return
    try:
        ctypes.CDLL(str(plugin)).GDALRegister_TILI()
    except OSError as error:
        raise ImportError(f"The TILI driver does not load: {error}. {REBUILD}") from error
    if not gdal.has_driver("TILI"):
        raise ImportError(f"The TILI driver does not fit GDAL {gdal.version}. {REBUILD}")
    # These would claim our files and then fail. A plugin that GDAL loads itself precedes them too.
    for rival in ("AVIF", "HEIF"):
        gdal.move_driver_last(rival)


class _RegisteringLoader:
    """A host's own loader, followed by the registration."""

    def __init__(self, loader: Any, host: str) -> None:
        self._loader = loader
        self._host = host

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self._loader.exec_module(module)
        _register(self._host)


class _HostWatcher:
    """An import hook for the hosts that are yet to be imported."""

    def __init__(self) -> None:
        self._finding: set[str] = set()

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in HOSTS or name in self._finding:
            return None
        self._finding.add(name)
        try:
            spec: Any = importlib.util.find_spec(name)
        finally:
            self._finding.remove(name)
        if spec:
            spec.loader = _RegisteringLoader(spec.loader, name)
        return spec  # type: ignore[no-any-return]


def register_with_every_host() -> None:
    for host in HOSTS:
        if sys.modules.get(host):
            _register(host)
    sys.meta_path.insert(0, _HostWatcher())
