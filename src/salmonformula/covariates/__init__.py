"""Turn daily flow and temperature into yearly covariates, fill gaps, and screen for collinearity.

Describe each covariate with a measure (`mean`, `days`, `pulses`, ...) over a `Period`, and `yearly` computes them all,
per river and year. Its table joins a survey through ``covariates=``.

Examples
--------
>>> import salmonformula as sf
>>> from salmonformula import covariates as cv
>>> daily = cv.interpolate_gaps(sf.datasets.gauges().daily, "flow", by="catchment").table
>>> wanted = {"low_flow": cv.days("flow", cv.Period("1 Apr", "31 Aug"), at_most="Q90")}
>>> list(cv.yearly(daily, wanted, by="catchment"))
['catchment', 'year', 'low_flow']
"""

from salmonformula.covariates.annual import yearly
from salmonformula.covariates.counts import days, pulses
from salmonformula.covariates.events import Event
from salmonformula.covariates.filling import fill_from_column, fill_from_gauge, interpolate_gaps
from salmonformula.covariates.loggers import to_daily
from salmonformula.covariates.mass import biomass, fill_mass
from salmonformula.covariates.measures import Measure
from salmonformula.covariates.periods import Period
from salmonformula.covariates.presets import life_stage_covariates, life_stage_periods, peak_emergence
from salmonformula.covariates.regression import Filled
from salmonformula.covariates.screening import Collinearity, collinearity
from salmonformula.covariates.summaries import date_of, day_of_year, maximum, mean, minimum, sd, statistic
from salmonformula.covariates.thresholds import Q, flow_percentiles
from salmonformula.covariates.timing import calendar_date, degree_days, observed_dates

__all__ = [
    "Collinearity",
    "Event",
    "Filled",
    "Measure",
    "Period",
    "Q",
    "biomass",
    "calendar_date",
    "collinearity",
    "date_of",
    "day_of_year",
    "days",
    "degree_days",
    "fill_from_column",
    "fill_from_gauge",
    "fill_mass",
    "flow_percentiles",
    "interpolate_gaps",
    "life_stage_covariates",
    "life_stage_periods",
    "maximum",
    "mean",
    "minimum",
    "observed_dates",
    "peak_emergence",
    "pulses",
    "sd",
    "statistic",
    "to_daily",
    "yearly",
]
