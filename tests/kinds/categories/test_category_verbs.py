"""What is done with a fit of categories."""

import numpy as np
import pandas as pd
import pytest
from kinds.categories.diets import STATES, diets
from scipy.special import expit
from small_models import unsampled, with_draws

import salmonformula as sf
from salmonformula.selection.evidence import gather
from salmonformula.selection.rule import decide

pytestmark = pytest.mark.filterwarnings("ignore::salmonformula.SalmonFormulaWarning")
DATA = diets()
FAMILIES = {"state": "cumulative", "prey": "categorical"}


@pytest.fixture(scope="module", params=FAMILIES)
def fit(request):
    data = DATA.assign(noise=DATA["noise"].mask(np.arange(len(DATA)) == 5))
    formula = f"{request.param} ~ length + noise + (1 | site)"
    return sf.fit(formula, data, FAMILIES[request.param], seed=1, chains=2, draws=600, cores=1)


def name_of(fit):
    return fit.formula.split()[0]


def test_predictions_keep_the_users_index_and_add_up(fit):
    table, name = fit.predict(), name_of(fit)
    assert table.index.names == ["fish", "category"]
    wide = table["mean"].unstack()
    assert set(wide.index) == set(DATA.index.delete(5))
    assert list(wide) == (STATES if name == "state" else ["fish", "insect", "snail"])
    np.testing.assert_allclose(wide.sum(axis=1), 1)
    first = wide.columns[0]
    pd.testing.assert_frame_equal(fit.predict(part=f"{name}[{first}]"), table.xs(first, level="category"))
    drawn = fit.predict(observation=True)
    np.testing.assert_allclose(drawn["mean"].unstack().sum(axis=1), 1)
    np.testing.assert_allclose(drawn["mean"], table["mean"], atol=0.07)
    assert set(drawn["upper"].round()) <= {0, 1}


def test_new_rows_may_repeat_a_label_lack_a_value_or_be_in_a_new_group(fit):
    new = pd.DataFrame({"length": [200, np.nan, 200], "noise": 0, "site": ["S7", "S7", "new"]}, index=[4, 4, 2])
    table = fit.predict(new)
    known, missing, fresh = table["sd"].to_numpy().reshape(3, -1)
    assert list(table.index.get_level_values(0)) == list(np.repeat([4, 4, 2], len(known)))
    assert np.isnan(missing).all()
    assert fresh.sum() > known.sum()


def test_the_check_is_of_shares(fit):
    table, shares = fit.check().loc[name_of(fit)], DATA.drop(DATA.index[5])[name_of(fit)].value_counts(normalize=True)
    assert table["observed"].to_dict() == pytest.approx({f"share of {k}": share for k, share in shares.items()})
    assert table["p_value"].between(0.2, 0.8).all()
    assert [tick.get_text() for tick in fit.plot_check().axes[0].get_xticklabels()] == [s[9:] for s in table.index]


def test_simplify_drops_the_null_term_from_every_category(fit):
    steps = sf.simplify(fit, prob=0.99)
    assert steps.final.formula == f"{name_of(fit)} ~ length + (1 | site)"
    assert steps.rounds[0].changes == [f"{name_of(fit)}: drop noise"]


def test_a_saved_fit_is_whole_and_reports(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = sf.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.predict(), fit.predict())
    pd.testing.assert_frame_equal(loaded.model.simulate(loaded, seed=1), fit.model.simulate(fit, seed=1))
    loaded.report(tmp_path / "fit.html")
    assert "share of" in (tmp_path / "fit.html").read_text("utf-8")


def test_effect_plots_have_a_line_for_each_category_or_a_panel_for_each():
    fit = unsampled(sf.Model("prey ~ length * sex + noise", DATA, "categorical"))
    *by_sex, alone = fit.plot_effects(["length", "noise"]).axes
    assert [text.get_text() for text in alone.get_legend().get_texts()] == ["fish", "insect", "snail"]
    np.testing.assert_allclose(sum(line.get_ydata() for line in alone.lines[:3]), 1)
    assert [axes.get_ylabel().split()[-1] for axes in by_sex] == ["fish", "insect", "snail"]


def test_a_term_stays_if_it_parts_any_two_categories():
    """Against a rare first category both effects are vague, though they clearly differ."""
    model, rng = sf.Model("prey ~ noise", DATA, "categorical"), np.random.default_rng(0)
    values = rng.normal(0, 0.1, (2, 200, 4)) + rng.normal(size=(2, 200, 1))
    assert decide(gather(with_draws(model, values), 0.95, ()))
    assert not decide(gather(with_draws(model, values + [0, -0.5, 0, 0.5]), 0.95, ()))


def test_with_two_categories_r2_and_loo_are_the_bernoulli_familys():
    data, values = DATA.assign(y=1 * (DATA["grade"] > 2)), np.random.default_rng(0).normal(0.4, 0.1, (2, 100, 2))
    fits = {
        family: with_draws(sf.Model("y ~ noise", data, family), values * [sign, 1])
        for family, sign in [("bernoulli", 1), ("categorical", 1), ("cumulative", -1)]
    }
    for fit in fits.values():
        pd.testing.assert_frame_equal(fit.r2(), fits["bernoulli"].r2())
    np.testing.assert_allclose(sf.compare(fits)["elpd_diff"], 0, atol=1e-8)


def test_fits_compare_by_their_labels_and_never_with_a_density():
    def made(left, family):
        return unsampled(sf.Model(f"{left} ~ 1", DATA, family))

    ordinal = made('factor(text, levels = c("poor", "fair", "good", "prime"))', "cumulative")
    assert len(sf.compare({"ordinal": ordinal, "nominal": made("text", "categorical")})) == 2
    with pytest.raises(sf.SalmonFormulaError, match="as cumulative and as gaussian"):
        sf.compare({"a": made("grade", "cumulative"), "b": made("grade", "gaussian")})


@pytest.mark.parametrize("middle", FAMILIES)
def test_the_paths_through_categories_add_up_to_the_slope_of_the_mean(middle):
    model = sf.Model(f"{middle} ~ noise; mass ~ {middle}", DATA, {middle: FAMILIES[middle]})
    values = np.sort(np.random.default_rng(1).normal(size=model.layout.size))
    values[-1] = 1.0
    fit = with_draws(model, np.tile(values, (2, 4, 1)))
    labels = list(model.kind.categories(middle))
    effects = fit.predict(pd.DataFrame({middle: labels}), "mass")["mean"].to_numpy()
    low, high = (fit.predict(DATA.assign(noise=DATA["noise"] + step))["mean"].unstack() for step in (-1e-4, 1e-4))
    assert fit.paths().loc[("noise", "overall"), "mean"] == pytest.approx(
        (high - low).mean() @ effects / 2e-4, rel=1e-4
    )
    assert fit.plot_paths().axes
    simulated = model.simulate(fit, seed=1)
    np.testing.assert_allclose((simulated["mass"] - fit.predict(simulated, "mass")["mean"]).std(), 1, atol=0.2)


def test_simulated_categories_have_their_chances():
    model = sf.Model("state ~ noise", diets(4000), "cumulative")
    truth = {("state", f"(Intercept)[{k}]"): value for k, value in enumerate([-1, 0, 2], 1)} | {("state", "noise"): 1.5}
    table = model.simulate(truth, seed=1)
    for own in (table[table["noise"] < 0], table[table["noise"] > 0]):
        assert (own["state"] <= "fair").mean() == pytest.approx(expit(-1.5 * own["noise"]).mean(), abs=0.03)
