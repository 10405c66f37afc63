"""The simulated surveys have the sizes, columns and true values that they state."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from support import shared

import salmonformula as sf
from salmonformula import covariates as cv
from salmonformula import datasets

SMALL = {
    "recruitment": {"sites": 1},
    "pathway": {"sites": 2, "years": 1},
    "lifecycle": {"sites": 1, "years": 2, "abundance": 0.1},
    "growth": {"sites": 1, "years": 2, "fish": 0.1},
    "recapture": {"occasions": 2, "new_fish": 3},
    "gauges": {"sites": 1},
}


def tables(name, **options):
    made = getattr(datasets, name)(**options)
    return list(made) if isinstance(made, tuple) else [made]


@pytest.mark.parametrize("name", SMALL)
def test_small_surveys_are_seeded_and_say_they_are_simulated(name):
    first, again = tables(name, **SMALL[name]), tables(name, **SMALL[name])
    for one, other in zip(first, again, strict=True):
        assert_frame_equal(one, other)
        assert "simulated" in one.attrs["note"]
    assert not first[0].equals(tables(name, seed=99, **SMALL[name])[0])
    assert getattr(datasets, name).__doc__.startswith("Simulated")


@pytest.mark.parametrize("name", datasets.FORMULAS)
def test_defaults_match_the_reference_surveys(name):
    reference, (table, *_) = pd.read_csv(shared(f"reference/{name}/data.csv")), tables(name)
    assert list(table) == list(reference)
    assert len(table) == pytest.approx(len(reference), rel=0.1 if name in ("growth", "recapture") else 0)


def test_sizes_scale():
    assert len(datasets.recruitment(sites=98)) == 3520
    assert datasets.lifecycle(sites=30, years=2)["site"].nunique() == 30
    assert len(datasets.growth(fish=10, sites=2)) == pytest.approx(10 * 55 * 2 * 17, rel=0.03)
    late = [datasets.lifecycle(abundance=times).query("year > 2010")["pass1"].sum() for times in (1, 10)]
    assert late[1] / late[0] == pytest.approx(10, rel=0.3)


@pytest.mark.parametrize(("name", "option"), [("recruitment", "sites"), ("growth", "fish"), ("recapture", "occasions")])
def test_impossible_sizes_are_refused(name, option):
    with pytest.raises(sf.SalmonFormulaError, match=f"{option}="):
        tables(name, **{option: 0})


def test_first_year_lengths_are_the_studys():
    assert datasets.growth().groupby("age")["length"].mean()[:3].tolist() == pytest.approx([128, 227, 290], abs=3)


def with_covariates(**options):
    survey, daily = datasets.gauges(**options)
    wanted = cv.life_stage_covariates("salmon", temp="air_temp", air_correction=True)
    annual = cv.yearly(cv.interpolate_gaps(daily, "flow", by="catchment").table, wanted, by="catchment")
    return survey.merge(annual, how="left"), ["eggs", "day_of_year", *wanted]


@pytest.mark.filterwarnings("error")
def test_the_gauge_study_can_be_analysed():
    table, names = with_covariates()
    assert len(table) == 1760 and len(names) == 19 and table.notna().all(axis=None)
    assert table[names].nunique().min() >= 7
    screen = cv.collinearity(table, names)
    assert screen.pairs.empty and screen.vif.max() < 5
    by_year = table.assign(density=table["count"] / table["area"]).groupby("year")
    assert by_year["density"].mean().idxmin() == 2016
    assert by_year["spawning_temp"].mean().idxmax() == by_year["emergence_floods"].mean().idxmax() == 2016


def test_gauge_counts_follow_the_stated_effects():
    from statsmodels.genmod.api import GLM, families

    table, names = with_covariates(sites=1500)
    z = (table[names] - table[names].mean()) / table[names].std()
    terms = [
        z["eggs"],
        z["eggs"] ** 2,
        z["spawning_temp"] ** 2,
        z["emergence_floods"],
        z["emergence_temp"],
        z["spawning_flow"],
    ]
    design = np.column_stack([*terms, pd.get_dummies(table["catchment"])]).astype(float)
    fit = GLM(table["count"], design, families.NegativeBinomial(alpha=4), exposure=table["area"]).fit()
    assert fit.params[:6].tolist() == pytest.approx([0.23, -0.17, -0.12, -0.2, 0.27, 0], abs=0.05)
