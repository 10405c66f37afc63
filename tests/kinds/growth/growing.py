"""Surveys and an independent recursion for the tests of growth."""

import math
import warnings

import numpy as np
import pandas as pd

import salmonformula as sf

PLAIN = "length ~ vonbertalanffy(age)"
COHORTS = "length ~ vonbertalanffy(age, time = year, by = site)"
STAGES = "stage(age, juvenile = 0, subadult = 1, adult = 2:5)"
STUDY = sf.datasets.FORMULAS["growth"]
CURVE = {("length", "(Linf)"): 347.6, ("length", "(K)"): 0.14, ("length", "(t0)"): -3.27, ("length", "(sigma)"): 14}
EFFECTS = {
    ("growth[juvenile]", "temp"): 0.04,
    ("growth[juvenile]", "high_flow"): -0.02,
    ("growth[subadult]", "winter_temp"): 0.03,
    ("growth[subadult]", "low_flow"): -0.03,
    ("growth[adult]", "winter_temp"): 0.06,
    ("growth[adult]", "density"): -0.1,
}


def quiet_fit(formula, data, draws=300, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sf.SalmonFormulaWarning)
        return sf.fit(formula, data, draws=draws, chains=2, seed=1, progress=False, **options)


def aged_fish(ages, count, k=0.25, sd=12.0, seed=0):
    rng = np.random.default_rng(seed)
    age = rng.choice(ages, count)
    return pd.DataFrame({"age": age, "length": 500 * (1 - np.exp(-k * (age + 0.6))) + rng.normal(0, sd, count)})


def named(model, values):
    return {(p.part, p.name): values[0, p.position] for p in model.layout.parameters}


def by_recursion(value, effect, increment, site, year, age, first_year):
    """A cell's expected length, straight from the definition. `effect` takes a site, a year and an age."""
    if age > 0 and year == first_year:
        return value["length", f"(start)[site = {site}, year = {year}, age = {age}]"]
    linf, k, t0 = (value["length", name] for name in ("(Linf)", "(K)", "(t0)"))
    before = by_recursion(value, effect, increment, site, year - 1, age - 1, first_year) if age else 0.0
    rate = k * (age - t0) if age == 0 or increment == "age" else k
    return before + (linf - before) * (1 - math.exp(-rate)) * math.exp(effect(site, year, age))
