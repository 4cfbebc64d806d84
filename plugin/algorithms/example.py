"""netadjust:example"""

from __future__ import annotations

import os
from typing import Any

from ...adjust_core.common.options import Option
from ...adjust_core.common.table import Table
from ...adjust_core.tables.text import read_table
from ..common import ROOT, tr
from ..sinks import Layer
from .base import Algorithm, SourceType
from .job import Job


class Example(Algorithm):
    ID, GROUP = "example", "data"

    def displayName(self) -> str:
        return tr("Load example data")

    def paragraphs(self) -> list[str]:
        return [
            tr("Loads the points and observations of an example. The log names the algorithm to run on them."),
            tr(
                "The cadastral network is simulated, in the shape of Oran's (Gourine et al.), and holds six gross "
                "errors: try least squares, then the automatic outlier search. The levelling network is from M. "
                "Bucher's thesis (ESGT, 2015): try LS-VCE. The wall is simulated, for 'Monitor over many epochs'."
            ),
        ]

    def initAlgorithm(self, config: Any = None) -> None:
        self.add_option("EXAMPLE", _EXAMPLE, "cadastral")
        self.add_layer_output(
            "OUTPUT_POINTS", tr("Example points"), tr("The control and the new points."), SourceType.TypeVectorPoint
        )
        self.add_layer_output("OUTPUT_OBSERVATIONS", tr("Example observations"), tr("One observation a row."))

    def perform(self, job: Job) -> dict[str, Any]:
        name = list(_EXAMPLE.choices)[job.option("EXAMPLE", _EXAMPLE) or 0]
        points, observations = (
            _typed(read_table(os.path.join(ROOT, "examples", name, f"{table}.csv")))
            for table in ("points", "observations")
        )
        job.feedback.pushInfo(
            tr("Now run '{0}' with these two layers.").format(
                tr("Monitor over many epochs" if name == "monitoring" else "Adjust network")
            )
        )
        return job.deliver(
            {
                "OUTPUT_POINTS": lambda: Layer.of_points(points, _CRS.get(name, ""))
                if "e" in points
                else Layer(points),
                "OUTPUT_OBSERVATIONS": lambda: Layer(observations),
            }
        )


# The others are in a local grid, or have no positions.
_CRS = {"cadastral": "EPSG:30730"}
_EXAMPLE = Option(
    "choice",
    "Example",
    "Which one to load.",
    {
        "cadastral": "Simulated cadastral network with six gross errors",
        "levelling": "Levelling with two instruments",
        "monitoring": "Simulated wall in 16 epochs",
    },
    advanced=False,
)


def _typed(table: Table) -> Table:
    numeric = ("e", "n", "h", "value", "sigma", "length_km")
    return Table(
        {name: [float(cell) for cell in cells] if name in numeric else cells for name, cells in table.columns.items()}
    )
