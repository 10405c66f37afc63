"""The left side ``depletion(...)``: a column for each pass, or one row for each pass."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from salmonformula.errors import SalmonFormulaError, counted, describe_row, listing, suggest
from salmonformula.formula import Call, Name, Node, String, column_list, error_at, names
from salmonformula.kinds.outcome import read_counts, refuse_rows, write_column
from salmonformula.predictors.model_builder import ModelBuilder, is_missing, require_columns

_OPTIONS = ("pass", "by", "name")
_FORMS = "Write depletion(pass1, pass2, ...), or depletion(count, pass = pass, by = c(site, year)) for a row per pass."
MOST_PASSES = 100


class Catches:
    """Each survey's catches. Surveys with no fished pass are kept; `subset` drops them.

    Attributes
    ----------
    name
        Of the abundance: "N", or what ``name =`` gives.
    surveys
        A row for each survey. In the long form it has each column's first known value, and the first row's label.
    counts
        By survey and pass; NaN where a pass was not fished.
    keys
        The columns that identify a survey in the long form.
    data
        The user's rows that belong to these surveys.
    """

    def __init__(self, builder: ModelBuilder, data: pd.DataFrame, extra_keys: Sequence[str] = ()) -> None:
        call = _the_call(builder)
        options = dict(call.kwargs)
        self.name, self.data, self.nodes = _abundance_name(options.get("name")), data, call.args
        self.long = "pass" in options or "by" in options
        self.keys: tuple[str, ...] = ()
        self.count_columns = [column for node in call.args for column in names(node)]
        require_columns(data, self.count_columns)
        read = np.column_stack([_read(node, data) for node in call.args])
        if self.long:
            by = column_list(options["by"]) if "by" in options else ()
            self.keys = tuple(dict.fromkeys([*by, *extra_keys]))
            if len(call.args) > 1 or not self.keys:
                raise error_at(call, f"A row per pass needs one column of counts, and by = to name a survey. {_FORMS}")
            self._read_long(read[:, 0], options.get("pass", Name("pass")))
        else:
            if "pass" in data and any("pass" in formula.rhs.names() for formula in builder.program.formulas):
                raise SalmonFormulaError(f"'pass' is the number of a pass, but also a column. Rename it. {_FORMS}")
            self.surveys, self.counts, self._row_survey = data, read, np.arange(len(data))
        self._refuse_gaps()

    def _read_long(self, counts: np.ndarray, pass_node: Node) -> None:
        needed = [*self.keys, *names(pass_node)]
        require_columns(self.data, needed)
        holes = np.column_stack([is_missing(self.data[column]) for column in needed])
        for row, column in np.argwhere(holes & ~np.isnan(counts)[:, None])[:1]:
            raise SalmonFormulaError(
                f"'{needed[column]}' is missing in {describe_row(self.data, row)}, so its catch belongs to no pass "
                "of any survey. Fill it in, or drop that survey."
            )
        self.data = data = self.data[~holes.any(axis=1)]
        counts, number = counts[~holes.any(axis=1)], read_counts(pass_node, data)
        bad = (number < 1) | (number > MOST_PASSES)
        refuse_rows(data, bad, pass_node, number, f"passes are numbered 1, 2, 3, ... up to {MOST_PASSES}")
        self._row_survey = survey = data.groupby(list(self.keys), sort=False, observed=True).ngroup().to_numpy()
        self._row_pass = number.astype(int) - 1
        first_rows = np.unique(survey, return_index=True)[1]
        self.surveys = data.groupby(survey).first().set_axis(data.index[first_rows])
        self.surveys.attrs = data.attrs
        for row in np.flatnonzero(pd.Series(survey * MOST_PASSES + self._row_pass).duplicated())[:1]:
            raise SalmonFormulaError(
                f"Pass {number[row]:g} of {self._keys_of(survey[row])} comes again in {describe_row(data, row)}. "
                "Add to by = the column that tells them apart, or use sf.tally() if each row is one fish."
            )
        self.counts = np.full((len(first_rows), int(number.max(initial=1))), np.nan)
        self.counts[survey, self._row_pass] = counts

    def _refuse_gaps(self) -> None:
        for survey, skipped in np.argwhere(~self.fished[:, :-1] & self.fished[:, 1:])[:1]:
            which = f"Pass {skipped + 1}" if self.long else f"'{self.nodes[skipped]}'"
            raise SalmonFormulaError(
                f"{which} is empty in {self.describe(survey)}, but a later pass was fished. "
                "Write 0 if it caught nothing; if its count is lost, empty the later passes too."
            )

    def _keys_of(self, survey: int) -> str:
        return ", ".join(f"{key} {self.surveys[key].iloc[survey]}" for key in self.keys)

    def describe(self, survey: int) -> str:
        """Name the survey at a position, for a message."""
        row = describe_row(self.surveys, survey)
        return f"the survey of {self._keys_of(survey)}, from {row}" if self.long else row

    @property
    def fished(self) -> np.ndarray:
        """Like `counts`: whether each pass was fished. ``counts[fished]`` follows the rows of `pass_frame`."""
        return ~np.isnan(self.counts)

    @property
    def passes(self) -> np.ndarray:
        return self.fished.sum(axis=1)

    @property
    def totals(self) -> np.ndarray:
        return np.nansum(self.counts, axis=1)

    @property
    def pass_survey(self) -> np.ndarray:
        return np.nonzero(self.fished)[0]

    @property
    def pass_frame(self) -> pd.DataFrame:
        """A row for each fished pass, survey after survey, with its number in the column `pass`."""
        survey, number = np.nonzero(self.fished)
        frame = self.surveys.iloc[survey]
        if self.long:
            rows = np.zeros(self.counts.shape, int)
            rows[self._row_survey, self._row_pass] = np.arange(len(self.data))
            whole, frame = frame, self.data.iloc[rows[self.fished]].copy()
            # What describes a whole survey is often written on only one of its rows.
            for column in frame.columns[frame.isna().any()]:
                if not self._varies(column).any():
                    frame[column] = whole[column].array
        return frame.assign(**{"pass": number + 1})

    def _varies(self, column: str) -> np.ndarray:
        return self.data[column].groupby(self._row_survey).nunique().to_numpy() > 1

    def refuse_varying(self, columns: Iterable[str]) -> None:
        """Columns that describe a whole survey must not differ between its passes."""
        for column in (column for column in columns if self.long and column in self.data):
            for survey in np.flatnonzero(self._varies(column))[:1]:
                raise SalmonFormulaError(
                    f"'{column}' differs between the passes of {self.describe(survey)}, but only p can change by "
                    "pass. Give it one value for each survey, or add it to by =."
                )

    def subset(self, keep: np.ndarray) -> Catches:
        """The surveys at the true entries of a mask."""
        kept, rows = copy.copy(self), keep[self._row_survey]
        kept.surveys, kept.counts, kept.data = self.surveys[keep], self.counts[keep], self.data[rows]
        kept._row_survey = (np.cumsum(keep) - 1)[self._row_survey[rows]]
        if self.long:
            kept._row_pass = self._row_pass[rows]
        return kept

    def written(self, caught: np.ndarray, surveys: pd.DataFrame | None = None) -> pd.DataFrame:
        """`data` with a new catch for each row of `pass_frame`, and with any new columns of the surveys."""
        table, counts = self.data.copy(), np.full(self.counts.shape, np.nan)
        counts[self.fished] = caught
        for column in () if surveys is None else surveys:
            table[column] = surveys[column].array[self._row_survey]  # type: ignore[index]
        columns = [counts[self._row_survey, self._row_pass]] if self.long else list(counts.T)
        for node, values in zip(self.nodes, columns, strict=True):
            if not isinstance(node, Name):
                raise SalmonFormulaError(f"Cannot turn simulated values of {node} back into columns. Make it a column.")
            known = ~np.isnan(values)
            write_column(table, node.name, known, values[known].astype(int))
        return table

    def warn_if_not_depleted(self, builder: ModelBuilder) -> None:
        """Warn of catches that rise by more than chance allows, or that do not fall over all surveys together."""
        passes, totals = self.passes, self.totals
        lateness = np.nansum(self.counts * (np.arange(self.counts.shape[1]) - (passes[:, None] - 1) / 2), axis=1)
        chance = np.sqrt(totals * np.maximum(passes**2 - 1, 0) / 12)  # its sd when every pass catches alike
        rising = (lateness > 1.96 * chance) & (totals >= 10)
        if lateness.sum() >= 0:
            rising = (lateness >= 0) & (chance > 0)
        if rising.any():
            shown = [
                f"{self.describe(survey)}: {listing(self.counts[survey, : passes[survey]].astype(int))}"
                for survey in np.flatnonzero(rising)[:3]
            ]
            builder.tell(
                f"There was no depletion in {counted(int(rising.sum()), 'survey')}: the catches do not fall "
                f"({'; '.join(shown)}). Abundance there rests on the other surveys and on the prior for p. "
                "Check the order of the passes, and whether fish could enter the site."
            )


def _the_call(builder: ModelBuilder) -> Call:
    formula = builder.program.formulas[0]
    call = formula.response
    if not (isinstance(call, Call) and call.func == "depletion" and call.args) or call != formula.lhs:
        raise error_at(formula.lhs, f"The left side must be the catches and nothing else. {_FORMS}")
    for key, value in call.kwargs:
        if key not in _OPTIONS:
            raise error_at(value, f"depletion() has no argument '{key}'. {suggest(key, _OPTIONS)}")
    if len(set(call.args)) < len(call.args):
        raise error_at(call, f"A pass is listed twice among {listing(call.args)}. List each once, in the order fished.")
    return call


def _abundance_name(node: Node | None) -> str:
    match node:
        case None:
            return "N"
        case Name(name) | String(name) if name.strip() and name not in ("p", "pass", "stage"):
            return name
    raise error_at(node, 'name = takes a new name for the abundance, such as "yoy".')


def _read(node: Node, data: pd.DataFrame) -> np.ndarray:
    # A pass that was never fished has no value from which to tell that it is a number.
    if isinstance(node, Name) and is_missing(data[node.name]).all():
        return np.full(len(data), np.nan)
    return read_counts(node, data, allow_missing=True)
