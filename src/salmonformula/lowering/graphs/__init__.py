"""The PyMC graph of each kind of model. A writer is given a `Graph` that has the parameters, and adds the data."""

from __future__ import annotations

from collections.abc import Callable

from salmonformula.kinds.depletion.kind import Depletion
from salmonformula.kinds.growth.kind import Growth
from salmonformula.kinds.lifecycle.kind import LifeCycle
from salmonformula.kinds.recapture.kind import Recapture
from salmonformula.kinds.regression import Regression
from salmonformula.lowering.graphs import depletion, growth, lifecycle, recapture, regression
from salmonformula.lowering.graphs.graph import Graph

WRITERS: dict[type, Callable[[Graph], None]] = {
    Regression: regression.write,
    Depletion: depletion.write,
    LifeCycle: lifecycle.write,
    Growth: growth.write,
    Recapture: recapture.write,
}
