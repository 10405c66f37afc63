"""Changes that must not matter, in every kind: row order, the index, units, shifts, coding and labels.

Each model is written in two ways. The posterior densities, default priors included, must then agree at parameters
that mean the same, and so must the predictions. One pair of each kind is also sampled, with every change at once.
"""

from functools import cache, reduce
from operator import or_

import numpy as np
import pandas as pd
import pytest
from equivalence import Change, Equivalence
from small_models import KINDS, unsampled, with_draws

import salmonformula as sf

pytestmark = pytest.mark.filterwarnings("ignore::salmonformula.SalmonFormulaWarning")

CATCHES = "depletion(pass1, pass2, pass3, pass4)"
# By model: the kind whose data it has, the column within which the factor f is constant, and a formula that puts
# f, the number x and the grouping g in as many parts as it can. Neither `growth` nor what stands beside daily() has
# an intercept, so there a shift or another reference level makes another model.
MODELS = {
    "counts": (
        "regression",
        "site",
        "count ~ f + poly(x, 2) + s(floods, k = 5) + offset(log(area)) + (1 | g); zi ~ f + x",
    ),
    "gaussian": ("regression", "site", "length ~ f * x + s(floods, k = 4) + (1 + noise | g); sigma ~ f + x"),
    "binomial": ("path", "site", "migrants | trials(tagged) ~ f + x + (1 | g)"),
    "stock_recruit": ("stock_recruit", "year", "recruits ~ f + ricker(spawners) + x + (1 | g); sigma ~ f"),
    "depletion": ("depletion", "site", f"{CATCHES} ~ f + x + offset(log(area)) + (1 | g); p ~ f + x; shape ~ f"),
    "path": (
        "path",
        "site",
        f"{CATCHES} ~ f + offset(log(area)) + (1 | g); length ~ f + log(N) + x; migrants | trials(tagged) ~ log(N) + x",
    ),
    "life_cycle": (
        "life_cycle",
        "year",
        """depletion(pass1, pass2, pass3) ~ cohort(age, time = year, by = site)
        stage(age, juvenile = 0, subadult = 1:2, mature = 3:5)
        recruits ~ f + x + ricker(eggs(mass, ages = 2:5, fecundity = 8.1, sex_ratio = 0.5))
        survival[subadult] ~ f + x; survival[mature] ~ noise + (1 | g); p ~ f + I(age > 0)""",
    ),
    "cohort_growth": (
        "growth",
        "site",
        "length ~ vonbertalanffy(age, time = year, by = site); growth ~ noise + (1 | g); Linf ~ f; sigma ~ f + x",
    ),
    "growth_curve": ("growth", "year", "length ~ vonbertalanffy(age); Linf ~ f + x + (1 | g); K ~ f; t0 ~ x"),
    "recapture": ("recapture", "tag", "recapture(tag, sample) ~ cjs(time = date); survival ~ f + x; p ~ f + (1 | g)"),
    "daily_recapture": (
        "recapture",
        "tag",
        "recapture(tag, sample) ~ cjs(time = date); survival ~ daily(temp) + noise; p ~ f + x + (1 | g)",
    ),
}
SITES = {"A": 10, "B": 9}  # as numbers they sort the other way


def times(factor):
    return lambda column: column * factor


def plus(amount):
    return lambda column: column + amount


def numbered(column):
    """The digits in each label, reversed in order."""
    return 100_000 - column.str.extract(r"(\d+)", expand=False).astype(int)


CHANGES = {
    "row order": Change(rows=lambda table: table.sample(frac=1, random_state=1)),
    "index": Change(rows=lambda table: table.set_axis(pd.MultiIndex.from_arrays([np.arange(len(table)) % 7] * 2))),
    "units of predictors": Change({"x": times(1000), "noise": times(5), "floods": times(50), "temp": times(1.8)}),
    "units of area": Change({"area": times(1e-4)}),
    "shifted predictors": Change({"x": plus(2000), "floods": plus(-300), "temp": plus(273)}),
    "reference level": Change({"f": lambda f: pd.Categorical(f, ["b", "c", "a"])}),
    "no intercept": Change(formula={r"~ f\b": "~ 0 + f"}),
    "labels as numbers": Change(
        {"f": lambda f: f.map({"a": 10, "b": 9, "c": 200}), "g": numbered, "tag": numbered},
        {r"\bf\b": "factor(f)"},
    ),
}
LENGTHS = {"length": 0.1, "Linf": 0.1, "sigma": 0.1, "length (start)": 0.1, "length (sigma)": 0.1}
SITES_AS_NUMBERS = Change({"site": lambda site: site.map(SITES)}, labels=SITES)
OWN_CHANGES = {
    "gaussian": {
        "units of the response": Change({"length": times(0.1)}, scales=LENGTHS),
        "shifted group slope": Change({"noise": plus(2000)}),
    },
    "stock_recruit": {
        "units of the response": Change({"recruits": times(1e-3)}, scales={"recruits": 1e-3}),
        "units of the stock": Change(
            {"spawners": times(1e-3), "recruits": times(1e-3)}, scales={"recruits (beta)": 1e3}
        ),
    },
    "path": {"units of the response": Change({"length": times(0.1)}, scales=LENGTHS)},
    "life_cycle": {
        "units of mass": Change({"mass": times(1e-3)}, {"fecundity = 8.1": "fecundity = 8100"}),
        "sites as numbers": SITES_AS_NUMBERS,
    },
    "cohort_growth": {
        "units of the response": Change({"length": times(0.1)}, scales=LENGTHS),
        "sites as numbers": SITES_AS_NUMBERS,
    },
    "growth_curve": {"units of the response": Change({"length": times(0.1)}, scales=LENGTHS)},
    "recapture": {"occasions as text": Change({"sample": lambda sample: sample.astype(str)})},
}


