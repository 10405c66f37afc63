"""The lengths of fish that were not seen, from a fitted growth model."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from salmonformula.errors import SalmonFormulaError, listing
from salmonformula.formula import names
from salmonformula.kinds.bound import BoundModel
from salmonformula.kinds.recapture.keys import distinct_rows
from salmonformula.kinds.recapture.kind import Recapture
from salmonformula.results.fitted import FittedModel


def grown_lengths(model: BoundModel, growth: FittedModel) -> pd.DataFrame:
    """Each fish's expected length on every occasion after its first capture, as a table for ``covariates=``.

    It is the last length measured before that occasion, plus the growth that the fitted model expects since.
    No later capture is used.

    Parameters
    ----------
    model
        A mark-recapture model, which gives the fish, the occasions and the ages.
    growth
        A fit whose response is a column of the captures: a growth curve, or a regression such as ``length ~ s(age)``.
        Its variables are looked up like those of survival, and numbers are kept within the range it was fitted to.

    Examples
    --------
    >>> import salmonformula as sf
    >>> fish = {"tag": list("aabbcc"), "sample": [1, 2, 1, 3, 2, 3], "age": [0, 1, 0, 2, 0, 1],
    ...         "length": [60, 81, 64, 103, 58, 79]}
    >>> growth = sf.fit("length ~ age", fish, seed=1)
    >>> lengths = sf.grown_lengths(sf.Model("recapture(tag, sample) ~ cjs(age = age)", fish), growth)
    >>> list(lengths.columns), len(lengths)
    (['tag', 'sample', 'length'], 5)
    """
    kind = getattr(model, "kind", None)
    if not isinstance(kind, Recapture) or kind.study.histories:
        raise SalmonFormulaError("Growth needs a model with one row per capture: recapture(tag, sample) ~ cjs(...).")
    study, grid, declared, grower = kind.study, kind.grid, kind.declared, growth.model.kind
    name = grower.predictable()[0]
    if name not in study.captures or not is_numeric_dtype(study.captures[name]):
        raise SalmonFormulaError(f"The growth model predicts '{name}', but the captures have no such numeric column.")
    stages = grower.builder.program.stages
    read = [
        *grower.builder.program.formulas[0].rhs.names(),
        *_special_columns(growth),
        *grower.columns_for(name, False),
    ]
    read = [stages.column if stages and column == "stage" else column for column in read]
    read = [column for column in dict.fromkeys(read) if column in study.variables.names and column != declared.tag]
    if not any(column == declared.age or not study.follows_fish(column) for column in read):
        raise SalmonFormulaError(
            f"Nothing that the growth model reads ({listing(read)}) changes while a fish is unseen. "
            "Count its age in occasions, and name that column in cjs(age = ...)."
        )
    leaving = grid.frame(read)
    if declared.age in leaving:
        leaving[declared.age] -= 1
    both = pd.concat([leaving, grid.frame(read, arriving=True)], ignore_index=True)
    for column in (column for column in read if is_numeric_dtype(both[column]) and column in grower.data):
        both[column] = both[column].clip(grower.data[column].min(), grower.data[column].max())
    row, firsts = distinct_rows(both, read)
    before, after = growth.predict(both.iloc[firsts], groups=False)["mean"].to_numpy()[row].reshape(2, -1)
    # The growth of each step is summed from the last measurement on.
    since = np.cumsum(grid.measured(name) | (np.diff(grid.fish, prepend=-1) > 0))
    gained = pd.Series(after - before).groupby(since).cumsum()
    table = grid.frame([declared.tag, *(declared.occasion_columns or [declared.occasion])], arriving=True)
    table[name] = grid.frame([name])[name].astype(float).groupby(since).transform("first") + gained
    return table.dropna().reset_index(drop=True)


def _special_columns(growth: FittedModel) -> list[str]:
    return [name for call in growth.model.builder.program.formulas[0].rhs.specials for name in names(call)]
