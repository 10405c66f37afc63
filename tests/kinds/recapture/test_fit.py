"""Fits, the tables and plots made from them, and simulation."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from kinds.recapture import small
from scipy.special import expit, logit
from support import assert_matches_reference, assert_recovers, shared, some_values

import salmonformula as sf
from salmonformula.predictors.draws import Draws

pytestmark = pytest.mark.filterwarnings("ignore:Too few effective", "ignore:The chains disagree")

QUICK = {"draws": 300, "chains": 2, "seed": 1, "progress": False}
CAPTURES, OCCASIONS, DAILY = sf.datasets.recapture(occasions=14, new_fish=40)
FORMULA = sf.datasets.FORMULAS["recapture"]
TRUTH = {
    ("survival", "(Intercept)"): 6.0, ("survival", "temp"): -0.4, ("survival", "flow"): 0.5,
    ("survival", "temp:flow"): 0.25, ("survival", "size"): -0.3,
    ("p", "(Intercept)"): logit(0.6), ("p", "size"): 0.25, ("p", "sd(1 | sample)"): 0.6,
}  # fmt: skip


@pytest.fixture(scope="module")
def fit():
    return sf.fit(FORMULA, CAPTURES, occasions=OCCASIONS, daily=DAILY, **QUICK)


@pytest.fixture(scope="module")
def rivers():
    return small.model(priors=[sf.prior("normal(0, 0.5)", kind="b")]).fit(**QUICK)


def daily_survival(fit, first, last):
    """By draw and day, for a fish of size 0."""
    days, b = DAILY[DAILY["date"].between(first, last)], fit.posterior()["survival"]
    columns = [np.ones(len(days)), days["temp"], days["flow"], days["temp"] * days["flow"]]
    return expit(b[["(Intercept)", "temp", "flow", "temp:flow"]].to_numpy() @ np.array(columns))


def test_recovers_the_truth_of_the_bundled_study(fit):
    assert_recovers(fit, TRUTH)


def test_survival_by_day_interval_and_window(fit):
    start, end = OCCASIONS["date"][2] + pd.Timedelta(days=1), OCCASIONS["date"][3]
    days = daily_survival(fit, start, end)
    np.testing.assert_allclose(fit.survival("day", start=start, end=end, size=0)["mean"], days.mean(axis=0))
    large = expit(logit(days.prod(axis=1)) + 2 * fit.posterior()["survival", "size"]).mean()
    assert fit.survival(size=2)["mean"].iloc[2] == pytest.approx(large)
    assert fit.survival(start=start, end=end, size=2)["mean"].item() == pytest.approx(large)
    years = fit.survival(start="1 Jun", end="31 May", size=0).reset_index()
    assert years["start"].dt.year.tolist() == [2003, 2004]
    assert years["mean"][0] == pytest.approx(daily_survival(fit, "2003-06-01", "2004-05-31").prod(axis=1).mean())
    assert len(fit.survival("year")) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "1990-01-01", "end": "2003-01-01"}, "does not fit the study"),
        ({"start": "2004-01-01", "end": "2003-01-01"}, "before it starts"),
        ({"sise": 1}, "Did you mean 'size'"),
        ({"size": "big"}, "takes a number"),
        ({"by": "days"}, "Did you mean 'day'"),
    ],
)
def test_bad_requests(fit, options, message):
    with pytest.raises(sf.SalmonFormulaError, match=message):
        fit.survival(**options)


def test_survival_for_a_river_stage_and_length(rivers):
    b, days = rivers.posterior()["survival"], small.tables()["daily"].query("river == 'Usk'")["temp"].to_numpy()[3:12]
    level = (b["(Intercept)"] + b["stage[old]"] + b["river[Usk]"]).to_numpy()
    expected = expit(logit(expit(level[:, None] + np.outer(b["temp"], days)).prod(axis=1)) + 1.5 * b["length"])
    assert rivers.survival(river="Usk", stage="old", length=1.5)["mean"].iloc[0] == pytest.approx(expected.mean())
    assert len(rivers.survival()) == 2 * 2 * 4
    assert ("Usk", 3) not in rivers.capture_probability().index


def test_predictions_and_the_surface(fit):
    day = DAILY.iloc[[200]].assign(size=0)
    expected = daily_survival(fit, day["date"].item(), day["date"].item()).mean()
    assert fit.predict(day)["mean"].item() == pytest.approx(expected)
    assert fit.predict(part="p").index.names == ["tag", "sample"]
    surface = fit.surface(size=0, points=12).reset_index()
    inside = surface.dropna()
    np.testing.assert_allclose(inside["mean"], fit.predict(inside[["temp", "flow", "size"]])["mean"])
    assert np.isnan(surface["mean"].iloc[-1])  # the hottest day was not the wettest
    assert 0.3 < len(inside) / len(surface) < 0.9


def test_capture_probability_is_the_mean_over_fish_at_risk(fit):
    each = fit.predict(part="p")["mean"]
    np.testing.assert_allclose(fit.capture_probability()["mean"], each.groupby("sample").mean())
    assert fit.capture_probability(None)["mean"].item() == pytest.approx(each.mean())


def test_the_check_passes_a_true_model_and_fails_a_false_one(fit):
    assert 0.05 < fit.check().loc[("recaptures", "Freeman-Tukey"), "p_value"] < 0.95
    assert fit.recaptures()["observed"].sum() == len(CAPTURES) - CAPTURES["tag"].nunique()
    flat = sf.fit("recapture(tag, sample) ~ cjs()", CAPTURES, **QUICK)
    assert flat.check().loc[("recaptures", "Freeman-Tukey"), "p_value"] < 0.05
    assert len(flat.loo().elpd_i) == len(fit.loo().elpd_i) == CAPTURES["tag"].nunique()
    assert flat.loo().elpd < fit.loo().elpd


def test_replicates_average_to_the_expected_counts():
    model = small.model()
    draws = Draws(np.repeat(small.values_of(model, small.TRUTH), 20_000, axis=0), np.random.default_rng(1))
    replicates, expected = model.kind.replicate(draws)["recaptures"], model.kind.fitted(draws)["recaptures"][0]
    np.testing.assert_allclose(replicates.mean(axis=0), expected, atol=0.04)


def test_simulated_histories_are_as_common_as_the_likelihood_says():
    formula, truth = "recapture(ch) ~ cjs(time = t)", {("survival", "(Intercept)"): 0.8, ("p", "(Intercept)"): -0.2}
    times = {"t": [0, 1, 1.5, 4]}
    table = sf.Model(formula, {"ch": ["1100"], "freq": [40_000]}, occasions=times).simulate(truth, seed=1)
    model = sf.Model(formula, table, occasions=times)
    chances = np.exp(model.likelihood.pointwise(small.values_of(model, truth))[0])
    assert chances.sum() == pytest.approx(1)
    np.testing.assert_allclose(table["freq"] / 40_000, chances, atol=0.008)


def test_simulation_keeps_first_captures_censoring_and_unfished_occasions():
    model = small.model()
    sure = small.TRUTH | {("survival", "(Intercept)"): 30, ("p", "(Intercept)"): 30}
    table = model.simulate(sure, seed=1)
    samples = table.groupby("tag")["sample"].agg(list)
    assert samples[["leaves", "removed", "moves", "late"]].tolist() == [[1, 2, 4], [2, 3], [1, 2, 3, 4, 5], [5]]
    assert table.query("tag == 'twin'")["age"].tolist() == [0, 1, 2, 3, 3]
    assert small.model(data=table).kind.grid.seen.sum() == len(table) - len(samples)


def test_a_simulated_study_is_recovered(fit):
    table = fit.model.simulate(TRUTH, seed=2)
    assert_recovers(sf.fit(FORMULA, table, occasions=OCCASIONS, daily=DAILY, **QUICK), TRUTH)


def test_grown_lengths_use_no_later_capture():
    ages = np.tile([0, 1, 2, 3], 5)
    growth = sf.fit(
        "length ~ age", {"age": ages, "length": 0.5 * ages + np.tile([0.01, -0.01], 10)[::-1] * np.arange(20)}, **QUICK
    )
    step = growth.summary().loc[("length", "age"), "mean"]
    table = sf.grown_lengths(small.model(), growth)
    # Measured as -0.5 in sample 1 and 0.7 in sample 3, and past the growth model's oldest age in sample 5.
    expected = [-0.5 + step, -0.5 + 2 * step, 0.7 + step, 0.7 + step]
    np.testing.assert_allclose(table.query("tag == 'grows'")["length"], expected)
    from_fit, from_table = (small.model(covariates=given).design("p") for given in (growth, table))
    pd.testing.assert_frame_equal(from_fit, from_table)


def test_plots_draw_their_tables(fit, rivers):
    np.testing.assert_allclose(fit.plot_survival().axes[0].lines[0].get_ydata(), fit.survival("day")["mean"])
    assert fit.plot_recaptures().axes[0].lines[1].get_ydata().tolist() == fit.recaptures()["observed"].tolist()
    assert fit.plot_surface(points=10).axes[0].get_xlabel() == "temp"
    for figure in (rivers.plot_survival("interval"), rivers.plot_capture_probability()):
        assert [axes.get_title("left") for axes in figure.axes] == ["Dee", "Usk"]


def test_the_dippers_estimates_are_marks():
    path = shared("real/dipper/dipper.csv")
    constant, by_year = (
        sf.fit(f"recapture(ch) ~ cjs(); survival ~ {terms}", path, seed=1, progress=False)
        for terms in ("1", "factor(occasion)")
    )
    for table, mark in [
        (constant.survival(), 0.560243),
        (constant.capture_probability(None), 0.9025835),
        (by_year.survival(), [0.6258351, 0.4541914, 0.4783772, 0.6244043, 0.6079444, 0.5832982]),
        (by_year.capture_probability(None), 0.9020662),
    ]:
        assert ((table["mean"] - mark).abs() < 0.5 * table["sd"]).all()


def test_matches_stan():
    folder = shared("reference/recapture")
    tables = {name: folder / f"{name}.csv" for name in ("data", "occasions", "daily")}
    assert_matches_reference(sf.fit(FORMULA, **tables, seed=1, progress=False), "recapture")


@pytest.mark.filterwarnings("ignore:Dropped 7 rows", "ignore:'age' does not rise")
def test_the_west_brook_model_has_the_right_gradient(monkeypatch):
    folder = shared("real/westbrook")
    monkeypatch.syspath_prepend(benchmarks := Path(__file__).parents[3] / "benchmarks")
    script = runpy.run_path(str(benchmarks / "westbrook.py"))
    captures, samples, days = script["read_study"](folder)
    model = sf.Model(script["FORMULA"], captures, priors=script["PRIORS"], occasions=samples, daily=days)
    likelihood = model.likelihood
    eta = likelihood.inputs(some_values(model))[0]
    direction = np.random.default_rng(1).standard_normal(len(eta))
    above, below = (likelihood.value_and_gradient(eta + step * direction)[0] for step in (1e-4, -1e-4))
    assert likelihood.value_and_gradient(eta)[1] @ direction == pytest.approx((above - below) / 2e-4, rel=1e-5)


def test_simplify_and_select_work_inside_and_outside_daily():
    rng = np.random.default_rng(3)
    fish = CAPTURES.assign(luck=rng.normal(size=len(CAPTURES))[pd.factorize(CAPTURES["tag"])[0]])
    formula = "recapture(tag, sample) ~ cjs(time = date); survival ~ daily(flow + moon) + size + luck; p ~ (1 | sample)"
    model = sf.Model(formula, fish, occasions=OCCASIONS, daily=DAILY.assign(moon=rng.normal(size=len(DAILY))))
    steps = sf.simplify(model.fit(**QUICK), progress=False)
    assert list(steps.final.summary().loc["survival"].index) == ["(Intercept)", "flow", "size"]
    included = model.fit(select=True, **QUICK).summary().loc["survival", "inclusion"]
    assert min(included["flow"], included["size"]) > max(included["moon"], included["luck"])


def test_a_saved_fit_gives_the_same_survival(rivers, tmp_path):
    rivers.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(sf.load(tmp_path / "fit.nc").survival(), rivers.survival())
