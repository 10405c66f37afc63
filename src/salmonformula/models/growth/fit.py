"""The results of a growth model."""

from __future__ import annotations

from salmonformula.results.fit import Fit


class GrowthFit(Fit):
    """A fitted growth model."""
