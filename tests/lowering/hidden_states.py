"""Variants of the life cycle, growth and mark-recapture, and their graphs at given values of the parameters."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
from kinds.recapture import small
from pytensor.compile.mode import Mode
from small_models import recapture
from support import some_values

import salmonformula as sf
from salmonformula.lowering.pymc_model import lower_to_pymc

INTERPRETED = Mode("py", None)
COHORTS = "depletion(pass1, pass2, pass3) ~ cohort(age, time = year, by = site)\n"


def shuffled(table):
    table = table.sample(frac=1, random_state=1)
    return table.set_axis([f"r{n}" for n in range(len(table))])


def surveys():
    """Site B starts late and misses two years."""
    data = sf.datasets.lifecycle(sites=2, years=8, abundance=0.3).query("age < 4")
    return shuffled(data.query("site == 'A' or year not in (2003, 2006, 2007)"))


def by_pass():
    data = surveys().query("site == 'A'").melt(["year", "age", "trout"], ["pass1", "pass2"], "pass", "n").dropna()
    data["pass"] = data["pass"].str[-1].astype(int)
    return data.assign(effort=np.random.default_rng(0).uniform(20, 40, len(data)), adults=100 + 7 * (data["year"] % 5))


def lengths():
    data = sf.datasets.growth(sites=2, years=7, fish=0.15)
    rng = np.random.default_rng(0)
    data = data.assign(sex=rng.choice(["f", "m"], len(data)), day=rng.integers(-9, 10, len(data)))
    return shuffled(data.assign(length=data["length"].mask((data["year"] == 2005) & (data["age"] == 1))))


def histories():
    rng = np.random.default_rng(0)
    ch = rng.choice(["10100", "10.00", "01101", "11010", "00010", "11000", "00001"], 30)
    table = pd.DataFrame({"ch": ch, "n": rng.choice([-2, 1, 3], 30), "sex": rng.choice(["f", "m"], 30)})
    return shuffled(table.assign(mass=5000 + rng.normal(size=30)))


def tagged(lines, first="cjs(time = date)"):
    given = recapture() | {"formula": f"recapture(tag, sample) ~ {first}\n{lines}"}
    given["occasions"] = given["occasions"].assign(share=[1, 0.5, 1, 1, 0.8, 1, 1, 1, 0.3, 1])
    return sf.Model(**given)


def growing_fish():
    given = recapture()
    data = given["data"].assign(size=lambda t: t["size"] + t["sample"] - t.groupby("tag")["sample"].transform("min"))
    return sf.Model("recapture(tag, sample) ~ cjs(); survival ~ size; p ~ size", data)


VARIANTS = {
    "eggs and gaps": lambda: sf.Model(
        f"{COHORTS}stage(age, young = 0:1, old = 2:3)\nrecruits ~ ricker(eggs(mass, ages = 1:3)) + hot_days\n"
        "survival[old] ~ low_flow\np ~ I(age > 0) + pass + (1 | site)",
        surveys(),
    ),
    "eggs with a lag": lambda: sf.Model(
        COHORTS.replace("site)", 'site, start = "catch")') + "recruits ~ beverton_holt(eggs(ages = 2:3, lag = 2))",
        surveys(),
    ),
    "a row per pass": lambda: sf.Model(
        "depletion(n, pass = pass) ~ cohort(age, time = year)\nrecruits ~ ricker(adults)\n"
        "survival ~ s(trout, k = 4)\np ~ log(effort) + trout",
        by_pass(),
    ),
    "one age": lambda: sf.Model(COHORTS + "recruits ~ hot_days", surveys().query("age == 0")),
    "one curve": lambda: sf.Model("length ~ vonbertalanffy(age + day / 20)", lengths().query("age > 0")),
    "curves by sex": lambda: sf.Model(
        'length ~ vonbertalanffy(age, increment = "age") + day; Linf ~ sex; K ~ sex; t0 ~ (1 | site); nu ~ sex',
        lengths(),
        family="student",
    ),
    "growing cohorts": lambda: sf.Model(
        'length ~ vonbertalanffy(age, time = year, by = site, increment = "age") + day\n'
        "stage(age, young = 0:1, old = 2:5); growth[old] ~ density; growth ~ temp + (1 | year)\n"
        "Linf ~ sex; sigma ~ stage",
        lengths(),
        family="lognormal",
    ),
    "histories": lambda: sf.Model("recapture(ch) ~ cjs(); p ~ factor(occasion)", histories()),
    "frequencies": lambda: sf.Model(
        "recapture(ch, freq = n) ~ cjs(time = t); survival ~ mass + t; p ~ sex * t",
        histories(),
        occasions={"t": [0, 0.5, 1.5, 4, 5]},
    ),
    "days": lambda: tagged("survival ~ daily(temp * flow) + size; p ~ size + (1 | sample)"),
    "coverage": lambda: tagged("survival ~ size + (1 | tag); p ~ temp", "cjs(time = date, coverage = share)"),
    "strata, ages and censoring": small.model,
    "growing fish": growing_fish,
}


class AtValues:
    """A model's graph, in which the parameters are given by one vector of the model's values."""

    def __init__(self, model, scatter=0.1):
        self.model, self.values = model, some_values(model, scatter=scatter)
        self.graph, variables = lower_to_pymc(model)
        [self.observed], self.x = self.graph.observed_RVs, pt.dvector(shape=(model.layout.size,))
        self.given = {self.graph[v.name]: self.x[v.positions] for v in variables.named}

    def function(self, outputs, mode=INTERPRETED, gradient=False):
        outputs = pytensor.graph.graph_replace(outputs, self.given, strict=False)
        outputs += [pytensor.grad(outputs[0].sum(), self.x)] if gradient else []
        return pm.compile([self.x], outputs, mode=mode, random_seed=1, on_unused_input="ignore")

    def pointwise(self):
        return pm.logp(self.observed, self.graph.rvs_to_values[self.observed])
