# SPDX-License-Identifier: MIT
"""The rooms of the core and of the plugin include each other one way only."""

import re

import pytest
from conftest import ROOT

CORE = ["base", "heif", "codec", "image", "region", "write"]
PLUGIN = [
    *["common", "io", "file", "metadata", "encode", "raster", "vector", "update", "cube", "create"],
    "",  # the top of the folder
]
SOURCE_SUFFIXES = (".c", ".cpp", ".h")


def sources(folder):
    return [path for path in sorted((ROOT / folder).rglob("*")) if path.suffix in SOURCE_SUFFIXES]


def may_include(room, header):
    other = header.rpartition("/")[0]
    if room in CORE:
        return other in CORE[: CORE.index(room) + 1]
    if other in CORE:
        return header == f"{other}/public.h"
    is_gdals = not other and not (ROOT / "gdal_plugin" / header).exists()
    return is_gdals or other in PLUGIN[: PLUGIN.index(room) + 1]


@pytest.mark.parametrize("folder", ["frmts", "gdal_plugin"])
def test_includes_point_one_way(folder):
    wrong = [
        f"{path.relative_to(ROOT)} includes {header}"
        for path in sources(folder)
        for header in re.findall(r'^#include "(.*)"', path.read_text(), re.MULTILINE)
        if not may_include("/".join(path.relative_to(ROOT / folder).parts[:-1]), header)
    ]
    assert wrong == []


@pytest.mark.parametrize(
    "room, header",
    [
        ("heif", "image/image.h"),
        ("write", "gdal_priv.h"),
        ("raster", "update/file_updater.h"),
        ("raster", "image/read.h"),
        ("create", "open.h"),
    ],
)
def test_a_wrong_include_is_seen(room, header):
    assert not may_include(room, header)


def test_the_top_of_the_plugin_is_small():
    assert sum(path.parent.name == "gdal_plugin" for path in sources("gdal_plugin")) <= 8


def test_sources_state_their_licence():
    paths = [*sources("frmts"), *sources("gdal_plugin"), *ROOT.glob("gdal_plugin/**/*.py")]
    assert [p for p in paths if "SPDX-License-Identifier: MIT" not in p.read_text()[:80]] == []
