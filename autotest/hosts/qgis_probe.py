# SPDX-License-Identifier: MIT
"""Opens a file in QGIS without a display, and saves what QGIS offers and draws beside it.

QGIS runs in a process of its own, because it changes GDAL's settings.
"""

import json
import sys
from pathlib import Path

from qgis.core import (
    QgsApplication,
    QgsFillSymbol,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProject,
    QgsProviderRegistry,
    QgsProviderSublayerDetails,
)
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QColor


def draw(layer, raster, reduction, path):
    """The raster's extent in its own CRS, at one screen pixel to `reduction` of its pixels."""
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setBackgroundColor(QColor("black"))
    settings.setDestinationCrs(raster.crs())
    settings.setOutputSize(QSize(raster.width() // reduction, raster.height() // reduction))
    settings.setExtent(raster.extent())
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(str(path))


def probe(path):
    registry = QgsProviderRegistry.instance()
    options = QgsProviderSublayerDetails.LayerOptions(QgsProject.instance().transformContext())
    report = {
        "raster_filters": registry.fileRasterFilters().split(";;"),
        "vector_filters": registry.fileVectorFilters().split(";;"),
        "layers": [],
    }
    # This is the query behind dropping a file on the window, and behind the browser panel.
    for offer in registry.querySublayers(str(path)):
        layer = offer.toLayer(options)
        report["layers"].append([offer.providerKey(), offer.name(), layer.crs().authid()])
        if offer.providerKey() == "gdal":
            raster = layer
            draw(raster, raster, 1, path.with_name("near.png"))
            draw(raster, raster, 4, path.with_name("far.png"))
        elif offer.providerKey() == "ogr":
            white = QgsFillSymbol.createSimple({"color": "white", "outline_style": "no"})
            layer.renderer().setSymbol(white)
            draw(layer, raster, 1, path.with_name(f"{offer.name()}.png"))
    path.with_name("report.json").write_text(json.dumps(report))


if __name__ == "__main__":
    application = QgsApplication([], False)
    application.initQgis()
    probe(Path(sys.argv[1]))
    application.exitQgis()
