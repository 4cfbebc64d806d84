"""Loading a run's layers: styled, in one group, and tied to a record from which the run can be repeated."""

from __future__ import annotations

import itertools
import json
import os
import uuid
from typing import Any, ClassVar

from qgis.core import QgsLayerTreeGroup, QgsProcessingLayerPostProcessorInterface, QgsProject

from . import styles
from .common import file_of, in_main_thread, table_in_file

RECORD_FORMAT = 1
RUN, OUTPUT, PLACE = "netadjust/run", "netadjust/output", "netadjust/place"
# From the top of the group down; tables come last.
ORDER = (
    "findings",
    "causes",
    "control",
    "points",
    "monitored",
    "series",
    "shifts",
    "suggestions",
    "ellipses",
    "residuals",
    "raster",
)


def read_record(project: QgsProject, run: str) -> dict[str, Any] | None:
    """A run's parameters and summary; None if the project has none that this version understands."""
    try:
        record = json.loads(project.readEntry("netadjust", f"runs/{run}")[0])
        return record if record["format"] <= RECORD_FORMAT else None
    except (ValueError, KeyError, TypeError):
        return None


def write_record(project: QgsProject, run: str, record: dict[str, Any]) -> None:
    # In the project rather than on the layers, whose properties a change of style would set back.
    project.writeEntry("netadjust", f"runs/{run}", json.dumps({**record, "format": RECORD_FORMAT}))


def layers_of(project: QgsProject, run: str) -> list[tuple[str, Any]]:
    """Each of a run's layers with the output that it shows. The user may have duplicated some."""
    layers = [layer for layer in project.mapLayers().values() if layer.customProperty(RUN) == run]
    return [(layer.customProperty(OUTPUT), layer) for layer in layers if layer.customProperty(OUTPUT)]


def folder_of(project: QgsProject, residuals: Any) -> str:
    """By it a run tells that it has been moved or copied."""
    return os.path.dirname(file_of(residuals)) or project.homePath()


def label_alone(project: QgsProject, points: Any) -> None:
    """The points of an earlier run, or of an import, would give each name a second time."""
    for other in project.mapLayers().values():
        is_ours = other.customProperty(OUTPUT) == "OUTPUT_POINTS" and other is not points
        if is_ours and other.isSpatial() and points.isSpatial() and other.extent().intersects(points.extent()):
            other.setLabelsEnabled(False)
            other.triggerRepaint()


def position_in(group: QgsLayerTreeGroup, place: int) -> int:
    """Where a node goes among those that have a PLACE: after all whose place is not later."""
    return len([each for each in group.children() if int(each.customProperty(PLACE, 0)) <= place])


def _remove_overwritten(project: QgsProject, layer: Any, run: str) -> None:
    """An earlier run whose table has been written again is over: its other layers would contradict the new ones.

    QGIS may have taken that run's very layer for the new output.
    """

    def table(each: Any) -> tuple[str, str]:
        return file_of(each), table_in_file(each)

    earlier = [each for each in project.mapLayers().values() if each.customProperty(RUN) not in (None, run)]
    overwritten = [each for each in earlier if file_of(layer) and table(each) == table(layer)]
    if any(each is layer for each in overwritten):
        layer.reload()
    over = {each.customProperty(RUN) for each in overwritten}
    scratch = [each for each in earlier if each.customProperty(RUN) in over and each.providerType() == "memory"]
    for other in (each for each in (*overwritten, *scratch) if each is not layer):
        node = project.layerTreeRoot().findLayer(other.id())
        group = node.parent() if node else None
        project.removeMapLayer(other.id())
        if group is not None and group.parent() is not None and not group.children():
            group.parent().removeChildNode(group)


class Run:
    """What the layers of one run share."""

    def __init__(self, title: str, record: dict[str, Any] | None = None) -> None:
        self.id, self.title, self.record = f"run{uuid.uuid4().hex}", title, record
        self.outputs: list[tuple[str, str, str, dict[str, Any]]] = []
        self._group = ""

    def add(self, output: str, destination: str, style: str, details: dict[str, Any]) -> None:
        self.outputs.append((output, destination, style, details))

    def group(self, project: QgsProject | None) -> str:
        """A name that no group has yet. In the main thread only."""
        numbered = (f"{self.title} {number}" for number in itertools.count(1))
        if not self._group:
            self._group = next(name for name in numbered if not (project and project.layerTreeRoot().findGroup(name)))
        return self._group

    def announce(self, context: Any) -> None:
        for output, destination, style, details in self.outputs:
            if context.willLoadLayerOnCompletion(destination):
                loading = context.layerToLoadOnCompletionDetails(destination)
                place = ORDER.index(style) if style in ORDER else len(ORDER)
                # From QGIS 3.32 on, Processing makes the group itself.
                grouped = hasattr(loading, "groupName") and in_main_thread()
                if grouped:
                    loading.groupName, loading.layerSortKey = self.group(context.project()), len(ORDER) - place
                loading.setPostProcessor(Finisher(self, output, style, details, None if grouped else place))


class Finisher(QgsProcessingLayerPostProcessorInterface):
    # QGIS takes over the C++ object but not the Python one, which must outlive the run.
    waiting: ClassVar[list[Finisher]] = []

    def __init__(self, run: Run, output: str, style: str, details: dict[str, Any], place: int | None) -> None:
        super().__init__()
        self.run, self.output, self.style, self.details, self.place = run, output, style, details, place
        Finisher.waiting.append(self)

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        project = context.project() or QgsProject.instance()
        _remove_overwritten(project, layer, self.run.id)
        layer.setCustomProperty(RUN, self.run.id)
        layer.setCustomProperty(OUTPUT, self.output)
        if self.run.record:
            if self.output == "OUTPUT_RESIDUALS":
                self.run.record["folder"] = folder_of(project, layer)
            write_record(project, self.run.id, self.run.record)
        styles.apply(layer, self.style, self.details)
        if self.style == "points":
            label_alone(project, layer)
        if self.place is not None:
            self._group(project, layer, self.place)
        if self in Finisher.waiting:
            Finisher.waiting.remove(self)

    def _group(self, project: QgsProject, layer: Any, place: int) -> None:
        root = project.layerTreeRoot()
        node = root.findLayer(layer.id())
        if node is None:
            return
        name = self.run.group(project)
        group: QgsLayerTreeGroup = root.findGroup(name) or root.insertGroup(0, name)
        moved = node.clone()
        moved.setCustomProperty(PLACE, place)
        moved.setExpanded(False)
        group.insertChildNode(position_in(group, place), moved)
        node.parent().removeChildNode(node)
        # The legend holds the ellipses' magnification, and the view opens a node only when that state changes.
        moved.setExpanded(True)
