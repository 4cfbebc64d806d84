"""Which of the project's layers a dialog opens on. A wrong one is worse than none."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, Callable

from qgis.core import QgsFeatureRequest, QgsProject, QgsVectorLayer

from ..common import plain
from ..review import decisions

_OF_RESULTS = {"sd_e", "redundancy", "reason", "semi_major", "fits", "cause", "orientation"}
_CONTROL_NAMES = ("control", "known", "festpunkt", "appui")
FEATURES_LOOKED_AT = 2000
UNSUITABLE, SUITABLE, PREFERRED = range(3)


def _columns(layer: QgsVectorLayer) -> set[str]:
    return {each.lower() for each in layer.fields().names()}


def _has_coordinates(layer: QgsVectorLayer) -> bool:
    places = [number for number, name in enumerate(layer.fields().names()) if name.lower() in (*"enhxyz", "lat")]
    features = layer.getFeatures(QgsFeatureRequest().setLimit(FEATURES_LOOKED_AT))
    return any(each.hasGeometry() or any(plain(each[place]) not in (None, "") for place in places) for each in features)


def _has_control(layer: QgsVectorLayer) -> bool:
    roles = layer.uniqueValues(layer.fields().lookupField("role"), 10)
    return any(plain(each) not in (None, "", "new") for each in roles)


def points(layer: QgsVectorLayer) -> int:
    if not ({"id", "role"} <= _columns(layer) and _has_coordinates(layer)):
        return UNSUITABLE
    return PREFERRED if _has_control(layer) else SUITABLE


def observations(layer: QgsVectorLayer) -> int:
    return SUITABLE if {"station", "target"} <= _columns(layer) else UNSUITABLE


def control(layer: QgsVectorLayer) -> int:
    is_named_so = any(each in layer.name().lower() for each in _CONTROL_NAMES)
    return SUITABLE if is_named_so and observations(layer) == UNSUITABLE else UNSUITABLE


def best(suitability: Callable[[QgsVectorLayer], int], taken: Collection[Any]) -> str | None:
    """The id of the topmost of the most suitable layers. No result is an input."""
    layers = (node.layer() for node in QgsProject.instance().layerTreeRoot().findLayers())
    inputs = [each for each in layers if isinstance(each, QgsVectorLayer) and not _columns(each) & _OF_RESULTS]
    rated = {each.id(): suitability(each) for each in inputs if each.id() not in taken}
    suitable = [name for name, rating in rated.items() if rating != UNSUITABLE]
    return max(suitable, key=rated.__getitem__, default=None)


def decisions_on(observation_layer: str | None) -> str | None:
    found = decisions.layers_about(QgsProject.instance(), [observation_layer] if observation_layer else [])
    return found[0].id() if found else None
