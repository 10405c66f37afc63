"""Predictions, tables and figures."""

import numpy as np
import pandas as pd
import pytest
from kinds.growth.growing import COHORTS, EFFECTS, PLAIN, STAGES, STUDY, quiet_fit

import salmonformula as sf


@pytest.fixture(scope="module")
def survey():
    return sf.datasets.growth(sites=3, years=8)


@pytest.fixture(scope="module")
def fit(survey):
    return quiet_fit(STUDY, survey)


def step(fit, before, age, effect=0.0, part=1.0):
    linf, k, t0 = (fit.posterior()["length", name] for name in ("(Linf)", "(K)", "(t0)"))
    return before + (linf - before) * (1 - np.exp(-part * k * (age - t0))) * np.exp(effect)


def test_a_cell_of_the_data_needs_only_its_keys(fit, survey):
    rows = survey.sample(40, random_state=1)
    pd.testing.assert_frame_equal(fit.predict(rows[["site", "year", "age"]]), fit.predict().loc[rows.index])
    pd.testing.assert_frame_equal(fit.predict(rows), fit.predict().loc[rows.index])


def test_a_changed_covariate_acts_on_that_year_alone(fit, survey):
    b, born = fit.posterior(), survey.query("site == 'A' and year == 2005").iloc[0]
    first = step(fit, 0.0, 0, sum(b["growth[juvenile]", x] * born[x] for x in ("temp", "high_flow")))
    row = {"site": ["A"], "year": [2006], "age": [1], "winter_temp": [2.0], "low_flow": [0.0], "temp": [50.0]}
    expected = step(fit, first, 1, 2 * b["growth[subadult]", "winter_temp"])
    assert fit.predict(row)["mean"].item() == pytest.approx(expected.mean())


def test_an_age_alone_gives_the_curve_of_typical_years(fit):
    ages = [0, 0.5, 1, 2.25, 5]
    curve = fit.curve(ages)
    np.testing.assert_allclose(fit.predict({"age": ages}), curve)
    assert curve["mean"].is_monotonic_increasing
    assert curve.loc[0.5, "mean"] == pytest.approx(step(fit, step(fit, 0.0, 0), 1, part=0.5).mean(), rel=0.003)
    assert (fit.curve(ages, observation=True)["sd"] > 13).all()


def test_an_unknown_year_is_typical_and_says_so(fit):
    with pytest.warns(sf.SalmonFormulaWarning, match="no winter_temp, density, so typical"):
        new = fit.predict({"site": ["A", "new"], "year": [2040, 2040], "age": [3, 3]})
    np.testing.assert_allclose(new["mean"], fit.curve([3])["mean"].item())
    with pytest.warns(sf.SalmonFormulaWarning, match="no temp"):
        fit.predict({"age": [0], "Temp": [1.0], "high_flow": [0.0]})


def test_a_gap_in_a_needed_value_gives_a_missing_result(fit):
    rows = {"age": [0, 0, np.nan, 1], "temp": [1.0, np.nan, 1.0, np.nan]}
    assert fit.predict(rows)["mean"].isna().tolist() == [False, True, True, False]


def test_future_years_come_from_the_covariates(survey):
    table = pd.DataFrame({"year": range(2003, 2014), "x": np.sin(np.arange(11))})
    fit = quiet_fit('length ~ vonbertalanffy(age, year, site, "age"); growth ~ x', survey, covariates=table)
    b, x = fit.posterior()["growth", "x"], table["x"]
    expected = step(fit, step(fit, 0.0, 0, b * x[9]), 1, b * x[10]).mean()
    assert fit.predict({"site": ["B"], "year": [2013], "age": [1]})["mean"].item() == pytest.approx(expected)


def test_lengths_average_the_sites(fit, survey):
    cells, years = fit.lengths(by=["site", "year", "age"]), fit.lengths()
    np.testing.assert_allclose(cells["mean"], fit.predict(cells.index.to_frame())["mean"])
    np.testing.assert_allclose(years["mean"], cells["mean"].groupby(["age", "year"]).mean())
    np.testing.assert_allclose(years["observed"].dropna(), survey.groupby(["age", "year"])["length"].mean())
    assert years["fish"].sum() == len(survey)


def test_effects_are_given_by_stage_and_in_length_units(fit):
    table = fit.growth_coefficients()
    np.testing.assert_allclose(table["mean"], fit.summary().loc[list(EFFECTS), "mean"])
    effect = fit.length_effects().loc["juvenile", "temp", 0]
    ends = fit.predict({"age": [0, 0], "temp": [effect["from"], effect["to"]]})["mean"]
    assert effect["mean"] == pytest.approx(ends[1] - ends[0])
    assert effect["mean"] == pytest.approx(128 * 0.04, abs=3 * effect["sd"])


def test_standardizing_leaves_lengths_and_effects_in_natural_units(fit, survey):
    warm = quiet_fit(STUDY, survey.assign(temp=12 + 3 * survey["temp"]), standardize=True)
    ours, theirs = (each.length_effects().loc["juvenile", "temp", 0] for each in (warm, fit))
    assert ours["to"] == pytest.approx(12 + 3 * theirs["to"])
    assert ours["mean"] == pytest.approx(theirs["mean"], abs=0.3 * theirs["sd"])


def test_the_standard_effect_plot_shows_a_typical_cohort(fit):
    x, y = fit.plot_effects("low_flow").axes[0].lines[0].get_data()
    np.testing.assert_allclose(y, fit.predict({"age": [1] * len(x), "low_flow": x})["mean"], rtol=0.002)


@pytest.mark.parametrize(
    "formula",
    [
        STUDY,
        f"{PLAIN}; {STAGES}; Linf ~ sex + (1 | site); sigma ~ stage",
        f"{COHORTS} + day; growth ~ wet * temp + year + (1 | site:year); K ~ sex",
        "length ~ vonbertalanffy(age, year); growth ~ s(temp, k = 4) + (1 | year); sigma ~ site",
    ],
)
def test_every_figure_is_drawn_and_a_saved_fit_predicts_the_same(survey, formula, tmp_path, monkeypatch):
    monkeypatch.setattr("salmonformula.api.fit.Fit.figures", lambda _: {})  # the shared ones have their own tests
    rng = np.random.default_rng(0)
    data = survey.assign(sex=rng.choice(["f", "m"], len(survey)), day=rng.integers(3, size=len(survey)))
    fit = quiet_fit(formula, data.assign(wet=np.where(data["high_flow"] > 0, "yes", "no")), 100)
    figures = fit.figures()
    assert "Growth curve" in figures
    assert all(figure.axes for figure in figures.values())
    fit.save(tmp_path / "fit.nc")
    expected = fit.model.kind.fitted(fit.draws())["length"].mean(axis=0)
    np.testing.assert_allclose(sf.load(tmp_path / "fit.nc").predict()["mean"], expected)


def test_a_verb_that_does_not_apply_says_why(survey):
    fit = quiet_fit(PLAIN, survey, 100)
    for verb, message in [(fit.lengths, "time = year"), (fit.length_effects, "no covariate of growth")]:
        with pytest.raises(sf.SalmonFormulaError, match=message):
            verb()
    with pytest.raises(sf.SalmonFormulaError, match="by= cannot be 'site'"):
        fit.curve(by="site")
