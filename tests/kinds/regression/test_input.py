"""Building a model: what is refused, what is dropped, and which prior goes where."""

import numpy as np
import pandas as pd
import pytest

import salmonformula as sf


def with_cell(data, column, value):
    changed = data[column].astype(object if isinstance(value, str) else float)
    changed[17] = value
    return data.assign(**{column: changed})


@pytest.mark.parametrize(
    ("formula", "family", "cell", "words"),
    [
        ("count ~ rivr", "poisson", None, "no column 'rivr'.*Did you mean 'river'"),
        ("Count ~ x", "poisson", None, "Did you mean 'count'"),
        ("count ~ x", "poison", None, "Did you mean 'poisson'"),
        ("count ~ x", "poisson(link = 'logit')", None, "cannot have the logit link"),
        ("count ~ x", {"cont": "poisson"}, None, "Did you mean 'count'"),
        ("count ~ x junk", "poisson", None, r"(?s)junk.*\^"),
        ("count ~ x", "poisson", ("count", -1), "'count' is -1 in row 17"),
        ("count ~ x", "negbinomial", ("count", 2.5), "2.5 in row 17.*whole numbers"),
        ("count ~ x", "poisson", ("count", "lost"), "(?s)lost.*row 17|row 17.*lost"),
        ("count ~ offset(log(area))", "poisson", ("area", 0), "(?s)area.*row 17"),
        ("y ~ z", None, ("z", "dry"), "(?s)dry.*row 17|row 17.*dry"),
        ("y ~ z", None, ("y", np.inf), "row 17"),
        ("y ~ x + I(2 * x)", None, None, r"I\(2 \* x\)"),
        ("y ~ I(0 * x)", None, None, "(?i)constant|same"),
        ("mass ~ x", "gamma", ("mass", 0), "row 17.*above 0"),
        ("share ~ x", "beta", ("share", 1), "row 17.*between 0 and 1"),
        ("back ~ x", "bernoulli", None, r"trials\(n\)"),
        ("back ~ x", "binomial", None, r"back \| trials"),
        ("back | trials(tagged) ~ x", "poisson", None, "poisson family takes no number of trials"),
        ("back | trials(tagged) ~ x", None, ("back", 99), "row 17.*more than the trials"),
        ("count ~ x; zi ~ x", "poisson", None, "zero_inflated_poisson"),
        ("y ~ x; sigam ~ x", None, None, "Did you mean 'sigma'"),
        ("y ~ x; mass ~ x; sigma ~ z", None, None, "sigma_y ~"),
        ("y ~ mass; mass ~ share; share ~ y", None, None, "cycle"),
        ("y ~ daily(x)", None, None, r"daily\(\) belongs"),
        ("y ~ x; sigma ~ ricker(area)", None, None, r"ricker\(\) cannot be used"),
        ("y ~ x\nstage(age, a = 0, b = 1:3)\ny[a] ~ x\ny[b] ~ x", None, None, "aliased"),
        ("y ~ x\nstage(age, a = 0:3, b = 9)\ny[b] ~ z", None, None, "No row of y is in the stage 'b'"),
        ("y ~ __import__('os')", None, None, "(?s).*"),
    ],
)
def test_bad_input_is_refused_with_its_cause(survey, formula, family, cell, words):
    with pytest.raises(sf.SalmonFormulaError, match=words):
        sf.Model(formula, with_cell(survey, *cell) if cell else survey, family)


@pytest.mark.parametrize("negative", ["({})", "{}-"])
def test_accountants_negatives_do_not_make_a_factor(survey, negative):
    with pytest.raises(sf.SalmonFormulaError, match="row 0"):
        sf.Model("y ~ z", survey.assign(z=[negative.format(round(z, 2)) for z in survey["z"]]))


def test_a_table_that_no_one_reads_is_refused(survey):
    with pytest.raises(sf.SalmonFormulaError, match="daily="):
        sf.Model("y ~ x", survey, daily=survey)


def test_one_mask_drops_rows_and_the_table_is_untouched(survey):
    data = survey.copy()
    data.loc[[1, 2], "x"], data.loc[[2, 3], "z"], data.loc[4, "site"], data.loc[5, "mass"] = np.nan, np.nan, " ", np.nan
    before = data.copy()
    with pytest.warns(sf.SalmonFormulaWarning, match=r"Dropped 4 rows of 120 .* x \(2\)"):
        model = sf.Model("y ~ x + (1 | site); sigma ~ z", data)
    assert model.design("y").index.equals(model.design("sigma").index)
    assert sorted(set(data.index) - set(model.data.index)) == [1, 2, 3, 4]
    assert "Dropped 4 rows" in str(model)
    pd.testing.assert_frame_equal(data, before)


