"""The version of the package. `metadata.txt` states it for QGIS."""

__version__ = "0.2.0"
