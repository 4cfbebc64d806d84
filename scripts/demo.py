"""Adjust the cadastral example from the installed zip, and leave a GeoPackage, the report and a map in build/demo."""

from __future__ import annotations

import os
import shutil
import sys
import tempfile
from pathlib import Path

from scripts.package import ROOT
from scripts.qgis_profile import Profile

OUT = ROOT / "build" / "demo"
LAYERS = ("points", "ellipses", "residuals")


def draw(package: Path, picture: Path) -> None:
    from qgis.core import QgsMapRendererSequentialJob, QgsMapSettings, QgsProject, QgsVectorLayer
    from qgis.PyQt.QtCore import QSize

    from netadjust.plugin import styles

    def opened(name: str) -> QgsVectorLayer:
        return QgsVectorLayer(f"{package}|layername={name}", name)

    details = {"scale": next(opened("ellipses").getFeatures())["scale"], "confidence": 0.95}
    for name in LAYERS:
        layer = opened(name)
        styles.apply(layer, name, details)
        layer.saveStyleToDatabase(name, "", True, "")
        del layer
    layers = [opened(name) for name in LAYERS]
    QgsProject.instance().addMapLayers(layers)
    settings = QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(layers[0].crs())
    settings.setOutputSize(QSize(1300, 1100))
    settings.setExtent(layers[0].extent().buffered(500))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    if not job.renderedImage().save(str(picture)):
        raise OSError(f"{picture} cannot be written")
    QgsProject.instance().clear()


def main() -> None:
    shutil.rmtree(OUT, ignore_errors=True)
    OUT.mkdir(parents=True)
    package, example = OUT / "adjusted.gpkg", ROOT / "examples" / "cadastral"
    with tempfile.TemporaryDirectory() as folder:
        profile = Profile(Path(folder), next((ROOT / "dist").glob("netadjust-*.zip")))
        results = profile.run(
            "netadjust:adjust",
            POINTS=example / "points.csv",
            OBSERVATIONS=example / "observations.csv",
            CRS="EPSG:30730",
            ESTIMATOR=1,
            OUTPUT_REPORT=OUT / "report.html",
            **{f"OUTPUT_{name.upper()}": f"ogr:dbname='{package}' table=\"{name}\" (geom)" for name in LAYERS},
        )
        os.environ.update(profile.environment)
        sys.path.insert(0, str(profile.plugins))
        from qgis.core import QgsApplication

        application = QgsApplication([], False)
        application.initQgis()
        draw(package, OUT / "map.png")
        application.exitQgis()
    print(f"Simulated cadastral network: {results['OUTLIERS']} gross errors found, sigma0 {results['SIGMA0']:.3f}.")
    for path in (package, OUT / "report.html", OUT / "map.png"):
        print(f"  {path.relative_to(ROOT)}")


if __name__ == "__main__":
    main()
