"""The last occasion on which each fish counts, and the checks on its own dates."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_datetime64_any_dtype, is_numeric_dtype

from salmonformula.errors import SalmonFormulaError, counted, describe_row
from salmonformula.kinds.recapture.keys import match, shown
from salmonformula.kinds.recapture.occasions import as_times
from salmonformula.kinds.recapture.study import Study
from salmonformula.predictors.model_builder import is_missing


def last_occasions(study: Study) -> np.ndarray:
    """By fish: the study's last occasion, or an earlier one for a fish that left or was removed."""
    calendar, name = study.calendar, study.declared.until
    occasion = study.cell // calendar.width
    last = np.flatnonzero(np.diff(study.fish, append=-1))
    limit = np.full(len(occasion), calendar.count - 1)
    own_times = _own_times(study)
    if name and not is_missing(study.captures[name]).all():
        limit = _limits(study, study.captures[name], own_times)
    ends = pd.Series(limit).groupby(study.fish).min().to_numpy()
    if (late := occasion > ends[study.fish]).any():
        row = int(late.argmax())
        marked = np.flatnonzero((study.fish == study.fish[row]) & (limit == ends[study.fish[row]]))[0]
        raise SalmonFormulaError(
            f"There is a capture after censoring: {study.who(row)} was caught on {calendar.name(study.cell[row])}, "
            f"after its {name} ({shown(study.captures[name].iloc[marked])}). Correct one, or clear its {name}."
        )
    if study.histories:
        removed = study.histories.counts[study.captures[study.declared.tag].to_numpy()[last]] < 0
        ends = np.where(removed, occasion[last], ends)
    return ends


def _own_times(study: Study) -> np.ndarray:
    """When each capture was made: its own date if the captures have one, or else its occasion's."""
    calendar, captures = study.calendar, study.captures
    usual = calendar.time[study.cell]
    name = calendar.time_column if calendar.time_column and calendar.time_column in captures else "date"
    if not calendar.time_column or name not in captures or study.histories:
        return usual
    if name != calendar.time_column and not is_datetime64_any_dtype(captures[name]):
        return usual
    times, dated = as_times(captures[name], f"column '{name}'")
    if dated != calendar.dated:
        return usual
    if (wrong := (np.diff(times) < 0) & (np.diff(study.fish) == 0)).any():
        row = int(wrong.argmax())
        raise SalmonFormulaError(
            f"The dates are out of order: {study.who(row)} has {calendar.moment(times[row])} on "
            f"{calendar.name(study.cell[row])}, and then {calendar.moment(times[row + 1])} on "
            f"{calendar.name(study.cell[row + 1])}. Correct '{name}'."
        )
    _mention_stray_times(study, name, times)
    return np.where(np.isnan(times), usual, times)


def _mention_stray_times(study: Study, name: str, times: np.ndarray) -> None:
    """A capture whose own date is nearer to another occasion than to its own, and unlike the dates of other fish."""
    calendar = study.calendar
    steps = np.pad(np.diff(calendar.time.reshape(calendar.count, -1), axis=0), ((1, 1), (0, 0)))
    reach, off = np.maximum(steps[:-1], steps[1:]).ravel()[study.cell], np.abs(times - calendar.time[study.cell])
    stray = (off > 0.75 * reach) & (off > 6 * pd.Series(off).median())
    # A column that is merely called date may be something else, such as the day of tagging.
    if stray.any() and (name == calendar.time_column or stray.mean() < 0.2) and not calendar.has_far_time:
        row = int(stray.argmax())
        others = f", and so for {counted(int(stray.sum()) - 1, 'other capture')}" if stray.sum() > 1 else ""
        study.builder.tell(
            f"'{name}' is {calendar.moment(times[row])} for {study.who(row)} in {describe_row(study.captures, row)}, "
            f"far from the time of its occasion, {calendar.dated_name(study.cell[row])}{others}. The occasion's time "
            "is used. Correct the one that is wrong."
        )


def _limits(study: Study, until: pd.Series, own_times: np.ndarray) -> np.ndarray:
    """For each capture, the last occasion that its value of ``until =`` allows."""
    calendar, name = study.calendar, study.declared.occasion
    occasion, never, labels = study.cell // calendar.width, calendar.count - 1, calendar.occasions[name]
    if infer_dtype(until, skipna=True) == "boolean":
        return np.where(until.astype("boolean").fillna(False), occasion, never)
    missing = is_missing(until)
    places = match(until.to_frame(name), calendar.occasions, [name], "occasions=") if _alike(until, labels) else None
    is_time = calendar.time_column is not None and is_numeric_dtype(until) != calendar.dated
    if places is not None and (places >= 0)[~missing].all():
        if is_time and is_numeric_dtype(until) and calendar.time_column != name:
            _refuse_ambiguity(study, until, places, missing)
        if not (is_time and calendar.time_column == name):
            return np.where(missing, never, places)
    if is_time:
        times = pd.Series(as_times(until, f"column '{until.name}'")[0]).groupby(study.fish).transform("min").to_numpy()
        stratum = pd.Series(study.cell % calendar.width).groupby(study.fish).transform("last").to_numpy()
        by_time = (calendar.time.reshape(calendar.count, -1).T[stratum] <= times[:, None]).sum(axis=1) - 1
        # A sample takes some days, so a fish may be caught in it and yet leave before its middle date.
        caught = pd.Series(np.where(own_times <= times, occasion, -1)).groupby(study.fish).transform("max")
        too_late = np.where(own_times > times, occasion - 1, never)
        ends = pd.Series(np.minimum(np.maximum(by_time, caught), too_late)).groupby(study.fish).transform("min")
        return np.where(missing, never, ends)
    if is_numeric_dtype(until) and is_numeric_dtype(labels):
        return np.where(missing, never, np.searchsorted(labels, until.to_numpy(float, na_value=np.inf), "right") - 1)
    row = int((~missing if places is None else ~missing & (places < 0)).argmax())
    raise SalmonFormulaError(
        f"'{until.name}' is {shown(until.iloc[row])} for {study.who(row)}, which is not a {name}. until = takes an "
        "occasion, True on the last capture, or a date if cjs(time = ...) names dates."
    )


def _alike(until: pd.Series, labels: pd.Series) -> bool:
    return is_datetime64_any_dtype(until) == is_datetime64_any_dtype(labels)


def _refuse_ambiguity(study: Study, until: pd.Series, places: np.ndarray, missing: np.ndarray) -> None:
    """Numbers that name occasions are read as occasions, unless they would do as well for other times."""
    calendar, values = study.calendar, until.to_numpy(float, na_value=np.nan)[~missing]
    times = calendar.time[places[~missing] * calendar.width]
    if (values >= calendar.time[study.cell[~missing]]).all() and (values != times).any():
        raise SalmonFormulaError(
            f"'{until.name}' could hold values of '{study.declared.occasion}' or of '{calendar.time_column}'. Write "
            f"the occasions and '{until.name}' as text, or the times as dates."
        )
