"""A mistyped time is told from a pause in a study."""

import numpy as np
import pytest

from salmonformula.tables.times import far_times

YEARS = list(range(2001, 2016))


@pytest.mark.parametrize(
    ("times", "far"),
    [
        ([*YEARS, 1902], [1902]),
        ([2105, *YEARS * 3, 202, np.nan], [2105, 202]),
        ([*YEARS, 2051], [2051]),
        ([2001, 2002, 2105], [2105]),
        ([0, 1, 2, 3, 22], [22]),
        ([2001, 2002, 2003, 2009], []),
        ([*YEARS, 1990], []),
        ([*range(1950, 1957), *YEARS], []),
        ([1950, 1960, 1970, 2000], []),
        ([1, 2, 4, 8, 16, 32, 64, 128], []),
        ([1990, 2020], []),
        ([], []),
    ],
)
def test_numbers(times, far):
    times = np.array(times, float)
    found = far_times(times)
    assert ([] if found is None else times[found.rows].tolist()) == far


def test_dates_may_pause_for_years_but_not_for_a_century():
    summer = np.arange("2005-06-01", "2005-09-01", dtype="datetime64[D]").astype("datetime64[s]")
    assert far_times(np.append(summer, np.datetime64("2009-06-01"))) is None
    found = far_times(np.append(summer, np.array(["NaT", "0205-06-01"], "datetime64[s]")))
    assert found.first == 93
    assert found.describe("date", "row 93") == (
        "'date' is 0205-06-01 in row 93, far from the rest, which run from 2005-06-01 to 2005-08-31."
    )


def test_a_longer_pause_can_be_allowed():
    assert far_times(np.array([*YEARS, 2051]), pause=40) is None
