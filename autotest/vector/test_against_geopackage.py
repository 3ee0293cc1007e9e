# SPDX-License-Identifier: MIT
"""The same random edits go to a GeoPackage and to an image, and both must read the same."""

import random
from collections import Counter

import numpy as np
import pytest
from osgeo import gdal, ogr
from support import config, open_tili, write
from support.regions import outlines_of, standard_outlines

WIDTH, HEIGHT = 300, 200
TYPES = [ogr.OFTInteger, ogr.OFTInteger64, ogr.OFTReal, ogr.OFTString, ogr.OFTDate]
LABELS = ["oak", "pine", "Forêt", None]


def layers(dataset):
    return [dataset.GetLayer(index) for index in range(dataset.GetLayerCount())]


def rows(layer):
    layer.ResetReading()
    return [
        (f.GetFID(), f.items(), f.GetGeometryRef() and f.GetGeometryRef().ExportToIsoWkt())
        for f in layer
    ]


def content(dataset, window):
    found = {}
    for layer in layers(dataset):
        fields = [(field.GetName(), field.GetType()) for field in layer.schema]
        everything = rows(layer)
        layer.SetSpatialFilterRect(*window)
        near = sorted(row[0] for row in rows(layer))
        layer.SetSpatialFilter(None)
        found[layer.GetName()] = fields, everything, near
        # GeoPackage's own count can be stale in GDAL 3.13.
        assert dataset.GetDriver().ShortName == "GPKG" or layer.GetFeatureCount() == len(everything)
    return found


