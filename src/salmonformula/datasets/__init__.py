"""Simulated surveys for examples, tests and benchmarks. No row is a real observation.

Sizes and effect sizes follow published salmonid studies. The simulators share no code with the package's models,
so a mistake in a model cannot hide in its own test data. `FORMULAS` holds the model that matches each survey.

Examples
--------
>>> import salmonformula as sf
>>> sf.datasets.recruitment().shape
(1760, 12)
"""

from salmonformula.datasets.cohorts import growth, lifecycle
from salmonformula.datasets.formulas import FORMULAS
from salmonformula.datasets.rivers import GaugeStudy, gauges
from salmonformula.datasets.surveys import pathway, recruitment
from salmonformula.datasets.tagging import RecaptureStudy, recapture

__all__ = [
    "FORMULAS",
    "GaugeStudy",
    "RecaptureStudy",
    "gauges",
    "growth",
    "lifecycle",
    "pathway",
    "recapture",
    "recruitment",
]
