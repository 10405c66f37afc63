"""Stock-recruit curves on observed stocks."""

import numpy as np
import pandas as pd
import pytest
from support import assert_recovers, shared

import salmonformula as sf

pytestmark = pytest.mark.filterwarnings("ignore::salmonformula.SalmonFormulaWarning")
QUICK = {"draws": 500, "chains": 2, "seed": 1, "progress": False}


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(3)
    river, spawners, sst = np.repeat(range(4), 30), rng.uniform(20, 600, 120), rng.normal(size=120)
    alpha = np.exp(1.2 + np.array([-0.6, -0.2, 0.2, 0.6])[river] + 0.3 * sst + rng.normal(0, 0.2, 120))
    return pd.DataFrame({
        "river": np.array(["Dee", "Tay", "Usk", "Wye"])[river], "spawners": spawners, "sst": sst,
        "recruits": alpha * spawners * np.exp(-0.004 * spawners), "smolts": alpha * spawners / (1 + 0.01 * spawners),
        "parr": alpha * spawners * np.exp(-0.003 * (1 + river) * spawners),
    })  # fmt: skip


@pytest.fixture(scope="module")
def fit(data):
    return sf.fit("recruits ~ ricker(spawners) + sst + (1 | river)", data, **QUICK)


def test_the_curve_is_the_prediction_under_average_conditions(fit, data):
    assert_recovers(fit, {("recruits", "(beta)"): 0.004, ("recruits", "sst"): 0.3, ("recruits", "(sigma)"): 0.2})
    expected = fit.predict({"spawners": [100, 400], "sst": [data["sst"].mean()] * 2}, groups=False)
    np.testing.assert_allclose(fit.stock_recruit([100, 400])[expected.columns], expected)
    usk = fit.predict({"spawners": [100], "sst": [data.query("river == 'Usk'")["sst"].mean()], "river": ["Usk"]})
    np.testing.assert_allclose(fit.stock_recruit(100, by="river").query("river == 'Usk'")[usk.columns], usk)


def test_the_peak_is_the_top_of_the_curve(fit):
    peak, curves = fit.peak_stock(by="river"), fit.stock_recruit(np.arange(600), by="river")
    for river, curve in curves.groupby("river"):
        top = curve.loc[curve["mean"].idxmax()]
        assert peak.loc[river, "median"].tolist() == pytest.approx([top["stock"], top["mean"]], rel=0.01)
    assert (peak["p_peak"] == 1).all()


def test_density_dependence_that_differs_by_river_moves_the_peak(data):
    fit = sf.fit("parr ~ ricker(spawners) + sst + river + I(spawners * (river == 'Wye'))",
                 data.query("river in ('Dee', 'Wye')"), **QUICK)  # fmt: skip
    peaks = fit.peak_stock(by="river").xs("stock", level="quantity")["median"]
    assert peaks.tolist() == pytest.approx([1 / 0.003, 1 / 0.012], rel=0.15)


def test_beverton_holt_has_a_ceiling_and_no_peak(data):
    fit = sf.fit("smolts ~ beverton_holt(spawners) + sst + river", data, **QUICK)
    peak = fit.peak_stock()
    assert peak.loc["stock", "median"] == np.inf
    assert peak.loc["half_stock", "lower"] < 100 < peak.loc["half_stock", "upper"]
    curve = fit.stock_recruit([peak.loc["half_stock", "median"], 1e9])["mean"]
    assert curve.tolist() == pytest.approx(peak.loc["recruits", "median"] * np.array([0.5, 1]), rel=0.02)


def test_the_plot_draws_each_groups_data(fit, data):
    axes = fit.plot_stock_recruit(by="river").axes[1]
    assert axes.get_title() == "river Tay"
    np.testing.assert_allclose(axes.lines[0].get_xydata(), data.query("river == 'Tay'")[["spawners", "recruits"]])


def test_bad_requests_are_refused(fit, data):
    with pytest.raises(sf.SalmonFormulaError, match="numbers from 0 up"):
        fit.stock_recruit([-1])
    with pytest.raises(sf.SalmonFormulaError, match="Did you mean 'river'"):
        fit.peak_stock(by="rivers")
    with pytest.raises(sf.SalmonFormulaError, match="change the shape"):
        sf.fit("recruits ~ ricker(spawners) + log(spawners)", data, **QUICK).peak_stock()


def test_pink_salmon_agree_with_maximum_likelihood():
    data = pd.read_csv(shared("real/fsadata/PSalmonAK.csv")).dropna(subset=["return", "escapement", "SST"])
    fit = sf.fit("`return` ~ ricker(escapement) + scale(SST)", data, **QUICK)
    expected = {"(Intercept)": (1.160, 0.217), "(beta)": (9.03e-5, 6.18e-5), "scale(SST)": (0.392, 0.089)}
    for term, (estimate, error) in expected.items():
        assert fit.summary().loc[("return", term), "mean"] == pytest.approx(estimate, abs=0.5 * error)
    assert fit.peak_stock().loc["stock", "upper"] == np.inf  # beta may be negative
