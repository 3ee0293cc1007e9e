# SPDX-License-Identifier: MIT
"""Layers are stored as doc/regions-format.md says, and the kept files of version 2 stay readable.

Run as a script, this adds the files that are missing. Those that exist are never rewritten.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal, ogr
from support import gdal_warnings, open_tili, write
from support.layer_decoder import Layers
from support.regions import add, edit, features, labels, layer_names, new_layer, relabel

FOLDER = Path(__file__).parents[1] / "data" / "v2"
RINGS = [[(1, 1), (30, 2.5), (20, 18), (1, 1)], [(15, 5), (20, 5), (18, 9), (15, 5)]]
POND = "MULTIPOLYGON (((1 1,30.0 2.5,20 18,1 1),(15 5,20 5,18 9,15 5)))"
FIELDS = {"depth": ogr.OFTReal, "seen": ogr.OFTDate, "counts": ogr.OFTIntegerList}


def tree(number):
    return number % 35, number // 35 + 1 / 256


def write_saved(path):
    """With a deleted layer, field and feature, a changed feature, two runs and two blocks."""
    write(path, np.zeros((20, 35), np.uint8), BLOCKSIZE=16)
    dataset = edit(path)
    _, trees, ponds = (new_layer(dataset, name) for name in ("gone", "trees", "ponds"))
    for number in range(1, 301):
        add(trees, "POINT ({} {})".format(*tree(number)), "oak")
    for name, kind in {"dropped": ogr.OFTInteger, **FIELDS}.items():
        ponds.CreateField(ogr.FieldDefn(name, kind))
    pond = ponds.GetFeature(add(ponds, POND, "Forêt", number=-7))
    pond["dropped"], pond["depth"], pond["seen"], pond["counts"] = 1, 2.5, "2024-02-29", [3, -4]
    ponds.SetFeature(pond)
    del pond  # OGR forbids deleting a field while a feature exists
    dataset.FlushCache()
    dataset.DeleteLayer(0)
    ponds.DeleteField(1)
    relabel(trees, 7, "pine")
    trees.DeleteFeature(8)
    add(trees, "POINT Z (3 4 5)", "ash")


def write_copied(path):
    """The same layers, with their pages inside the item."""
    write_saved(source := path.with_suffix(".source"))
    write(path, open_tili(source))
    source.unlink()


WRITERS = {"layers_saved": write_saved, "layers_copied": write_copied}
TREES = {n: ([tree(n)], {"label": "pine" if n == 7 else "oak"}) for n in range(1, 301) if n != 8}
TREES[301] = [(3, 4, 5)], {"label": "ash"}
VALUES = {"label": "Forêt", "depth": 2.5, "seen": [2024, 2, 29, 0, 0, 0, 0], "counts": [3, -4]}


@pytest.fixture(params=[(name, age) for name in WRITERS for age in ("new", "kept")], ids="-".join)
def path(request, out):
    name, age = request.param
    if age == "new":
        WRITERS[name](out)
    else:
        shutil.copy(FOLDER / f"{name}.heif", out)
    return out


def test_the_manual_decodes_them(path):
    layers = Layers(path)
    assert layers.features == {"trees": TREES, "ponds": {-7: ([RINGS], VALUES)}}
    assert sorted(layers.owners) == [("ponds", -7)] * 2 + [("trees", n) for n in TREES]


def test_the_driver_reads_and_edits_them(path):
    assert layer_names(path, VERIFY="YES") == ["trees", "ponds"]
    assert {f.GetFID(): (f.geometry().GetPoints(), f.items()) for f in features(path)} == TREES
    (pond,) = features(path, "ponds")
    assert (pond.geometry().ExportToWkt(), pond.items()) == (POND, VALUES | {"seen": "2024/02/29"})
    dataset = edit(path)
    assert add(dataset.GetLayer("trees"), "POINT (1 1)", "elm") == 302
    dataset.FlushCache()
    assert labels(path) == {n: values["label"] for n, (_, values) in TREES.items()} | {302: "elm"}


def test_a_kept_file_has_two_runs():
    assert Layers(FOLDER / "layers_saved.heif").run_counts["trees"] == 2


def test_verify_finds_damage_in_each_page(path):
    sound, pages = path.read_bytes(), Layers(path).pages
    assert len(pages) > 10
    for offset, size in pages:
        at = offset + size // 2
        path.write_bytes(sound[:at] + bytes([sound[at] ^ 4]) + sound[at + 1 :])
        with gdal_warnings(), pytest.raises(RuntimeError, match="damaged|checksum"):
            open_tili(path, VERIFY="YES")


if __name__ == "__main__":
    gdal.UseExceptions()
    ogr.UseExceptions()
    for new, writer in WRITERS.items():
        if not (target := FOLDER / f"{new}.heif").exists():
            writer(target)