@cache
def inputs_of(name):
    kind, within, formula = MODELS[name]
    inputs = KINDS[kind]() | {"formula": formula}
    data = inputs["data"]
    if name == "gaussian":
        data = data.assign(length=50 + 10 * np.log1p(data["count"]) + 3 * data["spawn_temp"])
        del inputs["family"]
    if "covariates" in inputs:
        data = data.merge(inputs.pop("covariates")[["site", "year", "noise"]])
    if name != "path":
        inputs.pop("standardize", None)
    if "daily(" not in formula:
        inputs.pop("daily", None)
    inputs.pop("priors", None)
    level, group = (pd.factorize(data[column])[0] for column in (within, "tag" if "tag" in data else "year"))
    f = np.array(list("abacab"))[level % 6]  # unbalanced
    # Skewed and uncentred. `noise` is constant wherever the kind needs a covariate to be.
    return inputs | {"data": data.assign(f=f, g=[f"g{k % 5 + 8}" for k in group], x=np.exp(np.sin(9 * data["noise"])))}


def changes_of(name):
    """Those that touch the model."""
    formula = MODELS[name][2]
    shared = {title: change for title, change in CHANGES.items() if title != "units of area" or "area" in formula}
    return shared | OWN_CHANGES.get(name, {})


@cache
def first_fit(name):
    return unsampled(sf.Model(**inputs_of(name)), draws=8)


def predictions(fit, name, change):
    """Each part's, for the same rows of the data in the same order and in the first model's units."""
    kind, rows = fit.model.kind, change.of_values(first_fit(name).model.data.iloc[::3])
    if name == "daily_recapture":
        rows = rows.assign(**change.of_values(pd.DataFrame({"temp": np.linspace(2, 18, len(rows))}, rows.index)))
    if name == "life_cycle":
        rows = rows.query("year > 2003")
    tables = {part: fit.predict(rows, part) / change.scales.get(part, 1) for part in kind.predictable()}
    if "recruits (beta)" in change.scales:
        tables["recruits"] *= change.scales["recruits (beta)"]
    return pd.concat(tables).dropna()


@pytest.mark.parametrize(("name", "title"), [(name, title) for name in MODELS for title in changes_of(name)])
def test_the_posterior_is_the_same(name, title):
    first, change = first_fit(name), changes_of(name)[title]
    same = Equivalence(first.model, sf.Model(**change.of_inputs(inputs_of(name))), change)
    values = first.draws(4).values
    values = scattered(first.model, values)
    likelihoods = [
        model.likelihood.pointwise(own) @ np.bincount(units) if (units := model.kind.unit_of_each()) is not None
        else model.likelihood.pointwise(own).sum(axis=1)
        for model, own in ((same.first, values), (same.second, same.values(values)))
    ]  # fmt: skip
    assert np.ptp(likelihoods[0]) > 1
    assert np.ptp(np.subtract(*likelihoods)) < 1e-4, "the likelihoods differ"
    assert np.ptp(same.log_density_ratios(values)) < 1e-3, "the priors differ"

    theirs = predictions(with_draws(same.second, same.values(first.draws().values).reshape(2, 4, -1)), name, change)
    exact = theirs.index.get_level_values(0).difference(DRAWN.get(name, []))
    pd.testing.assert_frame_equal(theirs.loc[exact], first_predictions(name).loc[exact], rtol=1e-5, atol=1e-7)


# Parts whose prediction draws a latent abundance, and so has Monte Carlo error.
DRAWN = {"path": ["length", "migrants"], "life_cycle": ["N"]}


@cache
def first_predictions(name):
    return predictions(first_fit(name), name, Change())


def scattered(model, values):
    """Draws spread widely enough for any difference between two priors to show."""
    rng, values = np.random.default_rng(2), values.copy()
    for parameter in model.layout.parameters:
        step = 0.3 * rng.standard_normal(len(values))
        if parameter.bounds[0] == 0:
            values[:, parameter.position] *= np.exp(step / 2)
        else:
            values[:, parameter.position] += np.tanh(step) * min(parameter.unit, 1)
    return values


@pytest.mark.parametrize("name", MODELS)
def test_sampled_predictions_agree_after_every_change_at_once(name):
    change = reduce(or_, (change for title, change in changes_of(name).items() if title != "reference level"))
    fits = [
        sf.fit(**own, seed=1, chains=2, cores=1, draws=500)
        for own in (inputs_of(name), change.of_inputs(inputs_of(name)))
    ]
    ours, theirs = predictions(fits[0], name, Change()), predictions(fits[1], name, change)
    error = np.sqrt(sum(1 / fit.summary()["ess_bulk"].min() for fit in fits))
    assert error < 0.15
    assert ((ours["mean"] - theirs["mean"]).abs() <= 4 * error * np.maximum(ours["sd"], theirs["sd"])).all()
    assert (theirs["sd"] / ours["sd"]).median() == pytest.approx(1, abs=2 * error)
