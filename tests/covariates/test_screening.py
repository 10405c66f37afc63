"""The collinearity screen."""

import io

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.outliers_influence import variance_inflation_factor

from salmonformula import SalmonFormulaError, SalmonFormulaWarning
from salmonformula import covariates as cv


@pytest.fixture
def table():
    a, b, c, d = np.random.default_rng(1).normal(size=(4, 200))
    return pd.DataFrame(
        {"river": "Usk", "year": range(200), "a": 50 + a, "b": a + 0.8 * b, "c": 0.1 * c - a, "d": 1e4 * d}
    )


def test_vifs_equal_statsmodels(table):
    design = table[list("abcd")].assign(one=1.0).to_numpy()
    expected = [variance_inflation_factor(design, i) for i in range(4)]
    np.testing.assert_allclose(cv.collinearity(table).vif[list("abcd")], expected)


def test_pairs_come_strongest_first_whatever_their_sign(table):
    screen = cv.collinearity(table, threshold=0.6)
    assert screen.pairs.iloc[0].tolist() == ["a", "c", pytest.approx(np.corrcoef(table["a"], table["c"])[0, 1])]
    assert len(screen.pairs) == 3
    assert "4 covariates over 200 rows" in str(screen)
    assert "none" in str(cv.collinearity(table, ["a", "d"]))


def test_spearman_sees_a_curve(table):
    screen = cv.collinearity(table.assign(e=np.exp(3 * table["a"])), ["a", "e"], method="spearman", threshold=1)
    assert screen.pairs["r"].tolist() == [pytest.approx(1)]


def test_an_exact_sum_has_infinite_vif_and_spares_the_rest(table):
    screen = cv.collinearity(table.assign(total=table["a"] + table["b"]), ["a", "b", "total", "d"])
    assert np.isinf(screen.vif).to_dict() == {"a": True, "b": True, "total": True, "d": False}
    assert "∞" in [text.get_text() for text in screen.plot().axes[1].texts]


def test_what_is_left_out_is_named(table):
    with pytest.warns(SalmonFormulaWarning, match="1 of 200 rows for missing values in b"):
        assert cv.collinearity(table.assign(b=table["b"].mask(table.index == 0))).n == 199
    with pytest.warns(SalmonFormulaWarning, match="Left out floods"):
        assert len(cv.collinearity(table.assign(floods=0)).vif) == 4
    with pytest.warns(SalmonFormulaWarning, match="bound to be collinear"):
        cv.collinearity(table[:4])
    with pytest.raises(SalmonFormulaError, match="at least 2 columns"):
        cv.collinearity(table, "a")


def test_the_plot_outlines_the_pairs(table):
    screen = cv.collinearity(table, threshold=0.9)
    figure = screen.plot()
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert [patch.get_xy() for patch in figure.axes[0].patches] == [(-0.5, 1.5)]


def test_the_plot_takes_names_with_dollar_signs():
    table = pd.DataFrame({"cost $": [1.0, 2, 4, 3, 7], "$flow$": [2.0, 1, 5, 5, 3]})
    screen = cv.collinearity(table)
    figure = screen.plot()
    assert figure._repr_png_()
    assert [bar.get_width() for bar in figure.axes[1].patches] == pytest.approx(screen.vif.tolist())
