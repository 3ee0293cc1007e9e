# SPDX-License-Identifier: MIT
"""Registers the driver with each host, a package that has a GDAL, once that host is imported.

No host is imported from here: each may bring a GDAL of its own, and a program should load only the
one that it asks for. Every Python process runs this module, so it imports next to nothing.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from importlib.machinery import ModuleSpec
    from types import ModuleType
    from typing import Any

HOSTS = ("rasterio", "fiona", "pyogrio", "osgeo")


def _register(host: str) -> None:
    from gdal_tili._register import register_or_warn

    register_or_warn(host)


class _RegisteringLoader:
    """A host's own loader, followed by the registration."""

    def __init__(self, loader: "Any") -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> "Any":
        return getattr(self._loader, name)

    def exec_module(self, module: "ModuleType") -> None:
        if module.__spec__:
            module.__spec__.loader = module.__loader__ = self._loader
        self._loader.exec_module(module)
        _register(module.__name__)


class _HostWatcher:
    """An import hook for the hosts that are yet to be imported."""

    def __init__(self) -> None:
        self._finding: set[str] = set()

    def find_spec(
        self, name: str, path: "Sequence[str] | None", target: "ModuleType | None" = None
    ) -> "ModuleSpec | None":
        if name not in HOSTS or name in self._finding:
            return None
        import importlib.util

        self._finding.add(name)
        try:
            spec: Any = importlib.util.find_spec(name)
        finally:
            self._finding.remove(name)
        if spec and spec.loader:  # a mere folder of that name has none
            spec.loader = _RegisteringLoader(spec.loader)
        return spec  # type: ignore[no-any-return]


def watch_for_hosts() -> None:
    for host in HOSTS:
        if getattr(sys.modules.get(host), "__file__", None):
            _register(host)
    sys.meta_path.insert(0, _HostWatcher())
