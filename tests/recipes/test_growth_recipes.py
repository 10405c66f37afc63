"""docs/growth.md, against from_r/growth.R."""

from recipes.outside import Recipe, assert_recipe_holds, each, table

import salmonformula as sf

DATA = table("growth")
CURVE = "length ~ vonbertalanffy(age)"
COHORTS = "length ~ vonbertalanffy(age, time = year, by = site)"
STAGES = "stage(age, juvenile = 0, subadult = 1, adult = 2:4)"
LINES = f"{STAGES}; growth ~ temp; growth[adult] ~ flow"
CELLS = [("A", 2001, 2), ("A", 2008, 1), ("A", 2009, 3)]  # a starting length, a year not fished, and the next


def with_prior(formula, *arguments, unanswered=None, **options):
    priors = [sf.prior(*arguments, **options)]
    return Recipe(formula, options={"priors": priors}, unanswered=unanswered, warns="your prior")


def cohorts(formula, **options):
    return Recipe(formula, data=table("cohorts"), options={"covariates": table("conditions")}, **options)


RECIPES = {
    "one curve": Recipe(CURVE, derived={"curve": lambda fit: fit.curve([1, 4, 10])}),
    "by sex": Recipe(
        f"{CURVE}; Linf ~ sex; K ~ sex; t0 ~ sex", derived={"parameters": lambda fit: fit.curve_parameters()}
    ),
    "a term after the curve": Recipe(f"{CURVE} + gear"),
    "lognormal": Recipe(
        f"{CURVE} + gear",
        "lognormal",
        derived={"predicted": lambda fit: fit.predict({"age": [1, 8], "gear": ["net", "rod"]})},
    ),
    "student": Recipe("wild ~ vonbertalanffy(age); nu ~ sex", "student"),
    "sigma by stage": Recipe(
        f"{CURVE}; stage(years, young = 0:2, old = 3:14); sigma ~ stage", data=DATA.assign(years=DATA["age"] // 1)
    ),
    "t0 fixed": with_prior(CURVE, "constant(0)", kind="t0", unanswered="t0"),
    "a prior on Linf": with_prior(CURVE, "normal(440, 5)", kind="Linf"),
    "a prior on log Linf": with_prior(f"{CURVE}; Linf ~ 1", "normal(6.1, 0.01)", kind="Intercept", part="Linf"),
    "Linf by river": Recipe(f"{CURVE}; Linf ~ sex + (1 | river)"),
    "fabens": cohorts(
        f"{COHORTS}; {LINES}", derived={"lengths": lambda fit: fit.lengths(by=["site", "year", "age"]).loc[CELLS]}
    ),
    "the study's increment": cohorts(
        f'length ~ vonbertalanffy(age, time = year, by = site, increment = "age"); {LINES}'
    ),
    "rivals": cohorts(f"{COHORTS}; {STAGES}; growth ~ stage:scale(log1p(rivals))"),
    "cohorts by sex": cohorts(f"{COHORTS}; Linf ~ sex; growth ~ temp"),
    "good years and bad": cohorts(f"{COHORTS}; growth ~ temp + (1 | site:year)"),
}


@each(RECIPES)
def test_recipe(name, recipe):
    assert_recipe_holds("growth", name, recipe, DATA)
