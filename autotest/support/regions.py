# SPDX-License-Identifier: MIT
"""Region items built and parsed from the specification, and layers as plain data."""

import json
from collections import Counter

import numpy as np
from osgeo import gdal, ogr

from support import open_tili
from support.boxes import Cursor, Heif, sint, u8, uint

POINT, RECTANGLE, ELLIPSE, POLYGON, REFERENCED_MASK, INLINE_MASK, POLYLINE = range(7)


def fields(kind, *numbers, bits=16):
    """What follows the type of a region. Polygons and polylines take x, y, x, y, ..."""
    count = uint(bits, len(numbers) // 2) if kind in (POLYGON, POLYLINE) else b""
    return count + sint(bits, *numbers)


def region(kind, *numbers, bits=16):
    return u8(kind) + fields(kind, *numbers, bits=bits)


def inline_mask(x, y, inside):
    return region(INLINE_MASK, x, y, *inside.shape[::-1]) + u8(0) + np.packbits(inside).tobytes()


def rgan(size, *regions, bits=16):
    return u8(0, bits == 32) + uint(bits, *size) + u8(len(regions)) + b"".join(regions)


def parse_rgan(data):
    """Vector shapes as (type, numbers in units of the reference size), and that size."""
    cursor = Cursor(data)
    assert cursor.uint(8) == 0
    bits = 32 if cursor.uint(8) & 1 else 16
    size, regions = (cursor.uint(bits), cursor.uint(bits)), []
    for _ in range(cursor.uint(8)):
        kind = cursor.uint(8)
        count = 2 * cursor.uint(bits) if kind in (POLYGON, POLYLINE) else 4 if kind else 2
        regions.append((kind, [cursor.sint(bits) for _ in range(count)]))
    assert not cursor.rest()
    return regions, size


def blank(width=100, height=80, properties=()):
    heif = Heif()
    heif.add_unci(np.zeros((height, width), np.uint8), properties)
    return heif


def annotate(heif, data, *properties, image=None, **references):
    references = {"cdsc": [image or heif.primary], **references}
    return heif.add("rgan", data, properties, references=references, hidden=True)


def layer_names(path, **options):
    dataset = open_tili(path, gdal.OF_RASTER | gdal.OF_VECTOR, **options)
    return [dataset.GetLayer(index).GetName() for index in range(dataset.GetLayerCount())]


def features(path, name=0, window=None, **options):
    dataset = open_tili(path, gdal.OF_VECTOR, **options)
    layer = dataset.GetLayer(name)
    if window:
        layer.SetSpatialFilterRect(*window)
    return list(layer)


def shapes(path, name=0, window=None, **options):
    return [f.GetGeometryRef().ExportToIsoWkt() for f in features(path, name, window, **options)]


def boxes_of(path, name=0, window=None, **options):
    """(left, top, right, bottom) of each feature."""
    found = (f.GetGeometryRef().GetEnvelope() for f in features(path, name, window, **options))
    return [(left, top, right, bottom) for left, right, top, bottom in found]


def vertices(geometry):
    if geometry.GetGeometryCount():
        return [point for part in geometry for point in vertices(part)]
    return [point[:2] for point in geometry.GetPoints() or []]


def save_layer(path, rows, name="things", crs=None, kind=ogr.wkbUnknown):
    """Adds a layer of (WKT, label) to a GeoPackage."""
    driver = ogr.GetDriverByName("GPKG")
    dataset = driver.Open(str(path), 1) if path.exists() else driver.CreateDataSource(str(path))
    layer = dataset.CreateLayer(name, crs, kind)
    layer.CreateField(ogr.FieldDefn("label", ogr.OFTString))
    layer.StartTransaction()
    for wkt, label in rows:
        feature = ogr.Feature(layer.GetLayerDefn())
        feature["label"] = label
        if wkt:
            feature.SetGeometry(ogr.CreateGeometryFromWkt(wkt))
        layer.CreateFeature(feature)
    layer.CommitTransaction()
    return path


def geojson(*rows):
    """Text from (geometry, properties)."""
    listed = [{"type": "Feature", "geometry": g, "properties": p} for g, p in rows]
    return json.dumps({"type": "FeatureCollection", "features": listed}, ensure_ascii=False)


def label_of(item):
    """Language, name, description and tags."""
    cursor = Cursor(item.find("udes")[4:])
    return [cursor.text() for _ in range(4)]


def corners_of(kind, numbers):
    if kind == RECTANGLE:
        x, y, width, height = numbers
        numbers = [x, y, x + width, y, x + width, y + height, x, y + height]
    return frozenset(zip(numbers[::2], numbers[1::2], strict=True))


def standard_outlines(path):
    """Counts the (label, layer, vertices in 1/16 pixel) that other software sees. It also checks
    that each region lies in the one partition that lists its item."""
    heif, found = Heif.load(path), Counter()
    partitions = [group for group in heif.groups if group.type == "rgpa"]
    assert sorted(heif.primary_item.references.get("rpds", [])) == sorted(g.id for g in partitions)
    for item in heif.of_type("rgan"):
        (partition,) = (group for group in partitions if item.id in group.entities)
        _, _, top, left, width, height = (16 * int(n) for n in np.frombuffer(partition.tail, ">u2"))
        _, name, _, tags = label_of(item)
        for kind, numbers in parse_rgan(item.data)[0]:
            corners = corners_of(kind, numbers)
            assert all(left <= x <= left + width and top <= y <= top + height for x, y in corners)
            found[name, tags, corners] += 1
    return found


def paths(geometry):
    if geometry.GetGeometryCount():
        return [path for part in geometry for path in paths(part)]
    return [vertices(geometry)]


def outlines_of(layer):
    """What standard_outlines should find for a layer in pixels with a field `label`."""
    layer.ResetReading()
    for feature in layer:
        for path in paths(feature.GetGeometryRef()) if feature.GetGeometryRef() else []:
            corners = frozenset((round(16 * x), round(16 * y)) for x, y in path)
            yield feature["label"] or layer.GetName(), layer.GetName(), corners


def edit(path, **options):
    return open_tili(path, gdal.OF_RASTER | gdal.OF_VECTOR | gdal.OF_UPDATE, **options)


def new_layer(dataset, name="things", srs=None, options=()):
    layer = dataset.CreateLayer(name, srs, options=list(options))
    layer.CreateField(ogr.FieldDefn("label", ogr.OFTString))
    return layer


def add(layer, wkt, label="a", number=-1, srs=None):
    feature, geometry = ogr.Feature(layer.GetLayerDefn()), ogr.CreateGeometryFromWkt(wkt)
    geometry.AssignSpatialReference(srs)
    feature.SetGeometry(geometry)
    feature.SetFID(number)
    feature["label"] = label
    layer.CreateFeature(feature)
    return feature.GetFID()


def relabel(layer, number, label):
    feature = layer.GetFeature(number)
    feature["label"] = label
    layer.SetFeature(feature)


def labels(path, name=0):
    return {feature.GetFID(): feature["label"] for feature in features(path, name)}


def outlines_follow(path):
    dataset = open_tili(path, gdal.OF_VECTOR, REGIONS_CRS="PIXEL")
    layers = [dataset.GetLayer(index) for index in range(dataset.GetLayerCount())]
    return standard_outlines(path) == Counter(o for layer in layers for o in outlines_of(layer))
