import numpy as np
import pytest

import salmonformula as sf
from salmonformula.plots.check import count_classes
from salmonformula.plots.trace import MOST_PANELS

QUICK = {"draws": 250, "chains": 2, "seed": 1}
pytestmark = pytest.mark.filterwarnings("ignore::salmonformula.SalmonFormulaWarning")


def names(axes):
    return [label.get_text() for label in axes.get_yticklabels()]


def test_coefficients_are_the_summary_on_axes_of_their_own_scale(survey):
    fit = sf.fit("y ~ x + I(1e5 * noise) + river; sigma ~ z", survey, **QUICK)
    figure = fit.plot_coefficients(prob=0.9)
    assert [names(axes) for axes in figure.axes] == [["x", "river[Usk]", "river[Wye]"], ["I(1e+05 * noise)"], ["z"]]
    row, (outer, _, dot) = fit.summary(0.9).loc["y", "x"], figure.axes[0].lines[:3]
    assert [*outer.get_xdata(), *dot.get_xdata()] == list(row[["lower", "upper", "mean"]])
    assert fit.plot_coefficients(part="sigma").axes[0].get_xlabel() == "Effect on log(sigma)"


def test_stages_share_a_row_and_inclusion_is_shown(survey):
    formula = "y[young] ~ x + noise; y[old] ~ x; stage(age, young = 0:1, old = 2:3)"
    fit = sf.fit(formula, survey, select=True, **QUICK)
    figure = fit.plot_coefficients(part="y")
    assert [name for axes in figure.axes for name in names(axes)] == ["x", "noise"]
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["young", "old"]
    shown = [text.get_text() for axes in figure.axes for text in axes.texts]
    assert sorted(shown) == sorted(f"{share:.2f}" for share in fit.summary()["inclusion"].dropna())


@pytest.mark.parametrize("plot", ["plot_coefficients", "plot_trace"])
def test_a_misspelt_part(count_fit, plot):
    with pytest.raises(sf.SalmonFormulaError, match="Did you mean 'count'"):
        getattr(count_fit, plot)(part="cuont")


def test_traces_hold_the_draws(count_fit):
    figure = count_fit.plot_trace()
    assert [axes.get_title("left") for axes in figure.axes] == list(count_fit.summary().loc["count"].index)
    drawn = np.concatenate([line.get_ydata() for line in figure.axes[0].lines[:4]])
    np.testing.assert_array_equal(drawn, count_fit.posterior()["count", "(Intercept)"])


def test_many_traces_keep_the_worst(survey):
    fit = sf.fit("y ~ site * x + factor(year)", survey, **QUICK)
    shown = {axes.get_title("left") for axes in fit.plot_trace().axes}
    rhat = fit.summary()["rhat"]["y"]
    assert len(shown) == MOST_PANELS < len(rhat)
    assert rhat[list(shown)].min() >= rhat.drop(list(shown)).max()


def test_the_check_shows_zeros_that_the_model_misses(survey):
    (axes,) = sf.fit("count ~ x + offset(log(area))", survey, family="poisson", **QUICK).plot_check().axes
    heights = [bar.get_height() for bar in axes.patches]
    assert axes.get_xticklabels()[0].get_text() == "0"
    assert (heights[0], sum(heights)) == ((survey["count"] == 0).sum(), len(survey))
    assert axes.collections[0].get_segments()[0][1, 1] < heights[0]
    assert axes.lines[0].get_ydata().sum() == pytest.approx(len(survey))


@pytest.mark.parametrize(("low", "high"), [(0, 0), (0, 1), (0, 17), (0, 90), (0, 10**9), (3, 4000), (950, 1100)])
@pytest.mark.parametrize("power", [1, 6])
def test_count_classes(low, high, power):
    counts = np.round(low + (high - low) * np.linspace(0, 1, 200) ** power)
    starts = count_classes(counts, counts[None])
    assert 2 <= len(starts) <= 18
    assert (np.diff(starts) > 0).all()
    assert starts[0] <= low
    assert low > 0 or list(starts[:2]) == [0, 1]


def test_a_measurement_gets_densities(survey):
    (axes,) = sf.fit("y ~ x", survey, **QUICK).plot_check().axes
    x, density = axes.lines[1].get_data()
    assert np.trapezoid(density, x) == pytest.approx(1, abs=0.01)
    assert np.trapezoid(x * density, x) == pytest.approx(survey["y"].mean(), abs=0.05)


def test_a_path_model_has_a_diagram_and_a_check_of_each_response(survey):
    figures = sf.fit("y ~ x; back | trials(tagged) ~ y", survey, **QUICK).figures()
    assert list(figures)[:4] == ["Path diagram", "Coefficients", "Effects on y", "Effects on back"]
    assert [axes.get_xlabel() for axes in figures["Predictive check"].axes] == ["y", "back"]
