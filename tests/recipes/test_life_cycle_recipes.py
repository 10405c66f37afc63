"""docs/life-cycle.md, against JAGS in from_r/life_cycle.R."""

import pandas as pd
from recipes.outside import Recipe, answers, assert_agrees, each, fitted, table

import salmonformula as sf

LINES = "stage(age, fry = 0, young = 1, old = 2:3); survival[young] ~ trout; p ~ I(age > 0)"
EGGS = "eggs(mass, ages = 2:3, fecundity = fecundity, sex_ratio = 0.4, weighed = weighed, lag = 2)"
VISITS = [("A", 2002), ("A", 2009), ("A", 2016)]  # one pass, none, and three
SCENARIO = pd.DataFrame({"age": range(4), "mass": [10, 60, 150, 260], "fecundity": [0, 0, 6, 9]})
SCENARIO = SCENARIO.assign(flow=3.5, trout=35, redds=20)
RESULTS = {
    "abundance": lambda fit: fit.abundance(by=["site", "year"]).loc[VISITS],
    "projection": lambda fit: fit.project(3, SCENARIO, by="year"),
}


def recipe(lines, start="", derived=RESULTS, **more):
    first = f"depletion(pass1, pass2, pass3) ~ cohort(age, time = year, by = site{start})"
    return Recipe(f"{first}; {LINES}; {lines}", derived=derived, **more)


RECIPES = {
    "no stock": recipe("recruits ~ 1 + flow; survival ~ (1 | year)", ', start = "catch"', heavy_tailed="projection"),
    "an observed stock": recipe("recruits ~ ricker(redds) + flow"),
    "eggs": recipe(
        f"recruits ~ beverton_holt({EGGS}) + flow",
        # Our spawners learn nothing from their recruits, so their eggs are exact only before those are counted.
        derived=RESULTS | {"last eggs": lambda fit: fit.eggs(by=["site", "year"]).loc[VISITS[-1:]]},
        options={"priors": [sf.prior("uniform(0, 0.001)", kind="beta")], "target_accept": 0.97},  # JAGS's prior
    ),
}


@each(RECIPES)
def test_recipe(name, recipe):
    expected = answers("life_cycle", name).query("part != 'earlier eggs'")
    assert_agrees(fitted(recipe, table("life_cycle")), recipe, expected)
