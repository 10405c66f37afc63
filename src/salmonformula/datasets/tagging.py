"""A simulated mark-recapture study, with daily temperature and flow."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from salmonformula.datasets.common import check_size, noted, z_scores


class RecaptureStudy(NamedTuple):
    """The three tables of a simulated mark-recapture study."""

    captures: pd.DataFrame
    occasions: pd.DataFrame
    daily: pd.DataFrame


def recapture(*, occasions: int = 63, new_fish: int = 34, seed: int | None = 1) -> RecaptureStudy:
    """Simulated captures of tagged trout, sampled four times a year, after Childress et al. (2019).

    Parameters
    ----------
    occasions : int
        Samples, about 91 days apart.
    new_fish : int
        Fish tagged on each occasion but the last; the defaults give 2,108 in all.
    seed : int or None
        The same seed gives the same tables.

    Returns
    -------
    RecaptureStudy
        `captures` (tag, sample, size), `occasions` (sample, date) and `daily` (date, temp, flow). Size, temp and flow
        are z-scores.

    Notes
    -----
    An interval is the days after one sample, up to and including the next. The true model is::

        logit daily survival    = 6.0 - 0.4 temp + 0.5 flow + 0.25 temp flow
        logit interval survival = logit(product of daily survivals) - 0.3 size
        logit p                 = logit(0.6) + 0.25 size + sample (sd 0.6)

    Examples
    --------
    >>> import salmonformula as sf
    >>> captures, occasions, daily = sf.datasets.recapture(occasions=9, new_fish=20)
    >>> captures["tag"].nunique(), len(occasions)
    (160, 9)
    """
    check_size("occasions", occasions, 2)
    check_size("new_fish", new_fish, 1)
    rng = np.random.default_rng(seed)
    dates = pd.date_range("2002-06-01", periods=occasions * 91 + 20)
    season = np.sin(2 * np.pi * (dates.day_of_year - 110) / 365.25).to_numpy()
    noise = pd.DataFrame(rng.normal(size=(len(dates), 2))).ewm(halflife=6).mean().apply(z_scores).to_numpy()
    temp = z_scores(season + 0.3 * noise[:, 0]).round(4)
    flow = z_scores(-0.6 * season + 0.8 * noise[:, 1]).round(4)
    day = np.arange(occasions) * 91 + rng.integers(0, 14, occasions)
    log_survival = np.log(expit(6.0 - 0.4 * temp + 0.5 * flow + 0.25 * temp * flow)).cumsum()
    survival_logit = logit(np.exp(np.diff(log_survival[day])))
    capture_logit = logit(0.6) + rng.normal(0, 0.6, occasions)
    rows = []
    for fish, first in enumerate(np.repeat(np.arange(occasions - 1), new_fish).tolist()):
        tag, size = f"T{fish:05}", round(rng.normal(), 3)
        rows.append((tag, first + 1, size))
        for occasion in range(first + 1, occasions):
            if rng.random() > expit(survival_logit[occasion - 1] - 0.3 * size):
                break
            if rng.random() < expit(capture_logit[occasion] + 0.25 * size):
                rows.append((tag, occasion + 1, size))
    return RecaptureStudy(
        noted(pd.DataFrame(rows, columns=["tag", "sample", "size"]), "recapture"),
        noted(pd.DataFrame({"sample": np.arange(1, occasions + 1), "date": dates[day]}), "recapture"),
        noted(pd.DataFrame({"date": dates, "temp": temp, "flow": flow}), "recapture"),
    )
