"""Writing a run's outputs: all of them, or none."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from qgis.core import (
    QgsExpressionContext,
    QgsFeatureSink,
    QgsFeatureStore,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProperty,
    QgsRemappingProxyFeatureSink,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

from ...adjust_core.common.cancel import checkpoint
from ...adjust_core.common.errors import AdjustmentError, InputError
from ...adjust_core.common.files import write_files
from ...adjust_core.common.log import Log
from .. import containers
from ..common import tr
from ..crs import crs_of
from ..destinations import Place, Safekeeping, table_of
from ..sinks import Layer, unwritable


def destination_of(value: Any, context: Any) -> str:
    value = value.sink if hasattr(value, "sink") else value
    return str(
        (value.valueAsString(context.expressionContext())[0] if hasattr(value, "valueAsString") else value) or ""
    )


def _quoted(text: str, quote: str) -> str:
    """As a value in a data source's URI."""
    return quote + text.replace("\\", "\\\\").replace(quote, "\\" + quote) + quote


class Delivery:
    """`places` says where each of the layers `names` goes."""

    def __init__(self, algorithm: Any, parameters: Mapping[str, Any], context: Any, names: list[str]) -> None:
        self.algorithm, self.parameters, self.context = algorithm, dict(parameters), context
        self.written: dict[str, str] = {}
        self._asked = {name: self._place(name) for name in names}
        self.places = dict(self._asked)
        for name, place in self._asked.items():
            if containers.is_geopackage(place.path) and not self._appends(name) and (table := self._table_for(name)):
                self._send_to_table(name, place.path, table)

    def _table_for(self, name: str) -> str:
        """In the output's GeoPackage. Empty if the file can be replaced with no loss of anything else."""
        place = self._asked[name]
        if place.table:
            return place.table
        if any(place.in_file_of(other) for each, other in self._asked.items() if each != name):
            return table_of(name)
        return containers.own_table(place.path) if containers.has_other_tables(place.path) else ""

    def _refuse_losses(self, layers: Mapping[str, Layer]) -> None:
        for name, place in self.places.items():
            if not place.shared:
                containers.refuse_losing_layers(place.path)
            elif place.table and not self._asked[name].table:
                containers.refuse_foreign_table(place.path, place.table, layers[name].types)

    def _appends(self, name: str) -> bool:
        return hasattr(self.parameters[name], "useRemapping") and self.parameters[name].useRemapping()

    def _place(self, name: str) -> Place:
        destination = destination_of(self.parameters[name], self.context)
        layer = self.context.getMapLayer(destination) or (
            self.context.project() and self.context.project().mapLayer(destination)
        )
        return Place.of_sink(layer.source() if layer else destination, self._appends(name))

    def _send_to_table(self, name: str, path: str, table: str) -> None:
        """Given the file alone, QGIS would replace all of it."""
        self.places[name], value = Place(path, table, True), self.parameters[name]
        if not destination_of(value, self.context).startswith("ogr:"):
            database, quoted_table = _quoted(path, "'"), _quoted(table, '"')
            uri = f"ogr:dbname={database} table={quoted_table} (geom)"
            self.parameters[name] = QgsProcessingOutputLayerDefinition(value if hasattr(value, "sink") else uri)
            self.parameters[name].sink = QgsProperty.fromValue(uri)

    def write(self, layers: Mapping[str, Layer], files: Mapping[str, str | bytes], log: Log) -> dict[str, str]:
        """Gives each layer's destination."""
        self._refuse_losses(layers)
        before = Safekeeping()
        try:
            for place in (*map(Place, files), *self.places.values()):
                before.keep(place)
            write_files(files)
            # What goes to no file cannot be taken back, if it is a server's table. So it comes last.
            for number, name in enumerate(sorted(layers, key=lambda name: not self.places[name].path)):
                log.reach(0.9 + 0.1 * number / len(layers))
                self._write(name, layers[name])
            checkpoint()
        except (AdjustmentError, QgsProcessingException) as error:
            message = str(error)
        except Exception as error:
            message = tr("The outputs cannot be written: {0!r}").format(error)
        else:
            before.done()
            # A levelling network has no ellipses to look at.
            empty = [name for name, each in layers.items() if each.style == "ellipses" and not each.is_spatial]
            self._do_not_load([self.written[name] for name in empty])
            return self.written
        # Outside the handler, whose traceback would keep the sink and its file open.
        self._do_not_load(list(self.written.values()))
        for destination in self.written.values():
            self.context.temporaryLayerStore().removeMapLayer(destination)
        raise QgsProcessingException("\n".join([message, *before.undo()]))

    def _do_not_load(self, destinations: list[str]) -> None:
        if destinations:
            loading = self.context.layersToLoadOnCompletion()
            self.context.setLayersToLoadOnCompletion({key: loading[key] for key in loading if key not in destinations})

    def _append(self, name: str, layer: Layer) -> None:
        """QGIS's own sink misses the table in a file of several: 3.22 adds an ending to its name."""
        place, remapping = self.places[name], self.parameters[name].remappingDefinition()
        self.written[name] = f"{place.path}|layername={place.table}" if place.table else place.path
        options = QgsVectorLayer.LayerOptions(self.context.transformContext(), False)
        existing = QgsVectorLayer(self.written[name], name, "ogr", options)
        if not existing.isValid():
            raise InputError(self.algorithm.invalidSinkError(self.parameters, name), "unwritable")
        remapping.setSourceCrs(crs_of(layer.crs))
        remapping.setDestinationCrs(existing.crs())
        remapping.setDestinationWkbType(existing.wkbType())
        remapping.setDestinationFields(existing.fields())
        # In one transaction, which is both safe and fast.
        rows = QgsFeatureStore()
        sink = QgsRemappingProxyFeatureSink(remapping, rows)
        expressions = QgsExpressionContext(self.context.expressionContext())
        expressions.setFields(layer.fields())
        sink.setExpressionContext(expressions)
        sink.setTransformContext(self.context.transformContext())
        layer.write(sink, self.written[name])
        provider = existing.dataProvider()
        if not provider.addFeatures(rows.features(), QgsFeatureSink.Flag.FastInsert)[0]:
            raise unwritable(self.written[name], provider.lastError())

    def _sink(self, name: str, layer: Layer) -> tuple[Any, str]:
        """And its destination."""
        place = self.places[name]
        if place.table and containers.is_geopackage(place.path) and "." in containers.own_table(place.path):
            return self._sink_in_dotted_file(name, layer)
        return self.algorithm.parameterAsSink(
            self.parameters, name, self.context, layer.fields(), layer.geometry_type, crs_of(layer.crs)
        )

    def _sink_in_dotted_file(self, name: str, layer: Layer) -> tuple[Any, str]:
        """QGIS 3.22 takes all after the first dot of site.v2.gpkg for its ending, and finds no driver for a table."""
        place, value = self.places[name], self.parameters[name]
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName, options.layerName = "GPKG", place.table
        if os.path.exists(place.path):
            options.actionOnExistingFile = QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
        writer = QgsVectorFileWriter.create(
            place.path, layer.fields(), layer.geometry_type, crs_of(layer.crs), self.context.transformContext(), options
        )
        destination = f"{place.path}|layername={place.table}"
        if writer.hasError():
            raise unwritable(destination, writer.errorMessage())
        if getattr(value, "destinationProject", None) is not None:
            title = value.destinationName or self.algorithm.parameterDefinition(name).description()
            details = QgsProcessingContext.LayerDetails(title, value.destinationProject, name)
            self.context.addLayerToLoadOnCompletion(destination, details)
        return writer, destination

    def _write(self, name: str, layer: Layer) -> None:
        if self._appends(name) and self.places[name].path:
            self._append(name, layer)
            return
        sink, self.written[name] = self._sink(name, layer)
        if sink is None:
            raise InputError(self.algorithm.invalidSinkError(self.parameters, name), "unwritable")
        scratch = self.context.temporaryLayerStore().mapLayer(self.written[name])
        if scratch is not None and scratch.providerType() == "memory":
            # It has built a CRS of its own, which in older versions is WGS 84 where it should be none.
            scratch.setCrs(crs_of(layer.crs))
        layer.write(sink, self.written[name])
        if not sink.flushBuffer() and sink.lastError():
            raise unwritable(self.written[name], sink.lastError())
        if not layer.is_spatial and self.written[name].lower().endswith(".shp"):
            # A shapefile without geometry is its table alone.
            asked, self.written[name] = self.written[name], self.written[name][:-4] + ".dbf"
            if self.context.willLoadLayerOnCompletion(asked):
                self.context.addLayerToLoadOnCompletion(
                    self.written[name], self.context.layerToLoadOnCompletionDetails(asked)
                )
                self._do_not_load([asked])
