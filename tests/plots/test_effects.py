import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import date2num

import salmonformula as sf

QUICK = {"draws": 250, "chains": 2, "seed": 1}
pytestmark = pytest.mark.filterwarnings("ignore::salmonformula.SalmonFormulaWarning")


def curves(axes):
    return [line for line in axes.lines if line.get_gid() != "rug"]


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def bottoms(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return [axes.get_xlabel() for axes in figure.axes]


@pytest.fixture(scope="module")
def poisson(survey):
    formula = "count ~ poly(x, 2) + log(z) + river + offset(log(area)) + (1 | site)"
    return sf.fit(formula, survey, family="poisson", standardize=True, **QUICK)


def test_a_curve_is_the_prediction_per_unit_area_in_natural_units(poisson, survey):
    figure = poisson.plot_effects(prob=0.8)
    assert bottoms(figure) == ["x", "z", "river"]
    assert figure.axes[0].get_ylabel() == "count per unit area"
    z, mean = curves(figure.axes[1])[0].get_data()
    assert (z[0], z[-1]) == (survey["z"].min(), survey["z"].max())
    rows = pd.DataFrame({"z": z, "x": survey["x"].mean(), "river": survey["river"].mode()[0], "area": 1.0})
    expected = poisson.predict(rows, groups=False, prob=0.8)
    np.testing.assert_allclose(mean, expected["mean"])
    band = figure.axes[1].collections[0].get_paths()[0].vertices[:, 1]
    np.testing.assert_allclose([band.min(), band.max()], [expected["lower"].min(), expected["upper"].max()])
    assert set(figure.axes[1].lines[-1].get_xdata()) == set(survey["z"])


def test_a_factor_is_points_by_level(poisson, survey):
    (axes,) = poisson.plot_effects("river").axes
    levels = [label.get_text() for label in axes.get_xticklabels()]
    assert levels == ["Dee", "Usk", "Wye"]
    rows = pd.DataFrame({"river": levels, "x": survey["x"].mean(), "z": survey["z"].mean(), "area": 1.0})
    np.testing.assert_allclose(curves(axes)[0].get_ydata(), poisson.predict(rows, groups=False)["mean"])


def test_terms_are_named_by_column_or_as_written(poisson):
    assert bottoms(poisson.plot_effects(["log(z)", "poly(x,2)", "x"])) == ["z", "x"]
    assert legend(poisson.plot_effects("river:x").axes[0]) == ["Dee", "Usk", "Wye"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"terms": "rivr"}, "Did you mean 'river'"),
        ({"terms": "area"}, "no predictor 'area'"),
        ({"terms": 3}, "Choose from: x, z, river"),
        ({"part": "cont"}, "Did you mean 'count'"),
        ({"prob": 95}, "between 0 and 1"),
    ],
)
def test_bad_arguments(poisson, options, message):
    with pytest.raises(sf.SalmonFormulaError, match=message):
        poisson.plot_effects(**options)


def test_interactions_are_lines_by_quantile_or_level(survey):
    fit = sf.fit("y ~ x * z + noise * river + factor(year)", survey, **QUICK)
    figure = fit.plot_effects()
    assert bottoms(figure) == ["x", "z", "noise", "river", "year"]
    assert legend(figure.axes[2]) == ["Dee", "Usk", "Wye"]
    beta = fit.summary()["mean"]["y"]
    slopes = [np.polyfit(*line.get_data(), 1)[0] for line in curves(figure.axes[0])]
    np.testing.assert_allclose(slopes, beta["x"] + beta["x:z"] * survey["z"].quantile([0.1, 0.5, 0.9]))
    usk = curves(figure.axes[2])[1].get_xdata()
    assert usk[-1] == survey.loc[survey["river"] == "Usk", "noise"].max()


