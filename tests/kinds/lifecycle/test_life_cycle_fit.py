"""Fitted life cycles: estimates, verbs and plots."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit
from support import assert_matches_reference, assert_recovers, shared

import salmonformula as sf

pytestmark = pytest.mark.filterwarnings("ignore::salmonformula.SalmonFormulaWarning")
FULL = sf.datasets.FORMULAS["lifecycle"]
PASSES = ["pass1", "pass2", "pass3"]
QUICK = {"draws": 250, "chains": 2, "warmup": 150, "seed": 1, "progress": False}
TRUTH = {
    ("recruits", "(Intercept)"): np.log(0.005),
    ("recruits", "(beta)"): 1.3e-5,
    ("recruits", "winter_flow"): 0.1,
    ("recruits", "hot_days"): -0.18,
    ("recruits", "(sigma)"): 0.5,
    ("survival[subadult]", "(Intercept)"): -0.29,
    ("survival[subadult]", "low_flow"): -0.21,
    ("survival[subadult]", "trout"): 0.31,
    ("survival[mature]", "(Intercept)"): -0.36,
    ("survival[mature]", "low_flow"): -0.17,
    ("survival[mature]", "inverts"): 0.0,
    ("p", "(Intercept)"): logit(0.3),
    ("p", "I(age > 0)"): logit(0.63) - logit(0.3),
}


@pytest.fixture(scope="module")
def data():
    """Site B starts late, site C ends early, and site A was not fished in 2010."""
    data = sf.datasets.lifecycle(sites=3, years=12).query(
        "(site != 'B' or year > 2004) and (site != 'C' or year < 2014)"
    )
    data.loc[(data["site"] == "A") & (data["year"] == 2010), PASSES] = pd.NA
    return data


@pytest.fixture(scope="module")
def fit(data):
    return sf.fit(FULL, data, **QUICK)


def test_recovers_an_independent_simulation_with_holes(fit):
    assert_recovers(fit, TRUTH)
    assert not any("closed population" in problem for problem in fit.problems)


def test_recovers_its_own_simulation_which_resembles_the_data(fit, data):
    fake = fit.model.simulate(TRUTH, seed=2)
    assert fake[PASSES].isna().equals(data[PASSES].isna())
    first = [table.query("year == 2003")["pass1"].sum() for table in (fake, data)]
    assert first[0] == pytest.approx(first[1], rel=0.3)
    assert_recovers(sf.fit(FULL, fake, **QUICK), TRUTH)


def test_abundance_covers_every_cell_and_never_falls_below_the_catch(fit, data):
    table = fit.abundance()
    assert table[["site", "year", "age"]].to_numpy().tolist() == data[["site", "year", "age"]].to_numpy().tolist()
    assert (table["lower"] >= table["catch"].fillna(0)).all()
    older = table.query("site == 'A' and age == 1").set_index("year")
    assert pd.isna(older.loc[2010, "catch"])
    assert older.loc[2010, "sd"] > 2 * older.loc[2011, "sd"]
    np.testing.assert_allclose(fit.abundance(by="year")["mean"], table.groupby("year")["mean"].sum())
    np.testing.assert_allclose(fit.predict()["mean"], table["mean"])


def test_eggs_are_those_of_the_estimated_spawners(fit, data):
    table = fit.abundance().assign(mass=data["mass"].to_numpy()).query("age >= 2")
    expected = (4.05 * table["mean"] * table["mass"]).groupby([table["site"], table["year"]]).sum()
    np.testing.assert_allclose(fit.eggs()["mean"], expected)


def test_the_likelihoods_eggs_follow_the_posteriors_even_where_not_fished(fit):
    posterior = fit.eggs().query("year < 2014 and (site != 'C' or year < 2013)")
    gap = (fit.model.kind.stock(fit.draws()).mean(axis=0) - posterior["mean"]) / posterior["sd"]
    assert gap.abs().max() < 2
    assert abs(gap.mean()) < 0.3


def test_survival_by_stage_and_year(fit, data):
    b, year = fit.posterior()["survival[mature]"], data.query("year == 2008").iloc[0]
    expected = expit(b["(Intercept)"] + b["low_flow"] * year["low_flow"] + b["inverts"] * year["inverts"])
    row = fit.survival().set_index(["stage", "year"]).loc[("mature", 2008)]
    assert (row["mean"], row["sd"]) == pytest.approx((expected.mean(), expected.std()))


def test_one_year_ahead_matches_the_process(fit):
    scenario = {"winter_flow": 1, "hot_days": 0, "low_flow": 2, "inverts": 0, "trout": 0}
    ahead = fit.project(1, scenario).query("site == 'A'").set_index("age")
    last, b = fit.abundance().query("site == 'A' and year == 2014").set_index("age"), fit.posterior()
    survival = expit(b["survival[subadult]", "(Intercept)"] + 2 * b["survival[subadult]", "low_flow"])
    assert ahead.loc[1, "mean"] == pytest.approx(last.loc[0, "mean"] * survival.mean(), rel=0.03)
    assert ahead.loc[1, "sd"] ** 2 > 0.9 * last.loc[0, "mean"] * (survival * (1 - survival)).mean()
    eggs = fit.eggs().query("site == 'A' and year == 2014")["mean"].item()
    recruits = fit.predict({"eggs": [eggs], "winter_flow": [1], "hot_days": [0]}, part="recruits")
    assert ahead.loc[0, "mean"] == pytest.approx(recruits["mean"].item(), rel=0.1)


def test_scenarios_may_be_written_in_several_ways(fit):
    dry = fit.project(3, {"low_flow": 2}, by="year")
    pd.testing.assert_frame_equal(dry, fit.project([2015, 2016, 2017], {"low_flow": [2, 2, 2]}, by="year"))
    labelled = pd.DataFrame({"year": [2017, 2015, 2016], "low_flow": 2})
    pd.testing.assert_frame_equal(dry, fit.project(3, labelled, by="year"))
    older = [fit.project(3, {"low_flow": flow}, by="age").loc[3, "mean"] for flow in (2, -2)]
    assert older[0] < 0.6 * older[1]
    with pytest.warns(sf.SalmonFormulaWarning, match="does not give winter_flow.*average"):
        fit.project(1, {"low_flow": 2})


@pytest.mark.parametrize(
    ("years", "newdata", "message"),
    [
        (0, None, "number of years"),
        ([2010], None, "after 2014"),
        (2, {"lowflow": 2}, "Did you mean 'low_flow'"),
        (3, {"low_flow": [1, 2]}, "Cannot tell which"),
        (2, {"year": [1, 2], "low_flow": [1, 2]}, "No row of newdata matches"),
    ],
)
def test_bad_projections_are_refused(fit, years, newdata, message):
    with pytest.raises(sf.SalmonFormulaError, match=message):
        fit.project(years, newdata)


def test_checks_and_loo_by_cohort(fit):
    assert fit.check()["p_value"].between(0.01, 0.99).all()
    assert fit.r2().loc["N", "conditional"] > fit.r2().loc["N", "marginal"] > 0.3
    loo = fit.loo()
    assert (loo.unit, loo.integrated, len(loo.elpd_i)) == ("cohort", "noise", 17 + 15 + 16)
    assert loo.unreliable <= 2


def test_plots_show_the_tables(fit):
    assert [axes.get_title() for axes in fit.plot_abundance().axes] == [f"age {age}" for age in range(6)]
    drawn = fit.plot_survival().axes[1].lines[0].get_ydata()
    np.testing.assert_allclose(drawn, fit.survival().query("stage == 'mature'")["mean"])
    np.testing.assert_allclose(
        fit.plot_eggs(by="site").axes[0].lines[0].get_ydata(), fit.eggs().query("site == 'A'")["mean"]
    )
    np.testing.assert_allclose(fit.plot_projection(3).axes[0].lines[-1].get_ydata(), fit.project(3, by="year")["mean"])
    np.testing.assert_allclose(fit.plot_stock_recruit().axes[0].lines[1].get_ydata(), fit.stock_recruit()["mean"])


def test_a_cohort_that_grows_fits_and_is_named():
    data = sf.datasets.lifecycle(sites=2, years=8)
    data.loc[(data["site"] == "B") & (data["year"] == 2008) & (data["age"] == 2), PASSES] = [110, 40, 15]
    with pytest.warns(sf.SalmonFormulaWarning, match=r"closed population in 1 cohort.*site B, year 2008, age 2: 165"):
        sf.fit(FULL, data, **QUICK)


def test_one_site_with_thousands_of_fish_and_no_stock():
    data = sf.datasets.lifecycle(sites=1, years=7, abundance=30).drop(columns=["site", "mass"])
    lines = FULL.replace(", by = site", "").splitlines()
    fit = sf.fit("\n".join(lines[:2] + lines[3:]), data, **QUICK)
    assert_recovers(fit, {name: value for name, value in TRUTH.items() if name[0] != "recruits"})
    assert len(fit.project(2)) == 12
    with pytest.raises(sf.SalmonFormulaError, match="no eggs"):
        fit.eggs()


def test_matches_exact_jags():
    """With -s, this prints the size of the egg approximation that docs/life-cycle.md gives."""
    fit = sf.fit(FULL, pd.read_csv(shared("reference/lifecycle/data.csv")), seed=1, progress=False)
    assert_matches_reference(fit, "lifecycle")
    exact = pd.read_csv(shared("reference/lifecycle/reference.csv"), index_col=["part", "term"])
    draws = fit.posterior().rename(columns=lambda name: name.replace(" ", ""))[exact.index]
    # JAGS had a flat prior on each first-year abundance. Reweighting to that leaves only the eggs to differ.
    shifts = (draws.mean() - exact["mean"]) / exact["sd"]
    print(pd.DataFrame({"shift": shifts, "sd_ratio": draws.std() / exact["sd"]}).round(2))
    assert shifts.abs().max() < 0.2
    assert fit.problems == []


def test_a_flat_start_that_sways_the_fit_is_reported_with_its_size():
    data = sf.datasets.lifecycle(sites=12, years=8, abundance=0.3)
    formula = "depletion(pass1, pass2, pass3) ~ cohort(age, time = year, by = site{})\np ~ I(age > 0)"
    flat, neutral = (sf.fit(formula.format(start), data, chains=2, seed=1) for start in ("", ', start = "catch"'))
    (warning,) = [problem for problem in flat.problems if "flat prior" in problem]
    shifts = (neutral.summary()["mean"] - flat.summary()["mean"]) / flat.summary()["sd"]
    assert float(warning.split("about ")[1].split()[0]) == pytest.approx(shifts.abs().max(), abs=0.2)
    assert not any("flat prior" in problem for problem in neutral.problems)


def test_spike_and_slab_tells_the_strong_effects_from_inverts():
    data = pd.read_csv(shared("reference/lifecycle/data.csv"))
    inclusion = sf.fit(FULL, data, select=True, **QUICK).summary()["inclusion"]
    assert inclusion["survival[mature]", "inverts"] < 0.3
    assert inclusion["survival[subadult]"][["low_flow", "trout"]].min() > 0.95
    assert inclusion["survival[mature]", "low_flow"] > 0.95


def test_a_negative_beta_does_not_explode_in_a_projection():
    data = sf.datasets.lifecycle(sites=1, years=7)
    priors = [sf.prior("normal(-2e-5, 1e-7)", kind="beta"), sf.prior("normal(0, 0.3)", kind="sigma")]
    formula = "depletion(pass1, pass2, pass3) ~ cohort(age, time = year)\nrecruits ~ ricker(eggs(mass, 2:5, 8.1))"
    fit = sf.fit(formula, data, priors=priors, **QUICK)
    assert fit.project(12, by="year")["mean"].max() < 1e5


def test_west_brook_trout_fit_at_the_defaults():
    fish = pd.read_csv(shared("real/westbrook/captures.csv.gz"), low_memory=False).dropna(subset=["cohort", "pass"])
    fish = fish.query("species == 'bkt' and area == 'inside' and season == 3 and 2002 <= year <= 2015")
    fish = fish.assign(age=(fish["year"] - fish["cohort"]).astype(int)).query("age >= 0")
    mass = fish.groupby(["year", "age"], as_index=False)["weight_g"].mean()
    data = sf.tally(fish, by="year", classes="age", passes=2).merge(mass, how="left")
    formula = """depletion(pass1, pass2) ~ cohort(age, time = year)
                 recruits ~ ricker(eggs(weight_g, ages = 1:4))
                 survival ~ I(age > 1) + (1 | year)
                 p ~ I(age > 0)"""
    fit = sf.fit(formula, data, seed=1, progress=False)
    assert fit.converged
    fry = data.query("age == 0")[["pass1", "pass2"]].sum()
    p = fit.predict({"age": [0]}, part="p").iloc[0]
    assert p["mean"] == pytest.approx(1 - fry["pass2"] / fry["pass1"], abs=2 * p["sd"])
