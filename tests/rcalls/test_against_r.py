"""Pasted calls against what R made of the same text; see from_r/make.R."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from small_models import with_draws

import salmonformula as sf
from salmonformula.predictors.truth import true_values
from salmonformula.rcalls.signatures import FORMALS

pytestmark = pytest.mark.filterwarnings("ignore::salmonformula.SalmonFormulaWarning")

HERE = Path(__file__).parent / "from_r"
DATA = pd.read_csv(HERE / "data.csv")
ANSWERS, R_FORMALS, PRIORS = (json.loads((HERE / f"{n}.json").read_text()) for n in ("answers", "formals", "priors"))

# Those whose standard errors turn on what an argument means, and that need few densities compiled.
SAMPLED = [
    "lm(y ~ x * gear, d, weights = w)",
    "glm(alive / w ~ x, binomial, d, weights = w)",
    "glmmTMB(y ~ x + (1 | site), d, weights = half)",
    "glmmTMB(fish ~ x, d, truncated_nbinom2, ~ z, ~ z)",
    "gam(count ~ x, nb(1), d, offset = log(area))",
    "gam(y ~ x, data = d, scale = 9)",
    "lme(trend ~ x + t, d, ~ 1 | site, corAR1(form = ~ t))",
    "gls(spread ~ x, d, weights = varComb(varIdent(form = ~ 1 | gear), varExp(form = ~ z)))",
]


def coefficients(model, count):
    """The first of the rows of summary() that R's table has: the mean's, then the zeros', then the dispersion's."""
    rows = [(p.part, p.name) for p in model.layout.parameters if p.kind in ("b", "Intercept")]
    return sorted(rows, key=lambda row: model.builder.part_names.index(row[0]))[:count]


@pytest.mark.parametrize("call", ANSWERS)
def test_the_coefficients_of_r_give_its_fitted_values(call):
    """This holds the rows, the columns, the offset and the link to R's, and needs no sampling."""
    model, answer = sf.Model(call, DATA), ANSWERS[call]
    truth = {(p.part, p.name): p.start for p in model.layout.parameters}
    truth |= zip(coefficients(model, len(answer["estimate"])), answer["estimate"], strict=True)
    values = true_values(model.layout, truth, np.random.default_rng(0))
    means = with_draws(model, np.tile(values, (2, 4, 1))).predict(groups=False)["mean"].dropna()
    if call.startswith("gam(") and "offset =" in call:  # which R's predict() leaves out, as a warning says
        means /= DATA["area"]
    if "cbind" in call:
        means /= DATA["w"]
    assert len(means) == answer["rows"]
    assert means.head(len(answer["fitted"])).tolist() == pytest.approx(answer["fitted"], rel=1e-5)


@pytest.mark.parametrize("call", SAMPLED)
def test_the_posterior_has_the_estimates_and_errors_of_r(call):
    fit, answer = sf.fit(call, DATA, chains=2, draws=500, cores=1, seed=1, progress=False), ANSWERS[call]
    found, se = fit.summary().loc[coefficients(fit.model, len(answer["se"]))], np.array(answer["se"])
    assert (np.abs(found["mean"] - answer["estimate"]) / se).max() < 0.4
    # Twelve sites leave their sd unsure, which widens an intercept beyond what R allows for.
    assert (found["sd"] / se).tolist() == pytest.approx(np.ones(len(se)), abs=0.3 if "site" in call else 0.12)


@pytest.mark.parametrize("function", R_FORMALS)
def test_arguments_are_in_the_order_of_r(function):
    """Later versions of the packages add a few."""
    theirs = R_FORMALS[function].split()
    assert [name for name in FORMALS[function].split() if name in theirs] == theirs


FORMULA, ADDRESSES = next(iter(PRIORS.items()))


def test_each_address_of_brms_reaches_a_parameter_of_its_own():
    named = [row for row in ADDRESSES if row["coef"] or row["class"] in ("Intercept", "shape")]
    priors = (
        f'set_prior("normal(0, {number})", "{row["class"]}", "{row["coef"]}", "{row["group"]}", dpar = "{row["dpar"]}")'
        for number, row in enumerate(named, 1)
    )
    table = sf.Model(f"brm({FORMULA}, d, prior = {' + '.join(priors)})", DATA).priors
    table = table[table["kind"] != "cor"]
    found = {int(row.prior.split(", ")[1].rstrip(")")): (*key, row.kind) for key, row in table.iterrows()}
    assert sorted(found) == list(range(1, len(table) + 1))
    by_coef = {(row["dpar"], row["class"], row["coef"]): found[number] for number, row in enumerate(named, 1)}
    assert all(kind == ours[2] and ours[0] == (dpar or "fish") for (dpar, kind, _), ours in by_coef.items())
    assert by_coef["", "b", "geartrap:Iz>0TRUE"][1] == "gear[trap]:I(z > 0)"
    assert by_coef["", "b", "polyx22"][1] == "poly(x, 2)[2]"
    assert by_coef["", "sd", "gearrod"][1] == "sd(gear[rod] | site:half)"


@pytest.mark.parametrize("row", [row for row in ADDRESSES if not row["coef"]], ids=str)
def test_a_class_of_brms_covers_what_it_does_there(row):
    text = "lkj(2)" if row["class"] == "cor" else "normal(0, 7)"
    prior = f'set_prior("{text}", "{row["class"]}", group = "{row["group"]}", dpar = "{row["dpar"]}")'
    table = sf.Model(f"brm({FORMULA}, d, prior = {prior})", DATA).priors.reset_index()
    wanted = (table["kind"] == row["class"]) & (table["part"] == (row["dpar"] or "fish"))
    assert (table["source"] == "user").tolist() == wanted.tolist()
