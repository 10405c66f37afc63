"""A small model of every kind, on simulated data. Each has a covariate, `noise`, that does nothing."""

import numpy as np

import salmonformula as sf
from salmonformula.api.kinds import fit_class
from salmonformula.predictors.truth import true_values
from salmonformula.sampling.chains import Chains
from salmonformula.sampling.settings import Settings


def noisy(table, *keys):
    """The table with a null covariate that is constant within the keys."""
    groups = table.groupby(list(keys)).ngroup() if keys else np.arange(len(table))
    return table.assign(noise=np.random.default_rng(0).normal(size=len(table))[groups].round(3))


def regression():
    formula = "count ~ poly(eggs, 2) + s(floods, k = 5) + noise + offset(log(area)) + (1 + eggs | catchment)\nzi ~ 1"
    data, priors = noisy(sf.datasets.recruitment(sites=4)), [sf.prior("exponential(2)", "sd")]
    return {"formula": formula, "data": data, "family": "zero_inflated_negbinomial", "priors": priors}


def stock_recruit():
    rng = np.random.default_rng(1)
    data = noisy(sf.datasets.pathway(sites=4)[["year"]]).assign(
        spawners=lambda t: rng.uniform(100, 3000, len(t)).round()
    )
    recruits = data["spawners"] * np.exp(1.2 - 6e-4 * data["spawners"] + rng.normal(0, 0.3, len(data)))
    return {"formula": "recruits ~ ricker(spawners) + noise", "data": data.assign(recruits=recruits.round())}


def depletion():
    formula = "depletion(pass1, pass2, pass3, pass4) ~ sediment + noise + offset(log(area))\np ~ depth"
    return {"formula": formula, "data": noisy(sf.datasets.pathway(sites=8, years=5)), "family": "negbinomial"}


def path():
    formula = """depletion(pass1, pass2, pass3, pass4) ~ sediment + offset(log(area)) + (1 | site:year)
length ~ log(N) + noise
migrants | trials(tagged) ~ log(N) + length"""
    return {"formula": formula, "data": noisy(sf.datasets.pathway(sites=8, years=5)), "standardize": True}


def life_cycle():
    formula = """depletion(pass1, pass2, pass3) ~ cohort(age, time = year, by = site)
stage(age, juvenile = 0, subadult = 1:2, mature = 3:5)
recruits ~ ricker(eggs(mass, ages = 2:5, fecundity = 8.1, sex_ratio = 0.5))
survival[subadult] ~ trout + noise
p ~ I(age > 0)"""
    return {"formula": formula, "data": noisy(sf.datasets.lifecycle(sites=2, years=9, abundance=0.4), "site", "year")}


def growth():
    formula = """length ~ vonbertalanffy(age, time = year, by = site)
stage(age, juvenile = 0, older = 1:5)
growth[juvenile] ~ temp + noise
growth[older] ~ density"""
    fish = noisy(sf.datasets.growth(sites=2, years=7, fish=0.5), "site", "year")
    yearly = fish[["site", "year", "temp", "density", "noise"]].drop_duplicates()
    return {"formula": formula, "data": fish[["site", "year", "age", "length"]], "covariates": yearly}


def recapture():
    captures, occasions, daily = sf.datasets.recapture(occasions=10, new_fish=25)
    formula = "recapture(tag, sample) ~ cjs(time = date)\nsurvival ~ daily(temp) + noise\np ~ size"
    return {"formula": formula, "data": noisy(captures, "tag"), "occasions": occasions, "daily": daily}


KINDS = {kind.__name__: kind for kind in (regression, stock_recruit, depletion, path, life_cycle, growth, recapture)}


def unsampled(model, draws=120):
    """A fit whose draws are scattered about the starting values, for tests of what is done with draws."""
    rng, parameters = np.random.default_rng(0), model.layout.parameters
    truth = {(p.part, p.name): p.start for p in parameters}
    truth |= {(p.part, p.name): 0.01 * rng.normal() for p in parameters if p.start == 0 and p.bounds[0] < 0}
    values = true_values(model.layout, truth, rng) * rng.normal(1, 0.01, (2, draws // 2, model.layout.size))
    return with_draws(model, values)


def with_draws(model, values):
    """A fit with given values, by chain, draw and position."""
    chains = Chains(values, {"diverging": np.zeros(values.shape[:2], bool)})
    return fit_class(model.kind)(model, chains, Settings(values.shape[1], len(values)))


def results_of(fit):
    """What a user would read from a fit, as tables that involve no new random draws."""
    return {
        "summary": fit.summary(),
        "priors": fit.model.priors[["prior", "kind", "source"]],
        "design": fit.model.design().head(),
        "predict": fit.predict(groups=False).head(),
    }
