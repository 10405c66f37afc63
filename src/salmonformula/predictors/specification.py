"""All that is needed to build a model again: in another process, from a file, or with a smaller formula."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from salmonformula.families.records import Given
from salmonformula.priors.chosen import Prior

# Of the default priors and of the constraints on aliased terms. A saved fit keeps the edition that it was fitted with.
# In the first, each coefficient had a normal prior of its own, and nothing was constrained.
EDITION = 2


@dataclass(frozen=True, eq=False)
class Specification:
    formula: str
    data: pd.DataFrame
    family: Given = None
    priors: tuple[Prior, ...] = ()
    standardize: bool = False
    # The further tables by their keyword: covariates, occasions, daily.
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    # The formula that this one was reduced from. Rows that it could not use stay out, so that the fits compare.
    reduced_from: str | None = None
    # What was learnt from the data, as plain JSON: each design's transforms by line, and the kind's own under "kind".
    state: Mapping[str, Any] = field(default_factory=dict)
    edition: int = EDITION

    def fingerprint(self) -> str:
        """A hash of the tables, the family and the standardizing, to tell whether work on disk is for the same data."""
        digest = hashlib.sha256(repr((self.family, self.standardize)).encode())
        for keyword, table in sorted({"data": self.data, **self.tables}.items()):
            digest.update(f"{keyword}\n{table.to_csv(index=False)}".encode())
        return digest.hexdigest()