def test_a_missing_response_costs_only_its_own_row(survey):
    with pytest.warns(sf.SalmonFormulaWarning, match="from mass"):
        model = sf.Model("y ~ x; mass ~ y", with_cell(survey, "mass", np.nan), family={"mass": "gamma"})
    assert [len(model.design(part)) for part in ("y", "mass")] == [120, 119]


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("count ~ x", "looks like counts"),
        ("y ~ (year || site)", "Centre the slope"),
        ("y ~ (1 | factor(x))", "a level for every row"),
    ],
)
def test_hints(survey, formula, words):
    with pytest.warns(sf.SalmonFormulaWarning, match=words):
        sf.Model(formula, survey)


def test_words_as_a_bernoulli_response(survey):
    model = sf.Model("seen ~ x", survey.assign(seen=np.where(survey["present"], "yes", "no")), family="bernoulli")
    assert model.kind.observed()["seen"].tolist() == survey["present"].tolist()
    assert set(model.simulate({("seen", "(Intercept)"): 50, ("seen", "x"): 0})["seen"]) == {"yes"}


@pytest.mark.parametrize("name", ["negativebinomial", "negbinomial()", "NegBinomial(link = 'log')"])
def test_other_spellings_of_a_family(survey, name):
    assert sf.Model("count ~ x", survey, name).builder.families == {"count": "negbinomial"}


def test_the_narrowest_prior_wins(survey):
    priors = [
        sf.prior("normal(0, 3)", term="river[Usk]"),
        sf.prior("normal(0, 1)"),
        sf.prior("normal(0, 2)", term="river"),
        sf.prior("normal(0, 4)", part="sigma"),
        sf.prior("exponential(5)", "sd", group="site"),
        sf.prior("normal(9, 1)", "Intercept", part="y"),
        sf.prior("gamma(3, 1)", term="(nu)"),
    ]
    model = sf.Model("y ~ x + river + (1 | site) + (1 | year); sigma ~ x", survey, "student", priors)
    table = model.priors
    assert table["prior"].loc["y"][["x", "river[Usk]", "river[Wye]", "sd(1 | site)", "(nu)"]].tolist() == [
        "normal(0, 1)", "normal(0, 3)", "normal(0, 2)", "exponential(5)", "gamma(3, 1)",
    ]  # fmt: skip
    assert table.loc[("sigma", "x"), "prior"] == "normal(0, 4)"
    assert table.loc[("y", "sd(1 | year)"), "source"] == "default"
    assert "normal(9, 1), at the mean of the predictors" in str(model)


@pytest.mark.parametrize(
    ("text", "where", "words"),
    [
        ("normal(0, 1)", {"term": "rivr"}, "matches no parameter.*Did you mean 'river"),
        ("normal(0, 1)", {"part": "zi"}, "no part 'zi'"),
        ("normal(0, 1)", {"kind": "sd"}, "none of the kind 'sd'"),
        ("normal(0, -1)", {}, "sigma must be a positive number"),
        ("norml(0, 1)", {}, "Did you mean 'normal'"),
        ("normal(0)", {}, "sigma"),
        ("normal(0, 1) + 2", {}, "Cannot read the prior"),
        ("lkj(2)", {}, "correlations"),
        ("uniform(-3, -1)", {"kind": "sigma"}, "lies between 0 and inf"),
    ],
)
def test_bad_priors(survey, text, where, words):
    with pytest.raises(sf.SalmonFormulaError, match=words):
        sf.Model("y ~ river", survey, priors=[sf.prior(text, **where)])


def test_a_tight_prior_gives_the_conjugate_posterior(survey):
    priors = [sf.prior("normal(-1, 0.1)"), sf.prior("constant(1)", "sigma")]
    row = sf.fit("y ~ x", survey, priors=priors, seed=1).summary().loc["y", "x"]
    x = survey["x"] - survey["x"].mean()
    precision = x @ x + 100
    assert row["mean"] == pytest.approx((x @ survey["y"] - 100) / precision, abs=0.004)
    assert row["sd"] == pytest.approx(precision**-0.5, rel=0.05)
