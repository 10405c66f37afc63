"""Additions, categories and further smooths in Bambi: the same density, and the same numbers on raw columns."""

from dataclasses import dataclass, fields
from types import SimpleNamespace

import bambi
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from lowering.bambi_draws import as_posterior, both
from lowering.test_same_density import assert_same_posterior
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import stats
from small_models import with_draws

import salmonformula as sf
from salmonformula.lowering import bambi_model
from salmonformula.lowering.limits import beyond_bambi
from salmonformula.predictors.effects import EffectSet

pytestmark = [
    pytest.mark.usefixtures("interpreted"),
    pytest.mark.filterwarnings("ignore::FutureWarning:bambi", "ignore::salmonformula.SalmonFormulaWarning"),
]


@pytest.fixture(scope="module")
def table(survey):
    rows = survey.head(60)
    grades = pd.cut(rows["length"], [0, 40, 50, 60, 200], labels=["poor", "fair", "good", "best"])
    return rows.assign(
        status=np.resize(["none", "right", "none", "left", "interval"], len(rows)),
        upper=rows["length"] + 3,
        share=rows["smolts"] / rows["tagged"],
        grade=grades,
        prey=np.resize(["worm", "Insect", "fish", "worm", "small fry", "fish", "worm"], len(rows)),
    )


def assert_same_likelihood(fit, lowered, idata, table):
    ours = fit.model.likelihood.pointwise(fit.draws().values)
    for rows, expected in ((None, ours), (table.iloc[::-2], ours[:, ::-2])):
        (found,) = lowered.compute_log_likelihood(idata, rows, inplace=False)["log_likelihood"].data_vars.values()
        np.testing.assert_allclose(found[0], expected, rtol=1e-6)


def censored_normal(table, mu, sigma):
    normal, y = stats.norm(mu, sigma), table["length"]
    chances = {"none": normal.pdf(y), "right": normal.sf(y), "left": normal.cdf(y)}
    between = normal.cdf(table["upper"]) - normal.cdf(y)
    return np.log(np.select([table["status"] == key for key in chances], list(chances.values()), between))


ADDITIONS = {
    "length | cens(status, upper) + weights(area)": (
        "gaussian",
        "weighted(censored(length, upper, status), area)",
        lambda t, mu, sigma: t["area"] * censored_normal(t, mu, sigma),
    ),
    "length | trunc(lb = length - area)": (
        "gaussian",
        "truncated(length, lb=length - area)",
        lambda t, mu, sigma: (
            stats.norm.logpdf(t["length"], mu, sigma) - stats.norm.logsf(t["length"] - t["area"], mu, sigma)
        ),
    ),
    "length | se(area)": ("gaussian", "se(length, area)", lambda t, mu: stats.norm.logpdf(t["length"], mu, t["area"])),
    "share | weights(tagged)": (
        "binomial",
        "share(share, tagged)",
        lambda t, p: stats.binom.logpmf(t["smolts"], t["tagged"], p),
    ),
    "smolts | trials(tagged)": (
        "beta_binomial",
        "prop(smolts, tagged)",
        lambda t, p, kappa: stats.betabinom.logpmf(t["smolts"], t["tagged"], p * kappa, (1 - p) * kappa),
    ),
}


