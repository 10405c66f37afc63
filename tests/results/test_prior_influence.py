"""The test of whether a prior fights the likelihood or stands in for it."""

import ast
import re

import numpy as np
import pandas as pd
import pytest
from small_models import KINDS

import salmonformula as sf
from salmonformula.results.prior_influence import influences

QUICK = {"chains": 2, "seed": 1}
pytestmark = pytest.mark.filterwarnings("ignore::salmonformula.SalmonFormulaWarning")


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(1)
    x, f = rng.normal(size=400), np.repeat(list("abc"), [200, 192, 8])
    return pd.DataFrame({"x": x, "f": f, "site": np.arange(400) % 20}).assign(
        y=0.5 * x + rng.normal(size=400) + rng.normal(0, 3, 20)[np.arange(400) % 20],
        plain=0.5 * x + rng.normal(size=400),
        count=rng.poisson(np.exp(1 - 0.3 * x**2)) * (f != "c"),
        split=1 * (x > 0),
    )


def suggested(message):
    call = ast.parse(re.search(r'sf\.prior\(.*term="[^"]*"\)', message)[0], mode="eval").body
    return sf.prior(call.args[0].value, **{keyword.arg: keyword.value.value for keyword in call.keywords})


@pytest.mark.parametrize(("centre", "scale"), [(0.2, 0.1), (0.45, 0.03), (0.0, 1.0)])
def test_pull_and_share_are_those_of_the_conjugate_normal(table, centre, scale):
    priors = [sf.prior(f"normal({centre}, {scale})"), sf.prior("constant(1)", "sigma")]
    fit = sf.fit("plain ~ 0 + x", table, priors=priors, draws=4000, **QUICK)
    precision = table["x"] @ table["x"] + scale**-2
    mean = (table["x"] @ table["plain"] + centre / scale**2) / precision
    (found,) = influences(fit.model.layout, fit.draws().values, fit.diagnostics.table["ess_bulk"], ())
    assert found.share == pytest.approx(scale**-2 / precision, abs=0.05)
    assert found.pull == pytest.approx((centre - mean) / scale**2 / np.sqrt(precision), abs=0.07)


@pytest.mark.parametrize(
    ("formula", "family", "prior", "words"),
    [
        ("plain ~ x", None, sf.prior("normal(0, 0.1)"), "pull against your prior for x"),
        ("plain ~ x", None, sf.prior("normal(0, 0.001)", term="x"), "rests on your prior for x"),
        ("plain ~ I(x / 1000)", None, sf.prior("normal(0, 1)"), r"rests on your prior for I\(x"),
        ("plain ~ x", None, sf.prior("normal(2, 0.3)", "Intercept"), r"pull against .*\(Intercept\)"),
        ("plain ~ x", None, sf.prior("normal(0, 0.1)", "sigma"), r"pull against .*\(sigma\)"),
        ("count ~ poly(x, 2)", "poisson", sf.prior("normal(0, 1)"), r"pull against .*poly\(x, 2\)"),
        ("y ~ x + (1 | site)", None, sf.prior("normal(0, 0.3)", "sd"), r"pull against .*sd\(1 \| site\)"),
    ],
)
def test_a_users_prior_is_named_and_the_suggested_one_mends_it(table, formula, family, prior, words):
    with pytest.warns(sf.SalmonFormulaWarning, match=words):
        fit = sf.fit(formula, table, family, prior, **QUICK)
    assert "prior" in str(fit)
    assert not sf.fit(formula, table, family, suggested(fit.prior_problems[0]), **QUICK).prior_problems


@pytest.mark.parametrize(
    ("formula", "family", "words"),
    [
        ("split ~ x", "bernoulli", "default prior for x"),
        ("count ~ f", "poisson", r"count f\[c\]"),
        ("count ~ 0 + f", "poisson", r"count f\[c\]"),
    ],
)
def test_a_default_that_stands_in_for_the_data(table, formula, family, words):
    (message, *_) = problems = sf.fit(formula, table, family, **QUICK).prior_problems
    assert re.search(words, " ".join(problems))
    sf.Model(formula, table, family, suggested(message))


@pytest.mark.parametrize(
    ("formula", "family", "priors"),
    [
        ("y ~ s(x) + f + (x | site)", "student", None),
        ("plain ~ x + (1 | site)", None, sf.prior("normal(0.45, 0.05)", term="x")),
        ("count ~ poly(x, 2); zi ~ 1", "zero_inflated_negbinomial", None),
        ("plain ~ x", None, sf.prior("constant(3)", term="x")),
    ],
)
def test_quiet_on_sound_fits(table, formula, family, priors):
    assert not sf.fit(formula, table[table["f"] != "c"], family, priors, **QUICK).prior_problems


def test_two_slopes_that_the_data_show_only_as_a_sum(table):
    twins = table.assign(twin=table["x"] + 1e-4 * np.sin(np.arange(400)))
    problems = " ".join(sf.fit("plain ~ x + twin", twins, priors=sf.prior("normal(0, 1)"), **QUICK).prior_problems)
    assert re.search("do not pin down .*plain x", problems)
    assert "plain twin" in problems


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_is_guarded(kind):
    inputs = KINDS[kind]()
    part, term = next(row for row in sf.Model(**inputs).priors.index if row[1] == "noise")
    inputs["priors"] = sf.prior("normal(0.3, 0.001)", part=part, term=term)
    assert any("for noise" in problem for problem in sf.fit(**inputs, **QUICK).prior_problems)


def test_a_simplification_tells_of_a_term_that_its_prior_hid(table):
    model = sf.Model("plain ~ I(x / 1000)", table, priors=sf.prior("normal(0, 1)"))
    with pytest.warns(sf.SalmonFormulaWarning, match="In the first round.*rests on your prior"):
        assert sf.simplify(model, seed=1).final.formula == "plain ~ 1"
