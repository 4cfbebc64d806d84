"""The QGIS side: everything that imports qgis."""
