# SPDX-License-Identifier: MIT
"""The xml:CUBE document, which is untrusted."""

import numpy as np
import pytest
from support import (
    config,
    gdal_warnings,
    raster,
    write,
)
from support.cubes import array_of, axes_of, open_cube, stored_dimensions

DOCUMENT = """<Cube version="1">
  <Dimension size="2" coordinates="0"><Name>depth</Name></Dimension>
  <Dimension size="3"><Name>row</Name></Dimension>
  <Dimension size="4"><Name>column</Name></Dimension>
  <Image x="2" y="1" dimensions="0 1 2"><Name>t2m</Name></Image>
  <Variable dimensions="0"><Name>depth</Name><Values type="Int16">5 -7</Values></Variable>
  <Attribute shape="2"><Name>a</Name><Values type="String"><S>p</S><S>q</S></Values></Attribute>
</Cube>"""


def with_document(path, document):
    source = raster(np.ones((2, 3, 4), "u1"))
    source.SetMetadata([document], "xml:CUBE")
    return write(path, source)


def test_document_as_the_manual_describes_it(out):
    dataset = with_document(out, DOCUMENT)
    assert dataset.GetRasterBand(2).GetMetadataItem("DIM_depth_VALUE") == "-7"
    assert stored_dimensions(out) == [2]
    assert axes_of(array_of(out)) == [("depth", 2), ("row", 3), ("column", 4)]
    assert open_cube(out).GetRootGroup().GetAttribute("a").Read() == ["p", "q"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('version="1"', 'version="2"', "has version 2.*upgrade"),
        ("</Cube>", "", "damaged in its root"),
        ('size="3"', 'size="-3"', "dimensions"),
        ("<Name>row", "<Name>column", "dimensions"),
        ('x="2"', 'x="1"', "image"),
        ('x="2"', 'x="3"', "image"),
        ("0 1 2", "0 1 3", "image"),
        ("0 1 2", "0 1 2" + " 0" * 40, "image"),
        ('coordinates="0"', 'coordinates="1"', "variables"),
        ('size="3"', 'size="3" coordinates="0"', "variables"),
        ("5 -7", "5", "variables"),
        ("5 -7", "5 70000", "variables"),
        ("5 -7", "5 seven", "variables"),
        ('"Int16"', '"Int17"', "variables"),
        ('"Int16">5 -7', '"Float64" start="0" step="1">', "variables"),
        ('<Values type="Int16', '<NoData type="Byte">1</NoData><Values type="Int16', "variables"),
        ('shape="2"', 'shape="2000000000 2000000000 2000000000"', "attributes"),
    ],
)
def test_bad_document(out, old, new, message):
    with gdal_warnings() as warnings:
        assert with_document(out, DOCUMENT.replace(old, new)).ReadAsArray().sum() == 24
        with pytest.raises(RuntimeError, match=f"xml:CUBE.*{message}"):
            open_cube(out)
    assert "xml:CUBE" in warnings[0]


@pytest.mark.parametrize("size", ["0", "5", str(2**62)])
def test_document_of_another_shape_is_ignored(out, size):
    with_document(out, DOCUMENT.replace('size="4"', f'size="{size}"'))
    assert axes_of(array_of(out, "image")) == [("band", 2), ("y", 3), ("x", 4)]


def test_long_names_cannot_multiply(out):
    source = raster(np.ones((500, 3, 4), "u1"))
    document = DOCUMENT.replace('size="2" coordinates="0"', 'size="500"')
    document = document.replace("depth", "d" * 50_000, 1).replace("5 -7", "1 " * 500)
    source.SetMetadata([document], "xml:CUBE")
    with config(TILI_MAX_BYTES=1_000_000), gdal_warnings() as warnings:
        dataset = write(out, source, BLOCKSIZE=16)
    assert "TILI_MAX_BYTES" in warnings[0]
    assert dataset.GetRasterBand(500).GetMetadata() == {}