@pytest.mark.parametrize("left", ADDITIONS)
def test_additions(table, left, monkeypatch):
    # The pilot run only tunes the sampler, and would compile a density for each of these.
    monkeypatch.setattr(bambi_model, "Geometry", lambda model: SimpleNamespace(centres={}))
    family, written, density = ADDITIONS[left]
    model = sf.Model(f"{left} ~ log(flow)", table, family=family)
    lowered = model.to_bambi()
    assert lowered.formula.main == f"{written} ~ log(flow)"
    idata = as_posterior(lowered, np.array([[parameter.start + 0.1 for parameter in model.layout.parameters]]))
    posterior = lowered.predict(idata, inplace=False)["posterior"]
    parameters = {name: posterior[name].to_numpy()[0, 0] for name in lowered.parameters}
    expected = np.asarray(density(table, **parameters))

    for rows, own in ((None, expected), (table.iloc[::-2], expected[::-2])):
        (found,) = lowered.compute_log_likelihood(idata, rows, inplace=False)["log_likelihood"].data_vars.values()
        np.testing.assert_allclose(found[0, 0], own, rtol=1e-6)
    graph, point = (
        lowered.backend.model,
        {variable.name: posterior[variable.name].item() for variable in lowered.variables.named},
    )
    point["Intercept"] += point["log_flow"] * np.log(table["flow"]).mean()  # where Bambi samples it
    graph = remove_value_transforms(graph)
    np.testing.assert_allclose(graph.compile_logp(graph.observed_RVs, sum=False)(point)[0], expected, rtol=1e-6)

    for new in (table[["flow", "area", "tagged", "length"]].iloc[::-1], lowered.prepare(table.iloc[::-1])):
        (drawn,) = lowered.predict(idata, "response", new, inplace=False)["posterior_predictive"].data_vars.values()
        assert drawn.shape == (1, 1, len(table))
        if "trunc" in left:
            assert (drawn[0, 0, ::-1] >= table.eval("length - area").to_numpy()).all()


@pytest.mark.parametrize(
    ("formula", "family", "written"),
    [
        (
            "grade ~ flow * coast + offset(area) + (1 | year)",
            "cumulative",
            "flow + coast + flow:coast + offset(area) + (1|year)",
        ),
        ("age ~ s(flow, k = 4)", "cumulative('cauchit')", "s(flow, k=4)"),
        ("prey ~ poly(flow, 2) + coast + area + (1 | year)", "categorical", "poly(flow, 2) + coast + area + (1|year)"),
        ("coast ~ s(flow, k = 4) + (0 + area | year)", "categorical", "s(flow, k=4) + (0 + area|year)"),
    ],
)
def test_categories(table, formula, family, written):
    model, name = sf.Model(formula, table, family=family), formula.split()[0]
    assert_same_posterior(model, "bambi")
    fit, lowered, idata = both(model)
    assert lowered.formula.main == f"{name} ~ {written}"
    assert_same_likelihood(fit, lowered, idata, table)
    new = table.drop(columns=name).iloc[[9, 2, 30]].assign(flow=[1.0, 2.5, 4.0])
    predicted = lowered.predict(idata, "response", new, inplace=False)
    assert predicted["posterior_predictive"][name].shape == (1, 4, 3)
    chances, grid = (
        predicted["posterior"]["p"].mean(("chain", "draw")),
        bambi.interpret.predictions(lowered, idata, "flow"),
    )
    for label in model.kind.responses[name].levels.labels:
        np.testing.assert_allclose(chances.sel({f"{name}_dim": label}), fit.predict(new, f"{name}[{label}]")["mean"])
        own = grid.summary[grid.summary[f"{name}_dim"] == label]
        np.testing.assert_allclose(own["estimate"], fit.predict(own, f"{name}[{label}]")["mean"])


def sampled(lowered):
    lowered.build()
    with lowered.backend.model:
        step = pm.Metropolis()  # which needs no gradient
    return lowered.fit(4, 0, chains=1, random_seed=1, step=step, progressbar=False, compute_convergence_checks=False)


def test_a_constant_parameter_is_in_the_posterior(table):
    lowered = sf.Model("length ~ flow", table, priors=sf.prior("constant(0.001)", "sigma")).to_bambi()
    idata = sampled(lowered)
    lowered.predict(idata, "response")
    np.testing.assert_allclose(idata["posterior_predictive"]["length"], idata["posterior"]["mu"], atol=0.01)


@pytest.mark.parametrize(("name", "family"), [("grade", "cumulative"), ("prey", "categorical")])
def test_bambis_own_draws_of_categories_are_ours(table, name, family):
    model = sf.Model(f"{name} ~ poly(flow, 2) + (1 | coast)", table, family=family)
    lowered = model.to_bambi()
    idata = sampled(lowered)
    fit = with_draws(model, lowered.variables.read(idata["posterior"]))
    lowered.predict(idata, data=table.head(5))
    found = idata["posterior"]["p"].mean(("chain", "draw"))
    for label in found[f"{name}_dim"].to_numpy():
        np.testing.assert_allclose(found.loc[:, label], fit.predict(table.head(5), f"{name}[{label}]")["mean"])


