"""What Processing adds to the core's time, against the bare reading and writing of the same features."""

from __future__ import annotations

import os
import sys
import tempfile
from pathlib import Path
from typing import Any

from adjust_core.tables.csv_output import csv_text
from scripts.package import build
from scripts.qgis_profile import Profile

from .measure import adjusted, seconds
from .networks import Survey


def measure(survey: Survey) -> tuple[float, float, float]:
    """Seconds for the core, for bare input and output, and for the whole algorithm from and to GeoPackages."""
    from osgeo import gdal
    from qgis import core

    with tempfile.TemporaryDirectory() as folder:
        profile = Profile(Path(folder), build(Path(folder)))
        os.environ.update(profile.environment)
        sys.path.insert(0, str(profile.plugins))
        application = core.QgsApplication([], False)
        application.initQgis()
        from netadjust.plugin.algorithms import Adjust

        inputs = {name: f"{folder}/{name}.gpkg" for name in ("POINTS", "OBSERVATIONS")}
        for path, table in zip(inputs.values(), survey):
            Path(f"{path}.csv").write_text(csv_text(table), encoding="utf-8")
            gdal.VectorTranslate(path, gdal.OpenEx(f"{path}.csv", open_options=["AUTODETECT_TYPE=YES"]))
        outputs = {f"OUTPUT_{name}": f"{folder}/out_{name}.gpkg" for name in ("POINTS", "RESIDUALS", "ELLIPSES")}

        def whole() -> None:
            Adjust().create().run(
                {**inputs, **outputs}, core.QgsProcessingContext(), core.QgsProcessingFeedback(), {}, False
            )

        took = seconds(whole)
        layers = [core.QgsVectorLayer(path) for path in outputs.values()]
        contents = [(layer, [(each.attributes(), each.geometry()) for each in layer.getFeatures()]) for layer in layers]
        bare = seconds(lambda: _bare(list(inputs.values()), contents, folder))
        layers.clear()
        contents.clear()
        application.exitQgis()
    return seconds(lambda: adjusted(survey)), bare, took


def _bare(paths: list[str], contents: list[tuple[Any, list[Any]]], folder: str) -> None:
    from qgis import core

    for path in paths:
        layer = core.QgsVectorLayer(path)
        for feature in layer.getFeatures():
            feature.attributes()
    context, feature = core.QgsProcessingContext(), core.QgsFeature()
    for layer, rows in contents:
        sink, _ = core.QgsProcessingUtils.createFeatureSink(
            f"{folder}/bare.gpkg", context, layer.fields(), layer.wkbType(), layer.crs()
        )
        for attributes, geometry in rows:
            feature.setAttributes(attributes)
            feature.setGeometry(geometry)
            sink.addFeature(feature, core.QgsFeatureSink.FastInsert)
        del sink
