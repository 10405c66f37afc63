"""docs/depletion.md and path-models.md, against from_r/depletion.R."""

import pandas as pd
from recipes.outside import Recipe, assert_recipe_holds, each, fitted, table

import salmonformula as sf

DATA = table("depletion")
SURVEY = ["site", "year", "age"]
BY_PASS = pd.wide_to_long(DATA, ["pass", "effort"], SURVEY, "visit").rename(columns={"pass": "count"})
BY_PASS = BY_PASS.reset_index().rename(columns={"visit": "pass"}).dropna(subset="count")
FISH = BY_PASS.loc[BY_PASS.index.repeat(BY_PASS["count"]), [*SURVEY, "pass"]]
VISITS = DATA[["site", "year", "area", "sediment", "depth", "passes"]].drop_duplicates()
LARGE = DATA.index[DATA[["pass1", "pass2", "pass3"]].sum(axis=1) >= 30][:8]

DENSITY = "sediment + age + offset(log(area))"
PASSES = "depletion(pass1, pass2, pass3)"
USUAL = f"{PASSES} ~ {DENSITY}; p ~ depth"
PATCHY = f"depletion(patchy1, patchy2, patchy3) ~ {DENSITY}; p ~ depth"
CENSUS = f"depletion(census1, census2, census3) ~ {DENSITY}"
LONG = "depletion(count, pass = pass, by = c(site, year, age))"
DENSITY_BY_YEAR = {
    "density": lambda fit: fit.abundance(by="year")[["density", "density_sd"]].set_axis(["mean", "sd"], axis=1),
}


def recipe(formula, family="negbinomial", **options):
    return Recipe(formula, family, **options)


def path(formula, families=None, **options):
    return Recipe(formula, {"N": "negbinomial"} | (families or {}), warns="caught nothing|no fish", **options)


def at_abundance(part, *values):
    return {"predicted": lambda fit: fit.predict({"N": values}, part)}


RECIPES = {
    "negbinomial": recipe(
        USUAL,
        derived=DENSITY_BY_YEAR
        | {
            "abundance": lambda fit: fit.abundance().loc[LARGE],
            "predicted": lambda fit: pd.concat([fit.predict(DATA[:3]), fit.predict(DATA[:3], "p")]),
        },
    ),
    "a row for each fish": recipe(
        USUAL, data=sf.tally(FISH, VISITS, classes="age"), derived=DENSITY_BY_YEAR, unanswered="."
    ),
    "zero_inflated_poisson": recipe(PATCHY, "zero_inflated_poisson"),
    "zero_inflated_negbinomial": recipe(f"{PATCHY}; zi ~ sediment", "zero_inflated_negbinomial"),
    "wary fish": recipe(f"{PASSES} ~ {DENSITY}; p ~ I(pass > 1)"),
    "effort by pass": recipe(f"{LONG} ~ {DENSITY}; p ~ depth + effort", data=BY_PASS),
    "stages": recipe(
        f"{PASSES} ~ offset(log(area)); stage(age, fry = 0, parr = 1:2); N[fry] ~ sediment; p[parr] ~ depth"
    ),
    "an effect for each survey": recipe(f"{PASSES} ~ {DENSITY} + (1 | site:year:age); p ~ depth", None),
    "an sd for each river": recipe(f"{PASSES} ~ {DENSITY} + (1 | gr(site:year:age, by = river)); p ~ depth", None),
    "one pass": recipe(
        f"{LONG} ~ {DENSITY}",
        data=BY_PASS[BY_PASS["pass"] == 1],
        options={"priors": [sf.prior("normal(0.4, 0.2)", kind="Intercept", part="p")]},
        warns="rests on your prior",
    ),
    "through abundance": path(
        f"{USUAL}; length ~ log(N) + sediment; migrants | trials(tagged) ~ log(N) + length",
        derived={"paths": lambda fit: fit.paths(to="migrants").loc["sediment"]},
    ),
    "density and sigma": path(f"{USUAL}; length ~ log(N / area); sigma ~ log(N)"),
    "trials": path(f"{USUAL}; smolts | trials(N) ~ depth"),
    "an offset": path(f"{USUAL}; smolts ~ depth + offset(log(N))", {"smolts": "poisson"}),
    "a stock": path(f"{USUAL}; recruits ~ ricker(N)"),
    "a parabola": path(
        f"{PASSES} ~ {DENSITY}; p ~ length; length ~ poly(log1p(N), 2)",
        derived=at_abundance("length", 2, 15, 80),
        unanswered="^length ",
    ),
    "a smooth": path(f"{CENSUS}; fat ~ s(log(N))", derived=at_abundance("fat", 3, 10, 30, 60), unanswered="."),
    "group slopes": path(f"{CENSUS}; mass ~ log(N) + (log(N) | site)", unanswered="."),
    "plain": Recipe(
        "length ~ sediment + I(sediment^2) + river; migrants | trials(tagged) ~ length",
        derived={"paths": lambda fit: fit.paths().loc[[("sediment", "overall"), ("river[Usk]", "overall")]]},
    ),
}


@each(RECIPES)
def test_recipe(name, recipe):
    assert_recipe_holds("depletion", name, recipe, DATA)


def test_density_as_a_covariate():
    density = fitted(recipe(USUAL), DATA).abundance(by=["site", "year"])[["density"]].reset_index()
    then = Recipe("length ~ density", options={"covariates": density})
    assert_recipe_holds("depletion", "density as a covariate", then, DATA)
