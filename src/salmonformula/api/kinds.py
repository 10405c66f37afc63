"""Which subclass of `Fit` has the verbs of each kind of model."""

from __future__ import annotations

from salmonformula.api.fit import Fit
from salmonformula.models.kind import Kind


def fit_class(kind: Kind) -> type[Fit]:
    return kind.fit_class()
