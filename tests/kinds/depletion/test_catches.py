"""Field data as they come, and formulas that cannot be fitted."""

import numpy as np
import pandas as pd
import pytest

import salmonformula as sf

WIDE = pd.DataFrame({
    "site": list("ABCD"), "x": [0.1, 0.7, -0.5, 0.2], "y": [1.5, 2.5, 2.2, 3.1],
    "c1": [30, 0, 12, 8], "c2": [11, 0, 5, None], "c3": [4, 0, None, None],
})  # fmt: skip
LONG = WIDE.melt(["site", "x", "y"], var_name="pass", value_name="n").assign(**{"pass": np.repeat([1, 2, 3], 4)})
LEFT, LONG_LEFT = "depletion(c1, c2, c3)", "depletion(n, pass = pass, by = site)"
TRUTH = {("N", "(Intercept)"): 4.0, ("p", "(Intercept)"): 0.5}


def changed(table, row, **values):
    table = table.copy()
    table.loc[row, list(values)] = list(values.values())
    return table


def test_unfished_passes_and_zeros_keep_their_surveys():
    model = sf.Model(f"{LEFT} ~ x", WIDE)
    assert model.kind.observed()["N"].tolist() == [30, 11, 4, 0, 0, 0, 12, 5, 8]
    assert "4 surveys of 1 to 3 passes" in repr(model)


@pytest.mark.parametrize("long", [LONG, LONG.dropna().iloc[::-1], changed(LONG, slice(4, None), x=np.nan, y=np.nan)])
def test_the_long_form_is_the_same_model(long):
    rest = " ~ x; p ~ I(pass > 1) + x; y ~ log1p(N)"
    models = sf.Model(LEFT + rest, WIDE), sf.Model(LONG_LEFT + rest, long)
    values = np.full((1, models[0].layout.size), 0.7)
    np.testing.assert_allclose(*(np.sort(model.likelihood.pointwise(values)) for model in models))


def test_a_survey_with_no_pass_is_dropped_and_counted():
    with pytest.warns(sf.SalmonFormulaWarning, match="Dropped 1 row of 4.*every pass"):
        assert len(sf.Model(f"{LEFT} ~ 1", changed(WIDE, 3, c1=np.nan)).data) == 3


def test_a_missing_response_costs_only_its_own_row():
    with pytest.warns(sf.SalmonFormulaWarning, match="from y"):
        observed = sf.Model(f"{LEFT} ~ 1; y ~ log1p(N)", changed(WIDE, 0, y=np.nan)).kind.observed()
    assert (len(observed["N"]), len(observed["y"])) == (9, 3)


def test_log_of_an_abundance_that_may_be_zero_is_left_out_and_said():
    with pytest.warns(sf.SalmonFormulaWarning, match=r"caught nothing.*log\(N\).*row 1"):
        observed = sf.Model(f"{LEFT} ~ 1; y ~ log(N)", WIDE).kind.observed()
    assert (len(observed["N"]), observed["y"].tolist()) == (9, [1.5, 2.2, 3.1])


def test_rising_catches_are_named():
    with pytest.warns(sf.SalmonFormulaWarning, match="no depletion.*row 2: 100, 75, 240"):
        sf.Model(f"{LEFT} ~ 1", changed(WIDE, 2, c1=100, c2=75, c3=240))


def test_a_capture_probability_for_every_pass_is_flagged():
    with pytest.warns(sf.SalmonFormulaWarning, match="own on every pass"):
        sf.Model(f"{LEFT} ~ 1; p ~ factor(pass)", WIDE)


def test_single_passes_need_an_informative_prior():
    for priors in (None, sf.prior("normal(0, 10)", kind="Intercept", part="p")):
        with pytest.raises(sf.SalmonFormulaError, match="unidentifiable"):
            sf.Model("depletion(c1) ~ 1", WIDE, priors=priors)
    model = sf.Model("depletion(c1) ~ 1", WIDE, priors=sf.prior("normal(0.4, 0.2)", kind="Intercept", part="p"))
    assert len(model.data) == 4


def test_a_column_called_n_is_a_clash_only_when_a_formula_uses_it():
    data = WIDE.assign(N=[3, 1, 4, 2])
    with pytest.raises(sf.SalmonFormulaError, match='name = "yoy"'):
        sf.Model(f"{LEFT} ~ 1; y ~ N", data)
    assert sf.Model(f"{LEFT} ~ 1", data).simulate(TRUTH, seed=1)["N"].tolist() == [3, 1, 4, 2]
    renamed = sf.Model('depletion(c1, c2, c3, name = "yoy") ~ N; y ~ log1p(yoy)', data)
    assert renamed.design("yoy")["N"].tolist() == [3, 1, 4, 2]


