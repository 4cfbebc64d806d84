"""Which corrections a run has passed over, because the input had them already.

A run notes each correction that it makes on the observations concerned. So the residuals themselves tell.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ...adjust_core.survey.corrections import HEIGHTS, NAMES, Correction
from ...adjust_core.tables.cells import text_of
from .model import ObservationModel
from .review import Decisions

# A sigma, a role and a new setup are always set.
_MAY_BE_NEEDLESS = (*NAMES, *HEIGHTS, "value")


def correction_in_words(row: Mapping[str, Any]) -> str:
    field, old, new = (text_of(row.get(name)) for name in ("field", "old_value", "new_value"))
    return Correction(0, "", "", field, old, new, "").words


def passed_over(given: Decisions, observations: ObservationModel) -> set[str]:
    """The keys of such corrections among those that the run was `given`. `observations` are all of that run's."""
    corrections = {key: row for key, row in given.items() if row.get("field") in _MAY_BE_NEEDLESS}
    if not corrections:
        return set()
    notes = dict(zip(observations.columns["obs_id"].tolist(), observations.columns["note"].tolist()))
    all_notes = "\n".join(filter(None, notes.values()))

    def is_noted(row: Mapping[str, Any]) -> bool:
        # Once a name is mended in the input, the observation has another id.
        return f"{correction_in_words(row)} in review" in (notes.get(row["obs_id"], all_notes) or "")

    return {key for key, row in corrections.items() if not is_noted(row)}
