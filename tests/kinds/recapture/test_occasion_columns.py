"""An occasion that is given by several columns, as in c(year, month)."""

import numpy as np
import pandas as pd
import pytest
from kinds.recapture import small

import salmonformula as sf

# As text, month 10 would sort before month 9.
WHEN = pd.DataFrame({"sample": range(1, 6), "year": [2001, 2001, 2001, 2002, 2002], "month": [6, 9, 10, 3, 6]})
NUMBERED = sf.datasets.recapture(occasions=5, new_fish=30).captures.sample(frac=1, random_state=1)
CAPTURES = NUMBERED.merge(WHEN, how="left").drop(columns="sample")
TRUTH = {("survival", "(Intercept)"): 0.5, ("p", "(Intercept)"): 1.0, ("p", "month"): -0.1}


def by_fish(model, truth=TRUTH):
    return model.likelihood.pointwise(small.values_of(model, truth))[0]


def by_year_and_month(table):
    return table.merge(WHEN, how="left").drop(columns="sample")


@pytest.mark.parametrize(
    ("occasion", "captures"),
    [
        ("c(year, month)", CAPTURES),
        ("c(month, year)", CAPTURES),
        ("year:month", CAPTURES.astype({"year": float})),
        ("c(month, year)", CAPTURES.astype({"year": str})),
    ],
)
def test_it_equals_the_same_occasions_numbered(occasion, captures):
    numbered = sf.Model("recapture(tag, sample) ~ cjs(); p ~ month", NUMBERED, occasions=WHEN)
    model = sf.Model(f"recapture(tag, {occasion}) ~ cjs(); p ~ month", captures)
    np.testing.assert_allclose(by_fish(model), by_fish(numbered))


def test_every_table_goes_by_the_columns():
    captures, occasions, _ = small.tables().values()
    supplied = {(tag, sample): 0.1 * sample for tag in captures["tag"] for sample in range(1, 6)}
    lengths = pd.Series(supplied).rename_axis(["tag", "sample"]).reset_index(name="length")
    tables = {"data": captures, "occasions": occasions, "covariates": lengths}
    formula = small.FORMULA.replace("tag, sample", "tag, c(year, month)")
    model = small.model(formula, **{name: by_year_and_month(table) for name, table in tables.items()})
    np.testing.assert_allclose(by_fish(model, small.TRUTH), small.enumerated(small.TRUTH, supplied), atol=1e-12)


def test_seasons_by_name_need_an_order():
    seasons = {3: "spring", 6: "summer", 9: "autumn", 10: "winter"}
    captures, formula = (
        CAPTURES.assign(season=CAPTURES["month"].map(seasons)),
        "recapture(tag, c(year, season)) ~ cjs()",
    )
    with pytest.raises(sf.SalmonFormulaError, match="order of 'year:season' .* is not known"):
        sf.Model(formula, captures)
    expected = by_fish(sf.Model("recapture(tag, sample) ~ cjs()", NUMBERED))
    for model in (
        sf.Model(formula, captures.astype({"season": pd.CategoricalDtype(list(seasons.values()))})),
        sf.Model(formula, captures, occasions=WHEN.assign(season=WHEN["month"].map(seasons))),
    ):
        np.testing.assert_allclose(by_fish(model), expected)


@pytest.mark.filterwarnings("ignore:Too few effective", "ignore:The chains disagree")
def test_results_and_simulations(tmp_path):
    formula = "recapture(tag, c(year, month)) ~ cjs(); p ~ month"
    sf.fit(formula, CAPTURES, draws=100, chains=2, cores=1, seed=1, progress=False).save(tmp_path / "fit.nc")
    fit = sf.load(tmp_path / "fit.nc")
    assert fit.survival().index.tolist() == ["2001:6", "2001:9", "2001:10", "2002:3"]
    np.testing.assert_allclose(fit.predict(WHEN[1:], "p")["mean"], fit.capture_probability()["mean"])
    simulated = fit.model.simulate(TRUTH, seed=1)
    numbered = sf.Model("recapture(tag, sample) ~ cjs(); p ~ month", NUMBERED, occasions=WHEN).simulate(TRUTH, seed=1)
    pd.testing.assert_frame_equal(simulated, by_year_and_month(numbered))


def test_slips_in_the_columns():
    formula = "recapture(tag, c(year, month)) ~ cjs()"
    with pytest.warns(sf.SalmonFormulaWarning, match="'year' is 2102 in row 7"):
        sf.Model(formula, small.changed(CAPTURES, 7, "year", 2102))
    with pytest.warns(sf.SalmonFormulaWarning, match="Dropped 1 row"):
        sf.Model(formula, small.changed(CAPTURES.astype({"month": float}), 7, "month", np.nan))
    with pytest.raises(sf.SalmonFormulaError, match="no column 'month' in occasions="):
        sf.Model(formula, CAPTURES, occasions=WHEN[["year"]])
    with pytest.raises(sf.SalmonFormulaError, match="Expected one column"):
        sf.Model("recapture(interaction(tag, size), year) ~ cjs()", CAPTURES)