def test_priors_can_be_set_on_categories(table):
    lowered = sf.Model("prey ~ poly(flow, 2) + area + (1 | year)", table, family="categorical").to_bambi()
    spread = bambi.Prior("Normal", mu=0, sigma=bambi.Prior("HalfNormal"))
    by_column = bambi.Prior("Uniform", lower=np.array([1, 5]), upper=np.array([2, 6]))
    lowered.set_priors(
        {"poly(flow, 2)": by_column, "worm.area": bambi.Prior("Uniform", lower=7, upper=8), "1|year": spread}
    )
    lowered.build()
    prior, names = lowered.prior_predictive(10, random_seed=1)["prior"], lowered.names["prey[worm]"]
    assert (np.floor(prior[names["poly(flow, 2)[2]"]]) == 5).all()
    assert (np.floor(prior["area"].sel(prey_reduced_dim="worm")) == 7).all()
    np.testing.assert_array_equal(prior[names["(1 | year)"]], prior["1|year"].sel(prey_reduced_dim="worm"))


@pytest.mark.parametrize(
    "smooth",
    ["te(flow, area, k = 3)", "t2(flow, area, k = 3) + s(temp, k = 3, fx = TRUE)", 's(flow, river, bs = "fs", k = 3)'],
)
def test_further_smooths(table, smooth):
    model = sf.Model(f"length ~ {smooth}", table)
    assert_same_posterior(model, "bambi")
    fit, lowered, idata = both(model)
    assert lowered.formula.main.startswith(f"length ~ {smooth[:8]}")
    grid = bambi.interpret.predictions(lowered, idata, ["flow", "river"]).summary
    np.testing.assert_allclose(grid["estimate"], fit.predict(grid)["mean"])


@pytest.mark.parametrize(
    ("formula", "family", "reason"),
    [
        ("length ~ flow + ar(temp)", None, "correlated in time"),
        ("count ~ ar1(0 + factor(year) | site)", "poisson", "correlated in time"),
        ("length ~ (1 | p | site); sigma ~ (1 | p | site)", None, "correlated between length and sigma"),
        ("length ~ nl(a * flow^b); a ~ 1; b ~ 1", None, "is nonlinear"),
        ("grade | weights(area) ~ flow", "cumulative", "no weights"),
        ("grade ~ 1", "cumulative", "no fixed term"),
        ("prey ~ flow; muworm ~ area", "categorical", "different formulas"),
        ("prey ~ offset(area)", "categorical", "no offset"),
    ],
)
def test_refusals(table, formula, family, reason):
    priors = [sf.prior("normal(1, 9)", part=part) for part in "ab" if "nl(" in formula]
    model = sf.Model(formula, table.assign(temp=range(len(table))), family=family, priors=priors)
    assert reason in repr(model).splitlines()[-1]
    with pytest.raises(sf.SalmonFormulaError, match=reason):
        model.to_bambi()


def test_a_known_covariance_is_refused(table):
    sites = sorted(set(table["site"]))
    matrices = {"A": pd.DataFrame(0.5 + np.eye(len(sites)), sites, sites)}
    assert "levels of" in beyond_bambi(sf.Model("length ~ (1 | gr(site, cov = A))", table, matrices=matrices))


def test_a_sort_of_effects_that_is_not_known_is_refused(table):
    @dataclass(frozen=True, eq=False)
    class Spatial(EffectSet):
        pass

    model = sf.Model("length ~ (1 | site)", table)
    assert beyond_bambi(model) is None
    (effects,) = model.layout.effects
    model.layout.effects[0] = Spatial(**{field.name: getattr(effects, field.name) for field in fields(effects)})
    assert beyond_bambi(model) == "Bambi has no prior like that of 1 | site"
