"""Whole fits: abundance, the shared verbs, and field data."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from support import assert_matches_reference, shared

import salmonformula as sf

pytestmark = pytest.mark.filterwarnings("ignore::salmonformula.SalmonFormulaWarning")
QUICK = {"draws": 250, "chains": 2, "seed": 1, "progress": False}


@pytest.fixture(scope="module")
def data():
    return sf.datasets.pathway(sites=8, years=5)


@pytest.fixture(scope="module")
def fit(data):
    return sf.fit(sf.datasets.FORMULAS["pathway"], data, **QUICK)


def test_abundance_is_never_below_the_catch(fit, data):
    table = fit.abundance()
    assert table["catch"].tolist() == data["tagged"].tolist()
    assert (fit.abundance_draws().min() >= table["catch"]).all()
    assert list(table.columns[:2]) == ["site", "year"]
    np.testing.assert_allclose(table["density"], table["mean"] / data["area"])


def test_sums_are_taken_draw_by_draw(fit, data):
    sums, table = fit.abundance_draws().T.groupby(data["year"]).sum().T, fit.abundance("year", prob=0.8)
    np.testing.assert_allclose(table["upper"], sums.quantile(0.9))
    np.testing.assert_allclose(table["density"], sums.mean() / data.groupby("year")["area"].sum())


def test_predictions_use_the_posterior_n_or_the_one_given(fit, data):
    draws, effects = fit.posterior()["migrants"], fit.abundance_draws().to_numpy()

    def expected(n):
        eta = draws[["(Intercept)"]].to_numpy() + draws[["log(N)"]].to_numpy() * np.log(n)
        return (
            data["tagged"].to_numpy() / (1 + np.exp(-eta - draws[["length"]].to_numpy() * data["length"].to_numpy()))
        ).mean(0)

    np.testing.assert_allclose(fit.predict(part="migrants")["mean"], expected(effects))
    np.testing.assert_allclose(fit.predict(data.assign(N=7), part="migrants")["mean"], expected(7))
    np.testing.assert_allclose(fit.predict(data, part="migrants")["mean"], expected(effects), rtol=0.03)
    assert len(fit.predict(part="p")) == len(fit.predict()) == len(data)
    with pytest.raises(sf.SalmonFormulaError, match="column 'N'"):
        fit.predict({"length": [9], "tagged": [50]}, part="migrants")


def test_the_shared_verbs_work(fit, data):
    assert fit.check()["p_value"].between(0.002, 0.998).all()
    assert list(fit.r2().index) == ["N", "length", "migrants"]
    loo = fit.loo()
    assert (len(loo.elpd_i), loo.integrated) == (len(data), "1 | site:year")
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).abundance(), fit.abundance())


def test_the_figures_draw(fit):
    figures = fit.figures() | {"sums": fit.plot_abundance(["site", "year"])}
    assert {"Abundance", "Depletion", "Path diagram"} <= set(figures)
    for title in ("Abundance", "Depletion", "sums"):
        figures[title].savefig(io.BytesIO(), format="png", dpi=40)


def test_simplifying_away_log_n_keeps_the_same_rows(data):
    data = data.assign(noise=np.random.default_rng(3).normal(size=len(data)))
    data.loc[0, ["pass1", "pass2", "pass3", "pass4"]] = 0
    formula = "depletion(pass1, pass2, pass3, pass4) ~ offset(log(area)); p ~ velocity; noise ~ log(N)"
    steps = sf.simplify(sf.fit(formula, data, family="negbinomial", **QUICK), prob=0.999, seed=1, progress=False)
    assert "log(N)" not in steps.final.formula
    assert len(steps.final.model.kind.observed()["noise"]) == len(data) - 1


def test_a_table_that_is_too_short_is_widened():
    rng = np.random.default_rng(0)
    n = rng.poisson(np.exp(rng.normal(6, 0.4, 12)))
    data = pd.DataFrame({"caught": rng.binomial(n, 0.1), "y": np.log(n) + rng.normal(0, 0.3, 12)})
    known = sf.prior("normal(-2.2, 0.05)", kind="Intercept", part="p")
    fit = sf.fit("depletion(caught) ~ 1; y ~ log(N)", data, family="negbinomial", priors=known, **QUICK)
    table = fit.abundance()
    assert (np.array(fit.model.spec.state["kind"]["widths"]) > table["upper"] - table["catch"]).all()
    assert (np.abs(table["mean"] - n) < 3.5 * table["sd"]).all()


def test_catches_in_the_thousands():
    rng = np.random.default_rng(0)
    n = rng.integers(4000, 30000, 8)
    first = rng.binomial(n, 0.5)
    data = pd.DataFrame({"a": first, "b": rng.binomial(n - first, 0.5), "y": rng.normal(np.log(n), 0.1)})
    table = sf.fit("depletion(a, b) ~ 1; y ~ log(N)", data, family="negbinomial", **QUICK).abundance()
    assert (np.abs(table["mean"] - n) < 3.5 * table["sd"]).all()
    assert (table["sd"] < 0.02 * n).all()


def test_rising_catches_fit_with_a_caution():
    fit = sf.fit("depletion(a, b, c) ~ 1", pd.DataFrame({"a": [100], "b": [75], "c": [240]}), **QUICK)
    assert fit.abundance().loc[0, "lower"] > 415
    assert any("depend on the prior for p" in problem for problem in fit.problems)


def test_each_site_can_have_its_own_yearly_sd(data):
    formula = "depletion(pass1, pass2, pass3, pass4) ~ offset(log(area)) + (1 | gr(site:year, by = site))"
    assert sf.fit(formula, data, **QUICK).summary().loc["N"].index.str.startswith("sd(").sum() == 8


def test_the_reference_survey_agrees_with_jags():
    data = pd.read_csv(shared("reference/pathway/data.csv"))
    assert_matches_reference(sf.fit(sf.datasets.FORMULAS["pathway"], data, seed=1, progress=False), "pathway")


def test_ovenbirds_agree_with_maximum_likelihood():
    formula = "depletion(pass1, pass2, pass3, pass4) ~ scale(ufc) + scale(trba)"
    fit, estimates = (
        sf.fit(formula, shared("real/ovenbird/ovendata.csv"), seed=1, progress=False),
        [0.1024, 0.1003, -0.1709, 0.2876],
    )
    summary = fit.summary()
    assert (np.abs(summary["mean"] - estimates) < 0.3 * summary["sd"]).all()
    assert 8 - 2 * fit.model.likelihood.pointwise(np.array([estimates])).sum() == pytest.approx(326.139, abs=0.002)


def test_marine_scotland_fits_in_long_form():
    formula = """depletion(count, pass = pass, by = c(site, year, lifestage)) ~ lifestage + offset(log(area_m2))
                 p ~ lifestage + I(pass > 1)"""
    fit = sf.fit(formula, shared("real/marine_scotland_ef/ef_data.csv"), "negbinomial", seed=1, progress=False)
    assert not fit.problems
    assert not fit.model.builder.notes
    assert fit.abundance(["site", "year"])["area"].iloc[0] == pytest.approx(122)


def test_the_oir_pools_one_and_two_passes():
    formula = "depletion(pass1, pass2) ~ offset(log(riffle_100m2 + run_100m2)) + (1 | site) + (1 | year)"
    fit = sf.fit(formula, shared("real/diapfc_salmon/oir_removals.csv"), "negbinomial", seed=1, progress=False)
    assert not fit.problems
    assert set(fit.model.kind.catches.passes) == {1, 2}