def test_stages_have_their_own_lines_and_trials_give_a_proportion(survey):
    formula = "back[young] | trials(tagged) ~ x + z; back[old] ~ x; stage(age, young = 0:1, old = 2:3)"
    fit = sf.fit(formula, survey, **QUICK)
    figure = fit.plot_effects()
    assert bottoms(figure) == ["stage", "x", "z"]
    assert "proportion" in figure.axes[0].get_ylabel()
    assert (legend(figure.axes[1]), legend(figure.axes[2])) == (["young", "old"], ["young"])
    x, mean = curves(figure.axes[1])[1].get_data()
    draws = fit.posterior()["back[old]"]
    eta = draws[["(Intercept)"]].to_numpy() + draws[["x"]].to_numpy() * x
    np.testing.assert_allclose(mean, (1 / (1 + np.exp(-eta))).mean(axis=0))
    assert bottoms(fit.plot_effects(part="back[old]")) == ["x"]


def test_smooths_follow_the_truth_and_two_variables_make_a_surface():
    rng = np.random.default_rng(3)
    data = pd.DataFrame(rng.uniform(0, 6, (300, 3)), columns=["a", "b", "c"]).assign(site=list("uvwxyz") * 50)
    data["y"] = np.sin(data["a"]) + 0.5 * data["b"] + 3 * (data["site"] == "u") + rng.normal(0, 0.2, 300)
    fit = sf.fit('y ~ s(a) + s(b, c, k = 10) + s(site, bs = "re")', data, **QUICK)
    figure = fit.plot_effects()
    assert bottoms(figure) == ["a", "b"]
    assert figure.axes[1].get_ylabel() == "c"
    a, mean = curves(figure.axes[0])[0].get_data()
    np.testing.assert_allclose(mean - mean.mean(), np.sin(a) - np.sin(a).mean(), atol=0.2)
    assert mean.mean() == pytest.approx(data["y"].mean(), abs=0.6)  # the average site, not site u


def test_dates_logicals_gaps_and_odd_names(survey):
    data = survey.assign(
        day=pd.Timestamp("2020-01-01") + pd.to_timedelta(survey["tagged"] * 9, "D"),
        wet=survey["noise"] > 0,
        kind=np.where(survey["age"] > 1, "_a", r"$\nope$"),
        z=survey["z"].mask(survey.index < 5),
    )
    fit = sf.fit("y ~ as.numeric(day) + wet + x * kind + cut(z, 3); sigma ~ noise", data, **QUICK)
    figure = fit.plot_effects()
    assert bottoms(figure) == ["day", "wet", "x", "kind", "z", "noise"]
    assert date2num(curves(figure.axes[0])[0].get_xdata()[-1]) == date2num(data["day"].max())
    assert len(legend(figure.axes[2])) == 2
    assert len(set(curves(figure.axes[4])[0].get_ydata().round(9))) == 3
    assert figure.axes[5].get_ylabel() == "sigma"


def test_a_model_with_no_predictor(survey):
    fit = sf.fit("y ~ 1", survey, **QUICK)
    with pytest.raises(sf.SalmonFormulaError, match="no predictor"):
        fit.plot_effects()
    assert list(fit.figures()) == ["Coefficients", "Predictive check", "Traces"]


def test_a_staged_column_takes_its_stage_along(survey):
    data = survey.astype({"age": "Int64", "river": "category"})
    fit = sf.fit("y ~ stage * x + age + as.numeric(river); stage(age, young = 0:1, old = 2:3)", data, **QUICK)
    assert bottoms(fit.plot_effects()) == ["stage", "x", "age", "river"]
    age, mean = curves(fit.plot_effects("age").axes[0])[0].get_data()
    river = pd.Categorical([survey["river"].mode()[0]] * 4, data["river"].cat.categories)
    rows = pd.DataFrame({"age": [0, 1, 2, 3], "x": survey["x"].mean(), "river": river})
    assert list(age) == [0, 1, 2, 3]
    np.testing.assert_allclose(mean, fit.predict(rows)["mean"])
