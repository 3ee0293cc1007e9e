# SPDX-License-Identifier: MIT
"""Edits a layer as QGIS's tools do, with the raster of the same file loaded, and reports on it."""

import faulthandler
import json
import sys
from pathlib import Path

from qgis.core import (
    QgsApplication,
    QgsFeature,
    QgsField,
    QgsGeometry,
    QgsRaster,
    QgsRasterFileWriter,
    QgsRasterLayer,
    QgsRasterPipe,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QVariant

DRAWN = "POLYGON ((500100 4099000,500200 4099000,500200 4099100,500100 4099000))"


def rows(layer):
    return [
        [f.id(), f["label"], f["height"] or None, f.geometry().area()] for f in layer.getFeatures()
    ]


def edit(layer):
    """Digitises, moves a vertex, changes a value, adds a field; saves in between and at the end."""
    steps = [layer.startEditing()]
    drawn = QgsFeature(layer.fields())
    drawn.setGeometry(QgsGeometry.fromWkt(DRAWN))
    drawn["label"] = "drawn"
    steps.append(layer.addFeature(drawn))
    corner = layer.getFeature(1).geometry().vertexAt(2)
    steps.append(layer.moveVertex(corner.x() + 100, corner.y(), 1, 2))
    steps.append(layer.changeAttributeValue(1, layer.fields().indexOf("label"), "changed"))
    steps.append(layer.commitChanges(False))
    steps.append(layer.addAttribute(QgsField("height", QVariant.Double)))
    steps.append(layer.changeAttributeValue(2, layer.fields().indexOf("height"), 12.5))
    steps.append(layer.commitChanges())
    return steps


def save_with_pyramids(raster, path):
    pipe, writer = QgsRasterPipe(), QgsRasterFileWriter(str(path))
    pipe.set(raster.dataProvider().clone())
    writer.setOutputFormat("TILI")
    writer.setBuildPyramidsFlag(QgsRaster.PyramidsFlagYes)
    writer.setPyramidsFormat(QgsRaster.PyramidsInternal)
    writer.setPyramidsList([2, 4, 8])
    writer.setPyramidsResampling("AVERAGE")
    return int(
        writer.writeRaster(pipe, raster.width(), raster.height(), raster.extent(), raster.crs())
    )


def probe(path):
    raster = QgsRasterLayer(str(path))
    layer = QgsVectorLayer(f"{path}|layername=trees")
    report = {"steps": edit(layer), "shown": rows(layer)}
    report["pixel"] = raster.dataProvider().block(1, raster.extent(), 1024, 768).value(60, 110)
    report["reopened"] = rows(QgsVectorLayer(f"{path}|layername=trees"))
    report["save_as"] = save_with_pyramids(raster, path.with_name("saved.heif"))
    path.with_name("edits.json").write_text(json.dumps(report))


if __name__ == "__main__":
    faulthandler.dump_traceback_later(120, exit=True)  # QGIS waits in a dialog after some errors
    application = QgsApplication([], False)
    application.initQgis()
    probe(Path(sys.argv[1]))
    application.exitQgis()