class Editor:
    """Two editors with one seed make the same edits for as long as their files read the same."""

    def __init__(self, path, seed):
        self.path, self.random, self.names = str(path), random.Random(seed), 0
        self.reopen()

    def reopen(self):
        self.dataset = None
        self.dataset = gdal.OpenEx(self.path, gdal.OF_VECTOR | gdal.OF_UPDATE)

    def name(self):
        self.names += 1
        return f"n{self.names}"

    def layer(self):
        if not self.dataset.GetLayerCount():
            self.create_layer()
        return self.random.choice(sorted(layers(self.dataset), key=ogr.Layer.GetName))

    def some_ids(self, layer, most):
        """Not the last: after a change of fields, GeoPackage would give its ID out again."""
        layer.ResetReading()
        ids = [feature.GetFID() for feature in layer][:-1]
        return self.random.sample(ids, min(len(ids), self.random.choice([1, 3, most])))

    def geometry(self):
        """Sixteenths of a pixel are exact in both files, and in the outlines."""
        x, y = (self.random.randrange(16, 16 * size - 320) / 16 for size in (WIDTH, HEIGHT))
        shell = f"({x} {y},{x + 16} {y},{x} {y + 16},{x} {y})"
        hole = f"({x + 1} {y + 1},{x + 3} {y + 1},{x + 1} {y + 3},{x + 1} {y + 1})"
        choices = [f"POINT ({x} {y})", f"LINESTRING ({x} {y},{x + 5} {y + 2})", None]
        wkt = self.random.choice([*choices, f"POLYGON ({shell})", f"POLYGON ({shell},{hole})"])
        return wkt and ogr.CreateGeometryFromWkt(wkt)

    def fill(self, feature):
        feature.SetGeometry(self.geometry())
        for index in range(feature.GetFieldCount()):
            field, number = feature.GetFieldDefnRef(index), self.random.randrange(-3, 25)
            value = {ogr.OFTReal: number / 8, ogr.OFTDate: f"2024-02-{number:02}"}
            value = value.get(field.GetType(), number) if number > 0 else None
            feature[index] = self.random.choice(LABELS) if field.GetName() == "label" else value
        return feature

    def other_fields(self, layer):
        return [index for index, field in enumerate(layer.schema) if field.GetName() != "label"]

    def create_layer(self):
        layer = self.dataset.CreateLayer(self.name())
        layer.CreateField(ogr.FieldDefn("label", ogr.OFTString))
        layer.GetNextFeature()  # makes GeoPackage create the table

    def delete_layer(self):
        name = self.layer().GetName()
        self.dataset.DeleteLayer([layer.GetName() for layer in layers(self.dataset)].index(name))

    def rename_layer(self):
        self.layer().Rename(self.name())

    def add_field(self):
        field = ogr.FieldDefn(self.name(), self.random.choice(TYPES))
        if field.GetType() == ogr.OFTInteger:
            field.SetDefault("7")
        self.layer().CreateField(field)

    def delete_field(self):
        layer = self.layer()
        if others := self.other_fields(layer):
            layer.DeleteField(self.random.choice(others))

    def alter_field(self):
        layer = self.layer()
        if others := self.other_fields(layer):
            index = self.random.choice(others)
            kind = layer.schema[index].GetType()
            if kind == ogr.OFTInteger64:
                kind = self.random.choice([ogr.OFTReal, ogr.OFTString])
            flags = ogr.ALTER_NAME_FLAG | ogr.ALTER_TYPE_FLAG
            layer.AlterFieldDefn(index, ogr.FieldDefn(self.name(), kind), flags)

    def reorder_fields(self):
        layer = self.layer()
        layer.ReorderFields(self.random.sample(range(len(layer.schema)), len(layer.schema)))

    def add_features(self):
        layer = self.layer()
        for _ in range(self.random.choice([1, 2, 20, 300])):
            layer.CreateFeature(self.fill(ogr.Feature(layer.GetLayerDefn())))

    def insert_feature(self):
        layer = self.layer()
        feature = self.fill(ogr.Feature(layer.GetLayerDefn()))
        feature.SetFID(self.random.randrange(1, 700))
        if feature.GetFID() not in [row[0] for row in rows(layer)]:
            layer.CreateFeature(feature)

    def change_features(self):
        layer = self.layer()
        for number in self.some_ids(layer, 40):
            layer.SetFeature(self.fill(layer.GetFeature(number)))

    def delete_features(self):
        layer = self.layer()
        for number in self.some_ids(layer, 150):
            layer.DeleteFeature(number)

    def edit_features(self):
        edits = [self.add_features, self.insert_feature, self.change_features, self.delete_features]
        self.random.choice(edits)()

    def transaction(self):
        self.layer()
        self.dataset.StartTransaction()
        for _ in range(3):
            self.edit_features()
        self.random.choice([self.dataset.CommitTransaction, self.dataset.RollbackTransaction])()

    def step(self):
        weights = {
            self.edit_features: 14,
            self.transaction: 3,
            self.dataset.FlushCache: 4,
            self.add_field: 2,
            self.delete_field: 1,
            self.alter_field: 1,
            self.reorder_fields: 1,
            self.create_layer: 0.6,
            self.rename_layer: 0.6,
            self.delete_layer: 0.4,
        }
        self.random.choices(list(weights), list(weights.values()))[0]()


def compare(folder, seed, sessions):
    package, image = folder / "a.gpkg", folder / "a.heif"
    ogr.GetDriverByName("GPKG").CreateDataSource(str(package)).CreateLayer("first")
    gdal.OpenEx(str(package), gdal.OF_VECTOR | gdal.OF_UPDATE).DeleteLayer(0)
    write(image, np.full((HEIGHT, WIDTH), 9, np.uint8))
    theirs, ours = editors = Editor(package, seed), Editor(image, seed)
    for session in range(sessions):
        window = (session * 17 % 200, 40, session * 17 % 200 + 60, 120)
        for editor in editors * 4:
            editor.step()
        unsaved = content(ours.dataset, window)
        for editor in editors:
            editor.reopen()
        assert unsaved == content(ours.dataset, window) == content(theirs.dataset, window)
        expected = Counter(each for layer in layers(theirs.dataset) for each in outlines_of(layer))
        assert standard_outlines(image) == expected
    assert (open_tili(image).ReadAsArray() == 9).all()


@pytest.mark.parametrize("seed", range(3))
def test_random_edits(tmp_path, seed):
    with config(OGR_SQLITE_SYNCHRONOUS="OFF"):
        compare(tmp_path, seed, sessions=12)
