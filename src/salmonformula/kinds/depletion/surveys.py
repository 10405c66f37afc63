"""Which surveys each response is fitted to, and the pilot estimate of N on which the designs are learnt."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from salmonformula.design import numeric
from salmonformula.errors import SalmonFormulaError, counted, listing
from salmonformula.kinds.depletion.capture import capture_holes, rough_abundance, rough_capture
from salmonformula.kinds.depletion.catches import Catches
from salmonformula.kinds.depletion.declared import undefined_at_zero
from salmonformula.kinds.response import Declared
from salmonformula.predictors.model_builder import ModelBuilder


def choose_surveys(
    builder: ModelBuilder, catches: Catches, declared: Sequence[Declared]
) -> tuple[pd.DataFrame, list[np.ndarray]]:
    """All the surveys, with the pilot N where there is one, and a mask of them for each response."""
    abundance, name = declared[0], catches.name
    if not catches.passes.any():
        raise SalmonFormulaError(f"No survey has a catch: {listing(catches.count_columns)} hold no number.")
    frame = catches.surveys.assign(**{name: 1.0})
    holes = abundance.missing(builder, frame)
    catches.refuse_varying(column for column in holes if column != name)
    for column, lacking in capture_holes(builder, catches).items():
        holes[column] = lacking.to_numpy() | (holes[column].to_numpy() if column in holes else False)
    holes["every pass"] = catches.passes == 0
    masks = [builder.complete_rows(holes, f" from {name}" * (len(declared) > 1))]
    frame[name] = np.where(masks[0], _pilot(catches, rough_capture(catches.subset(masks[0])), declared), np.nan)
    for item in declared[1:]:
        holes = item.missing(builder, frame)
        catches.refuse_varying(column for column in holes if column != name)
        rows = builder.complete_rows(holes, f" from {item.name}")
        empty = rows & (catches.totals == 0)
        if empty.any() and (node := undefined_at_zero(builder, item, name, frame[rows])):
            # Leaving rows out by their catch, which is observed, biases nothing. Assuming that N is above 0 would.
            message = (
                f"{counted(int(empty.sum()), 'survey')} caught nothing, so {name} may be 0 there and {node} has no "
                f"value (the first is {catches.describe(int(empty.argmax()))})"
            )
            if (rows == empty).all():
                raise SalmonFormulaError(f"No row is left for {item.name}: {message}. Write log1p({name}).")
            builder.tell(f"{message}. They count for {name} but not for {item.name}; log1p({name}) would keep them.")
            rows = rows & ~empty
        masks.append(rows)
    return frame, masks


def _pilot(catches: Catches, p: float, declared: Sequence[Declared]) -> np.ndarray:
    pilot = rough_abundance(catches, p)
    for item in (item for item in declared if catches.name in item.trial_columns):
        pilot = np.fmax(pilot, np.ceil(numeric(item.formula.response, catches.surveys, allow_missing=True)))
    return pilot
