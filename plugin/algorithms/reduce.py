"""netadjust:reduce"""

from __future__ import annotations

from typing import Any

from ...adjust_core.jobs.reduce.distances import Reduction
from ...adjust_core.jobs.reduce.rounds import reduce
from ..common import tr
from ..sinks import Layer
from . import suggesting
from .base import READING, Algorithm
from .job import Job


class Reduce(Algorithm):
    ID, GROUP = "reduce", "data"

    def displayName(self) -> str:
        return tr("Reduce rounds")

    def paragraphs(self) -> list[str]:
        return [
            tr(
                "Turns rounds in two faces into one mean for each setup, target and type, with the spread of the "
                "rounds, the collimation and index errors, and a flag on bad rounds."
            ),
            tr(
                "Distances can get an additive constant and the first velocity correction. One that has such a "
                "correction already, by the columns applied_constant and applied_ppm that the import fills, gets "
                "no second one."
            ),
        ]

    def initAlgorithm(self, config: Any = None) -> None:
        self.add_table(
            "OBSERVATIONS", tr("Readings"), tr("A field book, or one reading a row, as the import gives it.")
        )
        self.suggest("OBSERVATIONS", suggesting.observations)
        self.add_options(Reduction)
        self.add_options(names=(*READING, "sigma_direction", "sigma_zenith", "sigma_distance", "alpha"))
        self.add_layer_output(
            "OUTPUT_OBSERVATIONS", tr("Reduced observations"), tr("One observation a row, in face one.")
        )

    def perform(self, job: Job) -> dict[str, Any]:
        table = reduce(job.inputs(), job.settings, job.options(Reduction), job.log)
        return job.deliver({"OUTPUT_OBSERVATIONS": lambda: Layer(table)})