@pytest.mark.parametrize(("formula", "data", "message"), [
    (f"{LEFT} ~ 1", changed(WIDE, 0, c2=np.nan), "'c2' is empty in row 0"),
    (f"{LEFT} ~ 1", changed(WIDE, 2, c1=np.nan), "'c1' is empty in row 2"),
    (f"{LEFT} ~ 1", changed(WIDE, 2, c2=-1), "'c2' is -1 in row 2"),
    (f"{LEFT} ~ 1", changed(WIDE, 2, c2=2.5), "whole number"),
    ("depletion(c1, c4) ~ 1", WIDE, "no column 'c4'"),
    ("depletion(c1, c1) ~ 1", WIDE, "twice"),
    ("depletion(c1, c2, nmae = a) ~ 1", WIDE, "Did you mean 'name'"),
    (f"{LONG_LEFT} ~ 1", LONG.drop(index=4), "Pass 2 is empty in the survey of site A"),
    (f"{LONG_LEFT} ~ 1", changed(LONG, 4, site="B"), "Pass 2 of site B comes again in row 5"),
    (f"{LONG_LEFT} ~ x", changed(LONG, 4, x=9.0), "'x' differs between the passes"),
    (f"{LONG_LEFT} ~ 1", changed(LONG, 4, site=None), "'site' is missing in row 4"),
    ("depletion(n, pass = pass) ~ 1", LONG, "by ="),
    (f"{LEFT} ~ y; y ~ log1p(N)", WIDE, "cycle"),
    (f"{LEFT} ~ log(N)", WIDE, "both sides"),
    (f"{LEFT} ~ pass", WIDE, "only the p formula"),
    (f"{LEFT} ~ 1; p ~ log(N)", WIDE, "cannot depend on N"),
    (f"{LEFT} ~ 1; N ~ x", WIDE, "first line"),
    (f"{LEFT} ~ 1; y ~ (1 | N)", WIDE, "cannot define groups"),
    (f"{LEFT} ~ 1; c1 | trials(2 * N) ~ 1", WIDE, "N itself"),
])  # fmt: skip
def test_refusals_name_the_cause(formula, data, message):
    with pytest.raises(sf.SalmonFormulaError, match=message):
        sf.Model(formula, data)


@pytest.mark.parametrize(("left", "data", "columns"), [(LEFT, WIDE, ["c1", "c2", "c3"]), (LONG_LEFT, LONG, ["n"])])
def test_simulation_keeps_the_layout_and_the_unfished_passes(left, data, columns):
    truth = TRUTH | {("y", "(Intercept)"): 0.0, ("y", "log1p(N)"): 1.0, ("y", "(sigma)"): 1e-9}
    fake = sf.Model(f"{left} ~ 1; y ~ log1p(N)", data).simulate(truth, seed=1)
    pd.testing.assert_frame_equal(fake.isna(), data.isna())
    surveys = fake.groupby("site")
    assert (surveys[columns].sum().sum(axis=1) <= np.expm1(surveys["y"].first()).round()).all()
    assert len(sf.Model(f"{left} ~ 1; y ~ log1p(N)", fake).kind.surveys) == 4


def test_simulated_catches_have_the_expected_means():
    data = pd.concat([WIDE.iloc[:1]] * 2000, ignore_index=True)
    fake, p = sf.Model(f"{LEFT} ~ 1", data).simulate(TRUTH, seed=1), 1 / (1 + np.exp(-0.5))
    np.testing.assert_allclose(fake[["c1", "c2", "c3"]].mean(), np.exp(4) * p * (1 - p) ** np.arange(3), rtol=0.04)


def test_a_simulated_empty_site_has_no_response_that_needs_log_n():
    data = pd.concat([WIDE.drop(index=1)] * 20, ignore_index=True)
    truth = TRUTH | {("N", "(Intercept)"): 0.0, ("y", "(Intercept)"): 0, ("y", "log(N)"): 1, ("y", "(sigma)"): 0.1}
    fake = sf.Model(f"{LEFT} ~ 1; y ~ log(N)", data).simulate(truth, seed=1)
    assert fake["y"].isna().any()
    assert (fake.loc[fake["y"].isna(), "c1"] == 0).all()
